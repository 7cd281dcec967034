"""Removing a mask's handles, each by the smaller of a cut and a plug."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.vectors import transform_points
from cmrep.voxels.digital_topology import FULL_NEIGHBOURHOOD, change_keeping_topology, euler_number, is_one_solid
from cmrep.voxels.mask import Mask

_THIN_CUT = 2.0  # cross-section, in squared volume-to-area ratios; a round tube's is 4 pi
_SMALL_PLUG = 0.05  # of the object's surface area


@dataclass(frozen=True)
class HandleRepair:
    mask: Mask
    removed: int
    left: int  # handles too large to be flaws: the object is a ring


def remove_handles(mask: Mask) -> HandleRepair:
    """The mask must be one piece without cavities, with an empty margin of two voxels."""
    voxels, at_first = mask.voxels, 1 - euler_number(mask.voxels)
    handles, before = at_first, None
    while handles and handles != before:
        voxels = _with_changes(voxels, _small_changes(replace(mask, voxels=voxels)))
        before, handles = handles, 1 - euler_number(voxels)
    return HandleRepair(replace(mask, voxels=voxels), at_first - handles, handles)


def _with_changes(voxels: Bools, changes: list[Ints]) -> Bools:
    """Makes, in turn, each change that removes a handle.

    The Euler number, which can be counted locally, also rises when a piece breaks off or a cavity closes.
    That takes the whole image to see, so it is checked once, and by halves if it has happened.
    """
    trial = voxels.copy()
    for change in changes:
        indices = np.array(np.unravel_index(change, voxels.shape))
        nearby = trial[tuple(map(slice, indices.min(1) - 1, indices.max(1) + 2))]
        before = euler_number(np.pad(nearby, 1))
        trial.flat[change] = ~voxels.flat[change]
        if euler_number(np.pad(nearby, 1)) <= before:
            trial.flat[change] = voxels.flat[change]
    if is_one_solid(trial):
        return trial
    half = len(changes) // 2
    return _with_changes(_with_changes(voxels, changes[:half]), changes[half:]) if half else voxels


def _small_changes(mask: Mask) -> list[Ints]:
    """A ball grown from within leaves out the cuts; one shrunk from without keeps the plugs."""
    voxels = mask.voxels
    height, box = ndimage.distance_transform_edt(~voxels, sampling=mask.spacing), np.zeros(voxels.shape, bool)
    box[1:-1, 1:-1, 1:-1] = True
    plugs = _pieces(change_keeping_topology(box, voxels, height) & ~voxels)
    area, voxel_face = mask.surface().area(), mask.voxel_volume ** (2 / 3)
    thickness2 = (mask.volume() / area) ** 2
    small = [plug for plug in plugs if len(plug) * voxel_face <= max(_SMALL_PLUG * area, 4 * voxel_face)]
    small += [cut for cut in _cuts(mask) if len(cut) * voxel_face <= _THIN_CUT * thickness2]
    return sorted(small, key=len)


def narrowest_cut(mask: Mask) -> Floats:
    """The middle of the smallest cut that opens a handle, in world coordinates."""
    cut = np.array(np.unravel_index(min(_cuts(mask), key=len), mask.voxels.shape))
    return transform_points(mask.affine, cut.mean(1))


def _cuts(mask: Mask) -> list[Ints]:
    depth, seed = ndimage.distance_transform_edt(mask.voxels, sampling=mask.spacing), np.zeros(mask.voxels.shape, bool)
    seed.flat[depth.argmax()] = True
    return _pieces(mask.voxels & ~change_keeping_topology(seed, mask.voxels, depth))


def _pieces(voxels: Bools) -> list[Ints]:
    labels = ndimage.label(voxels, FULL_NEIGHBOURHOOD)[0].ravel()
    return [indices for (indices,) in ndimage.value_indices(labels, ignore_value=0).values()]
