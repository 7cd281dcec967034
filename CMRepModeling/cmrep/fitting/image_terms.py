"""The terms of the objective that measure how well a model matches its target, each a sum of squares.

The signed distance from a point to a model is taken to the nearest of its medial balls.
Where the ball is (X, R) and the point lies in direction U from X, the distance changes by
-(U . dX + dR): it needs no derivative of the spokes, and stays smooth across the rim.

A term finds closest points when it is made, and keeps those matches for one step. Lengths are in the target's units.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special
from scipy.spatial import cKDTree

from cmrep.arrays import Floats, Ints
from cmrep.fitting.target import Samples, Target, oriented_points, stratified_sample
from cmrep.medial.atoms import Atoms, Jacobian
from cmrep.numerics.vectors import dot, norm, rows_at, unit
from cmrep.surfaces.surface import Surface

_MIN_SPOKE_COSINE = 0.3  # a point at a wider angle from its matched spoke counts as lying behind the sheet
_MIN_SINE2 = 1e-12  # floor of 1 - |grad R|^2, which an invalid model makes negative
# Each sample of the target stands for a disc, not a whole plane, so that a fin far from it is drawn back in.
_DISC_RADIUS = 0.6  # target units

# Only the tips on the crest can draw the sheet's edge in. Without more weight, an overhang is pinched into a fin.
_CREST_EXTRA_WEIGHT = 1.0  # shared among them, relative to the area of all tips

# On a fine grid, a soft mask as sharp as the voxels would have no gradient where the model starts.
_MIN_VOXEL_SIZE = 0.55  # target units


@dataclass(frozen=True)
class BallMatches:
    """For each point, a ball interpolated within one triangle of the sheet."""

    points: Floats  # (k, 3)
    corners: Ints  # (k, 3) atoms
    weights: Floats  # (k, 3) barycentric
    directions: Floats  # (k, 3) unit, from the ball's centre

    def distances(self, atoms: Atoms) -> Floats:
        centres = np.einsum("ij,ijk->ik", self.weights, rows_at(atoms.points, self.corners))
        radii = dot(self.weights, atoms.radius[self.corners])
        return dot(self.directions, self.points - centres) - radii

    def jacobian(self, atoms: Atoms, factors: Floats) -> Jacobian:
        """Of factors * distances."""
        return atoms.ball_jacobian(self.corners, -factors[:, None] * self.weights, self.directions)


def match_balls(atoms: Atoms, points: Floats, sides: Ints, near: Ints) -> BallMatches:
    """Searches the triangles round the atom `near` each point. `sides` says which of its spokes was matched."""
    sheet = atoms.sheet
    faces = rows_at(sheet.faces, rows_at(sheet.faces_at, near))  # (k, ring, 3)
    u, v, distances = _nearest_ball_in_triangle(points.T[:, :, None], atoms.points.T.copy(), atoms.radius, faces)
    nearest = np.arange(len(points)), np.argmin(distances, axis=1)
    corners = faces[nearest]
    weights = np.c_[1 - u[nearest] - v[nearest], u[nearest], v[nearest]]
    offsets = points - np.einsum("ij,ijk->ik", weights, rows_at(atoms.points, corners))

    # A point that lies behind the sheet must attract the side that it was matched to, not the other.
    spokes = unit(atoms.tips[sides, near] - atoms.points[near])
    directions = unit(offsets)
    behind = dot(directions, spokes) < _MIN_SPOKE_COSINE
    directions[behind] = spokes[behind]
    return BallMatches(points, corners, weights, directions)


def _nearest_ball_in_triangle(
    points: Floats, centres: Floats, radii: Floats, faces: Ints
) -> tuple[Floats, Floats, Floats]:
    """The u and v that minimise |point - X| - R, with X and R linear over each triangle; and that minimum.

    Points and centres have their coordinates along the first axis, which makes their products much faster. u and v run
    from corner 0 to corners 1 and 2, and g is their metric tensor. The minimum lies at
    grad R * height / sqrt(1 - |grad R|^2)  from the point's projection.
    """

    def inner(a: Floats, b: Floats) -> Floats:
        return np.einsum("k...,k...->...", a, b)

    first, second, third = np.moveaxis(faces, -1, 0).copy()
    origins = centres.take(first, axis=1)
    offsets = points - origins
    side_u = centres.take(second, axis=1) - origins
    side_v = centres.take(third, axis=1) - origins
    rise_u = radii[second] - radii[first]
    rise_v = radii[third] - radii[first]
    g_uu = inner(side_u, side_u)
    g_uv = inner(side_u, side_v)
    g_vv = inner(side_v, side_v)
    determinant = np.maximum(g_uu * g_vv - g_uv**2, 1e-300)

    offset_u = inner(offsets, side_u)
    offset_v = inner(offsets, side_v)
    offset2 = inner(offsets, offsets)
    projected_u = (g_vv * offset_u - g_uv * offset_v) / determinant
    projected_v = (g_uu * offset_v - g_uv * offset_u) / determinant
    height2 = np.maximum(offset2 - projected_u * offset_u - projected_v * offset_v, 0)

    gradient_u = (g_vv * rise_u - g_uv * rise_v) / determinant
    gradient_v = (g_uu * rise_v - g_uv * rise_u) / determinant
    slope2 = gradient_u * rise_u + gradient_v * rise_v
    distance = np.sqrt(height2 / np.maximum(1 - slope2, _MIN_SINE2))
    u = projected_u + distance * gradient_u
    v = projected_v + distance * gradient_v
    inside = (u >= 0) & (v >= 0) & (u + v <= 1) & (slope2 < 1)

    # Otherwise the minimum is on a side: from corner 0 to 1, from 0 to 2, or from 1 to 2.
    along_01, cost_01 = _nearest_ball_on_segment(offset2, offset_u, g_uu, rise_u)
    along_02, cost_02 = _nearest_ball_on_segment(offset2, offset_v, g_vv, rise_v)
    along_12, cost_12 = _nearest_ball_on_segment(
        offset2=offset2 - 2 * offset_u + g_uu,
        projection=offset_v - offset_u - g_uv + g_uu,
        length2=g_uu + g_vv - 2 * g_uv,
        rise=rise_v - rise_u,
    )
    on_12 = cost_12 - rise_u < np.minimum(cost_01, cost_02)
    on_02 = cost_02 < cost_01
    u = np.where(inside, u, np.where(on_12, 1 - along_12, along_01 * ~on_02))
    v = np.where(inside, v, np.where(on_12, along_12, along_02 * on_02))
    offsets -= u * side_u + v * side_v
    return u, v, np.sqrt(inner(offsets, offsets)) - (radii[first] + u * rise_u + v * rise_v)


def _nearest_ball_on_segment(
    offset2: Floats, projection: Floats, length2: Floats, rise: Floats
) -> tuple[Floats, Floats]:
    """The position from 0 to 1 that minimises |point - X| - (R - R at the start), and that minimum.

    `projection` is the dot product of the segment with the point's offset from its start; `rise` is the change in R.
    """
    length2 = np.maximum(length2, 1e-300)
    height2 = np.maximum(offset2 - projection**2 / length2, 0)
    distance_on_line = np.sqrt(height2 / np.maximum(1 - rise**2 / length2, _MIN_SINE2))
    along = np.clip((projection + distance_on_line * rise) / length2, 0, 1)
    distance = np.sqrt(np.maximum(offset2 - 2 * along * projection + along * along * length2, 0))
    return along, distance - along * rise


class ImageTerm(Protocol):
    def residuals(self, atoms: Atoms) -> Floats: ...

    def jacobian(self, atoms: Atoms) -> Jacobian: ...


def _match_balls_at_tips(atoms: Atoms, points: Floats, nearest_tips: Ints) -> BallMatches:
    """`nearest_tips` counts through the tips of one side, and then of the other."""
    sides, nearest_atoms = np.divmod(nearest_tips, atoms.sheet.count)
    return match_balls(atoms, points, sides, nearest_atoms)


class TargetToModel:
    """The mean squared distance from the target's surface to the model.

    Beyond `reach`, the weights fall fast. A part that the template lacks would otherwise inflate it.
    """

    def __init__(self, atoms: Atoms, samples: Samples, weight: float, reach: float = np.inf) -> None:
        tips = oriented_points(atoms.tips, atoms.spoke_directions()).reshape(-1, 6)
        _, nearest_tips = cKDTree(tips).query(oriented_points(samples.points, samples.normals))
        self._matches = _match_balls_at_tips(atoms, samples.points, nearest_tips)
        distances = np.abs(self._matches.distances(atoms))
        self._factors = np.sqrt(weight * samples.weights) / np.maximum(distances / reach, 1) ** 2

    def residuals(self, atoms: Atoms) -> Floats:
        return self._factors * self._matches.distances(atoms)

    def jacobian(self, atoms: Atoms) -> Jacobian:
        return self._matches.jacobian(atoms, self._factors)


class ModelToTarget:
    """The mean squared distance from the spokes' tips to the target's surface.

    Beyond the image they are free, until they lie over a radius past its last voxels: the shape needs no more to close.
    """

    def __init__(self, atoms: Atoms, target: Target, weight: float) -> None:
        control_count = len(atoms.model.points)  # the first atoms are the control vertices' own: an even subset
        self._sides = np.repeat([0, 1], control_count)
        self._indices = np.tile(np.arange(control_count), 2)
        tips = atoms.tips[self._sides, self._indices]
        spokes = atoms.spoke_directions()[self._sides, self._indices]
        self._goals, directions = _nearest_on_discs(target.surface_samples, tips, spokes)

        all_areas = np.stack([Surface(side, atoms.sheet.faces).vertex_areas() for side in atoms.tips])
        areas = all_areas[self._sides, self._indices]
        on_crest = atoms.sheet.on_edge[self._indices]
        areas[on_crest] += _CREST_EXTRA_WEIGHT * areas.sum() / max(on_crest.sum(), 1)
        is_known = target.mask.in_image(tips)
        overshoot = target.mask.beyond_image(tips, atoms.radius[self._indices])
        self._goals[~is_known] = (tips - overshoot)[~is_known]
        directions[~is_known] = unit(overshoot[~is_known])
        shares = areas / areas.sum()
        self._weighted_directions = np.sqrt(weight * shares)[:, None] * directions

    def residuals(self, atoms: Atoms) -> Floats:
        return dot(self._weighted_directions, atoms.tips[self._sides, self._indices] - self._goals)

    def jacobian(self, atoms: Atoms) -> Jacobian:
        return atoms.tip_jacobian(self._sides, self._indices, self._weighted_directions)


def _nearest_on_discs(samples: Samples, tips: Floats, spokes: Floats) -> tuple[Floats, Floats]:
    """For each tip, a point on the disc of the nearest sample, and the direction in which to measure from it."""
    _, nearest = samples.tree.query(oriented_points(tips, spokes))
    centres = samples.points[nearest]
    normals = samples.normals[nearest]
    offsets = tips - centres
    tangential = offsets - dot(offsets, normals)[:, None] * normals
    from_axis = np.maximum(norm(tangential), _DISC_RADIUS)[:, None]
    on_disc = tangential * _DISC_RADIUS / from_axis
    directions = np.where(from_axis > _DISC_RADIUS, unit(offsets - on_disc), normals)
    return centres + on_disc, directions


class Overlap:
    """One minus Dice, up to a constant factor: sum (s - t)^2 over voxels, t the mask and s the model's soft mask.

    s is a logistic function of the signed distance to the model, `softness` voxels wide. Only voxels next to either
    surface are summed: elsewhere it is flat.
    """

    def __init__(
        self, atoms: Atoms, target: Target, weight: float, max_voxels: int, softness: float, swelling: float = 0.0
    ) -> None:
        tips = atoms.tips.reshape(-1, 3)
        centres, in_mask = target.voxels_near_surfaces(tips)
        if len(centres) > max_voxels:
            chosen = stratified_sample(np.ones(len(centres)), max_voxels)
            centres = centres[chosen]
            in_mask = in_mask[chosen]
        _, nearest_tips = cKDTree(tips).query(centres)
        self._matches = _match_balls_at_tips(atoms, centres, nearest_tips)
        self._in_mask = in_mask
        self._swelling = swelling
        voxel_size = max(target.mask.voxel_volume ** (1 / 3), _MIN_VOXEL_SIZE)
        self._width = softness * voxel_size
        self._factor = voxel_size * np.sqrt(weight / len(centres))

    def residuals(self, atoms: Atoms) -> Floats:
        return self._factor * (self._soft_mask(atoms) - self._in_mask)

    def jacobian(self, atoms: Atoms) -> Jacobian:
        soft_mask = self._soft_mask(atoms)
        by_distance = -self._factor * soft_mask * (1 - soft_mask) / self._width
        return self._matches.jacobian(atoms, by_distance)

    def _soft_mask(self, atoms: Atoms) -> Floats:
        return special.expit(-(self._matches.distances(atoms) + self._swelling) / self._width)
