"""Result folders. They appear whole or not at all, and a run removes only what the earlier report lists."""

import json
import os
import shutil
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cmrep.errors import InputError
from cmrep.io.files import (
    PathLike,
    existing_file,
    is_among,
    is_path,
    partial_name,
    reporting_write_errors,
    require_nameable,
    require_not_inputs,
    require_replaceable,
    user_path,
    write_together,
)
from cmrep.io.results.locks import LOCK, sole_writer
from cmrep.quality.report import Report
from cmrep.version import PRODUCT, __version__

FORMAT_VERSION = 1
REPORT = "report.json"
UNFINISHED = "UNFINISHED.txt"  # marks a folder that a resumable command is filling; its first line is that command
OWN_FOLDER = "folder"  # in the report of such a command's part: its name, which a user's copy of it does not have
_EARLIER = ".earlier.json"
_CLUTTER = (".DS_Store", "Thumbs.db", "desktop.ini", LOCK)
_RENAME_PAUSES = (0.05, 0.2, 0.5)  # seconds; on Windows a virus scanner holds new files for a moment


def read_report(folder: PathLike) -> dict[str, Any]:
    folder = user_path(folder)
    if not (folder / REPORT).exists():
        _finish_interrupted(folder)
    not_a_result = InputError(f"{folder} is not a result folder of {PRODUCT}: it has no readable {REPORT}.")
    try:
        report = json.loads((folder / REPORT).read_bytes())
        product = report["product"]
        version = int(report["format_version"])
    except (OSError, ValueError, KeyError, TypeError):
        raise not_a_result from None
    if product != PRODUCT:
        raise not_a_result
    if version > FORMAT_VERSION:
        raise InputError(f"{folder} was written by a newer version of {PRODUCT}: upgrade to read it.")
    return report


def check_destination(folder: PathLike, command: str) -> Path:
    """Called before the work too, so that a refusal costs no time."""
    if not is_path(folder):
        raise InputError(f"The output must be a folder's path, and a {type(folder).__name__} was given.")
    require_nameable(folder)
    try:
        folder = Path(os.path.expanduser(folder)).resolve()
        if not (folder / REPORT).exists():
            _finish_interrupted(folder)
        nearest = next((place for place in (folder, *folder.parents) if place.exists()), None)
    except OSError as error:
        raise InputError(f"{folder} cannot be reached ({error.strerror}): choose another folder.") from error
    if nearest is None:
        raise InputError(f"There is no drive or share {folder.anchor}: choose another folder for the result.")
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file: name a folder for the result.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} cannot be written to: choose another folder for the result.")
    if nearest == folder and not _is_empty(folder):
        earlier = _command_that_wrote(folder)
        if earlier != command:
            holds = f"a result of '{earlier}'" if earlier else "other files"
            raise InputError(f"{folder} already holds {holds}, which would be lost: choose a new or empty folder.")
    return folder


def _is_empty(folder: Path) -> bool:
    return all(path.name in _CLUTTER or ".partial-" in path.name for path in folder.iterdir())


def _command_that_wrote(folder: Path) -> str | None:
    try:
        return read_report(folder).get("command")
    except InputError:
        marker = folder / UNFINISHED
        return marker.read_text().partition("\n")[0] if marker.is_file() else None


def mark_unfinished(folder: Path, command: str, inputs: Collection[PathLike] = ()) -> None:
    """The results within it appear whole, but it grows. Its own files stand there only while they are true of it."""
    outdated = [path for path in own_files(folder) if path.parent == folder and not is_among(path, inputs)]
    require_replaceable(outdated)
    words = f"{command}\nThis run has not finished. Run the same command again to resume it.\n"
    write_together({folder / UNFINISHED: words.encode()})
    for path in outdated:
        path.unlink()
    for within in ("", "subjects/", "subjects/*/"):
        for leftover in folder.glob(f"{within}.*.partial-*"):
            shutil.rmtree(leftover, ignore_errors=True)


@dataclass(frozen=True)
class Contents:
    """Of a result that is not yet delivered."""

    report: Report
    files: Mapping[str, bytes] = field(default_factory=dict)

    @classmethod
    def read(cls, folder: Path, report: Mapping[str, Any] | None = None) -> "Contents":
        stored = report or read_report(folder)
        files = {name: existing_file(folder / name).read_bytes() for name in stored["files"]}
        return cls(Report.from_json(stored), files)

    def __add__(self, other: "Contents") -> "Contents":
        return Contents(self.report + other.report, {**self.files, **other.files})

    def stamped(self, command: str) -> dict[str, Any]:
        """The content of report.json."""
        stamp = {"product": PRODUCT, "version": __version__, "format_version": FORMAT_VERSION, "command": command}
        whole = {**stamp, **self.report.to_json(), "files": sorted(self.files)}
        return json.loads(json.dumps(whole, allow_nan=False, default=plain_number))

    def as_subfolder(self, name: str, command: str) -> dict[str, bytes]:
        """The files of a whole result within another."""
        report = json.dumps(self.stamped(command), indent=2).encode()
        return {f"{name}/{file}": content for file, content in {**self.files, REPORT: report}.items()}


