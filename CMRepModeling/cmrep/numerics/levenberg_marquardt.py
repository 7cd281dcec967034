"""The Levenberg-Marquardt loop, which minimises a sum of squares |r(x)|^2.

With the Jacobian J of r and a positive definite matrix D, a step s solves the damped normal equations

    (J'J + damping D) s = -J'r

The problem forms and solves them. The loop keeps a step that lowers the objective, and otherwise tries again with
more damping, which shortens the step and turns it towards steepest descent.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

Point = TypeVar("Point")  # the unknowns, in whatever form the problem keeps them


@dataclass(frozen=True)
class TrialPoint(Generic[Point]):
    """Where a damped step leads."""

    point: Point
    value: float  # of the objective
    gain_ratio: float = 1.0  # the actual over the predicted decrease; the loop only passes it on


@dataclass(frozen=True)
class AcceptedStep:
    """What the stopping rule and the damping schedule decide by."""

    value_before: float
    value_after: float
    gain_ratio: float
    damping: float  # with which the step was taken

    @property
    def decrease(self) -> float:
        return self.value_before - self.value_after


@dataclass(frozen=True, kw_only=True)
class DampingSchedule:
    initial: float
    rejection_factor: float  # multiplies the damping after a rejected trial
    max_trials: int  # from one point; if all are rejected, the loop ends
    after_step: Callable[[AcceptedStep], float]  # the damping for the next step


class LeastSquaresProblem(Protocol[Point]):
    def linearise(self, point: Point, /) -> tuple[float, Callable[[float], TrialPoint[Point]]]:
        """The objective's value at `point`, and a function that tries a step from there with a given damping.

        The objective may be redefined here, as by new closest points: a trial is compared only with this value.
        """

    def accept(self, point: Point, /) -> bool:
        """Asked only of a point that lowers the objective. If the answer is True, the loop moves there."""

    def has_converged(self, step: AcceptedStep, /) -> bool: ...


def levenberg_marquardt(
    problem: LeastSquaresProblem[Point], start: Point, schedule: DampingSchedule
) -> Iterator[Point]:
    """Yields the point after each accepted step, until the problem has converged or no trial is accepted.

    Nothing is computed ahead, so `itertools.islice` limits the number of steps.
    """
    point = start
    damping = schedule.initial
    while True:
        value, try_step = problem.linearise(point)
        for _ in range(schedule.max_trials):
            trial = try_step(damping)
            if trial.value < value and problem.accept(trial.point):
                break
            damping *= schedule.rejection_factor
        else:
            return
        point = trial.point
        yield point
        step = AcceptedStep(value_before=value, value_after=trial.value, gain_ratio=trial.gain_ratio, damping=damping)
        if problem.has_converged(step):
            return
        damping = schedule.after_step(step)
