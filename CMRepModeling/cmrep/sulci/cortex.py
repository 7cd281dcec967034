"""A mesh made ready for the work, whatever its file was like."""

from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Bools, Ints, Sparse
from cmrep.errors import InputError
from cmrep.numerics.vectors import norm
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import adjacency, find_edges, is_consistently_wound, on_free_edge, orient_consistently

_NEARLY_CLOSED = 0.2  # the area of the opening, as a share of the surface's


@dataclass(frozen=True)
class Cortex:
    """The points keep their numbers. Of points that repeat along a cut, the first stands for all."""

    surface: Surface  # wound outwards, unless it is too open to have an outside
    edges: Ints  # (e, 2)
    links: Sparse
    on_rim: Bools
    standing_for: Ints  # (n,)

    @classmethod
    def of(cls, surface: Surface) -> "Cortex":
        points, faces, own = surface.points, _proper(surface.faces), np.arange(len(surface.points))
        if not len(faces):
            raise InputError("The surface has no triangles: give a mesh, not points or lines.")
        if not np.isfinite(points).all():
            raise InputError("The surface has points that are not finite: export it again.")
        edges = find_edges(faces)
        if edges.free.any() or edges.face_count.max() > 2:
            rim = np.flatnonzero(on_free_edge(edges, len(points)))
            _, first, same = np.unique(points[rim], axis=0, return_index=True, return_inverse=True)
            own[rim] = rim[first][same.ravel()]
            faces = _proper(own[faces])
            faces = faces[np.sort(np.unique(np.sort(faces, axis=1), axis=0, return_index=True)[1])]
            edges = find_edges(faces)
        surface = Surface(points, faces if is_consistently_wound(faces) else orient_consistently(faces))
        if norm(surface.area_normals().sum(0)) < _NEARLY_CLOSED * surface.area() and surface.volume() < 0:
            surface = Surface(points, surface.faces[:, ::-1])
        links, on_rim = adjacency(edges.ends, len(points)), on_free_edge(edges, len(points))
        return cls(surface, edges.ends, links, on_rim, own)

    @property
    def used(self) -> Bools:
        return np.diff(self.links.indptr) > 0

    def border(self, region: Bools) -> Bools:
        """Eq. 2, and the rim of an open mesh."""
        return region & (self.on_rim | (self.links @ ~region > 0))


def _proper(faces: Ints) -> Ints:
    return faces[(faces != np.roll(faces, 1, axis=1)).all(1)]
