"""Under a row of buttons: why they cannot be pressed, the progress of their job, and how it ended.

A result is stale when it is no longer the answer to what its panel shows.
A request is what a panel would run: its "input" and its "settings". A result keeps the one that made it.
"""

import json
import logging
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import slicer
from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.quality.report import Report
from CMRepModelingLib.Job import FAILED, FINISHED, RUNNING, Job
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.Widgets import BAD, CAUTION, NEUTRAL, showMessage
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.Storage import store, stored

_MISSING = re.compile(r"needs the Python package (nibabel|distributed):")
Request = dict[str, Any]


class StatusPanel(Panel):
    owner: Panel

    def setup(self) -> None:
        self.job: Job | None = None
        self.message = ""
        self._tone = NEUTRAL
        self._hint = ""
        self._resultsAtPress: list[Any] = []
        self._mainButton: Any = None
        self._pressed: Any = None
        self._cancelling: tuple[Any, str] | None = None  # the button that says Cancel, and its own text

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
        """Pressing the button calls `action`. What goes wrong is shown here, and a job makes the button Cancel."""

        def pressed() -> None:
            if self.job is not None and self._cancelling is not None and button is self._cancelling[0]:
                self.job.cancel()
                return
            self._pressed = button
            for panel in self.task.family():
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
        self._mainButton = button
        obstacle = self.owner.allowWhenIdle(button, obstacle)
        self._hint = "" if self.running else obstacle
        self.refresh()

    def say(self, text: str, tone: str = NEUTRAL) -> None:
        self.message = text
        self._tone = tone

    def sayVerdict(self, stored: Mapping[str, Any], closing: str = "") -> None:
        """Of a result that no panel shows."""
        report = Report.from_json(stored)
        lines = [report.verdict, *report.further_problems(), *report.all_warnings, closing]
        self.say(
            "\n".join(filter(None, lines)), BAD if report.problems else CAUTION if report.all_warnings else NEUTRAL
        )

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
        self.task.cancelButton = button = self._mainButton or self._pressed
        self._cancelling = button, button.text
        button.text = _("Cancel")
        job.watch(changed)

    def refresh(self) -> None:
        if self._cancelling is not None and not self.running:
            button, text = self._cancelling
            button.text = text
            self._cancelling = None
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


def remember(panel: Panel, node: Any, request: Request) -> None:
    store(node, f"{panel.task.prefix}Request", request)


def requestOf(panel: Panel, node: Any) -> Request | None:
    """None for a result that a script or another task made, or that was opened from a file."""
    return stored(node, f"{panel.task.prefix}Request")


def staleness(node: Any, status: StatusPanel, present: Callable[[], Request], otherInput: str = "") -> str:
    """A sentence to show above the result, or nothing. `otherInput` replaces the one for a changed input."""
    if node is None:
        return ""
    if status.failedAfter(node):
        return _("The last run failed. This is an earlier result.")
    if (earlier := requestOf(status, node)) is None:
        return ""
    now = json.loads(json.dumps(present()))
    if earlier["input"] != now["input"]:
        return otherInput or _("This result is not of the input above, as it is now.")
    return "" if earlier["settings"] == now["settings"] else _("This result was made with other settings.")
