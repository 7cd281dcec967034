import itertools

import numpy as np
import pytest
from scipy import optimize

from cmrep.numerics.levenberg_marquardt import DampingSchedule, TrialPoint, levenberg_marquardt

SCHEDULE = DampingSchedule(initial=1e-3, rejection_factor=10, max_trials=12, after_step=lambda step: step.damping / 4)


class DenseProblem:
    """Records the damping of every trial."""

    def __init__(self, residuals, jacobian, accept=lambda point: True, tolerance=1e-14):
        self.residuals = residuals
        self.jacobian = jacobian
        self.accept = accept
        self.tolerance = tolerance
        self.dampings = []

    def value(self, point):
        return float(np.sum(self.residuals(point) ** 2))

    def linearise(self, point):
        jacobian = self.jacobian(point)
        gradient = jacobian.T @ self.residuals(point)

        def try_step(damping):
            self.dampings.append(damping)
            moved = point - np.linalg.solve(jacobian.T @ jacobian + damping * np.eye(len(point)), gradient)
            return TrialPoint(moved, self.value(moved))

        return self.value(point), try_step

    def has_converged(self, step):
        return step.decrease < self.tolerance * step.value_before


def rosenbrock(**options):
    return DenseProblem(
        residuals=lambda p: np.array([10 * (p[1] - p[0] ** 2), 1 - p[0]]),
        jacobian=lambda p: np.array([[-20 * p[0], 10], [-1, 0]]),
        **options,
    )


def distance_to_origin(**options):
    return DenseProblem(residuals=lambda point: point, jacobian=lambda point: np.eye(len(point)), **options)


def test_rosenbrocks_minimum_is_reached_and_no_step_goes_uphill():
    problem = rosenbrock()
    start = np.array([-1.2, 1.0])
    points = list(levenberg_marquardt(problem, start, SCHEDULE))
    assert points[-1] == pytest.approx([1, 1], abs=1e-10)
    assert (np.diff([problem.value(point) for point in [start, *points]]) < 0).all()
    assert (np.diff(problem.dampings) > 0).any(), "some trial should have been rejected"


def test_a_noisy_exponential_fit_agrees_with_scipy():
    times = np.linspace(0, 4, 40)
    observed = 2.5 * np.exp(-1.3 * times) + 0.05 * np.random.default_rng(0).normal(size=len(times))
    problem = DenseProblem(
        residuals=lambda p: p[0] * np.exp(-p[1] * times) - observed,
        jacobian=lambda p: np.c_[np.exp(-p[1] * times), -p[0] * times * np.exp(-p[1] * times)],
    )
    start = np.array([1.0, 0.2])
    *_, found = levenberg_marquardt(problem, start, SCHEDULE)
    expected = optimize.least_squares(problem.residuals, start, method="lm", ftol=1e-14, xtol=1e-14).x
    assert found == pytest.approx(expected, rel=1e-6)


def test_the_damping_follows_the_schedule_and_nothing_is_computed_ahead():
    answers = iter([False, False, True, True])
    problem = distance_to_origin(accept=lambda point: next(answers))
    list(itertools.islice(levenberg_marquardt(problem, np.ones(2), SCHEDULE), 2))
    assert problem.dampings == pytest.approx([1e-3, 1e-2, 1e-1, 1e-1 / 4])


def test_the_loop_ends_when_every_trial_is_refused():
    problem = distance_to_origin(accept=lambda point: False)
    assert not list(levenberg_marquardt(problem, np.ones(2), SCHEDULE))
    assert len(problem.dampings) == SCHEDULE.max_trials


def test_the_step_that_converges_is_the_last_one_yielded():
    problem = distance_to_origin(tolerance=1.0)
    assert len(list(levenberg_marquardt(problem, np.ones(2), SCHEDULE))) == 1
