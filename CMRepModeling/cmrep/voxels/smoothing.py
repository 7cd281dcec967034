"""A mask's shape without its voxel steps."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cmrep.arrays import Bools, Floats
from cmrep.numerics.vectors import affine_matrix, transform_points
from cmrep.surfaces.surface import Surface
from cmrep.voxels.mask import Mask, contour

_MIN_SIGMA = 0.7  # voxels; the least blur, which is to remove the voxel steps
_MARGIN_SIGMAS = 3  # the empty margin that the blur spreads into, in standard deviations
_EXTRA_MARGIN = 2  # voxels beyond that
_SPACING_PER_SIGMA = 0.6  # of the grid on which the blurred mask is resampled
_MAX_VOXELS = 3e6  # in that grid; bounds time and memory
_SPLINE_ORDER = 2  # of the resampling
_MIN_THRESHOLD = 0.02  # on the blurred mask, which runs from 0 to 1; keeps the shape out of the blur's tails
_MIN_MAGNITUDE = 1e-4  # of the values, so that no voxel centre lies exactly on the surface


@dataclass(frozen=True)
class SmoothShape:
    """Where `values`, interpolated linearly, is positive."""

    values: Floats  # (i, j, k): the blurred mask, less its threshold
    affine: Floats  # (4, 4): voxel index to the mask's coordinates, as a rule RAS millimetres

    def mask(self) -> Mask:
        return Mask(self.values > 0, self.affine)

    def surface(self) -> Surface:
        return contour(self.values, level=0.0, affine=self.affine)

    def contains(self, points: Floats) -> Bools:
        """(n,), for (n, 3) points. Those beyond the grid are outside."""
        indices = transform_points(np.linalg.inv(self.affine), points)
        return ndimage.map_coordinates(self.values, indices.T, order=1, cval=-1.0) > 0


def smooth_shape(mask: Mask, blur: float, volume_ratio: float = 1.0) -> SmoothShape:
    """The mask blurred, and thresholded to `volume_ratio` times its volume: one piece, on near-cubic voxels.

    `blur` is the Gaussian's standard deviation, in the units of the mask's affine. At least 0.7 voxel is used.
    """
    sigma = np.maximum(blur / mask.spacing, _MIN_SIGMA)
    box = mask.cropped(margin=int(_MARGIN_SIGMAS * sigma.max()) + _EXTRA_MARGIN)
    blurred = ndimage.gaussian_filter(box.voxels.astype(np.float32), sigma)

    wanted_spacing = _SPACING_PER_SIGMA * (sigma * box.spacing).min()
    min_spacing = (box.voxels.size * box.voxel_volume / _MAX_VOXELS) ** (1 / 3)
    steps = max(wanted_spacing, min_spacing) / box.spacing  # of the new grid, in the mask's voxels
    grid_shape = tuple(((np.array(blurred.shape) - 1) / steps).astype(int) + 1)
    values = ndimage.affine_transform(blurred, np.diag(steps), output_shape=grid_shape, order=_SPLINE_ORDER)

    wanted_count = int(volume_ratio * box.voxels.sum() / steps.prod())
    inside_count = min(wanted_count, int((values > _MIN_THRESHOLD).sum()))
    values -= np.partition(values, -inside_count, axis=None)[-inside_count]

    signs = np.where(_largest_piece_filled(values > 0), 1, -1)
    values = signs * np.maximum(np.abs(values), _MIN_MAGNITUDE)
    return SmoothShape(values.astype(np.float32), box.affine @ affine_matrix(np.diag(steps), np.zeros(3)))


def _largest_piece_filled(voxels: Bools) -> Bools:
    """The largest 6-connected component, with its cavities filled."""
    pieces = ndimage.label(voxels)[0]
    largest = np.bincount(pieces[voxels]).argmax()
    background = ndimage.label(pieces != largest)[0]
    return background != background[0, 0, 0]
