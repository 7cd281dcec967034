"""A smooth outline round a ragged patch of the plane."""

import numpy as np
from scipy import ndimage

from cmrep.arrays import Bools, Floats, Ints
from cmrep.surfaces.scan_conversion import scan_triangles
from cmrep.surfaces.topology import free_loops

_PIXELS_PER_DETAIL = 5
_MAX_PIXELS_ACROSS = 1000  # bounds the image's size, however fine the detail
_BLUR_THRESHOLD = 0.45  # just under a half, so that the blur does not cut thin parts off

# In pixels.
_MARGIN = 4 * _PIXELS_PER_DETAIL  # keeps dilation and blur clear of the image's border
_CLOSING_RADIUS = _PIXELS_PER_DETAIL / 2  # closes slits narrower than the detail
_NECK_RADIUS = 0.6 * _PIXELS_PER_DETAIL  # necks are widened to twice this
_BLUR_SIGMA = 0.4 * _PIXELS_PER_DETAIL  # rounds the region's corners
_CONTOUR_SIGMA = 2.0  # along the contour; removes the staircase of the pixels


def smooth_outline(points: Floats, faces: Ints, detail: float) -> Floats:
    """(k, 2): a counter-clockwise polygon round the mesh with the (n, 2) `points`.

    It has no holes, and no slits or necks much narrower than `detail`, a length in the points' unit.
    """
    extent = float(np.ptp(points, axis=0).max())
    pixel_size = max(detail / _PIXELS_PER_DETAIL, extent / _MAX_PIXELS_ACROSS)
    origin = points.min(0) - _MARGIN * pixel_size
    covered = _rasterise((points - origin) / pixel_size, faces)
    contour = _contour(_smooth_region(covered))
    return origin + pixel_size * ndimage.gaussian_filter1d(contour, _CONTOUR_SIGMA, axis=0, mode="wrap")


def _rasterise(points: Floats, faces: Ints) -> Bools:
    covered = np.zeros(tuple(points.max(0).astype(int) + _MARGIN), bool)
    # The vertices are drawn too, since a thin triangle may cover no pixel's centre.
    x, y = np.rint(points[faces.ravel()]).astype(int).T
    covered[x, y] = True
    for fragments in scan_triangles(points[faces], *covered.shape):
        covered[fragments.x, fragments.y] = True
    return covered


def _smooth_region(covered: Bools) -> Bools:
    """The largest piece, without holes, after a morphological closing, a widening of necks and a blur."""
    depth = ndimage.distance_transform_edt(ndimage.binary_fill_holes(_dilated(covered, _CLOSING_RADIUS)))
    closed = depth > _CLOSING_RADIUS
    ridge = (depth == ndimage.maximum_filter(depth, size=2)) & (depth > 0) & covered
    widened = closed | _dilated(ridge, _NECK_RADIUS)
    blurred = ndimage.gaussian_filter(widened.astype(float), _BLUR_SIGMA)
    pieces, _ = ndimage.label(blurred > _BLUR_THRESHOLD)
    largest = np.bincount(pieces[pieces > 0]).argmax()
    return ndimage.binary_fill_holes(pieces == largest)


def _dilated(region: Bools, radius: float) -> Bools:
    return ndimage.distance_transform_edt(~region) <= radius


def _contour(region: Bools) -> Floats:
    """(k, 2): the pixel corners round the region, found as the free edge of a mesh with two triangles to a pixel."""
    x, y = np.nonzero(region)
    stride = region.shape[1] + 1
    squares = (x * stride + y)[:, None] + [0, stride, stride + 1, 1]
    triangles = squares[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    loop = max(free_loops(triangles), key=len)
    return np.stack(np.divmod(loop, stride), axis=1) - 0.5
