"""Pose, scale and mirroring, from the shapes alone: principal axes, then iterative closest points (ICP)."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from cmrep.arrays import Floats
from cmrep.fitting.target import Samples
from cmrep.numerics.vectors import affine_matrix, transform_points, unit
from cmrep.stats.procrustes import procrustes

_QUERY_POINTS = 300  # of each shape, for which ICP finds a closest point
_SEARCHED_POINTS = 1500  # of each shape, among which it is found
_REFINED_STARTS = 6  # the best pairings of axes, which go on to ICP
_SIMILARITY_ITERATIONS = 8
_AFFINE_ITERATIONS = 6
_AFFINE_RIDGE = 0.002  # of the points' total scatter; keeps a flat shape from collapsing
_TURNS = 8  # about the direction to a landmark
_LANDMARK_PAIRS = 12  # all landmarks together weigh as much as so many pairs of closest points
_SPIN = 2 * np.pi / 3

PairedLandmarks = tuple[Floats, Floats]  # (k, 3) each: the template's, and the target's

# Ratios of two poses' costs.
_UPRIGHT_RATIO = 1.3  # an upright pose within this of the cheapest is preferred to it
_DOUBTFUL_RATIO = 1.1  # a quite different pose within this of the chosen one puts it in doubt
_HANDEDNESS_RATIO = 1.5  # the other hand must be this much cheaper to contradict a side that was given
_MIRROR_RATIO = 1.15  # a mirrored upright pose must be this much cheaper than the unmirrored one


@dataclass(frozen=True)
class Pose:
    matrix: Floats  # (4, 4) a similarity, perhaps with a reflection
    cost: float  # the mean squared distance that remains after the best affine map near it


@dataclass(frozen=True)
class Placement:
    matrix: Floats  # (4, 4) a similarity from template to target, perhaps with a reflection
    doubtful: bool  # a quite different pose is nearly as good
    cost: float  # of the cheapest pose


class PrincipalFrame(NamedTuple):
    """Lengths are in the samples' own unit."""

    centre: Floats  # (3,)
    axes: Floats  # (3, 3) unit columns, the longest first; of either handedness
    spreads: Floats  # (3,) the standard deviation along each


def principal_frame(samples: Samples) -> PrincipalFrame:
    centre = samples.weights @ samples.points
    offsets = samples.points - centre
    variances, axes = np.linalg.eigh(offsets.T @ (samples.weights[:, None] * offsets))
    axes = axes[:, ::-1]
    # Skewness fixes the signs, so that the frame rotates with the shape.
    third_moments = samples.weights @ (offsets @ axes) ** 3
    axes = axes * np.where(third_moments < 0, -1, 1)
    return PrincipalFrame(centre, axes, np.sqrt(np.maximum(variances[::-1], 0)))


def find_pose(template: Samples, target: Samples, mirror: bool | None = None) -> Placement:
    """Tries every pairing of principal axes, with or without mirroring unless `mirror` says which.

    A blunt shape fits about as well in several poses. Then the one is taken that leaves the template
    upright, since template and scan both lie in anatomical coordinates as a rule.
    """
    template_frame = principal_frame(template)
    target_frame = principal_frame(target)
    icp = _IterativeClosestPoints(template, target)

    rotations = _axis_pairings(template_frame.axes, target_frame.axes)
    starts = _starting_poses(rotations, template_frame, target_frame, mirror)
    starts.sort(key=icp.cost)
    poses = [icp.refine(start) for start in starts[:_REFINED_STARTS]]
    poses.sort(key=lambda pose: pose.cost)

    left_right_flip = np.diag([-1.0, 1, 1])
    upright_poses = []
    for start in _starting_poses([np.eye(3), left_right_flip], template_frame, target_frame, mirror):
        pose = icp.refine(start)
        if _similarly_oriented(pose.matrix, start):
            upright_poses.append(pose)
    return _choose_pose(poses, upright_poses)