def plain_number(value: Any) -> Any:
    """For JSON, from a setting that was given as one of numpy's numbers."""
    return value.item()


def write_folder(
    folder: PathLike, report: Mapping[str, Any], files: Mapping[str, bytes], inputs: Iterable[PathLike] | None = None
) -> Path:
    """`report` is stamped. An earlier result of the same command is replaced.

    Files that a user added are kept, and so are the `inputs`, which are the report's unless they are given.
    """
    folder = check_destination(folder, report["command"])
    contents = {**files, REPORT: json.dumps(report, indent=2).encode() + b"\n"}
    spared = [each["path"] for each in report["inputs"]] if inputs is None else list(inputs)
    with reporting_write_errors(folder):
        if folder.exists() or not _written_by_renaming(folder, contents):
            with sole_writer(folder):
                _write_in_place(check_destination(folder, report["command"]), contents, spared)
    return folder


def require_free(folder: Path, names: Iterable[str], inputs: Collection[PathLike]) -> None:
    """That writing these files would lose no input, and no file of the user's."""
    own = {*own_files(folder), *_of_unfinished_run(folder)}
    taken = [folder / name for name in names if os.path.lexists(folder / name)]
    require_not_inputs(taken, inputs)
    if foreign := [path for path in taken if path not in own]:
        raise InputError(f"{foreign[0]} would be overwritten by the new result: move it, or choose another folder.")


def remove_result(folder: Path) -> None:
    """With those within it. Other files stay, and their folders."""
    for report in sorted(folder.glob(f"**/{REPORT}"), key=lambda each: -len(each.parts)):
        with suppress(InputError, OSError):
            read_report(report.parent)
            for path in own_files(report.parent):
                path.unlink()
            report.parent.rmdir()


def write_files(folder: Path, contents: Mapping[str, bytes]) -> None:
    for name, content in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def _written_by_renaming(folder: Path, contents: Mapping[str, bytes]) -> bool:
    """For a new folder. False, with nothing changed, if the system refuses, or another run has made it since."""
    staging = partial_name(folder)
    try:
        write_files(staging, contents)
        with suppress(OSError):
            _patiently(staging.rename, folder)
            return True
        return False
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _write_in_place(folder: Path, contents: Mapping[str, bytes], inputs: Collection[PathLike]) -> None:
    """File by file, with the report last."""
    require_free(folder, contents, inputs)
    replaced = [path for path in (*_of_unfinished_run(folder), *own_files(folder)) if not is_among(path, inputs)]
    require_replaceable(replaced)
    earlier = json.dumps({"files": [path.relative_to(folder).as_posix() for path in replaced]}).encode()
    staging = partial_name(folder / "result")
    try:
        write_files(staging, {_EARLIER: earlier, **contents})
        (folder / REPORT).unlink(missing_ok=True)
    except BaseException:
        shutil.rmtree(staging, ignore_errors=True)
        raise
    try:
        _fill_in_place(staging, folder)
    finally:
        # Should this fail too, the staged files stay for the next command that opens the folder.
        _finish_interrupted(folder)


def own_files(folder: Path) -> list[Path]:
    """The files that its report lists, and last the report."""
    return [*_listed_in(folder / REPORT, folder), folder / REPORT] if (folder / REPORT).exists() else []


def _listed_in(report: Path, folder: Path) -> list[Path]:
    listed = [folder / name for name in json.loads(report.read_bytes())["files"]]
    return [path for path in listed if path.resolve().is_relative_to(folder.resolve()) and path.is_file()]


def _of_unfinished_run(folder: Path) -> list[Path]:
    """The files of the results that it has made within its folder."""
    files = []
    for report in folder.glob(f"*/{REPORT}") if (folder / UNFINISHED).exists() else ():
        with suppress(InputError):
            if read_report(report.parent).get(OWN_FOLDER) == report.parent.name:
                files += own_files(report.parent)
    return files


def _fill_in_place(staging: Path, folder: Path) -> None:
    """Every step can be done again, should the process be killed among them."""
    new = json.loads((staging / REPORT).read_bytes())["files"]
    for path in set(_listed_in(staging / _EARLIER, folder)) - {folder / name for name in new}:
        path.unlink()
    for name in (*new, REPORT):
        if (staging / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            _patiently((staging / name).replace, folder / name)
    (folder / UNFINISHED).unlink(missing_ok=True)
    shutil.rmtree(staging, ignore_errors=True)


def _finish_interrupted(folder: Path) -> None:
    """A process that was killed while it moved its files has left the rest of them under another name."""
    with suppress(OSError, ValueError):  # an InputError is a ValueError, and means that the process lives
        for report in folder.glob(f".result.partial-*/{REPORT}"):
            with sole_writer(folder):
                if not (folder / REPORT).exists():
                    _fill_in_place(report.parent, folder)


def _patiently(move: Callable[[Path], Path], target: Path) -> None:
    for pause in _RENAME_PAUSES:
        with suppress(PermissionError):
            move(target)
            return
        time.sleep(pause)
    move(target)
