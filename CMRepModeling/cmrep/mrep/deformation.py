"""Fitting an m-rep to one boundary (Styner 2001, section 3.5): a warp, and then optimisation under a smoothness prior.

Each atom has eight unknowns: changes of (x, y, z, log radius), with lengths in mean radii of the starting model; the
tilt of its tangent plane, along and across; and the slope of the radius each way, which sets its bisector and object
angle. The energy is the mean squared distance from the boundary to the balls, plus the prior, plus penalties on balls
that leave the shape and on a radius that changes too fast.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.interpolate import RBFInterpolator
from scipy.spatial import cKDTree

from cmrep.arrays import Floats
from cmrep.mrep.model import AtomGraph, MRep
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
_TURN_WEIGHT = 0.01  # on the tilts and slopes
_UNKNOWNS = 8  # of an atom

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
_LANDMARKS = 642  # the first points of a subdivided icosahedron are spread evenly
_SMOOTHING = 1e-3  # of the source's extent; for landmarks that nearly coincide where a shape is thin


def warped_mrep(model: MRep, mean: Surface, goal: Surface) -> MRep:
    """The start of a fit: atoms follow the warp of the boundary, and radii follow their depth below it.

    `model` lies in `mean`, whose points correspond to those of `goal`. The result is in the units of `goal`.
    """
    points = warped(model.points, mean.points, goal.points)
    depth_ratio = _depths(points, goal) / _depths(model.points, mean)
    radius = model.radius * np.clip(depth_ratio, _MIN_RADIUS_RATIO, _MAX_RADIUS_RATIO)
    return replace(model, points=points, radius=radius)


def _depths(points: Floats, boundary: Surface) -> Floats:
    distances, _ = cKDTree(boundary.points).query(points, _DEPTH_NEIGHBOURS)
    return distances.mean(1)


class _BallDerivative(NamedTuple):
    """How each of k residuals depends on one ball."""

    weights: Floats  # (3, k, atoms) that interpolate the ball from the atoms and their bends
    by_ball: Floats  # (k, 4): the derivative by the ball's (x, y, z, log radius)

    def by_atoms(self, turns: Floats) -> Floats:
        """(k, 8, atoms), in single precision. `turns` are those of `_unit_turns`."""
        by_ball = self.by_ball.astype(np.float32)
        by_motion = by_ball[:, :, None] * self.weights[0][:, None]
        by_turns = [
            weights * (by_ball @ turn.T) for weights, own in zip(self.weights[1:], turns, strict=True) for turn in own
        ]
        return np.concatenate([by_motion, np.stack(by_turns, axis=1)], axis=1)


def _unit_turns(model: MRep) -> Floats:
    """(2, 2, atoms, 4): the bend along and across that a unit tilt gives, and a unit slope of the radius."""
    tangents = model.derivatives()[..., :3]
    lengths = norm(tangents)
    turns = np.zeros((2, 2, len(model.points), 4), np.float32)
    turns[:, 0, :, :3] = lengths[..., None] * unit(np.cross(*tangents))
    turns[:, 1, :, 3] = lengths / model.radius
    return turns


@dataclass(frozen=True)
class _EnergyTerm:
    residuals: Floats  # (k,)
    derivatives: list[_BallDerivative]  # each residual depends on one ball or two

    def jacobian(self, turns: Floats) -> Floats:
        """(k, 8 atoms)"""
        by_atoms = sum(derivative.by_atoms(turns) for derivative in self.derivatives)
        return np.reshape(by_atoms, (len(self.residuals), _UNKNOWNS * turns.shape[2]))


class _EnergyTerms(NamedTuple):
    distance: _EnergyTerm
    depth: _EnergyTerm
    slope: _EnergyTerm


@dataclass(frozen=True)
class _Evaluation:
    unknowns: Floats  # (8, atoms)
    coefficients: Floats  # of the model that they give
    terms: _EnergyTerms
    energy: float


class _BoundaryProblem:
    """The energy of an m-rep against one boundary, for the Levenberg-Marquardt loop."""

    def __init__(self, start: MRep, boundary: Surface) -> None:
        self._graph = start.graph
        self._weights = start.graph.weights.astype(np.float32)
        self._start = start.coefficients()
        self._turns = _unit_turns(start)
        self._prior = _prior_matrix(start.graph, len(start.points))
        self._points = boundary.points
        self._normals = boundary.vertex_normals()
        self._root_area_shares = np.sqrt(boundary.vertex_areas() / boundary.area())
        self._tree = cKDTree(boundary.points)

    def evaluate(self, unknowns: Floats) -> _Evaluation:
        bends = (unknowns[4:].reshape(2, 2, -1, 1) * self._turns).sum(1)
        coefficients = self._start + np.concatenate([unknowns[:4].T[None], bends])
        balls = (self._graph.weights @ coefficients).sum(0)
        centres = balls[:, :3]
        radii = np.exp(balls[:, 3])
        terms = _EnergyTerms(
            distance=self._distance_term(centres, radii),
            depth=self._depth_penalty(centres, radii),
            slope=self._slope_penalty(coefficients[0]),
        )
        motion = unknowns.ravel()
        energy = motion @ self._prior @ motion + sum(term.residuals @ term.residuals for term in terms)
        return _Evaluation(unknowns, coefficients, terms, float(energy))

    def mean_distance(self, evaluation: _Evaluation) -> float:
        """From the boundary to the balls, weighted by area."""
        return float(self._root_area_shares @ np.abs(evaluation.terms.distance.residuals))

    def linearise(self, origin: _Evaluation) -> tuple[float, Callable[[float], TrialPoint[_Evaluation]]]:
        count = origin.unknowns.shape[1]
        jacobian = np.concatenate([term.jacobian(self._turns) for term in origin.terms])
        residuals = np.concatenate([term.residuals for term in origin.terms])
        motion = origin.unknowns.ravel()
        hessian = jacobian.T @ jacobian + self._prior
        gradient = residuals.astype(np.float32) @ jacobian + self._prior @ motion

        def try_step(damping: float) -> TrialPoint[_Evaluation]:
            damped = hessian + damping / count * np.eye(len(hessian))
            step = -linalg.cho_solve(linalg.cho_factor(damped), gradient).reshape(origin.unknowns.shape)
            overshoot = np.abs(step[3]).max() / _MAX_LOG_RADIUS_STEP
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
        return _EnergyTerm(residuals, [_BallDerivative(self._weights[:, nearest], by_ball)])

    def _depth_penalty(self, all_centres: Floats, all_radii: Floats) -> _EnergyTerm:
        """Keeps the balls in the shape. The distance term misses one that has left, as it is nearest to no point."""
        factor = _DEPTH_GAIN / np.sqrt(len(all_radii))
        centres = all_centres[::_DEPTH_STRIDE]
        min_depths = _MIN_DEPTH * all_radii[::_DEPTH_STRIDE]
        weights = self._weights[:, ::_DEPTH_STRIDE]
        _, nearest = self._tree.query(centres)
        normals = self._normals[nearest]
        excess = dot(centres - self._points[nearest], normals) + min_depths
        by_ball = factor * np.c_[normals, min_depths]
        violated = excess > 0
        return _EnergyTerm(factor * excess[violated], [_BallDerivative(weights[:, violated], by_ball[violated])])

    def _slope_penalty(self, atoms: Floats) -> _EnergyTerm:
        count = len(atoms)
        factor = count**-0.5
        radii = np.exp(atoms[:, 3])
        pairs = self._graph.neighbours
        first_is_larger = np.diff(radii[pairs]) < 0
        larger, smaller = np.where(first_is_larger, pairs, pairs[:, ::-1]).T
        offsets = atoms[larger, :3] - atoms[smaller, :3]
        excess = radii[larger] - radii[smaller] - _MAX_SLOPE * norm(offsets)
        by_offset = -_MAX_SLOPE * unit(offsets)
        by_larger = factor * np.c_[by_offset, radii[larger]]
        by_smaller = -factor * np.c_[by_offset, radii[smaller]]
        violated = excess > 0
        own_balls = np.zeros((3, count, count), np.float32)
        own_balls[0] = np.eye(count)
        derivatives = [
            _BallDerivative(own_balls[:, larger[violated]], by_larger[violated]),
            _BallDerivative(own_balls[:, smaller[violated]], by_smaller[violated]),
        ]
        return _EnergyTerm(factor * excess[violated], derivatives)


def _prior_matrix(graph: AtomGraph, count: int) -> Floats:
    """(8 count, 8 count): the prior as a quadratic form in the unknowns."""
    pairs = np.r_[graph.neighbours, graph.links]
    differences = edge_differences(pairs, count).toarray()
    smoothness = _SMOOTHNESS_WEIGHT * differences.T @ differences / len(pairs)
    anchor = _ANCHOR_WEIGHT * np.eye(count) / count
    on_motion = np.kron(np.diag([1, 1, 1, _LOG_RADIUS_WEIGHT]), smoothness + anchor)
    return linalg.block_diag(on_motion, _TURN_WEIGHT * np.eye(4 * count) / count)


def fit_mrep(start: MRep, boundary: Surface) -> tuple[MRep, float]:
    """The fitted model, in the units that `start` and `boundary` share; and its error.

    The error is the boundary's mean distance from the balls, over their mean radius.
    """
    unit_length = start.mean_radius()
    to_radii = np.diag([*[1 / unit_length] * 3, 1])
    problem = _BoundaryProblem(start.transformed(to_radii), boundary.transformed(to_radii))
    best = problem.evaluate(np.zeros((_UNKNOWNS, len(start.points))))
    for improved in itertools.islice(levenberg_marquardt(problem, best, _DAMPING), _MAX_STEPS):
        best = improved
    model = MRep.of(start.graph, best.coefficients).transformed(np.linalg.inv(to_radii))
    return model, unit_length * problem.mean_distance(best) / model.mean_radius()


def mean_absolute_distance(one: Surface, other: Surface) -> float:
    """The MAD of Styner 2001, section 3.4, averaged over both directions. In the surfaces' units."""
    to_one = np.abs(signed_distance(one, other.random_points(_DISTANCE_SAMPLES))).mean()
    to_other = np.abs(signed_distance(other, one.random_points(_DISTANCE_SAMPLES))).mean()
    return float(np.mean([to_one, to_other]))


def warped(points: Floats, source: Floats, goal: Floats) -> Floats:
    """The (k, 3) `points` under the spline that takes the (n, 3) `source` to the (n, 3) `goal`."""
    smoothing = _SMOOTHING * float(np.ptp(source))
    # In three dimensions the least bending energy has the kernel |x|.
    spline = RBFInterpolator(source[:_LANDMARKS], goal[:_LANDMARKS], kernel="linear", degree=1, smoothing=smoothing)
    return spline(points)
