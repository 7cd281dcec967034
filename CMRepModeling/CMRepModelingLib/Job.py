"""One run of the command line in a child process, so that a crash cannot take the scene with it."""

import json
import logging
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import slicer
from slicer.i18n import tr as _

import cmrep
from cmrep.threads import ONE_THREAD
from CMRepModelingLib.Process import Process

RUNNING, FINISHED, CANCELLED, FAILED = "running", "finished", "cancelled", "failed"


def commandLine(arguments: list[str]) -> tuple[list[str], dict[str, str]]:
    """The program and environment that run this very copy of the package."""
    path = [str(Path(cmrep.__file__).parent.parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = {**os.environ, **ONE_THREAD, "PYTHONPATH": os.pathsep.join(path)}
    return [sys.executable, "-u", "-m", "cmrep", *arguments], environment


class Job:
    """Public: `state`, `stage`, `fraction`, `dice`, `message`, `result`, `watch` and `cancel`.

    Subclasses say what previews and results become in the scene.
    """

    def __init__(self) -> None:
        self.state, self.stage, self.fraction, self.message = RUNNING, _("Starting"), 0.0, ""
        self.dice: float | None = None
        self.result: Any = None
        self.folder = Path(tempfile.mkdtemp(prefix="cmrep-"))
        self.needed: list[Any] = []  # deleting one of these nodes cancels the job
        self._error: Exception | None = None
        self._process: Process | None = None
        self._watchers: list[Callable[[Job], None]] = []
        self._sceneObservers: list[int] = []
        self._pending = b""
        self.report: dict[str, Any] = {}
        self._names: dict[str, str] = {}

    def watch(self, watcher: Callable[["Job"], None]) -> None:
        """`watcher(job)` is called after every change, the last time with a state other than "running"."""
        self._watchers.append(watcher)
        if self.state != RUNNING:
            watcher(self)

    def cancel(self, message: str = "") -> None:
        self._end(CANCELLED, message or _("Cancelled."))

    def run(self, process: Process, previews: bool) -> None:
        try:
            arguments = self.prepare()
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
        try:
            process.start(*commandLine([*arguments, "--progress", "live" if previews else "json"]), self)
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

    def prepare(self) -> list[str]:
        """Writes the inputs into `folder`, and returns the command's arguments."""
        raise NotImplementedError

    def preview(self, preview: dict[str, Any]) -> None:
        self.dice = preview["dice"]

    def finish(self) -> None:
        """Loads what the command wrote, and sets `result`."""
        raise NotImplementedError

    def abandon(self) -> None:
        """Tidies the scene after a job that did not finish."""

    def callIt(self, path: Path, name: str) -> None:
        """Messages then speak of the node, not of its temporary file."""
        self._names[str(path)] = name

    def received(self, output: bytes) -> None:
        *lines, self._pending = (self._pending + output).split(b"\n")
        # Libraries may print too.
        events = [json.loads(line) for line in lines if line.startswith(b'{"event"')]
        for event in events:
            if event["event"] == "progress":
                self.stage, self.fraction = event["stage"], event["fraction"]
            elif event["event"] == "failed":
                self._error = cmrep.InputError(self._inSceneTerms(event["message"]))
            else:
                self.report = json.loads(self._inSceneTerms(json.dumps(event["report"]), asJson=True))
        if events and self.state == RUNNING:
            self.previews([event["preview"] for event in events if "preview" in event])
            self._notify()

    def previews(self, previews: list[dict[str, Any]]) -> None:
        """If the display has fallen behind, only the newest is drawn."""
        if previews:
            self.preview(previews[-1])

    def exited(self, errorOutput: str) -> None:
        if self._error is None and self.report:
            try:
                self.finish()
            except Exception as error:
                logging.exception("Loading the result failed")
                self._error = error
            else:
                self._end(FINISHED, "")
                return
        if self._error is None and (usage := re.search(r"^cmrep.*?: error: (.*)", errorOutput, re.MULTILINE)):
            self._error = cmrep.InputError(usage[1])
        if self._error is None:
            logging.error("The cmrep process ended unexpectedly:\n%s", errorOutput)
            cause = errorOutput.strip().rpartition("\n")[2] or _("it was killed, perhaps for lack of memory")
            self._error = RuntimeError(_("The computation stopped unexpectedly: {cause}").format(cause=cause))
        self._end(FAILED, str(self._error))

    def _inSceneTerms(self, message: str, asJson: bool = False) -> str:
        for path, name in self._names.items():
            old, new = (json.dumps(text)[1:-1] if asJson else text for text in (path, f"'{name}'"))
            message = message.replace(old, new)
        return message

    def _onNodeRemoved(self, *_event: Any) -> None:
        if not all(slicer.mrmlScene.IsNodePresent(node) for node in self.needed):
            self.cancel(_("Stopped, because its input or its result was deleted."))

    def _end(self, state: str, message: str) -> None:
        if self.state != RUNNING:
            return
        self.state, self.message = state, message
        for observer in self._sceneObservers:
            slicer.mrmlScene.RemoveObserver(observer)
        if self._process is not None:
            self._process.kill()
        shutil.rmtree(self.folder, ignore_errors=True)
        try:
            if state != FINISHED and not slicer.mrmlScene.IsClosing():
                self.abandon()
        finally:
            self._notify()

    def _notify(self) -> None:
        for watcher in self._watchers:
            watcher(self)
