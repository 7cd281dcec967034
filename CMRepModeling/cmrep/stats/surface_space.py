"""Linear spaces of shapes, and where in them the shapes are valid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.geometry.proximity import crossing_faces
from cmrep.geometry.surface import Surface

FARTHEST_CHECKED = 3.0


def checked_scores(scores: Sequence[float], modes: int) -> Floats:
    if len(scores) > modes or not (np.abs(scores) < 1e3).all():
        raise InputError(f"Give at most {modes} scores, each a number of standard deviations.")
    return np.array(scores, float)


def valid_share(is_valid: Callable[[Sequence[float]], bool], scores: Floats, precision: float = 0.1) -> float:
    """By bisection between the mean and the scores, to within `precision` standard deviations."""
    low, high, trial = 0.0, 1.0, 1.0
    for _ in range(int(np.log2(max(np.linalg.norm(scores) / precision, 1))) + 2):
        low, high = (trial, high) if is_valid(list(trial * scores)) else (low, trial)
        if low == 1:
            break
        trial = (low + high) / 2
    return low


@dataclass(frozen=True)
class SurfaceSpace:
    mean: Surface
    modes: Floats  # (modes, points, 3): the change for one standard deviation

    def surface_at(self, scores: Sequence[float]) -> Surface:
        change = np.tensordot(checked_scores(scores, len(self.modes)), self.modes[: len(scores)], 1)
        return Surface(self.mean.points + change, self.mean.faces)

    def is_valid(self, scores: Sequence[float]) -> bool:
        return not len(crossing_faces(self.surface_at(scores)))

    def valid_reach(self, mode: int, sign: int, farthest: float = FARTHEST_CHECKED, precision: float = 0.1) -> float:
        return farthest * valid_share(self.is_valid, np.eye(mode + 1)[mode] * sign * farthest, precision)
