"""The meshes that are delivered: the skeleton, and the closed boundary round it.

The spoke angle grows as the square root of the distance from the free edge, so the atoms alone
would cut deep chords across the rim. One more row of atoms is interpolated there, at half the angle.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cmrep.arrays import Bools, Floats, Ints
from cmrep.geometry.surface import Surface
from cmrep.geometry.vectors import dot, norm, unit
from cmrep.medial.atoms import Atoms
from cmrep.medial.sheet import Sheet

_RIM_ROW = 0.25  # of the way from the edge to the next atom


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
    sheet = atoms.sheet
    pairs, faces = _split_rim(sheet) if rim else (np.empty((0, 2), int), sheet.faces)

    def extended(values: Floats) -> Floats:
        return np.concatenate([values, (1 - _RIM_ROW) * values[pairs[:, 0]] + _RIM_ROW * values[pairs[:, 1]]])

    # Position, grad phi and the squared height are smooth up to the edge, unlike the spoke's angle.
    points, gradient, phi = extended(atoms.points), extended(atoms.grad_phi), extended(atoms.phi)
    height2 = extended(atoms.height**2)
    new = slice(sheet.count, None)
    normals = unit(extended(atoms.normals))
    foot = -gradient / 2
    foot[new] -= dot(foot[new], normals[new])[:, None] * normals[new]
    spokes = foot + np.array([-1, 1])[:, None, None] * np.sqrt(height2)[:, None] * normals

    # Hermite interpolation: phi is too curved across a narrow sheet for a straight line.
    step = atoms.points[pairs[:, 1]] - atoms.points[pairs[:, 0]]
    bend = dot(atoms.grad_phi[pairs[:, 1]] - atoms.grad_phi[pairs[:, 0]], step)
    phi[new] -= _RIM_ROW * (1 - _RIM_ROW) / 2 * bend
    radius = np.r_[atoms.radius, np.sqrt(np.maximum(phi[new], atoms.radius.min() ** 2 / 4))]
    spokes[:, new] = unit(spokes[:, new]) * radius[new, None]
    grad_r = np.r_[norm(atoms.grad_phi) / 2, -dot(spokes[1, new], unit(gradient[new]))] / radius

    on_edge = np.r_[sheet.on_edge, np.zeros(len(pairs), bool)]
    copies = np.where(on_edge, 1, 2)
    lower = np.cumsum(copies) - copies
    upper = lower + copies - 1
    parent, side = np.repeat(np.arange(len(points)), copies), np.zeros(copies.sum(), int)
    side[lower[~on_edge]], side[upper[~on_edge]] = -1, 1
    wound = faces[:, ::-1] if atoms.model.mirrored else faces
    shell = np.stack([lower[wound[:, ::-1]], upper[wound]], axis=1).reshape(-1, 3)
    boundary = Surface(points[parent] + spokes[(side > 0).astype(int), parent], shell)
    return Meshes(Surface(points, wound), phi, radius, extended(atoms.rho), grad_r, on_edge, boundary, parent, side)


@lru_cache(maxsize=6)
def _split_rim(sheet: Sheet) -> tuple[Ints, Ints]:
    """The (edge atom, interior atom) pairs that get a vertex between them, and the triangles that result."""
    ends = sheet.edges.ends
    crossing = sheet.on_edge[ends].sum(1) == 1
    pairs = np.where(sheet.on_edge[ends[crossing, :1]], ends[crossing], ends[crossing, ::-1])
    middle = sheet.count + np.cumsum(crossing) - 1
    corners_on_edge = sheet.on_edge[sheet.faces]
    touching = corners_on_edge.sum(1)
    cut = (touching == 1) | (touching == 2)
    # Turn each triangle so that the corner that is cut off comes first.
    lone = np.argmax(corners_on_edge[cut] == (touching[cut] == 1)[:, None], axis=1)
    turned = np.flatnonzero(cut)[:, None], (lone[:, None] + np.arange(3)) % 3
    (a, b, c), (_, ca, ab) = sheet.faces[turned].T, middle[sheet.edges.of_face[turned]].T
    return pairs, np.concatenate([sheet.faces[~cut], np.c_[a, ab, ca], np.c_[ab, b, c], np.c_[ab, c, ca]])
