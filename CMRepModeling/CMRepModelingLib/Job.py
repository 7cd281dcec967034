"""One run of the command line in a child process, so that a crash cannot take the scene with it."""

import json
import logging
import re
import shutil
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import slicer
from slicer.i18n import tr as _

import cmrep
from cmrep.workflows.results import Result
from CMRepModelingLib.Command import Command, Folder, commandLine
from CMRepModelingLib.Process import NOT_STARTED, Process
from CMRepModelingLib.Scene import Fading

RUNNING = "running"
FINISHED = "finished"
CANCELLED = "cancelled"
FAILED = "failed"


class LiveView(Protocol):
    """Shows a job in the scene while it runs."""

    def begin(self) -> Any:
        """Returns the result, which exists from the start."""

    def show(self, previews: list[dict[str, Any]]) -> None:
        """Those that have come since the last call."""

    def abandon(self) -> Any:
        """After a job that did not finish. Returns what is left of the result, or None."""


class Job:
    """Public: `state`, `stage`, `fraction`, `dice`, `message`, `result`, `watch` and `cancel`."""

    def __init__(
        self, command: Command, load: Callable[[Result], Any], needed: Sequence[Any] = (), live: LiveView | None = None
    ) -> None:
        """`load` turns what the command wrote into the `result`. Deleting a `needed` node cancels the job."""
        self.state = RUNNING
        self.stage = _("Starting")
        self.fraction = 0.0
        self.message = ""
        self.dice: float | None = None
        self.result: Any = None
        self.report: dict[str, Any] = {}
        self.previewCount = 0
        self.arguments: list[str] = []
        self.folder = Path(tempfile.mkdtemp(prefix="cmrep-"))
        self._command = command
        self._load = load
        self._needed = [node for node in needed if node is not None]
        self._live = live
        self._written: Result | None = None
        self._error: Exception | None = None
        self._process: Process | None = None
        self._watchers: list[Callable[[Job], None]] = []
        self._sceneObservers: list[int] = []
        self._sceneNames: dict[str, str] = {}

    def watch(self, watcher: Callable[["Job"], None]) -> None:
        """`watcher(job)` is called after every change, the last time with a state other than "running"."""
        self._watchers.append(watcher)
        if self.state != RUNNING:
            watcher(self)

    def cancel(self, message: str = "") -> None:
        self._end(CANCELLED, message or _("Cancelled."))

    def isChanging(self, node: Any) -> bool:
        return self.state == RUNNING and self.result is not None and self.result.node is node

    def run(self, process: Process, previews: bool) -> None:
        try:
            self.arguments, self._sceneNames = self._command.prepare(self.folder)
            if self._live is not None:
                self.result = self._live.begin()
                self._linkToInputs()
                self._needed.append(self.result.node)
        except BaseException:
            self.state = FAILED
            shutil.rmtree(self.folder, ignore_errors=True)
            raise
        scene = slicer.mrmlScene
        self._sceneObservers = [
            scene.AddObserver(scene.StartCloseEvent, lambda *_event: self.cancel(_("The scene was closed."))),
            scene.AddObserver(scene.NodeRemovedEvent, self._onNodeRemoved),
        ]
        self._process = process
        style = "live" if previews and self._live is not None else "json"
        try:
            process.start(*commandLine([*self.arguments, f"--progress={style}"]), self)
        except BaseException:
            self.cancel()
            raise

    def outcome(self) -> Any:
        """The result of a job that has ended, or else what stopped it, raised."""
        if self.state == CANCELLED:
            raise cmrep.Cancelled(self.message)
        if self.state != FINISHED:
            raise self._error or RuntimeError(self.message)
        return self.result

    def received(self, events: list[dict[str, Any]]) -> None:
        for event in events:
            if event["event"] == "progress":
                self.stage = event["stage"]
                self.fraction = event["fraction"]
            elif event["event"] == "failed":
                self._error = cmrep.InputError(self._inSceneTerms(event["message"]))
            else:
                self.report = self._inSceneTerms(event["report"])
                self._written = Result(Path(event["folder"]), self.report)
        previews = [event["preview"] for event in events if "preview" in event]
        if previews and self._live is not None:
            self._live.show(previews)
            self.dice = previews[-1]["dice"]
            self.previewCount += 1
        self._notify()

    def exited(self, errorOutput: str) -> None:
        if self._error is None and self._written is not None:
            try:
                self.result = self._load(self._written)
                self._linkToInputs()
            except Exception as error:
                logging.exception("Loading the result failed")
                self._error = error
            else:
                self.dice = self.report.get("dice")
                self._end(FINISHED, "")
                return
        self._error = self._error or _errorFrom(errorOutput)
        self._end(FAILED, str(self._error))

    def _linkToInputs(self) -> None:
        for shown in getattr(self.result, "models", [self.result]):
            if hasattr(shown, "node"):
                Fading.link(shown.node, self._needed)

    def _inSceneTerms(self, value: Any) -> Any:
        """Messages and reports speak of a node, not of its temporary file."""
        text = json.dumps(value)
        for path, name in self._sceneNames.items():
            text = text.replace(json.dumps(path)[1:-1], json.dumps(f"'{name}'")[1:-1])
        return json.loads(text)

    def _onNodeRemoved(self, *_event: Any) -> None:
        if not all(slicer.mrmlScene.IsNodePresent(node) for node in self._needed):
            self.cancel(_("Stopped, because its input or its result was deleted."))

    def _end(self, state: str, message: str) -> None:
        if self.state != RUNNING:
            return
        self.state = state
        self.message = message
        for observer in self._sceneObservers:
            slicer.mrmlScene.RemoveObserver(observer)
        if self._process is not None:
            self._process.kill()
        shutil.rmtree(self.folder, ignore_errors=True)
        try:
            if state != FINISHED and self._live is not None and not slicer.mrmlScene.IsClosing():
                self.result = self._live.abandon()
        finally:
            self._notify()

    def _notify(self) -> None:
        for watcher in self._watchers:
            watcher(self)


def _errorFrom(errorOutput: str) -> Exception:
    """For a process that ended without a word of its own."""
    if usage := re.search(r"^cmrep.*?: error: (.*)", errorOutput, re.MULTILINE):
        return cmrep.InputError(usage[1].strip())
    logging.error("The cmrep process ended unexpectedly:\n%s", errorOutput)
    # A killed interpreter says nothing. What is left then are warnings, and the launcher's "exit abnormally".
    causes = re.findall(rf"^[\w.]+(?:Error|Exception)\b.*|^.*{NOT_STARTED}.*", errorOutput, re.MULTILINE)
    cause = causes[-1].strip() if causes else _("it crashed or was killed, perhaps for lack of memory.")
    return RuntimeError(_("The computation stopped unexpectedly: {cause}").format(cause=cause))


def folderJob(command: str, inputs: Sequence[Any], folder: Folder, options: Mapping[str, Any]) -> Job:
    """Its result is the folder that it writes, and nothing is shown."""
    return Job(Command(command, inputs, options, folder), lambda result: result)
