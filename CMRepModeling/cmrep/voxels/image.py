"""A grey-level image, interpolated at any point."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cmrep.arrays import Floats
from cmrep.numerics.vectors import transform_points
from cmrep.voxels.mask import box_slices

_SPLINE_ORDERS = {"linear": 1, "cubic": 3}
_SPLINE_MARGIN = 12  # voxels beyond which a cubic spline's prefilter has died away


@dataclass(frozen=True)
class Image:
    values: np.ndarray  # (i, j, k)
    affine: Floats  # (4, 4): voxel index to RAS millimetres

    def at(self, points: Floats, interpolation: str) -> Floats:
        """The (...) values at (..., 3) points in RAS millimetres, by "linear" or "cubic" interpolation.

        They are NaN outside the image's voxels, and beside voxels that are not finite.
        """
        indices = transform_points(np.linalg.inv(self.affine), points.reshape(-1, 3))
        in_image = ((indices >= -0.5) & (indices <= np.array(self.values.shape) - 0.5)).all(1)
        result = np.full(len(indices), np.nan)
        if in_image.any():
            result[in_image] = self._interpolated(indices[in_image], _SPLINE_ORDERS[interpolation])
        return result.reshape(points.shape[:-1])

    def _interpolated(self, indices: Floats, order: int) -> Floats:
        """At (n, 3) continuous indices. Only the box round them is filtered."""
        low = np.maximum(indices.min(0).astype(int) - _SPLINE_MARGIN, 0)
        high = indices.max(0).astype(int) + _SPLINE_MARGIN
        box = self.values[box_slices(low, high)].astype(float)
        coordinates = (indices - low).T
        missing = ~np.isfinite(box)
        if missing.any():  # one NaN would spread through the whole spline
            nearest_known = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
            box = box[tuple(nearest_known)]
        samples = ndimage.map_coordinates(box, coordinates, order=order, mode="nearest")
        beside_missing = ndimage.map_coordinates(missing.astype(np.float32), coordinates, order=1, mode="nearest") > 0
        samples[beside_missing] = np.nan
        return samples
