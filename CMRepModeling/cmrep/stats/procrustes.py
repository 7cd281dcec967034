"""Procrustes alignment of corresponding points: of one shape onto another, and of many onto their mean (Gower 1975)."""

from collections.abc import Sequence

import numpy as np

from cmrep.arrays import Floats
from cmrep.numerics.vectors import affine_matrix, transform_points

_MAX_ITERATIONS = 50  # of the generalised alignment; only bounds the work if the mean does not settle
_TOLERANCE = 1e-10  # on the largest change of the mean's coordinates, as a share of the shapes' size


def rms_radius(points: Floats) -> float:
    """The root mean square distance of (n, 3) points from their centroid."""
    return float(np.sqrt(points.var(0).sum()))


def procrustes(source: Floats, goal: Floats, scale: bool = False, mirror: bool = False) -> Floats:
    """The (4, 4) rigid map that takes the (n, 3) points `source` nearest to `goal`.

    With `scale` it also takes them to the same size, and with `mirror` it reflects them.
    """
    source_centre = source.mean(0)
    goal_centre = goal.mean(0)
    left, _, right = np.linalg.svd((goal - goal_centre).T @ (source - source_centre))
    wanted_determinant = -1 if mirror else 1
    left[:, 2] *= wanted_determinant * np.sign(np.linalg.det(left @ right))
    linear = left @ right
    if scale:
        linear *= rms_radius(goal) / rms_radius(source)
    return affine_matrix(linear, goal_centre - linear @ source_centre)


def generalised_procrustes(shapes: Sequence[Floats], scale: bool = False) -> tuple[Floats, list[Floats]]:
    """The mean of (n, 3) shapes, at their average position, orientation and size, and their (4, 4) maps onto it."""
    log_sizes = [np.log(rms_radius(shape)) for shape in shapes]
    mean_size = float(np.exp(np.mean(log_sizes)))
    mean = shapes[0]
    for _ in range(_MAX_ITERATIONS):
        previous = mean
        aligned = [transform_points(procrustes(shape, previous, scale), shape) for shape in shapes]
        mean = np.mean(aligned, axis=0)
        if scale:
            centroid = mean.mean(0)
            mean = centroid + (mean - centroid) * mean_size / rms_radius(mean)
        if np.abs(mean - previous).max() < _TOLERANCE * mean_size:
            break
    unaligned_mean = np.mean(shapes, axis=0)
    mean = transform_points(procrustes(mean, unaligned_mean), mean)
    return mean, [procrustes(shape, mean, scale) for shape in shapes]
