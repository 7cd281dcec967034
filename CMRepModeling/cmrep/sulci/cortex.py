"""A surface prepared for skeletonisation: welded, consistently wound, and with its adjacency."""

from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Bools, Floats, Ints, Sparse
from cmrep.errors import InputError
from cmrep.numerics.vectors import norm
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import (
    Edges,
    adjacency,
    find_edges,
    is_consistently_wound,
    on_free_edge,
    orient_consistently,
)

_MAX_OPENING = 0.2  # a surface has an outside if the area of its opening is below this share of its own


@dataclass(frozen=True)
class Cortex:
    """The n points keep their numbers. Of points that repeat along a cut, the triangles use only the first."""

    surface: Surface  # in mm; wound outwards, unless it is too open to have an outside
    edges: Ints  # (e, 2)
    links: Sparse  # (n, n) adjacency matrix
    on_free_edge: Bools  # (n,)
    representative: Ints  # (n,): the point that the triangles use in place of each

    @classmethod
    def of(cls, surface: Surface) -> "Cortex":
        points = surface.points
        faces = _without_degenerate_faces(surface.faces)
        if not len(faces):
            raise InputError("The surface has no triangles: give a mesh, not points or lines.")
        if not np.isfinite(points).all():
            raise InputError("The surface has points that are not finite: export it again.")
        edges = find_edges(faces)
        representative: Ints = np.arange(len(points))
        if edges.free.any() or edges.face_count.max() > 2:
            representative = _welded_vertices(points, edges)
            faces = _without_repeated_faces(_without_degenerate_faces(representative[faces]))
            edges = find_edges(faces)
        return cls(
            surface=_wound_outwards(points, faces),
            edges=edges.ends,
            links=adjacency(edges.ends, len(points)),
            on_free_edge=on_free_edge(edges, len(points)),
            representative=representative,
        )

    @property
    def used(self) -> Bools:
        """(n,): whether each point belongs to a triangle."""
        return np.diff(self.links.indptr) > 0

    def touches_background(self, region: Bools) -> Bools:
        """(n,): whether each vertex has a neighbour outside the `region` (n,)."""
        return self.links @ ~region > 0

    def border(self, region: Bools) -> Bools:
        """(n,): the region's boundary set (Shi 2008, eq. 2), and its vertices on the free edge of an open mesh."""
        return region & (self.on_free_edge | self.touches_background(region))


def _welded_vertices(points: Floats, edges: Edges) -> Ints:
    """(n,): on the free edge, the first vertex there with the same position; elsewhere the vertex itself."""
    free_vertices = np.flatnonzero(on_free_edge(edges, len(points)))
    _, first, inverse = np.unique(points[free_vertices], axis=0, return_index=True, return_inverse=True)
    welded = np.arange(len(points))
    welded[free_vertices] = free_vertices[first][inverse.ravel()]
    return welded


def _without_degenerate_faces(faces: Ints) -> Ints:
    has_three_vertices = (faces != np.roll(faces, 1, axis=1)).all(1)
    return faces[has_three_vertices]


def _without_repeated_faces(faces: Ints) -> Ints:
    _, first = np.unique(np.sort(faces, axis=1), axis=0, return_index=True)
    return faces[np.sort(first)]


def _wound_outwards(points: Floats, faces: Ints) -> Surface:
    if not is_consistently_wound(faces):
        faces = orient_consistently(faces)
    surface = Surface(points, faces)
    opening = norm(surface.area_normals().sum(0))
    if opening < _MAX_OPENING * surface.area() and surface.volume() < 0:
        return Surface(points, faces[:, ::-1])
    return surface
