"""Fitting an m-rep to one boundary (Styner 2001, section 3.5): a warp, and then optimisation under a smoothness prior.

The unknowns are each atom's (x, y, z, log radius), with lengths in mean radii of the starting model. The energy is the
mean squared distance from the boundary to the balls, plus the prior, plus penalties on balls that leave the shape and
on a radius that changes too fast.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from cmrep.arrays import Floats
from cmrep.mrep.model import AtomGraph, MRep
from cmrep.mrep.warp import warped
from cmrep.numerics.levenberg_marquardt import AcceptedStep, DampingSchedule, TrialPoint, levenberg_marquardt
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.surfaces.proximity import nearest_balls, signed_distance
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import edge_differences

# The warp.
_DEPTH_NEIGHBOURS = 6  # an atom's depth is its mean distance from this many nearest boundary points
_MIN_RADIUS_RATIO = 0.3  # of the warped radius to the model's
_MAX_RADIUS_RATIO = 3

# The prior's weights, against the mean squared distance.
_SMOOTHNESS_WEIGHT = 0.006  # on how differently neighbours move
_ANCHOR_WEIGHT = 0.002  # on the motion itself, so that atoms do not slide along the sheet
_LOG_RADIUS_WEIGHT = 3  # in both, on log radius against each coordinate

# The penalties.
_MIN_DEPTH = 0.25  # of a ball's centre below the boundary, in its own radii
_DEPTH_GAIN = 3  # on that penalty's residuals
_DEPTH_STRIDE = 3  # only every third ball is tested
_MAX_SLOPE = 0.9  # of the radius between neighbours; at 1, one ball contains the other

# The optimisation.
_MAX_STEPS = 14
_TOLERANCE = 0.01  # the decrease at which to stop, relative to the energy that remains
_MAX_LOG_RADIUS_STEP = 1.0  # a longer step is scaled down
_DAMPING = DampingSchedule(initial=0.003, rejection_factor=5, max_trials=5, after_step=lambda step: step.damping / 3)

_DISTANCE_SAMPLES = 3000  # points on each surface, for the mean absolute distance


def warped_mrep(model: MRep, mean: Surface, goal: Surface) -> MRep:
    """The start of a fit: atoms follow the warp of the boundary, and radii follow their depth below it.

    `model` lies in `mean`, whose points correspond to those of `goal`. The result is in the units of `goal`.
    """
    points = warped(model.points, mean.points, goal.points)
    depth_ratio = _depths(points, goal) / _depths(model.points, mean)
    return MRep(model.graph, points, model.radius * np.clip(depth_ratio, _MIN_RADIUS_RATIO, _MAX_RADIUS_RATIO))


def _depths(points: Floats, boundary: Surface) -> Floats:
    distances, _ = cKDTree(boundary.points).query(points, _DEPTH_NEIGHBOURS)
    return distances.mean(1)


class _BallDerivative(NamedTuple):
    """How each of k residuals depends on one ball."""

    weights: Floats  # (k, atoms) that interpolate the ball from the atoms
    by_ball: Floats  # (k, 4): the derivative by the ball's (x, y, z, log radius)

    def by_atoms(self) -> Floats:
        """(k, atoms, 4), in single precision."""
        return self.weights.astype(np.float32)[:, :, None] * self.by_ball.astype(np.float32)[:, None]


@dataclass(frozen=True)
class _EnergyTerm:
    residuals: Floats  # (k,)
    derivatives: list[_BallDerivative]  # each residual depends on one ball or two

    def jacobian(self) -> Floats:
        """(k, 4 atoms)"""
        atom_count = self.derivatives[0].weights.shape[1]
        by_atoms = sum(derivative.by_atoms() for derivative in self.derivatives)
        return np.reshape(by_atoms, (len(self.residuals), 4 * atom_count))


class _EnergyTerms(NamedTuple):
    distance: _EnergyTerm
    depth: _EnergyTerm
    slope: _EnergyTerm


@dataclass(frozen=True)
class _Evaluation:
    unknowns: Floats  # (atoms, 4)
    terms: _EnergyTerms
    energy: float


class _BoundaryProblem:
    """The energy of an m-rep against one boundary, for the Levenberg-Marquardt loop."""

    def __init__(self, graph: AtomGraph, start: Floats, boundary: Surface) -> None:
        self._graph = graph
        self._start = start
        self._prior = _prior_matrix(graph, len(start))
        self._points = boundary.points
        self._normals = boundary.vertex_normals()
        self._root_area_shares = np.sqrt(boundary.vertex_areas() / boundary.area())
        self._tree = cKDTree(boundary.points)

    def evaluate(self, unknowns: Floats) -> _Evaluation:
        balls = self._graph.weights @ unknowns
        centres = balls[:, :3]
        radii = np.exp(balls[:, 3])
        terms = _EnergyTerms(
            distance=self._distance_term(centres, radii),
            depth=self._depth_penalty(centres, radii),
            slope=self._slope_penalty(unknowns),
        )
        motion = (unknowns - self._start).ravel()
        energy = motion @ self._prior @ motion + sum(term.residuals @ term.residuals for term in terms)
        return _Evaluation(unknowns, terms, float(energy))

    def mean_distance(self, evaluation: _Evaluation) -> float:
        """From the boundary to the balls, weighted by area."""
        return float(self._root_area_shares @ np.abs(evaluation.terms.distance.residuals))

    def linearise(self, origin: _Evaluation) -> tuple[float, Callable[[float], TrialPoint[_Evaluation]]]:
        count = len(origin.unknowns)
        jacobian = np.concatenate([term.jacobian() for term in origin.terms])
        residuals = np.concatenate([term.residuals for term in origin.terms])
        motion = (origin.unknowns - self._start).ravel()
        hessian = jacobian.T @ jacobian + self._prior
        gradient = residuals.astype(np.float32) @ jacobian + self._prior @ motion

        def try_step(damping: float) -> TrialPoint[_Evaluation]:
            step = np.linalg.solve(hessian + damping / count * np.eye(4 * count), -gradient).reshape(-1, 4)
            overshoot = np.abs(step[:, 3]).max() / _MAX_LOG_RADIUS_STEP
            trial = self.evaluate(origin.unknowns + step / max(1, overshoot))
            return TrialPoint(trial, trial.energy)

        return origin.energy, try_step

    def accept(self, evaluation: _Evaluation) -> bool:
        return True

    def has_converged(self, step: AcceptedStep) -> bool:
        return step.decrease < _TOLERANCE * step.value_after

    def _distance_term(self, centres: Floats, radii: Floats) -> _EnergyTerm:
        """From each point of the boundary to its nearest ball."""
        nearest = nearest_balls(self._points, centres, radii)
        spokes = self._points - centres[nearest]
        residuals = self._root_area_shares * (norm(spokes) - radii[nearest])
        by_ball = -self._root_area_shares[:, None] * np.c_[unit(spokes), radii[nearest]]
        return _EnergyTerm(residuals, [_BallDerivative(self._graph.weights[nearest], by_ball)])

    def _depth_penalty(self, all_centres: Floats, all_radii: Floats) -> _EnergyTerm:
        """Keeps the balls in the shape. The distance term misses one that has left, as it is nearest to no point."""
        factor = _DEPTH_GAIN / np.sqrt(len(all_radii))
        centres = all_centres[::_DEPTH_STRIDE]
        min_depths = _MIN_DEPTH * all_radii[::_DEPTH_STRIDE]
        weights = self._graph.weights[::_DEPTH_STRIDE]
        _, nearest = self._tree.query(centres)
        normals = self._normals[nearest]
        excess = dot(centres - self._points[nearest], normals) + min_depths
        by_ball = factor * np.c_[normals, min_depths]
        violated = excess > 0
        return _EnergyTerm(factor * excess[violated], [_BallDerivative(weights[violated], by_ball[violated])])

    def _slope_penalty(self, unknowns: Floats) -> _EnergyTerm:
        count = len(unknowns)
        factor = count**-0.5
        radii = np.exp(unknowns[:, 3])
        pairs = self._graph.neighbours
        first_is_larger = np.diff(radii[pairs]) < 0
        larger, smaller = np.where(first_is_larger, pairs, pairs[:, ::-1]).T
        offsets = unknowns[larger, :3] - unknowns[smaller, :3]
        excess = radii[larger] - radii[smaller] - _MAX_SLOPE * norm(offsets)
        by_offset = -_MAX_SLOPE * unit(offsets)
        by_larger = factor * np.c_[by_offset, radii[larger]]
        by_smaller = -factor * np.c_[by_offset, radii[smaller]]
        violated = excess > 0
        identity = np.eye(count)  # these balls are the atoms' own
        derivatives = [
            _BallDerivative(identity[larger[violated]], by_larger[violated]),
            _BallDerivative(identity[smaller[violated]], by_smaller[violated]),
        ]
        return _EnergyTerm(factor * excess[violated], derivatives)


def _prior_matrix(graph: AtomGraph, count: int) -> Floats:
    """(4 count, 4 count): the prior as a quadratic form in the motion of the unknowns."""
    pairs = np.r_[graph.neighbours, graph.links]
    differences = edge_differences(pairs, count).toarray()
    smoothness = _SMOOTHNESS_WEIGHT * differences.T @ differences / len(pairs)
    anchor = _ANCHOR_WEIGHT * np.eye(count) / count
    return np.kron(smoothness + anchor, np.diag([1, 1, 1, _LOG_RADIUS_WEIGHT]))


def fit_mrep(start: MRep, boundary: Surface) -> tuple[MRep, float]:
    """The fitted model, in the units that `start` and `boundary` share; and its error.

    The error is the boundary's mean distance from the balls, over their mean radius.
    """
    unit_length = start.mean_radius()
    unknowns = np.c_[start.points / unit_length, np.log(start.radius / unit_length)]
    problem = _BoundaryProblem(start.graph, unknowns, Surface(boundary.points / unit_length, boundary.faces))
    best = problem.evaluate(unknowns)
    for improved in itertools.islice(levenberg_marquardt(problem, best, _DAMPING), _MAX_STEPS):
        best = improved
    model = MRep(start.graph, unit_length * best.unknowns[:, :3], unit_length * np.exp(best.unknowns[:, 3]))
    return model, unit_length * problem.mean_distance(best) / model.mean_radius()


def mean_absolute_distance(one: Surface, other: Surface) -> float:
    """The MAD of Styner 2001, section 3.4, averaged over both directions. In the surfaces' units."""
    to_one = np.abs(signed_distance(one, other.random_points(_DISTANCE_SAMPLES))).mean()
    to_other = np.abs(signed_distance(other, one.random_points(_DISTANCE_SAMPLES))).mean()
    return float(np.mean([to_one, to_other]))
