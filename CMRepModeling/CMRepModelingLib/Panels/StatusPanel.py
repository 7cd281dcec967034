"""Under a row of buttons: why they cannot be pressed, the progress of their job, and how it ended."""

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import slicer
from slicer.i18n import tr as _

from cmrep.errors import InputError
from CMRepModelingLib.Job import FAILED, FINISHED, RUNNING, Job
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.Widgets import BAD, NEUTRAL, showMessage
from CMRepModelingLib.Scene import Nodes

_MISSING = re.compile(r"needs the Python package (nibabel|distributed):")


class StatusPanel(Panel):
    owner: Panel

    def setup(self) -> None:
        self.job: Job | None = None
        self.message = ""
        self._tone = NEUTRAL
        self._hint = ""
        self._resultsAtPress: list[Any] = []
        self.onUser(self.ui.cancelButton, "clicked(bool)", self._onCancel)

    def reset(self) -> None:
        self.say("")
        self._resultsAtPress = []

    @property
    def running(self) -> bool:
        return self.job is not None and self.job.state == RUNNING

    @property
    def failed(self) -> bool:
        return bool(self.message) and self._tone == BAD

    def failedAfter(self, node: Any) -> bool:
        """Whether the last press came after that result was made, and gave no new one."""
        return self.failed and node in self._resultsAtPress

    def serve(self, button: Any, action: Callable[[], object]) -> None:
        """Pressing the button calls `action`. What goes wrong is shown here."""

        def pressed() -> None:
            for panel in self.tab.family():
                for binding in panel.bindings:
                    binding.commit()
            checked = button.checked
            self.update()  # the scene may have changed a moment ago
            if button.enabled:
                button.checked = checked
                self._resultsAtPress = Nodes.ownModels()
                with self.reportingErrors():
                    action()

        self.onUser(button, "clicked(bool)", pressed)

    def offer(self, button: Any, obstacle: str = "") -> None:
        """Enables the row's main button, or else says why not."""
        self.owner.allowWhenIdle(button, obstacle)
        self._hint = "" if button.enabled or self.running else button.toolTip
        self.refresh()

    def say(self, text: str, tone: str = NEUTRAL) -> None:
        self.message = text
        self._tone = tone

    @contextmanager
    def reportingErrors(self) -> Iterator[None]:
        self.say("")
        try:
            yield
        except InputError as error:
            self.say(str(error), BAD)
        except Exception as error:
            logging.exception("Unexpected failure")
            self.say(f"{type(error).__name__}: {error}", BAD)
            self.update()
            raise

    def follow(
        self, job: Job, onResult: Callable[[Any], None] | None = None, onChange: Callable[[Job], None] | None = None
    ) -> None:
        """`onResult` gets the result of a job that has finished, and `onChange` the job at every change."""

        def changed(job: Job) -> None:
            if self.tabs.parameters is None or slicer.mrmlScene.IsClosing():
                return
            if job.state != RUNNING:
                self.say(job.message, BAD if job.state == FAILED else NEUTRAL)
            if onResult is not None and job.state == FINISHED:
                onResult(job.result)
            if onChange is not None:
                onChange(job)
            self.updateSoon()
            if job.state == FAILED and (missing := _MISSING.search(job.message)):
                self._offerToInstall(missing[1])

        self.job = job
        job.watch(changed)

    def refresh(self) -> None:
        showMessage(self.ui.hintLabel, self._hint)
        showMessage(self.ui.messageLabel, self.message, self._tone)
        self.ui.progressGroup.visible = self.running
        self.slot.visible = bool(self.running or self.message or self._hint)
        if self.job is not None and self.running:
            self.ui.progressBar.value = round(100 * self.job.fraction)
            overlap = "" if self.job.dice is None else _(", overlap {dice:.3f}").format(dice=self.job.dice)
            self.ui.stageLabel.text = self.job.stage + overlap

    def _offerToInstall(self, package: str) -> None:
        question = _("This needs the Python package {package}. Install it into Slicer now?").format(package=package)
        if slicer.util.confirmOkCancelDisplay(question):
            with self.reportingErrors():
                slicer.util.pip_install(package)
                self.say(_("{package} is installed: try again.").format(package=package))
            self.update()

    def _onCancel(self) -> None:
        if self.job is not None:
            self.job.cancel()
