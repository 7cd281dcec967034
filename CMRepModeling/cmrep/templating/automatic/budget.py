"""The work that `auto` may do. It is counted, not timed, so that a result is the same on any machine."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cmrep.errors import DegenerateModel
from cmrep.fitting.fit import deform
from cmrep.fitting.schedule import Stage
from cmrep.fitting.target import Target
from cmrep.medial.model import Model
from cmrep.progress import Listener, Progress

# A step costs about its control vertices squared, and twice that with each subdivision.
_LIMIT = 17e6
_OPTIONAL_LIMIT = 12e6  # for work without which there is still a result
_ROOM = 8e6  # beyond which none of that is begun
_USUAL = 1.5e6  # at which the progress bar is half full
_OF_A_PAUSE = 0.1e6  # what is done between fits


class _Spent(Exception):
    pass


class Budget:
    """It also drives the progress bar, which slows down as the work goes on, and never stops."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._spent = 0.0
        self._total = 0.0  # for the progress bar

    def is_spent(self, optional: bool) -> bool:
        return self._spent >= (_OPTIONAL_LIMIT if optional else _LIMIT)

    @property
    def has_room(self) -> bool:
        return self._spent < _ROOM

    def grant_last_resort(self) -> None:
        """Enough for one plain fit."""
        self._spent = _ROOM

    def require_room(self) -> None:
        if not self.has_room:
            raise DegenerateModel("no work was left for it")

    def announce(self, stage: str) -> None:
        self._pay(_OF_A_PAUSE, Progress(stage, 0.0))

    def deform(self, start: Model, target: Target, stages: Sequence[Stage], image_term: str, optional: bool) -> Model:
        """As far as the budget goes."""
        last = start

        def on_step(step: Progress) -> None:
            nonlocal last
            assert step.preview is not None
            last = step.preview().transformed(np.linalg.inv(target.to_world))
            self._pay(len(last.points) ** 2 * 2**last.level if step.fraction else 0, step)
            if self.is_spent(optional):
                raise _Spent

        with suppress(_Spent):
            return deform(start, target, stages, image_term, on_step)
        return replace(last, level=start.level)

    def _pay(self, cost: float, step: Progress) -> None:
        self._spent += cost
        self._total += cost
        self._listener(replace(step, fraction=self._total / (self._total + _USUAL)))
