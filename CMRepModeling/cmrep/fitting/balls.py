"""The signed distance from a point to a model, as the distance to the nearest of its medial balls.

Where the ball is (X, R) and the point lies in direction U from X, the distance changes by
-(U . dX + dR): it needs no derivative of the spokes, and stays smooth across the rim.
"""

from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.medial.atoms import Atoms, Jacobian
from cmrep.numerics.vectors import dot, norm, unit


@dataclass(frozen=True)
class BallMatches:
    """For each point, a ball interpolated within one triangle of the sheet."""

    points: Floats  # (k, 3)
    corners: Ints  # (k, 3) atoms
    weights: Floats  # (k, 3) barycentric
    directions: Floats  # (k, 3) unit

    def distances(self, atoms: Atoms) -> Floats:
        centres = np.einsum("ij,ijk->ik", self.weights, atoms.points[self.corners])
        return dot(self.directions, self.points - centres) - dot(self.weights, atoms.radius[self.corners])

    def rows(self, atoms: Atoms, factors: Floats) -> Jacobian:
        """Of factors * distances."""
        return atoms.ball_rows(self.corners, -factors[:, None] * self.weights, self.directions)


def match_balls(atoms: Atoms, points: Floats, sides: Ints, near: Ints) -> BallMatches:
    """Searches the triangles round the atom `near` each point."""
    sheet = atoms.sheet
    faces = sheet.faces[sheet.faces_at[near]]  # (k, ring, 3)
    centres, radii = atoms.points[faces], atoms.radius[faces]
    weights = _best_in_triangle(points[:, None] - centres[:, :, 0], centres, radii)
    offsets = points[:, None] - np.einsum("ijk,ijkl->ijl", weights, centres)
    best = np.arange(len(points)), np.argmin(norm(offsets) - dot(weights, radii), axis=1)

    # A point that lies behind the sheet must pull the side that it was matched to, not the other.
    spokes = unit(atoms.tips[sides, near] - atoms.points[near])
    directions = unit(offsets[best])
    behind = dot(directions, spokes) < 0.3
    directions[behind] = spokes[behind]
    return BallMatches(points, faces[best], weights[best], directions)


def _best_in_triangle(offsets: Floats, centres: Floats, radii: Floats) -> Floats:
    """Barycentric weights that minimise |point - X| - R, with X and R linear over the triangle."""
    first, second = centres[..., 1, :] - centres[..., 0, :], centres[..., 2, :] - centres[..., 0, :]
    rise1, rise2 = radii[..., 1] - radii[..., 0], radii[..., 2] - radii[..., 0]
    g11, g12, g22 = dot(first, first), dot(first, second), dot(second, second)
    p1, p2, pp = dot(offsets, first), dot(offsets, second), dot(offsets, offsets)
    determinant = np.maximum(g11 * g22 - g12**2, 1e-300)
    u, v = (g22 * p1 - g12 * p2) / determinant, (g11 * p2 - g12 * p1) / determinant
    up_u, up_v = (g22 * rise1 - g12 * rise2) / determinant, (g11 * rise2 - g12 * rise1) / determinant
    slope2 = up_u * rise1 + up_v * rise2
    reach = np.sqrt(np.maximum(pp - u * p1 - v * p2, 0) / np.maximum(1 - slope2, 1e-12))
    u, v = u + reach * up_u, v + reach * up_v
    inside = (u >= 0) & (v >= 0) & (u + v <= 1) & (slope2 < 1)

    t1, d1 = _best_on_segment(pp, p1, g11, rise1)
    t2, d2 = _best_on_segment(pp, p2, g22, rise2)
    t3, d3 = _best_on_segment(pp - 2 * p1 + g11, p2 - p1 - g12 + g11, g11 + g22 - 2 * g12, rise2 - rise1)
    side = np.argmin([d1, d2, d3 - rise1], axis=0)
    u = np.where(inside, u, np.choose(side, [t1, 0, 1 - t3]))
    v = np.where(inside, v, np.choose(side, [0, t2, t3]))
    return np.stack([1 - u - v, u, v], axis=-1)


def _best_on_segment(offset2: Floats, projection: Floats, length2: Floats, rise: Floats) -> tuple[Floats, Floats]:
    """The best place from 0 to 1, and its |point - X| less the gain in R since the start."""
    length2 = np.maximum(length2, 1e-300)
    reach = np.sqrt(np.maximum(offset2 - projection**2 / length2, 0) / np.maximum(1 - rise**2 / length2, 1e-12))
    t = np.clip((projection + reach * rise) / length2, 0, 1)
    return t, np.sqrt(np.maximum(offset2 - 2 * t * projection + t * t * length2, 0)) - t * rise
