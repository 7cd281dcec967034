"""The largest balls that fit in a shape, by shrinking each until it is empty (Ma, Bae and Choi 2012)."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.spatial import cKDTree

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.vectors import dot, norm
from cmrep.thickness.boundary import Boundary

# In voxels.
_CELLS = (32, 16, 8, 4, 2, 1, 0.25)  # each gets one ball for each octant of directions, the largest cells first
_SERVED = (0.25, 0.75)  # a point this near to a small or to a large ball needs none of its own
_SETTLED = 0.02
_MAX_SINKING = 0.2
_MIN_BULGE = 0.1
_MAX_BULGE = 0.6
_CONTACT_SHELL = 1.0  # beyond the nearest point

_SERVED_SHARE = 0.03  # of the radius, between those
_MAX_STEPS = 40
_CONTACTS = 200  # fewer would be only the tops of the bumps
_FACING = 0.6  # the least cosine between a contact's normal and its direction from the centre
_DAMPING = 0.02  # of a move along a sheet or an axis, which the contacts leave free
_MAX_INHERITING_RADII = 6


@dataclass(frozen=True)
class Balls:
    centres: Floats  # (n, 3)
    radii: Floats  # (n,)
    is_open: Bools  # (n,): it was stopped only by the end of the image

    def thickness(self) -> Floats:
        """(n,) diameters. Where the image ends, the shape is taken to go on as it is nearby."""
        radii = self.radii.copy()
        closed, open_ones = np.flatnonzero(~self.is_open), np.flatnonzero(self.is_open)
        if len(closed) and len(open_ones):
            distances, nearest = cKDTree(self.centres[closed]).query(self.centres[open_ones])
            nearby = radii[closed[nearest]]
            # In a plate, the missing side can at most double a ball. A larger one is of another part.
            is_alike = (distances < _MAX_INHERITING_RADII * nearby) & (radii[open_ones] < 2 * nearby)
            radii[open_ones[is_alike]] = nearby[is_alike]
        return 2 * radii


def inscribed_balls(boundary: Boundary) -> Balls:
    """Enough to touch every point of the boundary, nearly. Large ones are far apart, which bounds the work."""
    waiting = np.arange(len(boundary.points))
    guesses = np.full(len(waiting), boundary.voxel)
    octants = (boundary.normals > 0) @ np.array([1, 2, 4])
    places = (boundary.points - boundary.points.min(0)) / boundary.voxel
    found = []
    for cell in _CELLS:
        cells = (places[waiting] / cell).astype(np.int64)
        keys = np.ravel_multi_index(tuple(cells.T), cells.max(0, initial=0) + 1) * 8 + octants[waiting]
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        found.append(balls := _balls_at(boundary, waiting[first], guesses[first]))
        gaps = norm(boundary.points[waiting] - balls.centres[group]) - balls.radii[group]
        unserved = gaps > np.clip(_SERVED_SHARE * balls.radii[group], *np.multiply(_SERVED, boundary.voxel))
        waiting, guesses = waiting[unserved], balls.radii[group[unserved]]
    return Balls(*(np.concatenate([getattr(each, part.name) for each in found]) for part in fields(Balls)))


def _balls_at(boundary: Boundary, chosen: Ints, guesses: Floats) -> Balls:
    """Each doubles until a point pierces it, and then shrinks. Its centre stays in the image."""
    inwards = -boundary.normals[chosen]
    depths = _starting_depths(boundary, chosen)
    starts = boundary.points[chosen] + depths[:, None] * inwards
    limits = boundary.shape.way_to_image_end(starts, inwards)
    radii = np.minimum(guesses, limits)
    contacts = np.full(len(chosen), -1)
    active = np.arange(len(chosen))
    for _ in range(_MAX_STEPS):
        distances, nearest = boundary.tree.query(starts[active] + radii[active, None] * inwards[active])
        is_pierced = distances < radii[active] - _SETTLED * boundary.voxel
        growing = active[~is_pierced & (contacts[active] < 0) & (radii[active] < limits[active])]
        radii[growing] = np.minimum(2 * radii[growing], limits[growing])
        pierced = active[is_pierced]
        contacts[pierced] = nearest[is_pierced]
        chords = boundary.points[contacts[pierced]] - starts[pierced]
        radii[pierced] = dot(chords, chords) / (2 * dot(chords, inwards[pierced]))
        if not len(active := np.r_[growing, pierced]):
            break
    radii += depths / 2
    centres = boundary.points[chosen] + radii[:, None] * inwards
    distances, nearest = boundary.tree.query(centres)
    heights = dot(boundary.points[nearest] - centres, boundary.normals[nearest])
    room = np.maximum(heights, distances - _MAX_SINKING * boundary.voxel)  # a ball sinks in between the points
    # Grown back to its own point, it may bulge through a face, or only through bumps.
    bulging = room < radii - _MIN_BULGE * boundary.voxel
    radii = np.minimum(radii, room)
    centres[bulging], radii[bulging] = _settled(boundary, centres[bulging])
    escaped = heights < 0  # through a gap in a part that is thinner than a voxel
    centres[escaped], radii[escaped] = starts[escaped], boundary.voxel / 2
    return Balls(centres, radii, (contacts < 0) | boundary.at_cut[contacts])


def _starting_depths(boundary: Boundary, chosen: Ints) -> Floats:
    """Below the bumps round a ball's own point, which would stop it, but never past the middle of a thin part."""
    points, normals = boundary.points[chosen], boundary.normals[chosen]
    nearest = boundary.tree.query(points - boundary.roughness * normals)[1]
    is_opposite = dot(boundary.normals[nearest], normals) < 0
    across = dot(points - boundary.points[nearest], normals)
    return np.where(is_opposite, np.clip(across / 4, 0, boundary.roughness), boundary.roughness)


def _settled(boundary: Boundary, centres: Floats) -> tuple[Floats, Floats]:
    """The centres and radii that best touch the tangent planes of the nearest points, by least squares."""
    distances, nearest = boundary.tree.query(centres, range(1, min(_CONTACTS, len(boundary.points)) + 1))
    normals = boundary.normals[nearest]
    heights = np.einsum("nck,nck->nc", boundary.points[nearest] - centres[:, None], normals)
    is_touching = (distances <= distances[:, :1] + _CONTACT_SHELL * boundary.voxel) & (heights > _FACING * distances)
    weights = is_touching + 1e-6
    weights /= weights.sum(1, keepdims=True)
    mean_normals = np.einsum("nc,nck->nk", weights, normals)
    spread = normals - mean_normals[:, None]
    weighted = (weights[:, :, None] * spread).transpose(0, 2, 1)
    moves = np.linalg.solve(weighted @ spread + _DAMPING * np.eye(3), weighted @ heights[:, :, None])[:, :, 0]
    radii = (weights * heights).sum(1) - dot(mean_normals, moves)
    bounds = distances[:, 0] + boundary.voxel * np.array([[-_MAX_SINKING], [_MAX_BULGE]])
    return centres + moves, np.clip(radii, *bounds)
