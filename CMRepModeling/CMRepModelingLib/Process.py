"""A child process, watched from Qt's event loop or waited for.

In Slicer `sys.executable` is a launcher. The interpreter is its child, holds its pipes and outlives it, so the
interpreter's first event gives its process ID. One that is stopped before then ends when it finds the pipe closed.
"""

import json
import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from cmrep.cli.standby import hand_over
from CMRepModelingLib.Command import commandLine

NOT_STARTED = "could not be started"
_KILL = getattr(signal, "SIGKILL", signal.SIGTERM)  # on Windows any signal ends a process at once


class Process(Protocol):
    def start(self, line: list[str], environment: dict[str, str], listener: "ProcessListener") -> None: ...

    def kill(self) -> None:
        """The listener hears nothing more."""


class ProcessListener(Protocol):
    def received(self, events: list[dict[str, Any]]) -> None: ...

    def exited(self, errorOutput: str) -> None: ...


class _Interpreter:
    """The process behind the launcher, as known from its output."""

    def __init__(self) -> None:
        self._pending = b""
        self._pid: int | None = None

    def events(self, output: bytes) -> list[dict[str, Any]]:
        *lines, self._pending = (self._pending + output).split(b"\n")
        events = [json.loads(line) for line in lines if line.startswith(b'{"event"')]  # libraries may print too
        for event in events:
            self._pid = event.get("pid", self._pid)
        return events

    def kill(self) -> None:
        if self._pid is not None:
            with suppress(OSError):  # it has just ended
                os.kill(self._pid, _KILL)


class BlockingProcess:
    """`start` returns when the process has ended. It needs no Qt."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._interpreter = _Interpreter()

    def start(self, line: list[str], environment: dict[str, str], listener: ProcessListener) -> None:
        with tempfile.TemporaryFile() as errors:
            try:
                self._process = process = subprocess.Popen(
                    line, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors,
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )  # fmt: skip
            except OSError as error:
                listener.exited(f"{Path(line[0]).name} {NOT_STARTED}: {error}")
                return
            with process:
                try:
                    self._listen(process, listener)
                except BaseException:
                    self.kill()
                    raise
            if self._process is not None:
                self._process = None
                errors.seek(0)
                listener.exited(errors.read().decode(errors="replace"))

    def kill(self) -> None:
        process = self._process
        self._process = None
        if process is not None:
            self._interpreter.kill()
            process.kill()

    def _listen(self, process: subprocess.Popen[bytes], listener: ProcessListener) -> None:
        for output in process.stdout or ():
            if self._process is not None and (events := self._interpreter.events(output)):
                listener.received(events)
            if self._process is None:
                return


class QtProcess:
    """`start` returns at once. Python threads starve inside Slicer, so this relies on signals alone."""

    def __init__(self) -> None:
        self._process: Any = None
        self._interpreter = _Interpreter()
        self._connections: dict[str, Callable[..., None]] = {}
        self._listener: ProcessListener | None = None

    def start(self, line: list[str], environment: dict[str, str], listener: ProcessListener) -> None:
        self._listener = listener
        self._launch(line, environment)

    def isRunning(self) -> bool:
        return bool(self._connections)

    def _launch(self, line: list[str], environment: dict[str, str]) -> None:
        import qt

        self._process = process = qt.QProcess()
        self._interpreter = _Interpreter()

        def exited(errorOutput: str) -> None:
            if self._listener is not None:
                self._listener.exited(errorOutput)

        def read() -> None:
            if (events := self._newEvents()) and self._listener is not None:
                self._listener.received(events)

        def finished() -> None:
            read()
            if self._disconnect():
                errorOutput = process.readAllStandardError().data().decode(errors="replace")
                if process.exitStatus() == qt.QProcess.CrashExit:  # of the launcher alone, it may be
                    self._interpreter.kill()
                exited(errorOutput)

        def failed(error: int) -> None:
            # A process that never started sends no `finished`.
            if error == qt.QProcess.FailedToStart and self._disconnect():
                exited(f"{Path(line[0]).name} {NOT_STARTED}: {process.errorString()}")

        self._connections = {
            "readyReadStandardOutput()": read,
            "finished(int,QProcess::ExitStatus)": finished,
            "errorOccurred(QProcess::ProcessError)": failed,
        }
        for signature, slot in self._connections.items():
            process.connect(signature, slot)
        process.setEnvironment([f"{name}={value}" for name, value in environment.items()])
        process.start(line[0], line[1:])

    def kill(self) -> None:
        if self._disconnect():
            self._process.kill()
            self._process.waitForFinished(500)
            self._newEvents()  # the process ID may still have been in the pipe
            self._interpreter.kill()
            self._process.close()

    def _newEvents(self) -> list[dict[str, Any]]:
        return self._interpreter.events(self._process.readAllStandardOutput().data())

    def _disconnect(self) -> bool:
        connections = self._connections
        self._connections = {}
        for signature, slot in connections.items():
            self._process.disconnect(signature, slot)
        return bool(connections)


class StandbyProcess(QtProcess):
    """It serves one job, if that would start in the same environment and folder. Any other starts afresh."""

    def __init__(self) -> None:
        super().__init__()
        self._folder = Path(tempfile.mkdtemp(prefix="cmrep-standby-"))
        line, environment = commandLine([str(self._folder)], module="cmrep.cli.standby")
        self._conditions = _conditions(line, environment)
        self._launch(line, environment)

    def start(self, line: list[str], environment: dict[str, str], listener: ProcessListener) -> None:
        if self.isRunning() and self._conditions == _conditions(line, environment):
            with suppress(OSError):  # the system has cleared its temporary files
                hand_over(self._folder, line[line.index("-m") + 2 :])
                self._listener = listener
                return
        self.kill()
        super().start(line, environment, listener)

    def kill(self) -> None:
        super().kill()
        shutil.rmtree(self._folder, ignore_errors=True)


def _conditions(line: list[str], environment: dict[str, str]) -> object:
    return line[0], environment, os.path.abspath(os.curdir) if os.path.exists(os.curdir) else None
