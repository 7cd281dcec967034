"""The terms that pull a model onto its target, each a sum of squares.

A term matches model and target when it is made, and keeps those matches for one step.
"""

from typing import Protocol

import numpy as np
from scipy import special
from scipy.spatial import cKDTree

from cmrep.arrays import Floats, Ints
from cmrep.fitting.balls import match_balls
from cmrep.fitting.target import Samples, Target, oriented, weighted_choice
from cmrep.medial.atoms import Atoms, Jacobian
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.surfaces.surface import Surface

_DISC_RADIUS = 0.6
_CREST_SHARE = 1.0


class Term(Protocol):
    def residuals(self, atoms: Atoms) -> Floats: ...

    def rows(self, atoms: Atoms) -> Jacobian: ...


def _tip_index(atoms: Atoms, flat: Ints) -> tuple[Ints, Ints]:
    return np.divmod(flat, atoms.sheet.count)


class TargetToModel:
    """The mean squared distance from the target's surface to the model."""

    def __init__(self, atoms: Atoms, samples: Samples, weight: float) -> None:
        tips = cKDTree(oriented(atoms.tips, atoms.spoke_directions()).reshape(-1, 6))
        nearest = tips.query(oriented(samples.points, samples.normals))[1]
        self._matches = match_balls(atoms, samples.points, *_tip_index(atoms, nearest))
        self._factors = np.sqrt(weight * samples.weights)

    def residuals(self, atoms: Atoms) -> Floats:
        return self._factors * self._matches.distances(atoms)

    def rows(self, atoms: Atoms) -> Jacobian:
        return self._matches.rows(atoms, self._factors)


class ModelToTarget:
    """The mean squared distance from the spokes' tips to the target's surface."""

    def __init__(self, atoms: Atoms, samples: Samples, weight: float) -> None:
        areas = np.concatenate([Surface(tips, atoms.sheet.faces).vertex_areas() for tips in atoms.tips])
        used = len(atoms.model.points)  # the first atoms are the control vertices' own: an even subset
        self._tips = np.repeat([0, 1], used), np.tile(np.arange(used), 2)
        areas = areas.reshape(2, -1)[self._tips]
        # Only the crest can draw the sheet's edge in. Without this, an overhang is pinched into a fin instead.
        crest = atoms.sheet.on_edge[self._tips[1]]
        areas[crest] += _CREST_SHARE * areas.sum() / crest.sum()
        nearest = samples.tree.query(oriented(atoms.tips, atoms.spoke_directions())[self._tips])[1]
        # Each sample stands for a small disc, not a whole plane: a fin far from it must be drawn back in.
        normals, offsets = samples.normals[nearest], atoms.tips[self._tips] - samples.points[nearest]
        sideways = offsets - dot(offsets, normals)[:, None] * normals
        reach = np.maximum(norm(sideways), _DISC_RADIUS)[:, None]
        on_disc = sideways * _DISC_RADIUS / reach
        self._goals = samples.points[nearest] + on_disc
        directions = np.where(reach > _DISC_RADIUS, unit(offsets - on_disc), normals)
        self._covectors = np.sqrt(weight * areas / areas.sum())[:, None] * directions

    def residuals(self, atoms: Atoms) -> Floats:
        return dot(self._covectors, atoms.tips[self._tips] - self._goals)

    def rows(self, atoms: Atoms) -> Jacobian:
        return atoms.tip_rows(*self._tips, self._covectors)


class Overlap:
    """One minus Dice, up to a constant factor: sum (s - t)^2 over voxels, t the mask and s the model's soft mask.

    Only voxels next to either surface are summed: elsewhere the soft mask is flat.
    """

    def __init__(self, atoms: Atoms, target: Target, weight: float, count: int, softness: float) -> None:
        centres, inside = target.voxels_near_surfaces(atoms.tips.reshape(-1, 3))
        if len(centres) > count:
            chosen = weighted_choice(np.ones(len(centres)), count)
            centres, inside = centres[chosen], inside[chosen]
        nearest = cKDTree(atoms.tips.reshape(-1, 3)).query(centres)[1]
        self._matches = match_balls(atoms, centres, *_tip_index(atoms, nearest))
        # On a fine grid, a mask as sharp as the voxels would not see the model from where it starts.
        voxel = max(target.mask.voxel_volume ** (1 / 3), 0.55)
        self._inside, self._width = inside, softness * voxel
        self._factor = voxel * np.sqrt(weight / len(centres))

    def residuals(self, atoms: Atoms) -> Floats:
        return self._factor * (self._soft_mask(atoms) - self._inside)

    def rows(self, atoms: Atoms) -> Jacobian:
        soft = self._soft_mask(atoms)
        return self._matches.rows(atoms, -self._factor * soft * (1 - soft) / self._width)

    def _soft_mask(self, atoms: Atoms) -> Floats:
        return special.expit(-self._matches.distances(atoms) / self._width)
