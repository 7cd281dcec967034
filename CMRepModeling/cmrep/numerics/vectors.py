"""Row-wise algebra on arrays of 3-vectors."""

import numpy as np

from cmrep.arrays import Floats


def dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...k,...k->...", a, b)


def norm(a: Floats) -> Floats:
    return np.sqrt(dot(a, a))


def unit(a: Floats) -> Floats:
    """Unit vectors; a zero vector stays zero."""
    return a / np.maximum(norm(a), 1e-300)[..., None]


def transform_points(affine: Floats, points: Floats) -> Floats:
    return points @ affine[:3, :3].T + affine[:3, 3]


def affine_matrix(linear: Floats, shift: Floats) -> Floats:
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = linear, shift
    return matrix
