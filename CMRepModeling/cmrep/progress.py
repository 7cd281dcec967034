"""The one callback through which long work reports, previews and is cancelled."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias


@dataclass(frozen=True)
class Progress:
    stage: str
    fraction: float  # 0 to 1, of the whole job
    preview: Callable[[], Any] | None = None  # makes the current result, at a cost, for those who want it


Listener: TypeAlias = Callable[[Progress], None]  # may raise Cancelled


def ignore_progress(progress: Progress) -> None:
    """The listener for callers that do not watch."""


def part_of(listener: Listener, start: float, end: float) -> Listener:
    """A listener for a step that takes the job from `start` to `end`."""
    return lambda progress: listener(replace(progress, fraction=start + (end - start) * progress.fraction))


def without_previews(listener: Listener) -> Listener:
    return lambda progress: listener(replace(progress, preview=None))
