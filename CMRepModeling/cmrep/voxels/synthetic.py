"""The built-in sample. It is synthetic: no person's data went into it."""

import numpy as np

from cmrep.numerics.vectors import affine_matrix, transform_points
from cmrep.voxels.mask import Mask

SAMPLE_NOTE = "The sample is synthetic: a curved shape, like a left hippocampus, that is generated in code."

_SPACING = 0.8  # mm
_ORIGIN = np.array([-44.0, -48.0, -28.0])  # RAS mm, of the first voxel
_GRID_SHAPE = (48, 66, 42)
_ELLIPSOID_COUNT = 40

# The arc is a parabola in t, which runs from 0 at the head to 1 at the tail. Its coefficients are in RAS mm.
_ARC_START = np.array([-23, -11, -20])
_ARC_LINEAR = np.array([-26, -27, 9])
_ARC_QUADRATIC = np.array([30, 0, 8])

# The semi-axes, in mm, fall linearly with t. A Gaussian bulge in t adds the head.
_SEMI_AXES = np.array([6.2, 4.2, 3.7])
_TAPER = np.array([2.0, 1.4, 1.2])
_HEAD_BULGE = np.array([2.6, 1.0, 1.1])
_HEAD_POSITION = 0.08  # in t
_HEAD_WIDTH = 0.22  # in t


def sample_mask() -> Mask:
    """Ellipsoids swept along an arc, from a broad head to a thin tail, in 0.8 mm voxels."""
    affine = affine_matrix(_SPACING * np.eye(3), _ORIGIN)
    indices = np.indices(_GRID_SHAPE).reshape(3, -1).T.astype(float)
    points = transform_points(affine, indices)
    inside = np.zeros(len(points), bool)
    for t in np.linspace(0, 1, _ELLIPSOID_COUNT):
        centre = _ARC_START + _ARC_LINEAR * t + _ARC_QUADRATIC * t**2
        head = np.exp(-(((t - _HEAD_POSITION) / _HEAD_WIDTH) ** 2))
        semi_axes = _SEMI_AXES - _TAPER * t + _HEAD_BULGE * head
        inside |= (((points - centre) / semi_axes) ** 2).sum(1) < 1
    return Mask(inside.reshape(_GRID_SHAPE), affine)
