"""Which turn of its sphere brings a mapped shape into correspondence with a reference."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from cmrep.arrays import Floats
from cmrep.surfaces.sphere import icosphere

_DOUBT = 1.15  # a ratio of costs
_MIRROR_HANDICAP = 1.6  # so that a shape that is its own mirror image is never mirrored
_TURN_HANDICAP = 0.3  # on lying upside down, since scans share their anatomical axes as a rule


@dataclass(frozen=True)
class RotationMatch:
    rotation: Floats  # (3, 3) from the common sphere to the shape's own; it reflects for a mirror image
    doubtful: bool


def rotations_about(axis: Floats, count: int, span: float = 2 * np.pi) -> Floats:
    """(count, 3, 3), from the identity on."""
    return Rotation.from_rotvec(np.arange(count)[:, None] * span / count * axis).as_matrix()


def best_rotation(
    shape: Callable[[Floats], Floats],
    reference: Floats,
    turns: Sequence[Floats],
    mirror: bool | None,
    reference_mirrored: bool = False,
) -> RotationMatch:
    """By the Procrustes distance from `reference`, which holds points at the directions of `icosphere(2)`.

    `shape` gives points at any directions. `mirror` says whether it is the reference's mirror image, if that is known.
    The mirrored candidates are the `turns` with x reversed. Of poses that fit nearly alike, the upright one is taken.
    """
    sides = (False, True) if mirror is None else (mirror,)
    flipped = np.repeat(sides, len(turns))
    candidates = np.concatenate([np.array(turns) * [-1 if side != reference_mirrored else 1, 1, 1] for side in sides])
    directions = icosphere(2).points @ candidates.transpose(0, 2, 1)
    points = shape(directions.reshape(-1, 3)).reshape(directions.shape)
    points, reference = points - points.mean(1, keepdims=True), reference - reference.mean(0)
    points[flipped] *= [-1, 1, 1]
    left, values, right = np.linalg.svd(reference.T @ points)
    handedness = np.sign(np.linalg.det(left @ right))
    values[:, 2] *= handedness
    left[:, :, 2] *= handedness[:, None]
    misfit = 1 - values.sum(1) ** 2 / ((points**2).sum((1, 2)) * (reference**2).sum()) + 1e-3
    upset = (3 - np.trace(left @ right, axis1=1, axis2=2)) / 4
    costs = misfit * (1 + _TURN_HANDICAP * upset) * np.where(flipped, _MIRROR_HANDICAP, 1)
    best = int(costs.argmin())
    unlike = (flipped != flipped[best]) | ((candidates * candidates[best]).sum((1, 2)) < 2)
    rivals = unlike & (costs < _DOUBT * costs[best])
    upright = np.flatnonzero(rivals & (flipped == flipped[best]) & (upset < upset[best] - 0.5))
    return RotationMatch(candidates[upright[costs[upright].argmin()] if len(upright) else best], bool(rivals.any()))
