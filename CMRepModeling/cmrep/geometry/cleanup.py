"""Making a mask one solid piece, and saying what that took."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from cmrep.errors import InputError
from cmrep.geometry.mask import Mask

_LARGE_PIECE = 0.25  # of the largest piece
_FEWEST_VOXELS = 20


def counted(count: int, singular: str, plural: str | None = None) -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def clean(mask: Mask) -> tuple[Mask, list[str]]:
    """The mask without specks or cavities, and a sentence for each kind of change."""
    mask, changes = mask.cropped(), []
    _require_volume(mask)
    pieces, count = ndimage.label(mask.voxels, np.ones((3, 3, 3)))
    sizes = np.bincount(pieces[mask.voxels])
    largest, second = np.sort(sizes)[:-3:-1]
    if second > _LARGE_PIECE * largest or largest < sizes.sum() / 2:
        raise InputError(
            f"The object is in {count} separate pieces, the largest of {largest:,} and {second:,} voxels, and a model "
            "covers one piece: choose one structure's label, or split or join the pieces in the segmentation."
        )
    if count > 1:
        changes.append(f"Left out {counted(count - 1, 'speck')} ({counted(sizes.sum() - largest, 'voxel')}).")
        mask = replace(mask, voxels=pieces == sizes.argmax()).cropped()
        _require_volume(mask)
    gaps, count = ndimage.label(~mask.voxels)
    if count > 1:
        mask = replace(mask, voxels=gaps != gaps[0, 0, 0])
        filled = int(mask.voxels.sum() - largest)
        changes.append(f"Filled {counted(count - 1, 'cavity', 'cavities')} ({counted(filled, 'voxel')}).")
    return mask, changes


def _require_volume(mask: Mask) -> None:
    low, high = mask.bounds()
    if (count := int(mask.voxels.sum())) < _FEWEST_VOXELS:
        raise InputError(
            f"The object has only {counted(count, 'voxel')}, too few to show a shape: check the label, "
            "or segment it on a finer grid."
        )
    if (high - low).min() == 1:
        raise InputError("The object lies in a single slice, so it has no 3D shape: segment it on all its slices.")


def largest_piece(mask: Mask) -> Mask:
    pieces = ndimage.label(mask.voxels, np.ones((3, 3, 3)))[0]
    return replace(mask, voxels=pieces == np.bincount(pieces[mask.voxels]).argmax())
