"""Making a mask one solid piece without handles, and reporting what was changed."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy import ndimage

from cmrep.errors import InputError
from cmrep.options import HOLES
from cmrep.voxels.digital_topology import FULL_NEIGHBOURHOOD
from cmrep.voxels.findings import MIN_PART_VOXELS, Finding, ObjectScale, left_out_pieces
from cmrep.voxels.handles import holes_beside, remove_handles, smallest_cut_position
from cmrep.voxels.mask import Mask
from cmrep.voxels.pieces import bridged
from cmrep.voxels.thick_slices import interpolated_wall, misalignment
from cmrep.words import at_place, counted, cubic_millimetres

_SIZEABLE_SHARE = 0.25  # of the largest piece's voxels
_MAX_GAP = 2.0  # thicknesses; a sizeable piece that lies farther off is a structure of its own
_MAX_CAVITY_SHARE = 0.5  # of the object's voxels; with larger cavities it is a hollow shell
_MIN_LUMEN_SHARE = 0.1  # likewise; a smaller cavity is filled even for a model that can be hollow
_MAX_SLICE_SHIFT = 0.75  # of their spacing; a wall that slants so much measures a fifth too thin
_MAX_BOX_VOXELS = 6_000_000  # in the bounding box; a larger mask is coarsened, to bound time and memory


@dataclass(frozen=True)
class Cleanup:
    mask: Mask
    changes: list[str] = field(default_factory=list)  # a sentence for each kind
    findings: list[Finding] = field(default_factory=list)  # the changes that are real, and not noise
    warnings: list[str] = field(default_factory=list)
    fragments: Mask | None = None  # the other pieces, on the same grid, if they were kept


def clean(mask: Mask, keep_holes: bool = False, keep_fragments: bool = False) -> Cleanup:
    """The mask as one piece without cavities or handles. With `keep_holes`, it keeps those that are real."""
    changes = []
    warnings = []
    mask = mask.cropped()
    _require_volume(mask)
    wall = interpolated_wall(mask) if keep_holes else None
    if wall is not None:
        changes.append(f"Interpolated the wall between its slices, which are {mask.spacing.max():.3g} mm apart.")
        if (shift := misalignment(mask)) > _MAX_SLICE_SHIFT * mask.spacing.max():
            warnings.append(
                f"A slice lies {shift:.0f} mm out of line with its neighbours, as after another breath-hold. The model "
                "follows it, so the wall slants there and measures too thin: align the slices first."
            )
        mask = wall
    if mask.voxels.size > _MAX_BOX_VOXELS:
        mask = mask.coarsened(_MAX_BOX_VOXELS)
        voxel_size = " x ".join(f"{size:.3g}" for size in mask.spacing)
        changes.append(f"Worked on voxels of {voxel_size} mm.")
    parted = _parted(mask, keep_fragments)
    mask = parted.mask
    changes += parted.changes
    findings = list(parted.findings)
    steps: list[Callable[[Mask], Cleanup]] = [_without_cavities, _without_handles]
    if keep_holes:
        steps = [partial(_without_noise, known_holes=int(wall is not None))]
    for step in steps:
        done = step(mask)
        mask = done.mask
        changes += done.changes
        findings += done.findings
    return Cleanup(mask, changes, findings, warnings, parted.fragments)


def largest_piece(mask: Mask) -> Mask:
    """The largest 26-connected component, on the same grid."""
    pieces = ndimage.label(mask.voxels, FULL_NEIGHBOURHOOD)[0]
    largest = np.bincount(pieces[mask.voxels]).argmax()
    return replace(mask, voxels=pieces == largest)


def sizeable_pieces(mask: Mask) -> Mask:
    """The largest, and any that are not much smaller; on the same grid."""
    pieces = ndimage.label(mask.voxels, FULL_NEIGHBOURHOOD)[0]
    sizes = np.bincount(pieces[mask.voxels])
    return replace(mask, voxels=(sizes > _SIZEABLE_SHARE * sizes.max())[pieces])


def joined_across_gaps(mask: Mask) -> Mask:
    """The largest piece, with bridges to those that lie near enough to be of one structure with it."""
    voxels, _ = bridged(mask, _MAX_GAP * ObjectScale.of(largest_piece(mask)).thickness)
    return largest_piece(replace(mask, voxels=voxels))


def _require_volume(mask: Mask) -> None:
    count = int(mask.voxels.sum())
    if count < MIN_PART_VOXELS:
        raise InputError(
            f"The object has only {counted(count, 'voxel')}, too few to show a shape: check the label, "
            "or segment it on a finer grid."
        )
    low, high = mask.bounds()
    if (high - low).min() == 1:
        raise InputError("The object lies in a single slice, so it has no 3D shape: segment it on all its slices.")


def _parted(mask: Mask, keep_fragments: bool) -> Cleanup:
    """Into the largest piece, the fragments, and the specks, which are left out."""
    largest, *others = mask.pieces_of(mask.voxels)
    if not others:
        return Cleanup(mask)
    main = largest_piece(mask)
    sizeable = sizeable_pieces(mask)
    is_one_structure = sizeable.volume() == main.volume()
    if keep_fragments and not is_one_structure:
        is_one_structure = bool(joined_across_gaps(sizeable).voxels[sizeable.voxels].all())
    if not is_one_structure or sizeable.volume() <= mask.volume() / 2:
        raise InputError(
            f"The object is in {len(others) + 1} separate pieces, the largest of {len(largest):,} and "
            f"{len(others[0]):,} voxels, and a model covers one structure: choose one structure's label, choose one "
            "piece with --piece, or join them with --bridge."
        )
    _require_volume(main)
    fragments = [piece for piece in others if len(piece) >= MIN_PART_VOXELS]
    specks = others[len(fragments) :]
    changes = []
    if specks:
        changes.append(f"Left out {counted(len(specks), 'speck')} ({counted(sum(map(len, specks)), 'voxel')}).")
    if not (keep_fragments and fragments):
        remedy = "Join it with --bridge, or leave it out with --piece largest"
        if fragments:
            voxel_count = counted(sum(map(len, fragments)), "voxel")
            changes.append(f"Left out {counted(len(fragments), 'separate piece')} ({voxel_count}).")
        return Cleanup(main.cropped(), changes, left_out_pieces(mask, fragments, remedy))
    voxels = np.zeros_like(mask.voxels)
    voxels.flat[np.concatenate(fragments)] = True
    return Cleanup(main.cropped(), changes, fragments=replace(mask, voxels=voxels))


def _without_cavities(mask: Mask) -> Cleanup:
    background, count = ndimage.label(~mask.voxels)
    exterior = background[0, 0, 0]  # a cropped mask has an empty margin
    solid = background != exterior
    filled = int(solid.sum() - mask.voxels.sum())
    if filled > _MAX_CAVITY_SHARE * mask.voxels.sum():
        raise InputError(
            f"The object is a hollow shell round {counted(filled, 'empty voxel')}, and this model is solid: "
            "fill it to model the whole, or fit the wall with an automatic template."
        )
    if not filled:
        return Cleanup(mask)
    scale = ObjectScale.of(mask)
    findings = []
    for cavity in mask.pieces_of(solid & ~mask.voxels):
        if scale.is_real_cavity(len(cavity)):
            message = f"A cavity of {cubic_millimetres(len(cavity) * mask.voxel_volume)} was filled."
            remedy = "Include its label if it belongs to the structure"
            findings.append(Finding.at(mask, cavity, HOLES, message, remedy, sign=1))
    change = f"Filled {counted(count - 1, 'cavity', 'cavities')} ({counted(filled, 'voxel')})."
    return Cleanup(replace(mask, voxels=solid), [change], findings)


def _without_noise(mask: Mask, known_holes: int) -> Cleanup:
    """The largest cavity stays if it is real, as one sheet can enclose no more."""
    cavities, count = ndimage.label(ndimage.binary_fill_holes(mask.voxels) & ~mask.voxels)
    cavity = cavities == 1 + np.bincount(cavities.ravel(), minlength=2)[1:].argmax()
    if not count or cavity.sum() < _MIN_LUMEN_SHARE * mask.voxels.sum():
        cavity[:] = False
    solid = _without_cavities(replace(mask, voxels=mask.voxels | cavity))
    repair = remove_handles(solid.mask, keep_real=True, known_real=known_holes)
    changes = solid.changes
    if repair.removed:
        changed = counted(int((repair.mask.voxels != solid.mask.voxels).sum()), "voxel")
        changes = [*changes, f"Removed {counted(repair.removed, 'small handle')} ({changed} changed)."]
    kept = replace(mask, voxels=repair.mask.voxels & ~cavity)
    return Cleanup(kept.cropped(), changes, solid.findings)


def _without_handles(mask: Mask) -> Cleanup:
    repair = remove_handles(mask)
    if repair.remaining:
        raise InputError(
            f"The object is a ring, with {counted(repair.remaining, 'large hole')} through it, and this model has "
            "none: fit it with an automatic template, or cut the ring open, most easily "
            f"{at_place(smallest_cut_position(repair.mask))}."
        )
    if not repair.removed:
        return Cleanup(repair.mask.cropped())
    findings = _real_holes(mask, repair.mask)
    changed = int((repair.mask.voxels != mask.voxels).sum())
    removed = counted(repair.removed, "handle" if findings else "small handle")
    return Cleanup(repair.mask.cropped(), [f"Removed {removed} ({counted(changed, 'voxel')} changed)."], findings)


def _real_holes(before: Mask, after: Mask) -> list[Finding]:
    scale = ObjectScale.of(before)
    remedy = "Use an automatic template, or one that has the hole"
    findings = []
    for plug in before.pieces_of(after.voxels & ~before.voxels):
        if scale.is_real_hole(len(plug)):
            message = f"A hole about {scale.hole_width(len(plug)):.2g} mm wide was plugged."
            findings.append(Finding.at(before, plug, HOLES, message, remedy, sign=1))
    cuts = before.pieces_of(before.voxels & ~after.voxels)
    for cut, hole in zip(cuts, holes_beside(before, cuts), strict=True):
        if scale.is_real_loop(len(cut), hole):
            width = scale.hole_width(hole)
            message = f"The loop round a hole about {width:.2g} mm wide was cut."
            findings.append(Finding.at(before, cut, HOLES, message, remedy, sign=-1))
    return findings
