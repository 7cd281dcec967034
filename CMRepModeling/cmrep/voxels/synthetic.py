"""The built-in sample. It is synthetic: no person's data went into it."""

import numpy as np

from cmrep.numerics.vectors import affine_matrix, transform_points
from cmrep.voxels.mask import Mask

SAMPLE_NOTE = "The sample is synthetic: a curved shape, like a left hippocampus, that is generated in code."


def sample_mask() -> Mask:
    """Ellipsoids swept along an arc, from a broad head to a thin tail, in 0.8 mm voxels."""
    affine = affine_matrix(0.8 * np.eye(3), np.array([-44.0, -48.0, -28.0]))
    shape = (48, 66, 42)
    points = transform_points(affine, np.indices(shape).reshape(3, -1).T.astype(float))
    inside = np.zeros(len(points), bool)
    for t in np.linspace(0, 1, 40):
        centre = np.array([-23 - 26 * t + 30 * t**2, -11 - 27 * t, -20 + 9 * t + 8 * t**2])
        head = np.exp(-(((t - 0.08) / 0.22) ** 2))
        semi_axes = np.array([6.2 - 2.0 * t + 2.6 * head, 4.2 - 1.4 * t + head, 3.7 - 1.2 * t + 1.1 * head])
        inside |= (((points - centre) / semi_axes) ** 2).sum(1) < 1
    return Mask(inside.reshape(shape), affine)
