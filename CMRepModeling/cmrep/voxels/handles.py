"""Removing a mask's handles, each by the smaller of a cut through it and a plug in its hole.

A region that grows inside the object without changing its topology cannot close a loop: what it leaves out are the
cuts. A box that shrinks onto the object in the same way cannot open a hole: what it keeps are the plugs.
Cuts and plugs are held as flat voxel indices.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from cmrep.arrays import Bools, Floats, Ints
from cmrep.voxels.digital_topology import change_keeping_topology, euler_number, is_one_solid
from cmrep.voxels.findings import ObjectScale
from cmrep.voxels.mask import Mask, box_slices, connected_components

# A handle that needs a larger cut and a larger plug than these is no segmentation error: the object is a ring.
_MAX_CUT_AREA = 2.0  # in units of the object's (volume / area)^2; a round tube's cross-section is 4 pi
_MAX_PLUG_SHARE = 0.05  # of the object's surface area
_COATS = (2, 4, 8, 16)  # voxels
_PINHOLE_VOXELS = 4  # a plug of this size is allowed however small the object is


@dataclass(frozen=True)
class HandleRepair:
    mask: Mask
    removed: int  # handles
    remaining: int  # handles that are too large to remove


def remove_handles(mask: Mask, keep_real: bool = False, known_real: int = 0) -> HandleRepair:
    """The mask must be one piece without cavities, with an empty margin of two voxels.

    With `keep_real`, only the handles that are noise go. So many as are `known_real` are not looked at.
    """
    initial_count = _handle_count(mask.voxels)
    count = initial_count
    while count > known_real:
        repairs = _small_cuts_and_plugs(mask, keep_real)
        mask = replace(mask, voxels=_with_repairs(mask.voxels, repairs))
        previous_count = count
        count = _handle_count(mask.voxels)
        if count == previous_count:
            break
    return HandleRepair(mask, removed=initial_count - count, remaining=count)


def smallest_cut_position(mask: Mask) -> Floats:
    """(3,) RAS millimetres: the centroid of the smallest cut that opens a handle."""
    return mask.centres_of(min(_cuts(mask), key=len)).mean(0)


def widest_hole(mask: Mask) -> Floats:
    """(k, 3): the voxels of a membrane that would close it. The mask must have a handle."""
    widest = max(_plugs(mask), key=len)
    return mask.centres_of(widest)


def holes_beside(mask: Mask, cuts: list[Ints], plugs: list[Ints] | None = None) -> list[int]:
    """For each cut, the voxels of the largest plug that touches it: the size of the hole that it opens."""
    if not cuts:
        return []
    plug_sizes = np.zeros(mask.voxels.shape, np.int32)
    for plug in _plugs(mask) if plugs is None else plugs:
        plug_sizes.flat[plug] = len(plug)
    largest_nearby = ndimage.maximum_filter(plug_sizes, size=3)
    return [int(largest_nearby.flat[cut].max()) for cut in cuts]


def _handle_count(voxels: Bools) -> int:
    """Of one piece without cavities."""
    return 1 - euler_number(voxels)


def _with_repairs(voxels: Bools, repairs: list[Ints]) -> Bools:
    """Applies, in order, each cut or plug that removes a handle, which shows as a rise in the local Euler number.

    That number also rises when a piece breaks off or a cavity closes. It takes the whole image to see this, so it is
    checked once at the end, and if it has happened each half of the list is tried on its own.
    """
    trial = voxels.copy()
    for repair in repairs:
        indices = np.array(np.unravel_index(repair, voxels.shape))
        local_view = trial[box_slices(indices.min(1) - 1, indices.max(1) + 2)]
        euler_before = euler_number(np.pad(local_view, 1))
        trial.flat[repair] = ~voxels.flat[repair]
        if euler_number(np.pad(local_view, 1)) <= euler_before:
            trial.flat[repair] = voxels.flat[repair]
    if is_one_solid(trial):
        return trial
    if len(repairs) < 2:
        return voxels
    half = len(repairs) // 2
    partly_repaired = _with_repairs(voxels, repairs[:half])
    return _with_repairs(partly_repaired, repairs[half:])


def _small_cuts_and_plugs(mask: Mask, keep_real: bool) -> list[Ints]:
    """Smallest first. Each is about one voxel thick, so its voxels measure its area."""
    area = mask.surface().area()
    voxel_area = mask.voxel_volume ** (2 / 3)
    max_plug_area = max(_MAX_PLUG_SHARE * area, _PINHOLE_VOXELS * voxel_area)
    max_cut_area = _MAX_CUT_AREA * (mask.volume() / area) ** 2
    all_plugs = _plugs(mask)
    plugs = [plug for plug in all_plugs if len(plug) * voxel_area <= max_plug_area]
    cuts = [cut for cut in _cuts(mask) if len(cut) * voxel_area <= max_cut_area]
    if keep_real:
        scale = ObjectScale(2 * mask.volume() / area, mask.voxel_volume, int(mask.voxels.sum()))
        plugs = [plug for plug in plugs if not scale.is_real_hole(len(plug))]
        holes = holes_beside(mask, cuts, all_plugs)
        cuts = [cut for cut, hole in zip(cuts, holes, strict=True) if not scale.is_real_loop(len(cut), hole)]
    return sorted(plugs + cuts, key=len)


def _cuts(mask: Mask) -> list[Ints]:
    depth = ndimage.distance_transform_edt(mask.voxels, sampling=mask.spacing)
    seed = np.zeros(mask.voxels.shape, bool)
    seed.flat[depth.argmax()] = True
    grown = change_keeping_topology(start=seed, goal=mask.voxels, priority=depth)
    return connected_components(mask.voxels & ~grown)


def _plugs(mask: Mask) -> list[Ints]:
    distance = ndimage.distance_transform_edt(~mask.voxels, sampling=mask.spacing)
    box = np.zeros(mask.voxels.shape, bool)
    box[1:-1, 1:-1, 1:-1] = True
    # Starting from a thin coat spares most of the work, if that already closes every hole.
    coats = (box & (distance <= voxels * mask.spacing.max()) for voxels in _COATS)
    start = next((coat for coat in coats if euler_number(coat) == 1 and is_one_solid(coat)), box)
    shrunk = change_keeping_topology(start=start, goal=mask.voxels, priority=distance)
    return connected_components(shrunk & ~mask.voxels)
