"""Levenberg-Marquardt with exact Jacobians, and one-sided penalties that each step anticipates."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import blas

from cmrep.arrays import Floats, Sparse
from cmrep.fitting.coefficients import Coefficients
from cmrep.fitting.constraints import Constraint
from cmrep.fitting.image_terms import Term
from cmrep.fitting.prior import Prior
from cmrep.medial.atoms import Atoms, Rows

_NEARLY_ACTIVE = 0.25  # constraints below this value are linearised
_MOST_CONSTRAINT_ROWS = 1500
_LEAST_DAMPING = 1e-3


@dataclass(frozen=True)
class Objective:
    """|terms|^2 + |prior|^2 + penalty * |min(constraints, 0)|^2"""

    terms: Sequence[Term]
    prior: Prior
    constraints: Sequence[Constraint]
    penalty: float

    def value(self, atoms: Atoms, vector: Floats) -> float:
        parts = [term.residuals(atoms) for term in self.terms] + [self.prior.residuals(vector)]
        parts += [np.sqrt(self.penalty) * np.minimum(each.values(atoms), 0) for each in self.constraints]
        return float(sum(part @ part for part in parts))


class Linearisation:
    """The objective's model near one point, in the coordinates of a basis."""

    def __init__(self, objective: Objective, atoms: Atoms, vector: Floats, basis: Sparse, at_atoms: tuple) -> None:
        d_phi = atoms.solution.derivative(*at_atoms)

        def dense(rows: Rows) -> Floats:
            jacobian = rows.by_phi @ d_phi
            direct = rows.by_points @ at_atoms[0]
            jacobian[np.repeat(np.arange(len(jacobian)), np.diff(direct.indptr)), direct.indices] += direct.data
            return jacobian

        prior = objective.prior.jacobian(vector) @ basis
        self.gradient = prior.T @ objective.prior.residuals(vector)  # half of the true one, as is the Hessian
        self._hessian = (prior.T @ prior).toarray(order="F")
        for term in objective.terms:
            jacobian = dense(term.rows(atoms))
            self.gradient += term.residuals(atoms) @ jacobian
            self._hessian = _plus_gram(self._hessian, jacobian)

        values = [constraint.values(atoms) for constraint in objective.constraints]
        ranked = np.sort(np.concatenate([*values, np.full(_MOST_CONSTRAINT_ROWS + 1, _NEARLY_ACTIVE)]))
        limit = min(_NEARLY_ACTIVE, ranked[_MOST_CONSTRAINT_ROWS])
        slack: list[Floats] = [np.empty(0)]
        slopes: list[Floats] = [np.empty((0, basis.shape[1]))]
        for constraint, value in zip(objective.constraints, values, strict=True):
            if len(chosen := np.flatnonzero(value < limit)):
                slack.append(value[chosen])
                slopes.append(dense(constraint.rows(atoms, chosen)))
        self.slack, self.slopes = (np.sqrt(objective.penalty) * np.concatenate(part) for part in (slack, slopes))

    def decrease(self, step: Floats) -> float:
        before, after = np.minimum(self.slack, 0), np.minimum(self.slack + self.slopes @ step, 0)
        smooth = step @ (2 * self.gradient + blas.dsymv(1.0, self._hessian, step))
        return float(before @ before - after @ after - smooth)

    def step(self, damping: Floats) -> Floats:
        """Minimises the model, which is piecewise quadratic, by Newton steps on the active constraints."""
        step, active = np.zeros(len(self.gradient)), self.slack < 0
        cost = 0.0
        for _ in range(6):
            matrix = _plus_gram(self._hessian + damping, self.slopes[active])
            factor = linalg.cho_factor(matrix, overwrite_a=True, check_finite=False)
            pull = self.gradient + self.slack[active] @ self.slopes[active]
            direction = -linalg.cho_solve(factor, pull, check_finite=False) - step
            for fraction in (1, 0.5, 0.25, 0.1, 0.03):
                trial = step + fraction * direction
                trial_cost = trial @ damping @ trial - self.decrease(trial)
                if trial_cost < cost:
                    break
            else:
                break
            settled = fraction == 1 and trial_cost > 1.02 * cost
            step, cost, was_active = trial, trial_cost, active
            active = self.slack + self.slopes @ step < 0
            if settled or (fraction == 1 and np.array_equal(active, was_active)):
                break
        return step


def _plus_gram(upper: Floats, rows: Floats) -> Floats:
    """Adds rows' @ rows to the upper triangle, in place."""
    return blas.dsyrk(1.0, rows.T, beta=1.0, c=upper, overwrite_c=1) if len(rows) else upper


def descend(
    atoms: Atoms, basis: Sparse, objective_at: Callable[[Atoms], Objective], tolerance: float, damping: float = 0.1
) -> Iterator[Atoms]:
    """Yields the model after each step, until a step gains less than `tolerance` of the objective."""
    layout = Coefficients(atoms.model)
    vector, at_atoms = layout.of(atoms.model), layout.at_atoms(atoms.sheet.subdivision, basis)
    metric = None
    while True:
        objective = objective_at(atoms)
        if metric is None:
            metric = (basis.T @ objective.prior.step_metric() @ basis).toarray(order="F")
        value = objective.value(atoms, vector)
        local = Linearisation(objective, atoms, vector, basis, at_atoms)
        for _ in range(8):
            try:
                step = local.step(damping * metric)
                trial_vector = vector + basis @ step
                trial = Atoms(layout.model(trial_vector))
                gain = value - objective.value(trial, trial_vector)
            except np.linalg.LinAlgError:
                gain = -1.0
            if gain > 0:
                break
            damping *= 5
        else:
            return
        agreement = gain / max(local.decrease(step), 1e-300)
        damping = max(_LEAST_DAMPING, damping * (0.3 if agreement > 0.7 else 1.0 if agreement > 0.3 else 2.5))
        atoms, vector = trial, trial_vector
        yield atoms
        if gain < tolerance * value and agreement > 0.3:
            return
