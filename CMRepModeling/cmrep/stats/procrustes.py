"""Procrustes alignment of corresponding points."""

from collections.abc import Sequence

import numpy as np

from cmrep.arrays import Floats
from cmrep.numerics.vectors import affine_matrix, transform_points


def size_of(points: Floats) -> float:
    """The root mean square distance from the centroid."""
    return float(np.sqrt(points.var(0).sum()))


def procrustes(source: Floats, goal: Floats, scale: bool = False, mirror: bool = False) -> Floats:
    """The (4, 4) rigid map that takes `source` nearest to `goal`; with `scale`, to the same size too."""
    source_centre, goal_centre = source.mean(0), goal.mean(0)
    left, _, right = np.linalg.svd((goal - goal_centre).T @ (source - source_centre))
    left[:, 2] *= (-1 if mirror else 1) * np.sign(np.linalg.det(left @ right))
    linear = left @ right * (size_of(goal) / size_of(source) if scale else 1)
    return affine_matrix(linear, goal_centre - linear @ source_centre)


def generalised_procrustes(shapes: Sequence[Floats], scale: bool = False) -> tuple[Floats, list[Floats]]:
    """The mean (Gower 1975), at the shapes' average place, attitude and size, and each shape's map onto it."""
    mean, size = shapes[0], float(np.exp(np.mean([np.log(size_of(shape)) for shape in shapes])))
    for _ in range(50):
        previous = mean
        mean = np.mean([transform_points(procrustes(shape, mean, scale), shape) for shape in shapes], axis=0)
        if scale:
            mean = mean.mean(0) + (mean - mean.mean(0)) * size / size_of(mean)
        if np.abs(mean - previous).max() < 1e-10 * size:
            break
    mean = transform_points(procrustes(mean, np.mean(shapes, axis=0)), mean)
    return mean, [procrustes(shape, mean, scale) for shape in shapes]
