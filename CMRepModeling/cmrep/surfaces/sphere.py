"""Meshes on the unit sphere."""

import itertools
from functools import cache, cached_property

import numpy as np
from scipy.spatial import ConvexHull, cKDTree

from cmrep.arrays import Floats, Ints, Sparse
from cmrep.numerics.stencils import gather_matrix
from cmrep.numerics.vectors import dot, unit
from cmrep.surfaces.point_location import walk_to
from cmrep.surfaces.subdivision import subdivide
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import find_edges


@cache
def icosphere(subdivisions: int) -> Surface:
    """10 * 4^subdivisions + 2 points. Those of a coarser one come first."""
    golden = (1 + 5**0.5) / 2
    rectangle = [(0, a, b * golden) for a, b in itertools.product((1, -1), repeat=2)]
    points = unit(np.concatenate([np.roll(rectangle, shift, axis=1) for shift in range(3)]))
    faces: Ints = np.unique(np.sort(ConvexHull(points).simplices, axis=1), axis=0).astype(np.int64)
    faces = np.where(triple_products(points, faces)[:, None] > 0, faces, faces[:, ::-1])
    for _ in range(subdivisions):
        middles = unit(points[find_edges(faces).ends].sum(1))
        points, faces = np.r_[points, middles], subdivide(faces, len(points))[1]
    return Surface(points, faces)


def triple_products(points: Floats, faces: Ints) -> Floats:
    """The triple product of each triangle's corners: positive unless it is folded."""
    a, b, c = (points[faces[:, k]] for k in range(3))
    return dot(a, np.cross(b - a, c - a))


def solid_angles(points: Floats, faces: Ints) -> Floats:
    """Signed areas of spherical triangles (Van Oosterom and Strackee 1983)."""
    a, b, c = (points[faces[:, k]] for k in range(3))
    return 2 * np.arctan2(triple_products(points, faces), 1 + dot(a, b) + dot(b, c) + dot(c, a))


def tangent_frames(points: Floats) -> Floats:
    """(n, 3, 2): two orthonormal tangents at each point."""
    first = unit(np.cross(points, np.eye(3)[np.abs(points).argmin(1)]))
    return np.stack([first, np.cross(points, first)], axis=2)


class SphereInterpolator:
    """Interpolates values at the vertices of a mesh that covers the sphere once."""

    def __init__(self, mesh: Surface) -> None:
        self.mesh = mesh

    def matrix(self, directions: Floats) -> Sparse:
        """(directions, vertices)"""
        faces, weights = walk_to(self.mesh.points, self.mesh.faces, directions, self._centres.query(directions)[1])
        return gather_matrix(self.mesh.faces[faces], weights, len(self.mesh.points))

    @cached_property
    def _centres(self) -> cKDTree:
        return cKDTree(unit(self.mesh.points[self.mesh.faces].sum(1)))
