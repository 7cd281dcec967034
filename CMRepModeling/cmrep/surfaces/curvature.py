"""Mean curvature of a triangle mesh."""

import numpy as np

from cmrep.arrays import Floats, Sparse
from cmrep.numerics.vectors import dot, unit
from cmrep.surfaces.smoothing import diffused
from cmrep.surfaces.surface import Surface

_PASSES = 2, 100


def mean_curvature(surface: Surface, links: Sparse, blur: float) -> Floats:
    """Positive where the surface bulges along its normals, and averaged over about `blur` millimetres.

    It is the rate at which the area grows along the normal. That rate and the area are blurred apart, so that
    slivers count for little.
    """
    points, faces = surface.points, surface.faces
    facing, normals, growth = unit(surface.area_normals()), surface.vertex_normals(), np.zeros(len(points))
    for k in range(3):
        edge = points[faces[:, (k + 2) % 3]] - points[faces[:, (k + 1) % 3]]
        growth += np.bincount(faces[:, k], dot(np.cross(facing, edge), normals[faces[:, k]]) / 2, len(points))
    areas = surface.vertex_areas()
    passes = int(np.clip(3 * blur**2 / areas.mean(), *_PASSES))
    growth, areas = diffused(np.c_[growth, areas], links, passes).T
    return growth / (2 * np.maximum(areas, 1e-300))
