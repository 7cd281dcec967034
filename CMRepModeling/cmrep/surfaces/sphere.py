"""Meshes on the unit sphere."""

import itertools
from functools import cache, cached_property

import numpy as np
from scipy.spatial import ConvexHull, cKDTree

from cmrep.arrays import Floats, Ints, Sparse
from cmrep.numerics.stencils import gather_matrix
from cmrep.numerics.vectors import dot, unit
from cmrep.surfaces.point_location import locate_by_walking
from cmrep.surfaces.subdivision import subdivide
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import find_edges


@cache
def icosphere(subdivisions: int) -> Surface:
    """A subdivided icosahedron of radius 1, with 10 * 4^subdivisions + 2 points. Those of a coarser one come first."""
    points, faces = _icosahedron()
    for _ in range(subdivisions):
        midpoints = unit(points[find_edges(faces).ends].sum(1))
        _, faces = subdivide(faces, len(points))
        points = np.r_[points, midpoints]
    return Surface(points, faces)


def _icosahedron() -> tuple[Floats, Ints]:
    """Its vertices are the corners of three golden rectangles, one in each coordinate plane."""
    golden_ratio = (1 + 5**0.5) / 2
    rectangle = [(0, y, z * golden_ratio) for y, z in itertools.product((1, -1), repeat=2)]
    points = unit(np.concatenate([np.roll(rectangle, shift, axis=1) for shift in range(3)]))
    # Sorted, so that the numbering does not depend on the order in which Qhull finds them.
    faces = np.unique(np.sort(ConvexHull(points).simplices, axis=1), axis=0).astype(np.int64)
    outward = triple_products(points, faces) > 0
    return points, np.where(outward[:, None], faces, faces[:, ::-1])


def triple_products(points: Floats, faces: Ints) -> Floats:
    """(f,): the triple product of each triangle's corners: positive unless it is folded."""
    a, b, c = (points[faces[:, k]] for k in range(3))
    return dot(a, np.cross(b - a, c - a))


def solid_angles(points: Floats, faces: Ints) -> Floats:
    """(f,): the signed areas of spherical triangles (Van Oosterom and Strackee 1983)."""
    a, b, c = (points[faces[:, k]] for k in range(3))
    return 2 * np.arctan2(triple_products(points, faces), 1 + dot(a, b) + dot(b, c) + dot(c, a))


def tangent_frames(points: Floats) -> Floats:
    """(n, 3, 2): two orthonormal tangents at each of the (n, 3) unit vectors."""
    least_aligned_axis = np.eye(3)[np.abs(points).argmin(1)]
    first = unit(np.cross(points, least_aligned_axis))
    return np.stack([first, np.cross(points, first)], axis=2)


class SphereInterpolator:
    """Interpolates values at the vertices of a mesh that covers the sphere once."""

    def __init__(self, mesh: Surface) -> None:
        self.mesh = mesh

    def matrix(self, directions: Floats) -> Sparse:
        """(k, n): takes values at the vertices to values at the (k, 3) unit vectors, by barycentric weights."""
        _, nearest_faces = self._face_centres.query(directions)
        faces, weights = locate_by_walking(self.mesh.points, self.mesh.faces, directions, start=nearest_faces)
        return gather_matrix(self.mesh.faces[faces], weights, len(self.mesh.points))

    @cached_property
    def _face_centres(self) -> cKDTree:
        return cKDTree(unit(self.mesh.points[self.mesh.faces].sum(1)))