def find_pose_towards(template: Samples, target: Samples, landmarks: PairedLandmarks, mirror: bool | None) -> Placement:
    """The direction to the first landmark is matched, and the template is tried at every turn about it.

    One or two landmarks cannot tell a shape from its mirror image, so the template is then mirrored only if asked.
    """
    template_frame = principal_frame(template)
    target_frame = principal_frame(target)
    own, goal = (
        unit(points[0] - frame.centre) for points, frame in zip(landmarks, (template_frame, target_frame), strict=True)
    )
    across = null_space(own[None])[:, 0]
    reflection = np.eye(3) - 2 * np.outer(across, across)
    aligned = Rotation.align_vectors(goal, own)[0]
    if mirror is not None:  # the shape's own axis then sets the turns, so that no header changes the pose
        axis = target_frame.axes[:, np.abs(goal @ target_frame.axes).argmin()]
        aligned = Rotation.align_vectors([goal, axis], [own, across], [np.inf, 1])[0]
    turns = Rotation.from_rotvec(np.outer(np.arange(_TURNS) * 2 * np.pi / _TURNS, goal))
    rotations = list((turns * aligned).as_matrix())
    if len(landmarks[0]) < 3:
        mirror = bool(mirror)
    starts = _starting_poses(
        [*rotations, *(each @ reflection for each in rotations)], template_frame, target_frame, mirror
    )
    icp = _IterativeClosestPoints(template, target, landmarks)
    return _choose_pose(sorted(map(icp.refine, starts), key=lambda pose: pose.cost), [])


def can_spin(template: Samples, target: Samples, placement: Placement) -> bool:
    """Whether the placed template fits nearly as well after a turn about one of its axes."""
    frame = principal_frame(template)
    icp = _IterativeClosestPoints(template, target)
    for axis in frame.axes.T:
        turn = Rotation.from_rotvec(_SPIN * axis).as_matrix()
        pose = icp.refine(placement.matrix @ affine_matrix(turn, frame.centre - turn @ frame.centre))
        if not _similarly_oriented(pose.matrix, placement.matrix) and pose.cost < _UPRIGHT_RATIO * placement.cost:
            return True
    return False


def is_clearly_other_handed(template: Samples, target: Samples, mirror: bool, placement: Placement) -> bool:
    """Whether the template fits far better with the opposite of the `mirror` that gave this placement."""
    return _HANDEDNESS_RATIO * find_pose(template, target, not mirror).cost < placement.cost


def _axis_pairings(template_axes: Floats, target_axes: Floats) -> list[Floats]:
    """The 48 rotations and reflections that take each axis of the template to one of the target."""
    orders = itertools.permutations(range(3))
    sign_choices = itertools.product((1, -1), repeat=3)
    pairings = itertools.product(orders, sign_choices)
    return [(target_axes[:, order] * signs) @ template_axes.T for order, signs in pairings]


def _starting_poses(
    rotations: list[Floats], template: PrincipalFrame, target: PrincipalFrame, mirror: bool | None
) -> list[Floats]:
    """For each rotation or reflection that `mirror` allows, the similarity that also matches centre and size."""
    scale = np.linalg.norm(target.spreads) / np.linalg.norm(template.spreads)
    starts = []
    for rotation in rotations:
        if mirror is None or mirror == _reflects(rotation):
            linear = scale * rotation
            starts.append(affine_matrix(linear, target.centre - linear @ template.centre))
    return starts


def _choose_pose(poses: list[Pose], upright_poses: list[Pose]) -> Placement:
    """The first of `poses`, which is the cheapest, unless an upright pose is nearly as cheap."""
    best = poses[0]
    tied = [pose for pose in upright_poses if pose.cost < _UPRIGHT_RATIO * best.cost]
    tied.sort(key=_cost_with_mirror_penalty)
    if tied and not _similarly_oriented(tied[0].matrix, best.matrix):
        best = tied[0]
    candidates = tied or poses
    other_costs = [pose.cost for pose in candidates if not _similarly_oriented(pose.matrix, best.matrix)]
    doubtful = min(other_costs, default=np.inf) < _DOUBTFUL_RATIO * best.cost
    return Placement(best.matrix, doubtful, cost=min(best.cost, poses[0].cost))


