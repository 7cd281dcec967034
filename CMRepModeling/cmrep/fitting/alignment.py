"""Pose, scale and mirroring, from the shapes alone."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from cmrep.arrays import Floats
from cmrep.fitting.target import Samples
from cmrep.numerics.vectors import affine_matrix, transform_points
from cmrep.stats.procrustes import procrustes

_SAMPLES = 300
_CANDIDATES = 6
_TIE, _DOUBT, _MIRROR_HANDICAP = 1.3, 1.1, 1.15  # ratios of cost


@dataclass(frozen=True)
class Pose:
    matrix: Floats  # (4, 4) a similarity, perhaps with a reflection
    cost: float  # mean squared distance that an affine map near it leaves


@dataclass(frozen=True)
class Placement:
    matrix: Floats
    doubtful: bool  # a quite different pose is nearly as good


def principal_frame(samples: Samples) -> tuple[Floats, Floats, Floats]:
    """The centroid, the axes as columns (longest first), and the spread along each."""
    centre = samples.weights @ samples.points
    offsets = samples.points - centre
    variances, axes = np.linalg.eigh(offsets.T @ (samples.weights[:, None] * offsets))
    axes = axes[:, ::-1]
    # Skewness fixes the signs, so that the frame turns with the shape.
    axes = axes * np.where(samples.weights @ (offsets @ axes) ** 3 < 0, -1, 1)
    return centre, axes, np.sqrt(np.maximum(variances[::-1], 0))


def find_pose(template: Samples, target: Samples, mirror: bool | None = None) -> Placement:
    """Tries every pairing of principal axes, with or without mirroring unless `mirror` says which.

    A blunt shape fits about as well in several poses. Then the one is taken that leaves the template
    upright, since template and scan both lie in anatomical coordinates as a rule.
    """
    (from_centre, from_axes, from_spread), (to_centre, to_axes, to_spread) = map(principal_frame, (template, target))
    scale = np.linalg.norm(to_spread) / np.linalg.norm(from_spread)

    def starts(turns: list[Floats]) -> list[Floats]:
        allowed = [scale * turn for turn in turns if mirror in (None, bool(np.linalg.det(turn) < 0))]
        return [affine_matrix(linear, to_centre - linear @ from_centre) for linear in allowed]

    pairings = itertools.product(itertools.permutations(range(3)), itertools.product((1, -1), repeat=3))
    matcher = _Matcher(template, target)
    turned = sorted(starts([(to_axes[:, order] * signs) @ from_axes.T for order, signs in pairings]), key=matcher.cost)
    poses = sorted(map(matcher.refine, turned[:_CANDIDATES]), key=lambda pose: pose.cost)
    unturned = starts([np.eye(3), np.diag([-1.0, 1, 1])])
    upright = [pose for start in unturned if _alike((pose := matcher.refine(start)).matrix, start)]
    # A shape that is its own mirror image must not be mirrored by chance, or a cohort of them would not correspond.
    tied = [pose for pose in upright if pose.cost < _TIE * poses[0].cost]
    tied.sort(key=lambda pose: pose.cost * (_MIRROR_HANDICAP if np.linalg.det(pose.matrix) < 0 else 1))
    best = tied[0] if tied and not _alike(tied[0].matrix, poses[0].matrix) else poses[0]
    rivals = [pose.cost for pose in tied or poses if not _alike(pose.matrix, best.matrix)]
    return Placement(best.matrix, min(rivals, default=np.inf) < _DOUBT * best.cost)


def _alike(one: Floats, other: Floats) -> bool:
    """Of the same handedness, and within 45 degrees."""
    relative = np.linalg.solve(one[:3, :3], other[:3, :3])
    determinant = np.linalg.det(relative)
    return bool(determinant > 0 and np.trace(relative) / determinant ** (1 / 3) > 1 + np.sqrt(2))


class _Matcher:
    """Iterated closest points, both ways."""

    def __init__(self, template: Samples, target: Samples) -> None:
        self._template, self._target = template.thinned(5 * _SAMPLES).points, target.thinned(5 * _SAMPLES).points
        self._template_tree, self._target_tree = cKDTree(self._template), cKDTree(self._target)
        self._few_template, self._few_target = template.thinned(_SAMPLES).points, target.thinned(_SAMPLES).points

    def pairs(self, matrix: Floats) -> tuple[Floats, Floats]:
        forward = self._target_tree.query(transform_points(matrix, self._few_template))[1]
        backward = self._template_tree.query(transform_points(np.linalg.inv(matrix), self._few_target))[1]
        return np.r_[self._few_template, self._template[backward]], np.r_[self._target[forward], self._few_target]

    def cost(self, matrix: Floats) -> float:
        source, goal = self.pairs(matrix)
        return float(((transform_points(matrix, source) - goal) ** 2).sum(1).mean())

    def refine(self, matrix: Floats) -> Pose:
        for _ in range(8):
            matrix = procrustes(*self.pairs(matrix), scale=True, mirror=bool(np.linalg.det(matrix[:3, :3]) < 0))
        stretched = matrix
        for _ in range(6):
            stretched = _affine_near(*self.pairs(stretched), matrix)
        return Pose(matrix, self.cost(stretched))


def _affine_near(source: Floats, goal: Floats, anchor: Floats) -> Floats:
    source_centre, goal_centre = source.mean(0), goal.mean(0)
    source, goal = source - source_centre, goal - goal_centre
    pull = 0.002 * (source**2).sum()  # keeps a flat shape from collapsing
    linear = np.linalg.solve(source.T @ source + pull * np.eye(3), source.T @ goal + pull * anchor[:3, :3].T).T
    return affine_matrix(linear, goal_centre - linear @ source_centre)
