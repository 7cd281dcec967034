"""A running job's stage, progress bar and Cancel button."""

import re
from collections.abc import Callable

import slicer
from slicer.i18n import tr as _

from CMRepModelingLib.Job import FAILED, RUNNING, Job
from CMRepModelingLib.Panels.Panel import BAD, NEUTRAL, Panel

_MISSING = re.compile(r"needs the Python package (nibabel|distributed):")


class ProgressPanel(Panel):
    def setup(self) -> None:
        self.job: Job | None = None
        self.onClick(self.ui.cancelButton, self._onCancel)

    def obstacle(self) -> str:
        return _("Wait for the running job, or cancel it.") if self.job and self.job.state == RUNNING else ""

    def follow(self, job: Job, onChange: Callable[[Job], None] | None = None) -> None:
        def changed(job: Job) -> None:
            if job.state != RUNNING:
                self.say(job.message, BAD if job.state == FAILED else NEUTRAL)
            if onChange is not None and self.parameters is not None:
                onChange(job)
            self.update()
            if job.state == FAILED and (missing := _MISSING.search(job.message)):
                self._offerToInstall(missing[1])

        self.job = job
        job.watch(changed)

    def refresh(self) -> None:
        job = self.job
        self.widget.visible = job is not None and job.state == RUNNING
        if job is not None:
            self.ui.progressBar.value = round(100 * job.fraction)
            overlap = "" if job.dice is None else _(", overlap {dice:.3f}").format(dice=job.dice)
            self.ui.stageLabel.text = job.stage + overlap

    def _offerToInstall(self, package: str) -> None:
        question = _("This needs the Python package {package}. Install it into Slicer now?").format(package=package)
        if slicer.util.confirmOkCancelDisplay(question):
            with self.reportingErrors():
                slicer.util.pip_install(package)
                self.say(_("{package} is installed: try again.").format(package=package))

    def _onCancel(self) -> None:
        if self.job is not None:
            self.job.cancel()
