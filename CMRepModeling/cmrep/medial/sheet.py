"""The atom mesh of a model: all that depends on connectivity alone.

It is cut along the seams, so each sheet has atoms of its own there.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from cmrep.arrays import Bools, Ints, Sparse
from cmrep.medial.model import Model
from cmrep.numerics.solvers import narrow_band_order
from cmrep.surfaces.seams import cut_apart, sheet_numbers
from cmrep.surfaces.subdivision import subdivide, tangent_stencils
from cmrep.surfaces.topology import Edges, adjacency, find_edges, on_free_edge


@dataclass(frozen=True, eq=False)
class Sheet:
    subdivision: Sparse  # (atoms, control vertices)
    tau_subdivision: Sparse
    faces: Ints  # (f, 3)
    edges: Edges
    on_edge: Bools  # (atoms,): on the free edge
    on_border: Bools  # (atoms,): there or on a seam, where the radius is tau
    welded: Ints  # (atoms,): the first atom at the same place
    trios: Ints  # (k, 3): the atoms at each place within a seam
    junctions: Ints  # (j, 2): at each end of a seam, the atom of the sheet that goes on, and the fin's
    along_u: Sparse  # (atoms, atoms) tangent stencils
    along_v: Sparse

    @property
    def count(self) -> int:
        return len(self.on_edge)

    @cached_property
    def edge_atoms(self) -> Ints:
        """Where the radius's outward slope is prescribed: on the border, but not at junctions."""
        return np.setdiff1d(np.flatnonzero(self.on_border), self.junctions)

    @cached_property
    def seam_stencils(self) -> tuple[Sparse, Sparse]:
        return self.along_u[self.trios.ravel()], self.along_v[self.trios.ravel()]

    @cached_property
    def numbers(self) -> Ints:
        """(atoms,): the sheet that each belongs to."""
        return sheet_numbers(self.faces)

    @cached_property
    def interior_atoms(self) -> Ints:
        """In an order that gives the Laplacian a narrow band."""
        interior = np.flatnonzero(~self.on_border)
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
    control = np.frombuffer(control_faces, np.int64).reshape(-1, 3)
    subdivision, faces = subdivide(control, count, level)
    edges = find_edges(faces)
    cut = cut_apart(faces, subdivision.shape[0], edges)
    atoms, cut_edges = len(cut.original), edges if cut.faces is faces else find_edges(cut.faces)
    for_tau = subdivide(control, count, level, creases_alone=True)[0] if len(cut.junctions) else subdivision
    on_edge = on_free_edge(edges, subdivision.shape[0])[cut.original]
    on_edge[cut.junctions[:, 0]] = False
    return Sheet(
        subdivision[cut.original], for_tau[cut.original], cut.faces, cut_edges, on_edge, on_free_edge(cut_edges, atoms),
        cut.original, cut.trios, cut.junctions, *tangent_stencils(cut.faces, atoms, cut.junctions[:, 0]),
    )  # fmt: skip
