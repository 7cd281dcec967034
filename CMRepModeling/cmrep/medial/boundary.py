"""The meshes that are delivered: the skeleton, and the closed boundary round it."""

from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Bools, Floats, Ints
from cmrep.geometry.surface import Surface
from cmrep.geometry.vectors import norm, unit
from cmrep.medial.atoms import Atoms
from cmrep.medial.rim import RefinedAtoms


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

    def spoke_directions(self) -> Floats:
        return unit(self.boundary.points - self.medial.points[self.parent])


def build_meshes(atoms: Atoms, rim: bool = True) -> Meshes:
    source = RefinedAtoms(atoms, rim)
    points, count = source.points, atoms.sheet.count
    rho = source.sheet.interpolation @ atoms.rho
    # The mean of the two spokes is -R grad R.
    grad_r = norm(source.tips.mean(0) - points) / source.radius
    on_edge = np.r_[atoms.sheet.on_edge, np.zeros(len(points) - count, bool)]
    copies = np.where(on_edge, 1, 2)
    lower = np.cumsum(copies) - copies
    upper = lower + copies - 1
    parent, side = np.repeat(np.arange(len(points)), copies), np.zeros(copies.sum(), int)
    side[lower[~on_edge]], side[upper[~on_edge]] = -1, 1
    wound = source.sheet.faces[:, ::-1] if atoms.model.mirrored else source.sheet.faces
    shell = np.stack([lower[wound[:, ::-1]], upper[wound]], axis=1).reshape(-1, 3)
    boundary = Surface(source.tips[(side > 0).astype(int), parent], shell)
    return Meshes(Surface(points, wound), source.phi, source.radius, rho, grad_r, on_edge, boundary, parent, side)
