"""Keeping track of running jobs."""

from collections.abc import Callable
from typing import Any, TypeVar

from slicer.i18n import tr as _

from cmrep.errors import InputError
from CMRepModelingLib.Job import RUNNING, Job
from CMRepModelingLib.Process import BlockingProcess, QtProcess
from CMRepModelingLib.Scene.MedialModel import MedialModel

AnyJob = TypeVar("AnyJob", bound=Job)


class JobLogic:
    def __init__(self) -> None:
        self._jobs: list[Job] = []

    def cancelAll(self) -> None:
        """Stops every job that this logic started."""
        for job in self._runningJobs():
            job.cancel()

    def _runningJobs(self) -> list[Job]:
        return [job for job in self._jobs if job.state == RUNNING]

    def _start(self, job: AnyJob) -> AnyJob:
        # Ended jobs are let go only here: a QProcess must not be destroyed inside its own signal.
        self._jobs = [*self._runningJobs(), *self._jobs[-1:], job]
        job.run(QtProcess(), previews=True)
        return job

    def _wait(self, job: Job, onProgress: Callable[[Job], None] | None) -> Any:
        if onProgress is not None:
            job.watch(onProgress)
        job.run(BlockingProcess(), previews=onProgress is not None)
        return job.outcome()

    def _idle(self, medialModel: Any) -> MedialModel:
        medial = MedialModel.of(medialModel)
        if any(job.result is not None and job.result.node is medial.node for job in self._runningJobs()):
            raise InputError(_("'{name}' is still being fitted: wait for it, or cancel.").format(name=medial.name))
        return medial
