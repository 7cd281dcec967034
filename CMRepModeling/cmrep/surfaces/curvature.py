"""Mean curvature of a triangle mesh, from the first variation of its area.

With A_i the area at vertex i, and dA/dn_i the rate at which the whole area grows as i moves along its normal,

    H_i = (dA/dn_i) / (2 A_i)
"""

import numpy as np

from cmrep.arrays import Floats, Sparse
from cmrep.numerics.vectors import TINY, dot, unit
from cmrep.surfaces.smoothing import diffused
from cmrep.surfaces.surface import Surface

# Diffusion spreads as the square root of the number of passes, so that number goes as blur^2 / (area of a vertex).
_PASSES_PER_VERTEX_AREA = 3
_MIN_PASSES = 2  # smooths even a mesh that is coarser than the blur
_MAX_PASSES = 100  # bounds the work on a very fine mesh


def mean_curvature(surface: Surface, links: Sparse, blur: float) -> Floats:
    """(n,), in 1/mm: positive where the surface bulges along its normals, and averaged over about `blur` mm.

    `links` is the (n, n) adjacency matrix. Numerator and denominator are smoothed separately, so that slivers count
    for little.
    """
    areas = surface.vertex_areas()
    passes = int(np.clip(_PASSES_PER_VERTEX_AREA * blur**2 / areas.mean(), _MIN_PASSES, _MAX_PASSES))
    area_growth, areas = diffused(np.c_[_normal_area_derivative(surface), areas], links, passes).T
    return area_growth / (2 * np.maximum(areas, TINY))


def _normal_area_derivative(surface: Surface) -> Floats:
    """(n,): dA/dn_i."""
    points, faces = surface.points, surface.faces
    face_normals = unit(surface.area_normals())
    vertex_normals = surface.vertex_normals()
    derivative = np.zeros(len(points))
    for k in range(3):
        facing_edge = points[faces[:, (k + 2) % 3]] - points[faces[:, (k + 1) % 3]]
        per_face = dot(np.cross(face_normals, facing_edge), vertex_normals[faces[:, k]]) / 2
        derivative += np.bincount(faces[:, k], per_face, minlength=len(points))
    return derivative
