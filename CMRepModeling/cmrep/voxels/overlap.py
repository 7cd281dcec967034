"""Overlap and surface distances between a boundary and the input shape."""

import numpy as np

from cmrep.numerics.vectors import transform_points
from cmrep.surfaces.proximity import signed_distance
from cmrep.surfaces.surface import Surface
from cmrep.voxels.mask import Mask
from cmrep.voxels.rasterising import voxels_inside
from cmrep.voxels.shape import Shape

_DISTANCE_SAMPLES = 4000  # random points on each of the two surfaces
_MAX_MARGIN = 2  # rasterised round the mask, in its longest sides; bounds the work for a model that has diverged


def dice(boundary: Surface, mask: Mask) -> float:
    """The Dice coefficient of the mask and the voxel centres inside a closed boundary, in RAS millimetres."""
    indices = transform_points(np.linalg.inv(mask.affine), boundary.points)
    low, high = mask.bounds()
    max_margin = _MAX_MARGIN * (high - low).max()
    box_low = np.clip(np.floor(indices.min(0)), low - max_margin, low).astype(int)
    box_high = np.clip(np.ceil(indices.max(0)) + 1, high, high + max_margin).astype(int)
    box = mask.window(box_low, box_high)
    inside = voxels_inside(boundary, box.affine, box.voxels.shape)
    return float(2 * (inside & box.voxels).sum() / (inside.sum() + box.voxels.sum()))


def agreement_metrics(boundary: Surface, shape: Shape) -> dict[str, float]:
    """For a report: Dice, the mean and maximum symmetric surface distances, and the shape's volume."""
    surface = shape.surface()
    to_shape = np.abs(signed_distance(surface, boundary.random_points(_DISTANCE_SAMPLES)))
    to_boundary = np.abs(signed_distance(boundary, surface.random_points(_DISTANCE_SAMPLES)))
    return {
        "dice": dice(boundary, shape.mask),
        "mean_distance_mm": float(to_shape.mean() + to_boundary.mean()) / 2,
        "max_distance_mm": float(max(to_shape.max(), to_boundary.max())),
        "target_volume_mm3": shape.volume(),
    }
