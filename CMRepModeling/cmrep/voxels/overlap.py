"""How well a boundary matches a shape, as it was given."""

import numpy as np

from cmrep.numerics.vectors import transform_points
from cmrep.surfaces.proximity import signed_distance
from cmrep.surfaces.surface import Surface
from cmrep.voxels.mask import Mask
from cmrep.voxels.rasterising import voxels_inside
from cmrep.voxels.shape import Shape

_DISTANCE_SAMPLES = 4000


def dice(boundary: Surface, mask: Mask) -> float:
    """Between the mask and the voxel centres inside the boundary."""
    indices = transform_points(np.linalg.inv(mask.affine), boundary.points)
    low, high = mask.bounds()
    reach = 2 * (high - low).max()  # bounds the work for a model that has gone astray
    box = mask.window(
        np.clip(np.floor(indices.min(0)), low - reach, low).astype(int),
        np.clip(np.ceil(indices.max(0)) + 1, high, high + reach).astype(int),
    )
    inside = voxels_inside(boundary, box.affine, box.voxels.shape)
    return float(2 * (inside & box.voxels).sum() / (inside.sum() + box.voxels.sum()))


def agreement(boundary: Surface, shape: Shape) -> dict[str, float]:
    surface = shape.surface()
    outward = np.abs(signed_distance(surface, boundary.random_points(_DISTANCE_SAMPLES)))
    inward = np.abs(signed_distance(boundary, surface.random_points(_DISTANCE_SAMPLES)))
    return {
        "dice": dice(boundary, shape.mask),
        "mean_distance_mm": float(outward.mean() + inward.mean()) / 2,
        "max_distance_mm": float(max(outward.max(), inward.max())),
        "target_volume_mm3": shape.volume(),
    }
