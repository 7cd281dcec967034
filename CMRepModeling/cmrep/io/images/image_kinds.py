"""What a scalar image is: a label map, a level set, a soft mask or a scan. Only a slab of it is examined.

The background is told by the image's twelve edges: a tightly cropped object touches all six faces, but hardly those.
"""

import numpy as np

from cmrep.arrays import Bools, Floats

LABEL_TOLERANCE = 0.01  # how far a float label may lie from its integer
_SLAB_HALF_THICKNESS = 4  # in slices
_MAX_SOFT_VALUE = 1.5  # cubic resampling takes a mask to about 1.4

# A writer that rescales to 8 or 16 bits moves each label by up to half a step. Some use only the positive half of 16.
_STEPS_OF_8_BITS = 255
_STEPS_OF_15_BITS = 32767
_STEPS_OF_16_BITS = 65535

# A grey-level image scaled to the range of a soft mask has too many intermediate values, or noise among them.
_INTERMEDIATE_HALF_WIDTH = 0.4  # a value is intermediate within this share of the range from the middle
_MAX_INTERMEDIATE_SHARE = 0.75  # of the slab's voxels
_MAX_MINIMA_SHARE = 0.02  # of the intermediate voxels that are local minima
_TOLERATED_MINIMA = 10  # voxels, whatever their share

# A grey-level image of whole numbers has many values, and most of its voxels differ from their neighbours.
_MIN_DIFFERING_NEIGHBOURS = 3  # of the 4 in its slice, for a voxel to count as isolated
_MAX_ISOLATED_SHARE = 0.5  # of the foreground voxels
_TOLERATED_VALUES = 16  # an image with no more distinct values is a label map, however noisy

# A distance has no local minimum away from its surface, while noise has one in every seven voxels.
_MAX_DISTANCE_MINIMA_SHARE = 0.0005  # of the voxels that differ from a neighbour
_MIN_OUTSIDE_LEVEL = 0.02  # of the range; a background nearer to 0 is a mask's, with rounding errors
_MAX_RINGING = 0.15  # of the steepest step; the median undershoot of a mask after cubic or sinc resampling is less
_MIN_MASK_PEAK = 0.5  # what stays below this is no soft mask
_MAX_WHOLE_STEP = 0.5  # of the range; rounded distances climb through it, while labels jump
_MIN_THIN_SHARE = 0.5  # of the zeros that have another value beside them, if they are a contour and not a region
# Shares of the edge voxels. A block with an eighth cut away, which is no background, has 87 % of them and 7 corners.
_MIN_EDGE_SHARE = 0.9
_MIN_EDGE_SHARE_WITH_ALL_CORNERS = 0.5

_ENDS = [0, -1]


def slab_through_object(values: np.ndarray) -> Floats:
    """A few slices where the values differ most from the background's."""
    background = np.median(edge_values(values)) * values.shape[0] * values.shape[1]
    middle = int(np.abs(values.sum(axis=(0, 1), dtype=float) - background).argmax())
    return _slab_at(values, middle)


def _slab_at(values: np.ndarray, middle: int) -> Floats:
    first = max(middle - _SLAB_HALF_THICKNESS, 0)
    last = middle + _SLAB_HALF_THICKNESS
    return values[:, :, first : last + 1].astype(float)


def rounding_error(slab: Floats) -> float:
    return float(np.abs(slab - np.rint(slab)).max())


def has_whole_values(slab: Floats, low: float, high: float) -> bool:
    """Or had them, before a writer rescaled them in steps fine enough to keep the labels apart."""
    if max(high, -low) <= 0.5:
        return False
    error = rounding_error(slab)
    if error <= LABEL_TOLERANCE:
        return True
    span = high - low
    step = span / (_STEPS_OF_8_BITS if span <= _STEPS_OF_8_BITS else _STEPS_OF_15_BITS)
    if span > _STEPS_OF_16_BITS or error > step / 2 + LABEL_TOLERANCE:
        return False
    distinct = np.unique(slab)
    return len(np.unique(np.rint(distinct))) == len(distinct)


def _with_neighbours(slab: Floats) -> tuple[Floats, Floats]:
    """The voxels off the border of each slice, and their four neighbours in the slice, stacked on a first axis."""
    return slab[1:-1, 1:-1], np.stack([slab[:-2, 1:-1], slab[2:, 1:-1], slab[1:-1, :-2], slab[1:-1, 2:]])


def is_piecewise_constant(slab: Floats) -> bool:
    """As a label map is, and a scan is not."""
    inner, neighbours = _with_neighbours(slab)
    is_foreground = inner > 0.5 if (inner > 0.5).any() else inner < -0.5
    differing_neighbours = (np.abs(neighbours - inner) > 0.5).sum(0)
    is_isolated = is_foreground & (differing_neighbours >= _MIN_DIFFERING_NEIGHBOURS)
    if is_isolated.sum() <= _MAX_ISOLATED_SHARE * is_foreground.sum():
        return True
    return len(np.unique(np.rint(inner))) <= _TOLERATED_VALUES


def soft_background(lowest_value: float) -> int:
    return -1 if lowest_value < -0.5 else 0


