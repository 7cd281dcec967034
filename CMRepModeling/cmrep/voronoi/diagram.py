"""The part of the Voronoi diagram of a surface's points that lies inside it."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay, cKDTree

from cmrep.arrays import Bools, Floats, Ints, Sparse
from cmrep.numerics.vectors import dot, norm
from cmrep.surfaces.surface import Surface


@dataclass(frozen=True)
class Diagram:
    centres: Floats  # (v, 3) Voronoi vertices
    radii: Floats  # (v,) of the empty balls there
    edges: Ints  # (e, 2) vertices
    faces: Sparse  # (f, e): 1 where the edge borders the face, which is a convex polygon
    spans: Floats  # (f, 3) between the two surface points that a face separates; normal to it

    @property
    def face_vertices(self) -> Sparse:
        """(f, v), with 1 at each corner."""
        rows = np.repeat(np.arange(len(self.edges)), 2)
        ends = sparse.csr_matrix(
            (np.full(len(rows), 0.5), (rows, self.edges.ravel())), (len(self.edges), len(self.radii))
        )
        return self.faces @ ends

    def face_means(self, values: Floats) -> Floats:
        corners = self.face_vertices
        return sparse.diags(1 / np.diff(corners.indptr)) @ corners @ values

    def triangles(self, chosen: Bools) -> tuple[Ints, Ints]:
        """The chosen faces as fans, wound either way, and each triangle's face."""
        numbers = np.flatnonzero(chosen)
        borders = self.faces[numbers]
        owner = np.repeat(np.arange(len(numbers)), np.diff(borders.indptr))
        ends, hub = self.edges[borders.indices], self.edges[borders.indices[borders.indptr[:-1]], 0][owner]
        apart = (ends != hub[:, None]).all(1)
        return np.c_[hub, ends][apart], numbers[owner[apart]]


def even_points(surface: Surface, count: int) -> Floats:
    """About `count` points on the surface, no two of them close."""
    points = surface.random_points(6 * count)
    points = points[np.random.default_rng(0).permutation(len(points))]
    kept = np.ones(len(points), bool)
    for index, near in enumerate(cKDTree(points).query_ball_point(points, 0.69 * np.sqrt(surface.area() / count))):
        if kept[index]:
            kept[near] = False
            kept[index] = True
    return points[kept]


def inner_diagram(points: Floats, contains: Callable[[Floats], Bools]) -> Diagram:
    """Vertices are Delaunay tetrahedra, edges are their triangles, and faces are their edges."""
    # Points on a flat or round patch are degenerate for Delaunay; the shake is far below their spacing.
    origin = points.mean(0)
    points = points - origin + np.random.default_rng(0).normal(size=points.shape) * 1e-5 * np.ptp(points)
    delaunay = Delaunay(points)
    cells, count = delaunay.simplices.astype(np.int64), len(points)
    a, b, c = (points[cells[:, k]] - points[cells[:, 0]] for k in (1, 2, 3))
    volume = 2 * dot(a, np.cross(b, c))
    offsets = sum(dot(p, p)[:, None] * np.cross(q, r) for p, q, r in ((a, b, c), (b, c, a), (c, a, b)))
    offsets = offsets / np.where(volume == 0, 1e-100, volume)[:, None]
    centres = points[cells[:, 0]] + offsets + origin
    inner = contains(centres)

    def keys(corners: Ints) -> Ints:
        pairs = np.sort(corners[:, list(itertools.combinations(range(corners.shape[1]), 2))], axis=2)
        return pairs[..., 0] * count + pairs[..., 1]

    face_keys = np.setdiff1d(
        keys(cells[inner]), np.r_[keys(cells[~inner]).ravel(), keys(delaunay.convex_hull.astype(np.int64)).ravel()]
    )
    cell, corner = np.nonzero(
        inner[:, None] & inner[delaunay.neighbors] & (delaunay.neighbors > np.arange(len(cells))[:, None])
    )
    triangles = np.take_along_axis(cells[cell], (corner[:, None] + np.arange(1, 4)) % 4, axis=1)
    edge, slot = np.nonzero(np.isin(sides := keys(triangles), face_keys))
    faces = sparse.csr_matrix(
        (np.ones(len(edge)), (np.searchsorted(face_keys, sides[edge, slot]), edge)), (len(face_keys), len(cell))
    )
    number = np.cumsum(inner) - 1
    spans = points[face_keys // count] - points[face_keys % count]
    edges = np.c_[number[cell], number[delaunay.neighbors[cell, corner]]]
    return Diagram(centres[inner], norm(offsets[inner]), edges, faces, spans)
