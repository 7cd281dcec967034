"""A grey-level image, read at any point."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cmrep.arrays import Floats
from cmrep.numerics.vectors import transform_points

_ORDERS = {"linear": 1, "cubic": 3}
_SPLINE_REACH = 12  # voxels beyond which a cubic spline's prefilter has died away


@dataclass(frozen=True)
class Image:
    values: np.ndarray  # (i, j, k)
    affine: Floats  # voxel index to RAS millimetres

    def at(self, points: Floats, interpolation: str) -> Floats:
        """NaN outside the image's voxels, and beside voxels that are NaN."""
        indices = transform_points(np.linalg.inv(self.affine), points.reshape(-1, 3))
        covered = ((indices >= -0.5) & (indices <= np.array(self.values.shape) - 0.5)).all(1)
        result = np.full(len(indices), np.nan)
        if covered.any():
            low = np.maximum(indices[covered].min(0).astype(int) - _SPLINE_REACH, 0)
            box = self.values[tuple(map(slice, low, indices[covered].max(0).astype(int) + _SPLINE_REACH))].astype(float)
            where, unknown = (indices[covered] - low).T, ~np.isfinite(box)
            if unknown.any():  # one NaN would spread through the whole spline
                box = box[tuple(ndimage.distance_transform_edt(unknown, return_distances=False, return_indices=True))]
            found = ndimage.map_coordinates(box, where, order=_ORDERS[interpolation], mode="nearest")
            found[ndimage.map_coordinates(unknown.astype(np.float32), where, order=1, mode="nearest") > 0] = np.nan
            result[covered] = found
        return result.reshape(points.shape[:-1])
