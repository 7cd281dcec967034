"""The atom mesh of a model: all that depends on connectivity alone."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from cmrep.arrays import Bools, Ints, Sparse
from cmrep.geometry.solvers import narrow_band_order
from cmrep.geometry.subdivision import subdivide, tangent_stencils
from cmrep.geometry.topology import Edges, adjacency, find_edges, on_free_edge
from cmrep.medial.model import Model


@dataclass(frozen=True, eq=False)
class Sheet:
    subdivision: Sparse  # (atoms, control vertices)
    faces: Ints  # (f, 3)
    edges: Edges
    on_edge: Bools  # (atoms,): on the free edge
    along_u: Sparse  # (atoms, atoms) tangent stencils
    along_v: Sparse

    @property
    def count(self) -> int:
        return len(self.on_edge)

    @cached_property
    def edge_atoms(self) -> Ints:
        return np.flatnonzero(self.on_edge)

    @cached_property
    def interior_atoms(self) -> Ints:
        """In an order that gives the Laplacian a narrow band."""
        interior = np.flatnonzero(~self.on_edge)
        return interior[narrow_band_order(adjacency(self.edges.ends, self.count)[interior][:, interior])]

    @cached_property
    def faces_at(self) -> Ints:
        """(atoms, k): the triangles at each atom, padded by repeating one."""
        corners = np.argsort(self.faces.ravel(), kind="stable")
        counts = np.bincount(self.faces.ravel())
        slots = np.minimum(np.arange(counts.max()), counts[:, None] - 1)
        return corners[(np.cumsum(counts) - counts)[:, None] + slots] // 3


def sheet_of(model: Model) -> Sheet:
    return _build(np.ascontiguousarray(model.faces, np.int64).tobytes(), len(model.points), model.level)


@lru_cache(maxsize=6)
def _build(control_faces: bytes, count: int, level: int) -> Sheet:
    subdivision, faces = subdivide(np.frombuffer(control_faces, np.int64).reshape(-1, 3), count, level)
    atoms = subdivision.shape[0]
    edges = find_edges(faces)
    return Sheet(subdivision, faces, edges, on_free_edge(edges, atoms), *tangent_stencils(faces, atoms))
