"""A command line of cmrep, whose inputs may be things in the scene."""

import os
import re
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cmrep
from cmrep.commands import options_of
from cmrep.declaration import Option
from cmrep.io.files import user_path
from cmrep.io.results.folders import Contents, write_folder
from cmrep.process_setup import ONE_THREAD
from cmrep.words import join_list
from CMRepModelingLib.Scene.Inputs import InputFile, ModelFile

Folder = str | os.PathLike[str]
_OF_THE_OBJECT = ("label", "piece", "bridge", "towards")  # options that an InputFile carries
_MAX_STEM = 50  # characters


def commandLine(arguments: list[str], module: str = "cmrep") -> tuple[list[str], dict[str, str]]:
    """The program and environment that run this very copy of the package."""
    path = [str(Path(cmrep.__file__).parent.parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = {**os.environ, **ONE_THREAD, "PYTHONPATH": os.pathsep.join(path)}
    return [_python(), "-u", "-m", module, *arguments], environment


def _python() -> str:
    """Until the home module has been entered, `sys.executable` is empty or Slicer itself, which must not be started."""
    if Path(sys.executable or "").name.lower().startswith("python"):
        return sys.executable
    return shutil.which("PythonSlicer") or "PythonSlicer"


@dataclass(frozen=True)
class ResultFolder:
    """A result in the scene as the command line reads it."""

    name: str
    command: str
    contents: Contents

    def write(self, folder: Path, stem: str) -> Path:
        return write_folder(folder / stem, self.contents.stamped(self.command), self.contents.files, inputs=())


@dataclass(frozen=True)
class Command:
    name: str
    inputs: Sequence[Folder | InputFile | ModelFile | ResultFolder]
    options: Mapping[str, Any] = field(default_factory=dict)  # the command's own, in camelCase
    output: Folder | None = None  # without one, what the command writes goes when the job ends
    temporaryOutput: str = "result"

    def prepare(self, folder: Path) -> tuple[list[str], dict[str, str]]:
        """Writes what comes from the scene into `folder`. Returns the arguments, and each such file's name there."""
        names: dict[str, str] = {}

        def onDisk(value: Any) -> Any:
            if not isinstance(value, InputFile | ModelFile | ResultFolder):
                return value
            (own := folder / f"input{len(names)}").mkdir()
            path = value.write(own, _stemOf(value.name))
            names[str(path)] = value.name
            if isinstance(value, ModelFile):
                names[str(path.with_suffix(".vtk"))] = value.name
            return path

        inputs = [_absolute(onDisk(each)) for each in self.inputs]
        options = {name: onDisk(value) for name, value in inSnakeCase(self.options).items()}
        shapes = [each for each in (*self.inputs, *self.options.values()) if isinstance(each, InputFile)]
        for name in _OF_THE_OBJECT:
            options[name] = next((getattr(each, name) for each in shapes if getattr(each, name)), options.get(name))
        flags = [flag for name, value in options.items() for flag in _flags(self.name, name, value)]
        output = _absolute(self.output or folder / self.temporaryOutput)
        return [self.name, *inputs, f"--output={output}", *flags], names


def _stemOf(name: str) -> str:
    """A report's page is titled by its input's file."""
    return re.sub(r"[^\w-]+", " ", name)[:_MAX_STEM].strip() or "input"


def _absolute(path: Folder) -> str:
    return str(user_path(path).absolute())


def inSnakeCase(options: Mapping[str, Any]) -> dict[str, Any]:
    return {re.sub("([A-Z])", r"_\1", name).lower(): value for name, value in options.items()}


def _flags(command: str, name: str, value: Any) -> list[str]:
    """Empty for an option that is left at the command's default. The command refuses one that it does not know."""
    declared = options_of(command).get(name) or Option(name=name, title="", help="")
    if value is None:
        return []
    if isinstance(value, bool) or declared.default is True:
        return [declared.flag] if bool(value) != (declared.default is True) else []
    if declared.repeats == "list":
        return [f"{declared.flag}={each}" for each in declared.checked(value)]
    text = join_list(value) if isinstance(value, list | tuple) else str(value)
    return [f"{declared.flag}={text}"] if text else []
