"""Result folders, which appear whole or not at all."""

import glob
import json
import os
import shutil
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cmrep.errors import InputError
from cmrep.io.files import (
    PathLike,
    existing_file,
    is_path,
    partial_name,
    reporting_write_errors,
    require_replaceable,
    user_path,
    write_together,
)
from cmrep.quality.report import Report
from cmrep.version import PRODUCT, __version__

FORMAT_VERSION = 1
REPORT = "report.json"
UNFINISHED = "UNFINISHED.txt"  # marks a folder that a resumable command is filling; its first line is that command
_EARLIER = ".earlier.json"
_CLUTTER = (".DS_Store", "Thumbs.db", "desktop.ini")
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
    folder = Path(os.path.expanduser(folder)).resolve()
    try:
        if not (folder / REPORT).exists():
            _finish_interrupted(folder)
        nearest = next(place for place in (folder, *folder.parents) if place.exists())
    except OSError as error:
        raise InputError(f"{folder} cannot be reached ({error.strerror}): choose another folder.") from error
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


def mark_unfinished(folder: Path, command: str) -> None:
    """The results within it appear whole, but it grows. It has a report only while that is true of it."""
    outdated = [folder / name for name in (REPORT, "report.html", "summary.csv")]
    require_replaceable(outdated)
    words = f"{command}\nThis run has not finished. Run the same command again to resume it.\n"
    write_together({folder / UNFINISHED: words.encode()})
    for path in outdated:
        path.unlink(missing_ok=True)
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


def write_folder(folder: PathLike, report: Mapping[str, Any], files: Mapping[str, bytes]) -> Path:
    """`report` is stamped. An earlier result of the same command is replaced; files that a user added are kept."""
    folder = check_destination(folder, report["command"])
    contents = {**files, REPORT: json.dumps(report, indent=2).encode() + b"\n"}
    with reporting_write_errors(folder):
        own = {folder / REPORT, *_own_files(folder, folder / REPORT), *_of_unfinished_run(folder)}
        for path in (folder / name for name in contents):
            if path.exists() and path not in own:
                raise InputError(f"{path} would be overwritten by the new result: move it, or choose another folder.")
        if _cannot_be_renamed(folder) or not _written_by_renaming(folder, contents, own):
            _write_in_place(folder, contents, own)
        (folder / UNFINISHED).unlink(missing_ok=True)
    return folder


def _cannot_be_renamed(folder: Path) -> bool:
    return folder.exists() and (
        os.path.ismount(folder) or Path.cwd().is_relative_to(folder) or not os.access(folder.parent, os.W_OK)
    )


def write_files(folder: Path, contents: Mapping[str, bytes]) -> None:
    for name, content in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def _written_by_renaming(folder: Path, contents: Mapping[str, bytes], own: set[Path]) -> bool:
    """False, with nothing changed, if the system refuses: Windows does while any file in the folder is open."""
    staging = partial_name(folder)
    try:
        write_files(staging, contents)
        _swap(staging, folder, own)
    except PermissionError:
        return False
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    return True


def _write_in_place(folder: Path, contents: Mapping[str, bytes], own: set[Path]) -> None:
    """File by file, with the report last."""
    require_replaceable(own)
    staging = partial_name(folder / "result")
    try:
        write_files(staging, contents)
        _fill_in_place(staging, folder)
    finally:
        if (staging / _EARLIER).exists() and not (folder / REPORT).exists():
            # Should this fail too, the staged files stay for the next command that opens the folder.
            _finish_interrupted(folder)
        else:
            shutil.rmtree(staging, ignore_errors=True)


def _own_files(folder: Path, report: Path) -> list[Path]:
    """The files that a report lists, in `folder`."""
    listed = [folder / name for name in json.loads(report.read_bytes())["files"]] if report.exists() else []
    return [path for path in listed if path.resolve().is_relative_to(folder.resolve()) and path.is_file()]


def _of_unfinished_run(folder: Path) -> list[Path]:
    """The files of the results that it has made within its folder."""
    files = []
    for report in folder.glob(f"*/{REPORT}") if (folder / UNFINISHED).exists() else ():
        with suppress(InputError):
            if "fingerprint" in read_report(report.parent):
                files += [report, *_own_files(report.parent, report)]
    return files


def _fill_in_place(staging: Path, folder: Path) -> None:
    """Every step can be done again, should the process be killed among them."""
    if (folder / REPORT).exists():
        (folder / REPORT).replace(staging / _EARLIER)
    new = json.loads((staging / REPORT).read_bytes())["files"]
    for path in set(_own_files(folder, staging / _EARLIER)) - {folder / name for name in new}:
        path.unlink()
    for name in (*new, REPORT):
        if (staging / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).replace(folder / name)


def _finish_interrupted(folder: Path) -> None:
    """A process that was killed between two renames has left a whole result under another name."""
    with suppress(OSError, ValueError):
        if not folder.exists():
            for retired in folder.parent.glob(f".{glob.escape(folder.name[:100])}.replaced-*/{REPORT}"):
                retired.parent.rename(folder)
        for report in folder.glob(f".result.partial-*/{REPORT}"):
            _fill_in_place(report.parent, folder)
            shutil.rmtree(report.parent)


def _rename_patiently(source: Path, target: Path) -> None:
    for pause in _RENAME_PAUSES:
        with suppress(PermissionError):
            source.rename(target)
            return
        time.sleep(pause)
    source.rename(target)


def _swap(staging: Path, folder: Path, own: set[Path]) -> None:
    if not folder.exists():
        _rename_patiently(staging, folder)
        return
    for path in folder.rglob("*"):
        copy = staging / path.relative_to(folder)
        if path.is_dir() and not path.is_symlink():
            copy.mkdir(exist_ok=True)
        elif path not in own:
            shutil.copy2(path, copy, follow_symlinks=False)
    retired = folder.with_name(partial_name(folder).name.replace(".partial-", ".replaced-"))
    folder.rename(retired)
    try:
        _rename_patiently(staging, folder)
    except BaseException:
        retired.rename(folder)
        raise
    (retired / REPORT).unlink(missing_ok=True)  # first, so that what a kill leaves of it is not taken for a result
    shutil.rmtree(retired, ignore_errors=True)
