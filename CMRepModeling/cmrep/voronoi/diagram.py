"""The inner Voronoi diagram of points on a closed surface (Styner 2001, section 3.3).

The points are the diagram's sites. It is built as the dual of their Delaunay triangulation:

    Voronoi vertex  <->  Delaunay tetrahedron, of which it is the circumcentre
    Voronoi edge    <->  Delaunay triangle
    Voronoi face    <->  Delaunay edge, which joins the two sites that the face separates

An edge or a face is inner if all of its vertices lie inside the surface.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay, cKDTree

from cmrep.arrays import Bools, Floats, Ints, Sparse
from cmrep.numerics.vectors import dot, norm
from cmrep.surfaces.surface import Surface

_CANDIDATES_PER_SAMPLE = 6  # random points drawn for each one that is wanted
_DISK_RADIUS = 0.69  # in units of sqrt(area / count); leaves about `count` of the candidates
_JITTER = 1e-5  # of the range of the coordinates, which is far below the sites' spacing
_FLAT_DENOMINATOR = 1e-100  # replaces zero for a flat tetrahedron, whose circumcentre is at infinity


@dataclass(frozen=True)
class VoronoiDiagram:
    centres: Floats  # (v, 3) Voronoi vertices
    radii: Floats  # (v,) of the empty balls there
    edges: Ints  # (e, 2) vertices
    face_edges: Sparse  # (f, e): 1 where the edge borders the face, which is a convex polygon
    site_distances: Floats  # (f,) between the two sites that a face separates

    @property
    def face_count(self) -> int:
        return self.face_edges.shape[0]

    @property
    def face_vertices(self) -> Sparse:
        """(f, v), with 1 at each corner."""
        rows = np.repeat(np.arange(len(self.edges)), 2)
        halves = np.full(len(rows), 0.5)  # two of a face's edges meet at each corner
        edge_vertices = sparse.csr_matrix((halves, (rows, self.edges.ravel())), (len(self.edges), len(self.radii)))
        return self.face_edges @ edge_vertices

    def face_means(self, values: Floats) -> Floats:
        """The mean of per-vertex values over each face's corners."""
        corners = self.face_vertices
        corner_counts = np.diff(corners.indptr)
        return sparse.diags(1 / corner_counts) @ corners @ values

    def fan_triangles(self, chosen: Bools) -> tuple[Ints, Ints]:
        """The chosen faces as fans of triangles, wound either way, and each triangle's face."""
        faces = np.flatnonzero(chosen)
        face_edges = self.face_edges[faces]
        rows = np.repeat(np.arange(len(faces)), np.diff(face_edges.indptr))
        first_edges = face_edges.indices[face_edges.indptr[:-1]]
        apexes = self.edges[first_edges, 0][rows]
        bases = self.edges[face_edges.indices]
        is_triangle = (bases != apexes[:, None]).all(1)
        return np.c_[apexes, bases][is_triangle], faces[rows[is_triangle]]


def poisson_disk_points(surface: Surface, count: int) -> Floats:
    """About `count` points on the surface, no two of them close."""
    candidates = surface.random_points(_CANDIDATES_PER_SAMPLE * count)
    candidates = candidates[np.random.default_rng(0).permutation(len(candidates))]
    radius = _DISK_RADIUS * np.sqrt(surface.area() / count)
    kept = np.ones(len(candidates), bool)
    for index, neighbours in enumerate(cKDTree(candidates).query_ball_point(candidates, radius)):
        if kept[index]:
            kept[neighbours] = False
            kept[index] = True
    return candidates[kept]


def inner_voronoi_diagram(points: Floats, contains: Callable[[Floats], Bools]) -> VoronoiDiagram:
    """Of (n, 3) points on the boundary of a shape. `contains` says which of any points lie in the shape."""
    origin = points.mean(0)
    # Without jitter, points on a flat or spherical patch are degenerate for Delaunay.
    jitter = np.random.default_rng(0).normal(size=points.shape) * _JITTER * np.ptp(points)
    sites = points - origin + jitter
    site_count = len(sites)
    delaunay = Delaunay(sites)
    tetrahedra = delaunay.simplices.astype(np.int64)
    offsets = _circumcentre_offsets(sites, tetrahedra)
    centres = sites[tetrahedra[:, 0]] + offsets + origin
    inner = contains(centres)

    # An inner face is a Delaunay edge with only inner tetrahedra round it. On the convex hull, faces are unbounded.
    outer_keys = _edge_keys(tetrahedra[~inner], site_count)
    hull_keys = _edge_keys(delaunay.convex_hull.astype(np.int64), site_count)
    face_keys = np.setdiff1d(_edge_keys(tetrahedra[inner], site_count), np.r_[outer_keys.ravel(), hull_keys.ravel()])
    first_site, second_site = np.divmod(face_keys, site_count)

    adjacent_pairs, shared_triangles = _adjacent_tetrahedra(tetrahedra, delaunay.neighbors, inner)
    vertex_of_tetrahedron = np.cumsum(inner) - 1
    return VoronoiDiagram(
        centres=centres[inner],
        radii=norm(offsets[inner]),
        edges=vertex_of_tetrahedron[adjacent_pairs],
        face_edges=_face_edge_incidence(face_keys, _edge_keys(shared_triangles, site_count)),
        site_distances=norm(sites[first_site] - sites[second_site]),
    )


def _circumcentre_offsets(sites: Floats, tetrahedra: Ints) -> Floats:
    """From each tetrahedron's first corner to the centre of its circumsphere."""
    a, b, c = (sites[tetrahedra[:, k]] - sites[tetrahedra[:, 0]] for k in (1, 2, 3))
    numerator = (
        dot(a, a)[:, None] * np.cross(b, c) + dot(b, b)[:, None] * np.cross(c, a) + dot(c, c)[:, None] * np.cross(a, b)
    )
    denominator = 2 * dot(a, np.cross(b, c))
    return numerator / np.where(denominator == 0, _FLAT_DENOMINATOR, denominator)[:, None]


def _edge_keys(simplices: Ints, site_count: int) -> Ints:
    """For each edge of each triangle or tetrahedron, one integer that encodes its two sites."""
    corner_pairs = list(itertools.combinations(range(simplices.shape[1]), 2))
    ends = np.sort(simplices[:, corner_pairs], axis=2)
    return ends[..., 0] * site_count + ends[..., 1]


def _adjacent_tetrahedra(tetrahedra: Ints, neighbours: Ints, inner: Bools) -> tuple[Ints, Ints]:
    """The (e, 2) pairs of inner tetrahedra that share a triangle, each pair once, and those (e, 3) triangles."""
    both_inner = inner[:, None] & inner[neighbours]
    ascending = neighbours > np.arange(len(tetrahedra))[:, None]  # also leaves out -1, which is no neighbour
    first, opposite_corner = np.nonzero(both_inner & ascending)
    shared_corners = (opposite_corner[:, None] + np.arange(1, 4)) % 4
    triangles = np.take_along_axis(tetrahedra[first], shared_corners, axis=1)
    return np.c_[first, neighbours[first, opposite_corner]], triangles


def _face_edge_incidence(face_keys: Ints, side_keys: Ints) -> Sparse:
    """(f, e): a Voronoi edge borders the faces that are dual to the (e, 3) sides of its Delaunay triangle."""
    edges, sides = np.nonzero(np.isin(side_keys, face_keys))
    faces = np.searchsorted(face_keys, side_keys[edges, sides])
    return sparse.csr_matrix((np.ones(len(edges)), (faces, edges)), (len(face_keys), len(side_keys)))
