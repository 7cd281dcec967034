"""Levenberg-Marquardt with exact Jacobians, and one-sided penalties that each step anticipates."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import blas

from cmrep.arrays import Floats, Ints, Sparse
from cmrep.fitting.coefficients import Coefficients
from cmrep.fitting.constraints import Constraint
from cmrep.fitting.image_terms import Term
from cmrep.fitting.prior import Prior
from cmrep.medial.atoms import Atoms, Jacobian
from cmrep.medial.model import UNSOLVABLE
from cmrep.medial.validity import count_tangles

_NEARLY_ACTIVE = 0.2  # constraints below this value are linearised
_MAX_NEW_ROWS = 1500
_MIN_DAMPING = 1e-3


@dataclass(frozen=True)
class Objective:
    """|terms|^2 + |prior|^2 + penalty * |min(constraints, 0)|^2"""

    terms: Sequence[Term]
    prior: Prior
    constraints: Sequence[Constraint]
    penalty: float

    def at(self, atoms: Atoms, vector: Floats) -> "Iterate":
        margins = [constraint.values(atoms) for constraint in self.constraints]
        parts = [term.residuals(atoms) for term in self.terms] + [self.prior.residuals(vector)]
        parts += [np.sqrt(self.penalty) * np.minimum(each, 0) for each in margins]
        return Iterate(atoms, vector, margins, float(sum(part @ part for part in parts)))


@dataclass(frozen=True)
class Iterate:
    atoms: Atoms
    vector: Floats
    margins: list[Floats]  # each constraint's values
    value: float


class Linearisation:
    """The objective's model near one point, in the coordinates of a basis."""

    def __init__(
        self, objective: Objective, point: Iterate, basis: Sparse, at_atoms: tuple, d_phi: Floats | None = None
    ) -> None:
        self._objective, self._point, atoms = objective, point, point.atoms
        self._d_points, self.d_phi = at_atoms[0], atoms.solution.derivative(*at_atoms) if d_phi is None else d_phi
        prior = objective.prior.jacobian(point.vector)
        # Half of the true gradient, as the Hessian is half of Gauss-Newton's.
        self.gradient = basis.T @ (prior.T @ objective.prior.residuals(point.vector))
        self._hessian = _in_basis(prior.T @ prior, basis)
        for term in objective.terms:
            rows, residuals = term.rows(atoms), term.residuals(atoms)
            self.gradient += (residuals @ rows.by_phi) @ self.d_phi + (residuals @ rows.by_points) @ self._d_points
            self._hessian = _plus_gram(self._hessian, self._dense(_significant_rows(rows)))
        self._watched: Ints = np.empty(0, int)
        self.slopes: Floats = np.empty((0, basis.shape[1]))
        self.watch(point, _NEARLY_ACTIVE)

    def watch(self, point: Iterate, limit: float) -> None:
        """Also linearises the constraints that are below `limit` at `point`."""
        margins = np.concatenate(point.margins)
        margins[self._watched] = np.inf
        new = np.flatnonzero(margins < limit)
        new = np.sort(new[np.argsort(margins[new], kind="stable")[:_MAX_NEW_ROWS]])
        slopes, start = [self.slopes], 0
        for constraint, values in zip(self._objective.constraints, point.margins, strict=True):
            if len(chosen := new[(new >= start) & (new < start + len(values))] - start):
                slopes.append(
                    np.sqrt(self._objective.penalty) * self._dense(constraint.rows(self._point.atoms, chosen))
                )
            start += len(values)
        self._watched, self.slopes = np.r_[self._watched, new], np.concatenate(slopes)

    def slack(self, point: Iterate) -> Floats:
        return np.sqrt(self._objective.penalty) * np.concatenate(point.margins)[self._watched]

    def decrease(self, step: Floats, slack: Floats) -> float:
        before, after = np.minimum(slack, 0), np.minimum(slack + self.slopes @ step, 0)
        smooth = step @ (2 * self.gradient + blas.dsymv(1.0, self._hessian, step))
        return float(before @ before - after @ after - smooth)

    def step(self, damping: Floats, slack: Floats) -> Floats:
        """Minimises the model, which is piecewise quadratic, by Newton steps on the active constraints."""
        step, active, cost = np.zeros(len(self.gradient)), slack < 0, 0.0
        for _ in range(8):
            matrix = _plus_gram(self._hessian + damping, self.slopes[active])
            factor = linalg.cho_factor(matrix, overwrite_a=True, check_finite=False)
            pull = self.gradient + slack[active] @ self.slopes[active]
            direction = -linalg.cho_solve(factor, pull, check_finite=False) - step
            for fraction in (1, 0.5, 0.25, 0.1, 0.03, 0.01, 0.001):
                trial = step + fraction * direction
                trial_cost = trial @ damping @ trial - self.decrease(trial, slack)
                if trial_cost < cost:
                    break
            else:
                break
            settled = fraction >= 0.5 and trial_cost > 1.02 * cost
            step, cost, was_active = trial, trial_cost, active
            active = slack + self.slopes @ step < 0
            if settled or (fraction == 1 and np.array_equal(active, was_active)):
                break
        return step

    def _dense(self, rows: Jacobian) -> Floats:
        jacobian, direct = rows.by_phi @ self.d_phi, rows.by_points @ self._d_points
        if isinstance(direct, np.ndarray):
            return jacobian + direct
        starts = np.repeat(np.arange(len(jacobian)) * jacobian.shape[1], np.diff(direct.indptr))
        jacobian.ravel()[starts + direct.indices] += direct.data
        return jacobian


