"""A mask's shape without its voxel steps."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cmrep.arrays import Bools, Floats
from cmrep.numerics.vectors import affine_matrix, transform_points
from cmrep.surfaces.surface import Surface
from cmrep.voxels.mask import Mask, contour

_MAX_VOXELS = 3e6


@dataclass(frozen=True)
class SmoothShape:
    """Where `values`, interpolated linearly, is positive."""

    values: Floats  # (i, j, k)
    affine: Floats

    def mask(self) -> Mask:
        return Mask(self.values > 0, self.affine)

    def surface(self) -> Surface:
        return contour(self.values, 0.0, self.affine)

    def contains(self, points: Floats) -> Bools:
        indices = transform_points(np.linalg.inv(self.affine), points)
        return ndimage.map_coordinates(self.values, indices.T, order=1, cval=-1.0) > 0


def smooth_shape(mask: Mask, blur: float, swell: float = 1.0) -> SmoothShape:
    """Blurred by `blur` millimetres, or by 0.7 voxel where that is more, and cut at `swell` times its volume.

    It is one solid piece, on a grid of near-cubic voxels.
    """
    sigma = np.maximum(blur / mask.spacing, 0.7)
    box = mask.cropped(int(3 * sigma.max()) + 2)
    blurred = ndimage.gaussian_filter(box.voxels.astype(np.float32), sigma)
    step = max(0.6 * (sigma * box.spacing).min(), (box.voxels.size * box.voxel_volume / _MAX_VOXELS) ** (1 / 3))
    scale = step / box.spacing
    shape = tuple(((np.array(blurred.shape) - 1) / scale).astype(int) + 1)
    values = ndimage.affine_transform(blurred, np.diag(scale), output_shape=shape, order=2)
    wanted = min(int(swell * box.voxels.sum() / scale.prod()), int((values > 0.02).sum()))
    values -= np.partition(values, -wanted, axis=None)[-wanted]
    pieces = ndimage.label(values > 0)[0]
    gaps = ndimage.label(pieces != np.bincount(pieces[values > 0]).argmax())[0]
    values = np.where(gaps == gaps[0, 0, 0], -1, 1) * np.maximum(np.abs(values), 1e-4)
    return SmoothShape(values.astype(np.float32), box.affine @ affine_matrix(np.diag(scale), np.zeros(3)))
