"""Making a mask one solid piece without handles, and reporting what was changed."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from cmrep.errors import InputError
from cmrep.voxels.digital_topology import FULL_NEIGHBOURHOOD
from cmrep.voxels.handles import remove_handles, smallest_cut_position
from cmrep.voxels.mask import Mask
from cmrep.words import at_place, counted

_MAX_SPECK_SHARE = 0.25  # of the largest piece's voxels; a larger second piece is a structure of its own
_MAX_CAVITY_SHARE = 0.5  # of the object's voxels; with larger cavities it is a hollow shell
_MIN_VOXELS = 20  # fewer do not show a shape
_MAX_BOX_VOXELS = 6_000_000  # in the bounding box; a larger mask is coarsened, to bound time and memory


def clean(mask: Mask, keep_handles: bool = False) -> tuple[Mask, list[str]]:
    """The mask without specks, cavities or small handles, and a sentence for each kind of change."""
    changes = []
    mask = mask.cropped()
    _require_volume(mask)
    if mask.voxels.size > _MAX_BOX_VOXELS:
        mask = mask.coarsened(_MAX_BOX_VOXELS)
        voxel_size = " x ".join(f"{size:.3g}" for size in mask.spacing)
        changes.append(f"Worked on voxels of {voxel_size} mm.")
    steps = [_without_specks, _without_cavities]
    if not keep_handles:
        steps.append(_without_handles)
    for step in steps:
        mask, change = step(mask)
        if change:
            changes.append(change)
    return mask, changes


def largest_piece(mask: Mask) -> Mask:
    """The largest 26-connected component, on the same grid."""
    pieces = ndimage.label(mask.voxels, FULL_NEIGHBOURHOOD)[0]
    largest = np.bincount(pieces[mask.voxels]).argmax()
    return replace(mask, voxels=pieces == largest)


def _require_volume(mask: Mask) -> None:
    count = int(mask.voxels.sum())
    if count < _MIN_VOXELS:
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
    second, largest = np.sort(sizes)[-2:]
    if second > _MAX_SPECK_SHARE * largest or largest <= sizes.sum() / 2:
        raise InputError(
            f"The object is in {count} separate pieces, the largest of {largest:,} and {second:,} voxels, and a model "
            "covers one piece: choose one structure's label, or split or join the pieces in the segmentation."
        )
    mask = replace(mask, voxels=pieces == sizes.argmax()).cropped()
    _require_volume(mask)
    return mask, f"Left out {counted(count - 1, 'speck')} ({counted(sizes.sum() - largest, 'voxel')})."


def _without_cavities(mask: Mask) -> tuple[Mask, str]:
    background, count = ndimage.label(~mask.voxels)
    exterior = background[0, 0, 0]  # a cropped mask has an empty margin
    solid = background != exterior
    filled = int(solid.sum() - mask.voxels.sum())
    if filled > _MAX_CAVITY_SHARE * mask.voxels.sum():
        raise InputError(
            f"The object is a hollow shell round {counted(filled, 'empty voxel')}, and a model is solid: "
            "fill it to model the whole, or cut it open to model the wall."
        )
    change = f"Filled {counted(count - 1, 'cavity', 'cavities')} ({counted(filled, 'voxel')})."
    return replace(mask, voxels=solid), change if filled else ""


def _without_handles(mask: Mask) -> tuple[Mask, str]:
    repair = remove_handles(mask)
    if repair.remaining:
        raise InputError(
            f"The object is a ring, with {counted(repair.remaining, 'large hole')} through it, and a model has none: "
            f"cut the ring open, most easily {at_place(smallest_cut_position(repair.mask))}, or fill the hole."
        )
    changed = int((repair.mask.voxels != mask.voxels).sum())
    change = f"Removed {counted(repair.removed, 'small handle')} ({counted(changed, 'voxel')} changed)."
    return repair.mask.cropped(), change if repair.removed else ""
