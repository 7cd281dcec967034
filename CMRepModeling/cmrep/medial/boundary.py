"""The meshes that are delivered: the skeleton, and the closed boundary round it."""

from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Bools, Floats, Ints
from cmrep.medial.atoms import Atoms
from cmrep.medial.rim import RefinedAtoms
from cmrep.numerics.vectors import norm, unit
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import find_edges


@dataclass(frozen=True)
class Meshes:
    """The skeleton's vertices are the model's atoms, followed by the rim row."""

    medial: Surface
    phi: Floats  # (n,) squared radius; negative in an invalid model
    radius: Floats  # (n,)
    rho: Floats  # (n,)
    grad_r: Floats  # (n,) |grad R|
    on_edge: Bools  # (n,)
    boundary: Surface  # wound outwards; triangles 2t and 2t + 1 lie over medial triangle t
    parent: Ints  # (boundary points,): the skeleton vertex at the root of each spoke
    side: Ints  # (boundary points,): -1 or +1, and 0 on the crest
    tips: Ints  # (2, n): the boundary points of each skeleton vertex
    sheet: Ints  # (n,) from 0
    welded: Ints  # (n,): the first vertex at the same place. On a seam each sheet has its own.
    seam_gaps: Floats  # (n,): how far a vertex's own tips were from those that stand for them

    @property
    def seams(self) -> Ints:
        """(k, 2) edges."""
        edges = find_edges(self.welded[self.medial.faces])
        return edges.ends[edges.face_count == 3]

    def spoke_directions(self) -> Floats:
        return unit(self.boundary.points - self.medial.points[self.parent])


def build_meshes(atoms: Atoms, rim: bool = True) -> Meshes:
    source = RefinedAtoms(atoms, rim)
    points, count = source.points, atoms.sheet.count
    rho = source.sheet.interpolation @ atoms.rho
    # The mean of the two spokes is -R grad R.
    grad_r = norm(source.tips.mean(0) - points) / source.radius
    on_edge = np.r_[atoms.sheet.on_edge, np.zeros(len(points) - count, bool)]
    kept, tips = np.unique(_standing_for(atoms, on_edge), return_inverse=True)
    (parent, upper), tips = np.divmod(kept, 2), tips.reshape(-1, 2).T
    wound = source.sheet.faces[:, ::-1] if atoms.model.mirrored else source.sheet.faces
    shell = np.stack([tips[0, wound[:, ::-1]], tips[1, wound]], axis=1).reshape(-1, 3)
    boundary, side = Surface(source.tips[upper, parent], shell), (2 * upper - 1) * ~on_edge[parent]
    return Meshes(
        Surface(points, wound), source.phi, source.radius, rho, grad_r, on_edge, boundary, parent, side, tips,
        np.r_[atoms.sheet.numbers, atoms.sheet.numbers[source.sheet.pairs[:, 0]]],
        np.r_[atoms.sheet.welded, np.arange(count, len(points))],
        norm(boundary.points[tips] - source.tips).max(0),
    )  # fmt: skip


def _standing_for(atoms: Atoms, on_edge: Bools) -> Ints:
    """Tips are numbered 2 vertex + side. Of those that coincide, one stands for all."""
    first, (main, fin), trios = np.arange(2 * len(on_edge)), atoms.sheet.junctions.T, atoms.sheet.trios
    first[1::2] -= on_edge
    first[2 * fin] = first[2 * fin + 1] = 2 * main + atoms.fin_sides
    if atoms.edge.seams:
        onward = atoms.edge.seams.onward_sides ^ atoms.model.mirrored
        facing = np.stack([2 * trios + onward, np.roll(2 * trios + 1 - onward, -1, axis=1)])
        first[facing.max(0)] = facing.min(0)
    return first
