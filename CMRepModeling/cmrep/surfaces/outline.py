"""A smooth outline round a ragged patch of the plane."""

import numpy as np
from scipy import ndimage

from cmrep.arrays import Floats, Ints
from cmrep.surfaces.scan_conversion import scan_triangles
from cmrep.surfaces.topology import free_loops

_PIXELS = 5  # to one `detail`


def smooth_outline(points: Floats, faces: Ints, detail: float) -> Floats:
    """Counter-clockwise, without holes, and without slits or necks much narrower than `detail`."""
    pixel = max(detail / _PIXELS, float(np.ptp(points, axis=0).max()) / 1000)
    low = points.min(0) - 4 * _PIXELS * pixel
    scaled = (points - low) / pixel
    covered = np.zeros(tuple(scaled.max(0).astype(int) + 4 * _PIXELS), bool)
    covered[tuple(np.rint(scaled[faces.ravel()]).astype(int).T)] = True
    for part in scan_triangles(scaled[faces], *covered.shape):
        covered[part.x, part.y] = True
    depth = ndimage.distance_transform_edt(
        ndimage.binary_fill_holes(ndimage.distance_transform_edt(~covered) <= _PIXELS / 2)
    )
    ridge = (depth == ndimage.maximum_filter(depth, 2)) & (depth > 0) & covered
    widened = (depth > _PIXELS / 2) | (ndimage.distance_transform_edt(~ridge) <= 0.6 * _PIXELS)
    pieces = ndimage.label(ndimage.gaussian_filter(widened.astype(float), 0.4 * _PIXELS) > 0.45)[0]
    x, y = np.nonzero(ndimage.binary_fill_holes(pieces == np.bincount(pieces[pieces > 0]).argmax()))
    stride = covered.shape[1] + 1
    corners = (x * stride + y)[:, None] + [0, stride, stride + 1, 1]
    loop = max(free_loops(corners[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)), key=len)
    steps = np.stack(np.divmod(loop, stride), axis=1) - 0.5
    return low + pixel * ndimage.gaussian_filter1d(steps, 2.0, axis=0, mode="wrap")
