"""A child process, watched from Qt's event loop or waited for."""

import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol


class Process(Protocol):
    def start(self, line: list[str], environment: dict[str, str], listener: "ProcessListener") -> None: ...

    def kill(self) -> None:
        """The listener hears nothing more."""


class ProcessListener(Protocol):
    def received(self, output: bytes) -> None: ...

    def exited(self, errorOutput: str) -> None: ...


class BlockingProcess:
    """`start` returns when the process has ended. It needs no Qt."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def start(self, line: list[str], environment: dict[str, str], listener: ProcessListener) -> None:
        with tempfile.TemporaryFile() as errors:
            try:
                self._process = process = subprocess.Popen(
                    line, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors,
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )  # fmt: skip
            except OSError as error:
                listener.exited(f"{Path(line[0]).name} could not be started: {error}")
                return
            with process:
                try:
                    for output in process.stdout or ():
                        if self._process is not None:
                            listener.received(output)
                except BaseException:
                    self.kill()
                    raise
            if self._process is not None:
                errors.seek(0)
                listener.exited(errors.read().decode(errors="replace"))

    def kill(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()


class QtProcess:
    """`start` returns at once. Python threads starve inside Slicer, so this relies on signals alone."""

    def __init__(self) -> None:
        self._process: Any = None
        self._connections: dict[str, Callable[..., None]] = {}

    def start(self, line: list[str], environment: dict[str, str], listener: ProcessListener) -> None:
        import qt

        self._process = process = qt.QProcess()

        def read() -> None:
            listener.received(process.readAllStandardOutput().data())

        def finished() -> None:
            read()
            if self._disconnect():
                listener.exited(process.readAllStandardError().data().decode(errors="replace"))

        def failed(error: int) -> None:
            # A process that never started sends no `finished`.
            if error == qt.QProcess.FailedToStart and self._disconnect():
                listener.exited(f"{Path(line[0]).name} could not be started: {process.errorString()}")

        self._connections = {
            "readyReadStandardOutput()": read,
            "finished(int,QProcess::ExitStatus)": finished,
            "errorOccurred(QProcess::ProcessError)": failed,
        }
        for signal, slot in self._connections.items():
            process.connect(signal, slot)
        process.setEnvironment([f"{name}={value}" for name, value in environment.items()])
        process.start(line[0], line[1:])

    def kill(self) -> None:
        if self._disconnect():
            self._process.kill()
            self._process.waitForFinished(500)
            # PythonSlicer is a launcher. If the interpreter outlives it, the closed pipe ends that too.
            self._process.close()

    def _disconnect(self) -> bool:
        connections, self._connections = self._connections, {}
        for signal, slot in connections.items():
            self._process.disconnect(signal, slot)
        return bool(connections)