def _cost_with_mirror_penalty(pose: Pose) -> float:
    """A shape that is its own mirror image must not be mirrored by chance, or a cohort of them would not correspond."""
    return pose.cost * _MIRROR_RATIO if _reflects(pose.matrix) else pose.cost


def _reflects(matrix: Floats) -> bool:
    return bool(np.linalg.det(matrix[:3, :3]) < 0)


def _similarly_oriented(one: Floats, other: Floats) -> bool:
    """Of the same handedness, and within 45 degrees."""
    relative = np.linalg.solve(one[:3, :3], other[:3, :3])
    determinant = np.linalg.det(relative)
    # The trace of a rotation is 1 + 2 cos(angle).
    return bool(determinant > 0 and np.trace(relative) / determinant ** (1 / 3) > 1 + np.sqrt(2))


class _IterativeClosestPoints:
    """Matches both ways: template to target, and target to template."""

    def __init__(self, template: Samples, target: Samples, landmarks: PairedLandmarks | None = None) -> None:
        own, goal = landmarks or (np.empty((0, 3)), np.empty((0, 3)))
        repeats = max(_LANDMARK_PAIRS // max(len(own), 1), 1)
        self._own_landmarks = np.repeat(own, repeats, axis=0)
        self._goal_landmarks = np.repeat(goal, repeats, axis=0)
        self._template_points = template.thinned(_SEARCHED_POINTS).points
        self._template_tree = cKDTree(self._template_points)
        self._template_queries = template.thinned(_QUERY_POINTS).points
        self._target_points = target.thinned(_SEARCHED_POINTS).points
        self._target_tree = cKDTree(self._target_points)
        self._target_queries = target.thinned(_QUERY_POINTS).points

    def cost(self, matrix: Floats) -> float:
        """The mean squared distance between closest points."""
        source, goal = self._closest_pairs(matrix)
        offsets = transform_points(matrix, source) - goal
        return float((offsets**2).sum(1).mean())

    def refine(self, start: Floats) -> Pose:
        similarity = start
        for _ in range(_SIMILARITY_ITERATIONS):
            source, goal = self._closest_pairs(similarity)
            similarity = procrustes(source, goal, scale=True, mirror=_reflects(similarity))
        affine = similarity
        for _ in range(_AFFINE_ITERATIONS):
            source, goal = self._closest_pairs(affine)
            affine = _regularised_affine(source, goal, anchor=similarity)
        return Pose(similarity, self.cost(affine))

    def _closest_pairs(self, matrix: Floats) -> tuple[Floats, Floats]:
        """Untransformed points of the template, and the points of the target that `matrix` pairs them with."""
        _, in_target = self._target_tree.query(transform_points(matrix, self._template_queries))
        _, in_template = self._template_tree.query(transform_points(np.linalg.inv(matrix), self._target_queries))
        source = np.r_[self._template_queries, self._template_points[in_template], self._own_landmarks]
        goal = np.r_[self._target_points[in_target], self._target_queries, self._goal_landmarks]
        return source, goal


def _regularised_affine(source: Floats, goal: Floats, anchor: Floats) -> Floats:
    """The affine map from `source` to `goal`, by ridge regression towards the linear part of `anchor`."""
    source_centre = source.mean(0)
    goal_centre = goal.mean(0)
    source = source - source_centre
    goal = goal - goal_centre
    ridge = _AFFINE_RIDGE * (source**2).sum()
    gram = source.T @ source + ridge * np.eye(3)
    linear = np.linalg.solve(gram, source.T @ goal + ridge * anchor[:3, :3].T).T
    return affine_matrix(linear, goal_centre - linear @ source_centre)