def _in_basis(matrix: Sparse, basis: Sparse) -> Floats:
    if basis.nnz < 20 * basis.shape[0]:
        return (basis.T @ matrix @ basis).toarray(order="F")
    columns = basis.toarray()
    return np.asfortranarray(columns.T @ (matrix @ columns))


def _significant_rows(rows: Jacobian) -> Jacobian:
    """Without the rows that add next to nothing to the Hessian, such as those of voxels far from the boundary."""
    strength = np.asarray(rows.by_points.power(2).sum(1)).ravel()
    kept = np.flatnonzero(strength > 0.03 * strength.mean())
    return Jacobian(rows.by_points[kept], rows.by_phi[kept])


def _plus_gram(upper: Floats, rows: Floats) -> Floats:
    """Adds rows' @ rows to the upper triangle, in place."""
    return blas.dsyrk(1.0, rows.T, beta=1.0, c=upper, overwrite_c=1) if len(rows) else upper


def descend(
    atoms: Atoms, basis: Sparse, objective_at: Callable[[Atoms], Objective], tolerance: float, reuse: int = 0
) -> Iterator[Atoms]:
    """Yields the model after each step, until a step gains less than `tolerance` of the objective.

    The radius's derivative costs most and changes slowly, so `reuse` more steps take it as it was.
    """
    layout = Coefficients(atoms.model)
    at_atoms, metric = layout.at_atoms(atoms.sheet, basis), None
    tangles, damping, d_phi = count_tangles(atoms.model), 0.1, None
    for number in itertools.count():
        objective = objective_at(atoms)
        if metric is None:
            metric = _in_basis(objective.prior.step_metric(), basis)
        here = objective.at(atoms, layout.of(atoms.model))
        local = Linearisation(objective, here, basis, at_atoms, d_phi if number % (reuse + 1) else None)
        d_phi = local.d_phi

        def moved(step: Floats, objective: Objective = objective, here: Iterate = here) -> Iterate:
            vector = here.vector + basis @ step
            return objective.at(Atoms(layout.model(vector)), vector)

        for _ in range(8):
            trial, agreement = _try_step(local, here, damping * metric, moved)
            # No penalty can pull a sheet back out once it has passed through itself.
            if trial.value < here.value and (now := count_tangles(trial.atoms.model)) <= tangles:
                tangles = now
                break
            damping *= 5
        else:
            return
        atoms = trial.atoms
        yield atoms
        if here.value - trial.value < tolerance * here.value and agreement > 0.3 and damping < 1:
            return
        damping = max(_MIN_DAMPING, damping * (0.25 if agreement > 0.7 else 1.0 if agreement > 0.3 else 2.5))


def _try_step(
    local: Linearisation, here: Iterate, damping: Floats, moved: Callable[[Floats], Iterate]
) -> tuple[Iterate, float]:
    """The point reached, and its share of the gain that was expected."""
    try:
        step = local.step(damping, local.slack(here))
        expected = max(local.decrease(step, local.slack(here)), 1e-300)
        trial = moved(step)
        if here.value - trial.value < 0.3 * expected:
            # Usually a constraint bent away from its tangent. Aim again, allowing for what it really did.
            local.watch(trial, 0.05)
            corrected = moved(local.step(damping, local.slack(trial) - local.slopes @ step))
            trial = min(trial, corrected, key=lambda point: point.value)
    except UNSOLVABLE:
        return here, 0.0
    return trial, (here.value - trial.value) / expected
