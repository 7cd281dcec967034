"""Making a mask one solid piece without handles, and saying what that took."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from cmrep.errors import InputError
from cmrep.voxels.digital_topology import FULL_NEIGHBOURHOOD
from cmrep.voxels.handles import narrowest_cut, remove_handles
from cmrep.voxels.mask import Mask
from cmrep.words import at_place, counted

_LARGE_PIECE = 0.25  # of the largest piece
_LARGE_CAVITY = 0.5  # of the object
_MIN_VOXELS = 20
_MAX_BOX_VOXELS = 6_000_000


def clean(mask: Mask, keep_handles: bool = False) -> tuple[Mask, list[str]]:
    """The mask without specks, cavities or small handles, and a sentence for each kind of change."""
    mask, changes = mask.cropped(), []
    _require_volume(mask)
    if mask.voxels.size > _MAX_BOX_VOXELS:
        mask = mask.coarsened(_MAX_BOX_VOXELS)
        changes.append("Worked on voxels of " + " x ".join(f"{size:.3g}" for size in mask.spacing) + " mm.")
    for step in (_without_specks, _without_cavities, *[_without_handles] * (not keep_handles)):
        mask, change = step(mask)
        changes += [change] if change else []
    return mask, changes


def largest_piece(mask: Mask) -> Mask:
    pieces = ndimage.label(mask.voxels, FULL_NEIGHBOURHOOD)[0]
    return replace(mask, voxels=pieces == np.bincount(pieces[mask.voxels]).argmax())


def _require_volume(mask: Mask) -> None:
    if (count := int(mask.voxels.sum())) < _MIN_VOXELS:
        raise InputError(
            f"The object has only {counted(count, 'voxel')}, too few to show a shape: check the label, "
            "or segment it on a finer grid."
        )
    low, high = mask.bounds()
    if (high - low).min() == 1:
        raise InputError("The object lies in a single slice, so it has no 3D shape: segment it on all its slices.")


def _without_specks(mask: Mask) -> tuple[Mask, str]:
    pieces, count = ndimage.label(mask.voxels, FULL_NEIGHBOURHOOD)
    if count == 1:
        return mask, ""
    sizes = np.bincount(pieces[mask.voxels], minlength=2)
    largest, second = np.sort(sizes)[:-3:-1]
    if second > _LARGE_PIECE * largest or largest <= sizes.sum() / 2:
        raise InputError(
            f"The object is in {count} separate pieces, the largest of {largest:,} and {second:,} voxels, and a model "
            "covers one piece: choose one structure's label, or split or join the pieces in the segmentation."
        )
    mask = replace(mask, voxels=pieces == sizes.argmax()).cropped()
    _require_volume(mask)
    return mask, f"Left out {counted(count - 1, 'speck')} ({counted(sizes.sum() - largest, 'voxel')})."


def _without_cavities(mask: Mask) -> tuple[Mask, str]:
    gaps, count = ndimage.label(~mask.voxels)
    solid = gaps != gaps[0, 0, 0]
    filled = int(solid.sum() - mask.voxels.sum())
    if filled > _LARGE_CAVITY * mask.voxels.sum():
        raise InputError(
            f"The object is a hollow shell round {counted(filled, 'empty voxel')}, and a model is solid: "
            "fill it to model the whole, or cut it open to model the wall."
        )
    change = f"Filled {counted(count - 1, 'cavity', 'cavities')} ({counted(filled, 'voxel')})."
    return replace(mask, voxels=solid), change if filled else ""


def _without_handles(mask: Mask) -> tuple[Mask, str]:
    repair = remove_handles(mask)
    if repair.left:
        raise InputError(
            f"The object is a ring, with {counted(repair.left, 'large hole')} through it, and a model has none: "
            f"cut the ring open, most easily {at_place(narrowest_cut(repair.mask))}, or fill the hole."
        )
    changed = int((repair.mask.voxels != mask.voxels).sum())
    change = f"Removed {counted(repair.removed, 'small handle')} ({counted(changed, 'voxel')} changed)."
    return repair.mask.cropped(), change if repair.removed else ""
