"""The rotation of its sphere that brings a spherically mapped shape into correspondence with a reference.

Each candidate rotation pairs the shape's points with the reference's. Its cost is their squared full Procrustes
distance, raised if the shape must be rotated far in space, or mirrored, to lie on the reference.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from cmrep.arrays import Floats
from cmrep.surfaces.sphere import icosphere

_MATCHING_SUBDIVISIONS = 2  # of the icosphere at whose points shapes are compared
_DISTANCE_FLOOR = 1e-3  # added to each squared distance, so that the penalties still count for a perfect match
_MIRROR_PENALTY = 1.6  # a factor on the cost, so that a shape that is its own mirror image is never mirrored
_HANDEDNESS_RATIO = 1.6  # the other hand must be this much cheaper to contradict a side that was given
_ROTATION_PENALTY = 0.3  # the share by which a half turn raises the cost: scans share their anatomical axes as a rule
_RIVAL_COST_RATIO = 1.15  # a distinct candidate that costs less than this times the best makes the match doubtful
_MIN_SIMILAR_TRACE = 2  # of the rotation between two candidates, 1 + 2 cos(angle): beyond 60 degrees they are distinct
_UPRIGHT_MARGIN = 0.5  # in sin^2(angle / 2): a rival that needs this much less rotation in space replaces the best

_REFLECT_X = [-1, 1, 1]


@dataclass(frozen=True)
class RotationMatch:
    rotation: Floats  # (3, 3) from the common sphere to the shape's own; it reflects for a mirror image
    doubtful: bool  # a distinct rotation fits nearly as well
    cost: float = 0.0  # of the cheapest rotation, without the penalty on mirroring
    wrong_side: bool = False  # the shape is clearly of the other hand than was asked for


def rotations_about(axis: Floats, count: int, span: float = 2 * np.pi) -> Floats:
    """(count, 3, 3): about a unit axis, in equal steps from the identity up to, but not including, `span` radians."""
    angles = np.arange(count)[:, None] * span / count
    return Rotation.from_rotvec(angles * axis).as_matrix()


def matching_directions() -> Floats:
    """(162, 3): the unit directions at which shapes are compared."""
    return icosphere(_MATCHING_SUBDIVISIONS).points


def best_rotation(
    shape: Callable[[Floats], Floats],
    reference: Floats,
    rotations: Sequence[Floats],
    mirror: bool | None,
    reference_mirrored: bool = False,
) -> RotationMatch:
    """The cheapest of the (3, 3) `rotations`, or of their reflections in x. Of near ties, the upright one is taken.

    `shape` gives the (n, 3) points at any (n, 3) unit directions, and `reference` holds (162, 3) points at the
    `matching_directions`. Both are in RAS, at any scale. `mirror` says whether the shape is the reference's mirror
    image, if that is known.
    """
    match = _cheapest_rotation(shape, reference, rotations, mirror, reference_mirrored)
    if mirror is None:
        return match
    other_hand = _cheapest_rotation(shape, reference, rotations, not mirror, reference_mirrored)
    return replace(match, wrong_side=_HANDEDNESS_RATIO * other_hand.cost < match.cost)


def _cheapest_rotation(
    shape: Callable[[Floats], Floats],
    reference: Floats,
    rotations: Sequence[Floats],
    mirror: bool | None,
    reference_mirrored: bool,
) -> RotationMatch:
    mirror_options = (False, True) if mirror is None else (mirror,)
    mirrored = np.repeat(mirror_options, len(rotations))
    candidates = np.concatenate([np.array(rotations, float) for _ in mirror_options])
    candidates[mirrored != reference_mirrored] *= _REFLECT_X

    directions = matching_directions() @ candidates.transpose(0, 2, 1)
    points = shape(directions.reshape(-1, 3)).reshape(directions.shape)
    points = points - points.mean(1, keepdims=True)
    points[mirrored] *= _REFLECT_X
    squared_distances, rotation_sizes = _procrustes_fits(points, reference - reference.mean(0))
    rotation_factors = 1 + _ROTATION_PENALTY * rotation_sizes
    mirror_factors = np.where(mirrored, _MIRROR_PENALTY, 1)
    costs = (squared_distances + _DISTANCE_FLOOR) * rotation_factors * mirror_factors

    best = int(costs.argmin())
    same_handedness = mirrored == mirrored[best]
    relative_traces = (candidates * candidates[best]).sum((1, 2))
    distinct = ~same_handedness | (relative_traces < _MIN_SIMILAR_TRACE)
    rivals = distinct & (costs < _RIVAL_COST_RATIO * costs[best])
    more_upright = rotation_sizes < rotation_sizes[best] - _UPRIGHT_MARGIN
    upright_rivals = np.flatnonzero(rivals & same_handedness & more_upright)
    if len(upright_rivals):
        best = int(upright_rivals[costs[upright_rivals].argmin()])
    return RotationMatch(candidates[best], doubtful=bool(rivals.any()), cost=float((costs / mirror_factors).min()))


def _procrustes_fits(shapes: Floats, reference: Floats) -> tuple[Floats, Floats]:
    """Of (k, n, 3) centred shapes onto an (n, 3) centred reference.

    Returns the squared full Procrustes distances, and the size of each fit's rotation as sin^2(angle / 2).
    """
    left, singular_values, right = np.linalg.svd(reference.T @ shapes)
    handedness = np.sign(np.linalg.det(left @ right))
    singular_values[:, 2] *= handedness
    left[:, :, 2] *= handedness[:, None]
    squared_sizes = (shapes**2).sum((1, 2)) * (reference**2).sum()
    squared_distances = 1 - singular_values.sum(1) ** 2 / squared_sizes
    rotation_sizes = (3 - np.trace(left @ right, axis1=1, axis2=2)) / 4
    return squared_distances, rotation_sizes
