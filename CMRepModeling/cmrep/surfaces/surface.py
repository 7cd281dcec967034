"""Triangle surfaces and their measures."""

from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.numerics.vectors import dot, norm, transform_points, unit


@dataclass(frozen=True)
class Surface:
    points: Floats  # (n, 3)
    faces: Ints  # (f, 3)

    def area_normals(self) -> Floats:
        """(f, 3): normals as long as their triangles' areas."""
        a, b, c = (self.points[self.faces[:, k]] for k in range(3))
        return np.cross(b - a, c - a) / 2

    def face_areas(self) -> Floats:
        return norm(self.area_normals())

    def area(self) -> float:
        return float(self.face_areas().sum())

    def vertex_areas(self) -> Floats:
        return self.sum_at_vertices(self.face_areas() / 3)

    def vertex_normals(self) -> Floats:
        return unit(np.stack([self.sum_at_vertices(part) for part in self.area_normals().T], axis=1))

    def volume(self) -> float:
        """Of a closed surface; negative if it is wound inwards."""
        return float(dot(self.points[self.faces[:, 0]] - self.points.mean(0), self.area_normals()).sum() / 3)

    def spread(self) -> Floats:
        """(3, 3): the covariance of the points inside a closed surface."""
        corners = (self.points - self.points.mean(0))[self.faces]
        shares, sums = np.linalg.det(corners) / (6 * self.volume()), corners.sum(1)
        second = np.einsum("f,fki,fkj->ij", shares, corners, corners) + sums.T @ (shares[:, None] * sums)
        return second / 20 - np.outer(shares @ sums, shares @ sums) / 16

    def transformed(self, affine: Floats) -> "Surface":
        """A reflection reverses the winding too, so that outward normals stay outward."""
        mirrors = np.linalg.det(affine[:3, :3]) < 0
        return Surface(transform_points(affine, self.points), self.faces[:, ::-1] if mirrors else self.faces)

    def random_faces(self, count: int) -> Ints:
        """The triangles that `random_points` lie in."""
        cumulative = np.cumsum(self.face_areas())
        return np.searchsorted(cumulative, (np.arange(count) + 0.5) / count * cumulative[-1])

    def random_points(self, count: int) -> Floats:
        """Uniform by area, and the same on every call."""
        weights = np.random.default_rng(1).dirichlet(np.ones(3), count)
        return np.einsum("ij,ijk->ik", weights, self.points[self.faces[self.random_faces(count)]])

    def sum_at_vertices(self, per_face: Floats) -> Floats:
        return np.bincount(self.faces.ravel(), np.repeat(per_face, 3), len(self.points))


def without_unused_points(surface: Surface) -> tuple[Surface, Ints]:
    """Also returns the old number of each point that is kept."""
    kept, faces = np.unique(surface.faces, return_inverse=True)
    return Surface(surface.points[kept], faces.reshape(-1, 3)), kept
