"""Keeping track of running jobs."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

import slicer
from slicer.i18n import tr as _

from cmrep.errors import InputError
from CMRepModelingLib.Job import RUNNING, Job
from CMRepModelingLib.Process import BlockingProcess, QtProcess, StandbyProcess
from CMRepModelingLib.Scene.MedialModel import MedialModel

Watcher = Callable[[Job], None] | None


class JobLogic:
    def __init__(self) -> None:
        self._jobs: list[Job] = []
        self._standby: StandbyProcess | None = None
        self._standsBy = False
        self._watchesQuit = False

    def cancelAll(self) -> None:
        """Stops every job that this logic started."""
        for job in self._jobs:
            job.cancel()

    def standBy(self, wanted: bool) -> None:
        """Keeps a process ready for the next job, or lets it go. It needs Qt's event loop."""
        self._standsBy = wanted
        if not wanted and self._standby is not None:
            self._standby.kill()
            self._standby = None
        self._renewStandby()

    def _renewStandby(self, _job: Job | None = None) -> None:
        """Not beside a running job, which its imports would slow."""
        if self._standsBy and self._standby is None and all(job.state != RUNNING for job in self._jobs):
            self._standby = StandbyProcess()

    def _start(self, job: Job) -> Job:
        # A job that outlived Slicer would leave its input behind. By `aboutToQuit`, the modules that it needs are gone.
        if not self._watchesQuit:
            self._watchesQuit = slicer.app.moduleManager().connect("moduleAboutToBeUnloaded(QString)", self.cancelAll)
        self._track(job)
        process = self._standby or QtProcess()
        self._standby = None
        job.watch(self._renewStandby)
        try:
            job.run(process, previews=True)
        except BaseException:
            process.kill()
            self._renewStandby()
            raise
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


def calls(makeJob: Callable[..., Job]) -> tuple[Callable[..., Any], Callable[..., Job]]:
    """A method's two public forms: one waits for the job and returns its result, and one returns the job at once."""

    @wraps(makeJob)
    def wait(logic: JobLogic, *arguments: Any, onProgress: Watcher = None, **options: Any) -> Any:
        return logic._wait(makeJob(logic, *arguments, **options), onProgress)

    @wraps(makeJob)
    def start(logic: JobLogic, *arguments: Any, **options: Any) -> Job:
        return logic._start(makeJob(logic, *arguments, **options))

    own = inspect.signature(makeJob)
    watcher = inspect.Parameter("onProgress", inspect.Parameter.KEYWORD_ONLY, default=None)
    parameters = sorted([*own.parameters.values(), watcher], key=lambda each: each.kind)
    vars(wait)["__signature__"] = own.replace(parameters=parameters, return_annotation=Any)
    return wait, start
