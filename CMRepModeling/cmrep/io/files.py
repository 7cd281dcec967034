"""Opening users' files, decoding their text, and replacing them safely."""

import codecs
import errno
import glob
import hashlib
import os
import re
import secrets
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path, PureWindowsPath
from typing import Any, TypeAlias, TypeGuard

from cmrep.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

GZIP_MAGIC = b"\x1f\x8b"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before that of UTF-16, with which it begins
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 400  # at the start of a file, in which zeros are counted
_MIN_UTF16_ZERO_SHARE = 0.25  # in UTF-16, half of the bytes of Latin text are zero
_MAX_STRAY_SHARE = 0.25  # of the letters beyond ASCII; text in a code page is UTF-8 only here and there, by chance
_FULL = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
_REPLACEMENT = "\ufffd"
_NOT_ON_WINDOWS = re.compile(r'[<>:"|?*\x00-\x1f]')
DEVICE_NAME = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_SUFFIXES = (".dcm", ".dicom", ".ima")
_MAGIC = b"DICM"
_MAGIC_OFFSET = 128
_MAX_FOLDERS = 20  # enough to reach a series below patient and study, and few enough to be quick on any folder
_MAX_FILES_PER_FOLDER = 20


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


def require_nameable(path: PathLike) -> None:
    """For an output, before the work."""
    if sys.platform != "win32":
        return
    pure = PureWindowsPath(path)
    for part in pure.parts[bool(pure.anchor) :]:
        if found := _NOT_ON_WINDOWS.search(part):
            hint = ", and end no quoted path with a backslash" if found[0] == '"' else ""
            raise InputError(f"Windows allows no {found[0]!r} in a name, as in {path}: choose another name{hint}.")
        if DEVICE_NAME.fullmatch(part):
            raise InputError(f"Windows keeps the name {part} for a device: choose another name.")


def is_among(path: Path, others: Collection[PathLike]) -> bool:
    """Under any name or link."""
    for other in others:
        with suppress(OSError, ValueError):
            if path.samefile(os.path.expanduser(other)):
                return True
    return False


def require_not_inputs(outputs: Iterable[Path], inputs: Collection[PathLike]) -> None:
    for path in outputs:
        if is_among(path, inputs):
            raise InputError(f"{path} is an input of this run, which would overwrite it: choose another output.")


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
        remedy = "free some space" if error.errno in _FULL else "check its name"
        if isinstance(error, PermissionError):
            remedy = "close any program that has it open, check its permissions,"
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


def detect_encoding(content: bytes) -> str:
    """By the byte-order mark; else UTF-16 if many bytes are zero; else UTF-8 if that decodes; else Windows-1252."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    sample = content[:_SAMPLE_BYTES]
    if sample.count(0) > _MIN_UTF16_ZERO_SHARE * len(sample):
        zeros_come_second = content[1::2].count(0) > content[::2].count(0)
        return "utf-16-le" if zeros_come_second else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def line_of_stray_byte(content: bytes) -> int | None:
    """The first line that is not UTF-8, in a file of which most letters beyond ASCII are."""
    text = content.decode("utf-8", errors="replace")
    strays = text.count(_REPLACEMENT)
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    if not strays or strays >= _MAX_STRAY_SHARE * beyond_ascii:
        return None
    return len(text[: text.index(_REPLACEMENT) + 1].splitlines())


def decode(content: bytes) -> str:
    return content.decode(detect_encoding(content), errors="replace")


def is_dicom_file(path: Path) -> bool:
    if not os.path.isfile(path):  # opening a pipe would wait for ever
        return False
    try:
        with open(path, "rb") as stream:
            stream.seek(_MAGIC_OFFSET)
            return stream.read(len(_MAGIC)) == _MAGIC or path.suffix.lower() in _SUFFIXES
    except OSError:
        return False


def is_dicom_folder(path: Path) -> bool:
    for folder, _, names in islice(os.walk(path), _MAX_FOLDERS):
        if any(is_dicom_file(Path(folder, name)) for name in names[:_MAX_FILES_PER_FOLDER]):
            return True
    return False


def dicom_refusal(path: Path) -> InputError:
    """DICOM is left to Slicer: a series has to be sorted, and a segmentation tied to its series."""
    what = "is a folder with DICOM files" if path.is_dir() else "is a DICOM file"
    return InputError(
        f"{path} {what}: import it in Slicer with Add DICOM Data and load it, "
        "then choose the segmentation in the scene, or save that as .seg.nrrd or NIfTI."
    )
