"""Opening users' files, and replacing them safely."""

import glob
import hashlib
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias, TypeGuard

from cmrep.errors import InputError
from cmrep.io.dicom import dicom_refusal, is_dicom_folder

PathLike: TypeAlias = str | os.PathLike[str]

GZIP_MAGIC = b"\x1f\x8b"


def user_path(path: PathLike) -> Path:
    """The path with its ~ expanded. One that the system refuses to look up, as too long for one, is an InputError."""
    if not is_path(path):
        raise InputError(f"A path is needed here, and a {type(path).__name__} was given.")
    path = Path(os.path.expanduser(path))
    try:
        path.exists()
    except OSError as error:
        raise InputError(f"{path} cannot be reached ({error.strerror}): check the path.") from error
    return path


def existing_file(path: PathLike) -> Path:
    path = user_path(path)
    if path.is_dir():
        if is_dicom_folder(path):
            raise dicom_refusal(path)
        raise InputError(f"{path} is a folder: name a file in it.")
    if not path.is_file():
        raise InputError(f"{path} does not exist: check the path.")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path} cannot be opened: check its permissions.")
    if path.stat().st_size == 0:
        raise InputError(f"{path} is an empty file: copy or export it again.")
    return path


def damaged(path: object, kind: str, cause: object = "") -> InputError:
    detail = f" ({cause})" if str(cause) else ""
    return InputError(
        f"{path} cannot be read as {kind}{detail}; it may be truncated or damaged: copy or export it again."
    )


def misnamed(path: object, kind: str) -> InputError:
    return InputError(
        f"{path} is named as {kind}, but does not begin as that format does: correct its suffix, or export it again."
    )


def describe_input(path: PathLike) -> dict[str, str]:
    with open(path, "rb") as stream:
        return {"path": str(path), "sha256": hashlib.file_digest(stream, "sha256").hexdigest()}


def describe_content(name: str, *parts: Any) -> dict[str, str]:
    """As `describe_input`, for an object in memory that is given as bytes or contiguous arrays."""
    checksum = hashlib.sha256()
    for part in parts:
        checksum.update(part)
    return {"path": name, "sha256": checksum.hexdigest()}


def is_path(given: object) -> TypeGuard[PathLike]:
    return isinstance(given, str | os.PathLike)


def partial_name(path: Path, token: str = "") -> Path:
    return path.with_name(f".{path.name[:100]}.partial-{token or secrets.token_hex(4)}")


@contextmanager
def reporting_write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        denied = isinstance(error, PermissionError)
        remedy = "close any program that has it open, check its permissions," if denied else "free some space"
        raise InputError(
            f"Cannot write {path} ({error.strerror or error}): {remedy} or choose another place."
        ) from error


def require_replaceable(paths: Iterable[Path]) -> None:
    """Windows cannot replace a file that is open. Renaming each to itself finds that out before any is touched."""
    for path in paths:
        if path.exists():
            with reporting_write_errors(path):
                path.rename(path)


def write_together(contents: dict[Path, bytes]) -> None:
    """No file is touched until all are on disk."""
    require_replaceable(contents)
    token = secrets.token_hex(4)
    staged = {path: partial_name(path, token) for path in contents}
    try:
        with reporting_write_errors(next(iter(contents))):
            for path, content in contents.items():
                path.parent.mkdir(parents=True, exist_ok=True)
                staged[path].write_bytes(content)
            for path, temporary in staged.items():
                temporary.replace(path)
    finally:
        for temporary in reversed(staged.values()):
            if temporary.exists():
                temporary.unlink()


def finish_pair(first: Path, second: Path) -> None:
    """Completes a `write_together` of these two that was killed after it had replaced the first."""
    for left in second.parent.glob(glob.escape(partial_name(second, "-").name[:-1]) + "*"):
        if not partial_name(first, left.name.rpartition("-")[2]).exists():
            with suppress(OSError):
                left.replace(second)
