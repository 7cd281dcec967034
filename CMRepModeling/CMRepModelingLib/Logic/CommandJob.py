"""Any command that writes a folder, as a job."""

import re
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from cmrep.io.results import Result, read_result
from CMRepModelingLib.Job import Job
from CMRepModelingLib.Scene.Inputs import InputFile

Folder = str | PathLike[str]
_ON_BY_DEFAULT = ("groupwise",)


class CommandJob(Job):
    """Options are the command's own, in camelCase. Without an `output`, the folder goes when the job ends."""

    def __init__(
        self,
        command: str,
        source: Folder | InputFile,
        output: Folder | None,
        options: dict[str, Any],
        load: Callable[[Result], Any],
    ) -> None:
        super().__init__()
        self._output = Path(output).expanduser().absolute() if output else self.folder / "result"
        self._command, self._source, self._options, self._load = command, source, options, load

    def prepare(self) -> list[str]:
        if isinstance(self._source, InputFile):
            self.callIt(path := self._source.write(self.folder), self._source.name)
        else:
            path = Path(self._source).expanduser().absolute()
        flags = filter(None, (_flag(*option) for option in self._options.items()))
        return [self._command, str(path), "--output", str(self._output), *flags]

    def finish(self) -> None:
        self.result = self._load(Result(read_result(self._output).folder, self.report))


def _flag(name: str, value: Any) -> str:
    words = re.sub("([A-Z])", r"-\1", name).lower()
    if value is None:
        return ""
    if name in _ON_BY_DEFAULT:
        return "" if value else f"--no-{words}"
    if isinstance(value, bool):
        return f"--{words}" * value
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return text and f"--{words}={text}"
