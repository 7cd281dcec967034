"""Keeping track of running jobs."""

from collections.abc import Callable
from typing import Any

from slicer.i18n import tr as _

from cmrep.errors import InputError
from CMRepModelingLib.Job import RUNNING, Job
from CMRepModelingLib.Process import BlockingProcess, QtProcess
from CMRepModelingLib.Scene.MedialModel import MedialModel

Watcher = Callable[[Job], None] | None


class JobLogic:
    def __init__(self) -> None:
        self._jobs: list[Job] = []

    def cancelAll(self) -> None:
        """Stops every job that this logic started."""
        for job in self._jobs:
            job.cancel()

    def _start(self, job: Job) -> Job:
        self._track(job)
        job.run(QtProcess(), previews=True)
        return job

    def _wait(self, job: Job, onProgress: Watcher) -> Any:
        self._track(job)
        if onProgress is not None:
            job.watch(onProgress)
        job.run(BlockingProcess(), previews=onProgress is not None)
        return job.outcome()

    def _track(self, job: Job) -> None:
        # Ended jobs are let go only here, and the last one later: a QProcess must not be destroyed in its own signal.
        self._jobs = [*(each for each in self._jobs[:-1] if each.state == RUNNING), *self._jobs[-1:], job]

    def _idle(self, medialModel: Any) -> MedialModel:
        medial = MedialModel.of(medialModel)
        if any(job.isChanging(medial.node) for job in self._jobs):
            raise InputError(_("'{name}' is still being fitted: wait for it, or cancel.").format(name=medial.name))
        return medial