def is_soft_mask(slab: Floats, low: float, high: float) -> bool:
    """A smooth step from 0 or -1 to 1, which a scan is not."""
    if low < -_MAX_SOFT_VALUE or high > _MAX_SOFT_VALUE:
        return False
    inner, neighbours = _with_neighbours(slab)
    if not inner.size:
        return True
    background = soft_background(slab.min())
    from_0_to_1 = (inner - background) / (1 - background)
    is_intermediate = np.abs(from_0_to_1 - 0.5) < _INTERMEDIATE_HALF_WIDTH
    if (from_0_to_1 >= 0.5 + _INTERMEDIATE_HALF_WIDTH).sum() > is_intermediate.sum():
        return True  # mostly saturated, however ringing or a network's doubt roughens its outline
    is_minimum = is_intermediate & (inner < neighbours).all(0)
    max_minima = max(_MAX_MINIMA_SHARE * is_intermediate.sum(), _TOLERATED_MINIMA)
    return bool(is_intermediate.mean() <= _MAX_INTERMEDIATE_SHARE and is_minimum.sum() <= max_minima)


def inside_of_level_set(values: np.ndarray, low: float, high: float, is_whole: bool) -> tuple[Bools, str] | None:
    """The voxels within a function's zero level, and their sign in words. None if the image is no such function."""
    if low >= 0 or high <= 0:
        return None
    outside_level = float(np.median(edge_values(values)))
    inside = values < 0 if outside_level > 0 else values > 0
    outside = values > 0 if outside_level > 0 else values < 0
    if not holds_edges(outside):
        return None
    slab = _slab_at(values, int(inside.sum(axis=(0, 1)).argmax()))
    if min(slab.shape) < 3 or _is_mask_with_ringing(slab, outside_level) or _has_minima_off_the_surface(slab):
        return None
    zeros_are_contour = _zeros_are_contour(slab)
    if is_whole and not _is_rounded_distance(slab, zeros_are_contour):
        return None
    sign = "negative" if outside_level > 0 else "positive"
    # ITK's distance maps are 0 on all of the object's own outermost voxels, so that their signs never meet.
    if zeros_are_contour and not _signs_meet(slab):
        return ~outside, f"{sign} or 0"
    return inside, sign


def _signs_meet(slab: Floats) -> bool:
    inner, neighbours = _with_neighbours(slab)
    return bool(((inner > 0) & (neighbours < 0).any(0)).any())


def _steepest_step(slab: Floats) -> float:
    """Between neighbours, along the axis of the finest voxels."""
    return min(float(np.abs(np.diff(slab, axis=axis)).max()) for axis in range(3))


def _is_mask_with_ringing(slab: Floats, outside_level: float) -> bool:
    """Resampling leaves negative values beside a mask's outline, which is not at 0 for all that."""
    low = slab.min()
    high = slab.max()
    if low >= 0 or -_MIN_OUTSIDE_LEVEL * (high - low) < outside_level <= 0:
        return True
    has_mask_range = soft_background(low) == 0 and _MIN_MASK_PEAK < high <= _MAX_SOFT_VALUE
    is_flat_outside = (slab > (1 - _MIN_OUTSIDE_LEVEL) * outside_level).mean() > 0.5
    is_shallow = -np.median(slab[slab < 0]) < _MAX_RINGING * _steepest_step(slab)
    return bool(is_shallow and (has_mask_range or is_flat_outside))


def _has_minima_off_the_surface(slab: Floats) -> bool:
    inner, in_slice = _with_neighbours(slab)
    centre = inner[:, :, 1:-1]
    neighbours = [*in_slice[..., 1:-1], inner[:, :, :-2], inner[:, :, 2:]]
    sign = np.sign(centre)
    is_minimum = np.all([sign * neighbour > sign * centre for neighbour in neighbours], axis=0)
    varies = np.any([neighbour != centre for neighbour in neighbours], axis=0)
    return bool(is_minimum.sum() > _MAX_DISTANCE_MINIMA_SHARE * varies.sum())


def _zeros_are_contour(slab: Floats) -> bool:
    inner, neighbours = _with_neighbours(slab)
    is_zero = inner == 0
    is_thin = is_zero & (neighbours != 0).any(0)
    return bool(is_thin.sum() > _MIN_THIN_SHARE * is_zero.sum())


def _is_rounded_distance(slab: Floats, zeros_are_contour: bool) -> bool:
    """And not a label map with labels of both signs."""
    distinct = np.unique(slab)
    if 0 in distinct and not zeros_are_contour:
        return False
    if len(distinct) == 3:  # clamped at one voxel
        return bool(zeros_are_contour and distinct[0] == -distinct[2])
    is_graded = (distinct < 0).sum() > 1 and (distinct > 0).sum() > 1
    return bool(is_graded and _steepest_step(slab) <= _MAX_WHOLE_STEP * np.ptp(distinct))


def edge_values(values: np.ndarray) -> np.ndarray:
    """The voxels along the twelve edges of a 3D image, flat."""
    edges = [np.moveaxis(values, axis, 2)[first, second] for axis in range(3) for first in _ENDS for second in _ENDS]
    return np.concatenate(edges)


def holds_edges(voxels: Bools) -> bool:
    """As a background does, even that of a cropped image."""
    has_all_corners = voxels[np.ix_(_ENDS, _ENDS, _ENDS)].all()
    min_share = _MIN_EDGE_SHARE_WITH_ALL_CORNERS if has_all_corners else _MIN_EDGE_SHARE
    return bool(edge_values(voxels).mean() > min_share)


def holds_most_edges(voxels: Bools) -> bool:
    """As a background does, but also a block or a slab that fills most of its image."""
    return bool(edge_values(voxels).mean() > 0.5)


def fills_border(voxels: Bools) -> bool:
    """As only a background does: the outline of these voxels is the image's own."""
    return all(np.moveaxis(voxels, axis, 0)[end].all() for axis in range(3) for end in _ENDS)
