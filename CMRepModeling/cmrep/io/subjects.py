"""The subjects of a study, from a table or from a folder of segmentations."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from cmrep.errors import InputError
from cmrep.io.files import PathLike, existing_file, user_path
from cmrep.io.images import IMAGE_SUFFIXES
from cmrep.io.labels import parse_label
from cmrep.io.meshes import is_mesh_file
from cmrep.io.tables import Table, read_table
from cmrep.stats.cells import is_missing
from cmrep.words import fold

_OWN_COLUMNS = ("id", "segmentation", "label", "segment", "image")
_SIDES = {"left": "left", "l": "left", "lh": "left", "right": "right", "r": "right", "rh": "right"}
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949", "mac_roman", "cp850")
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


@dataclass(frozen=True)
class Subject:
    id: str
    segmentation: str
    label: str | None = None
    segment: str | None = None
    image: str | None = None
    side: str | None = None
    covariates: dict[str, str] = field(default_factory=dict)  # as written; the side is among them

    @property
    def folder(self) -> str:
        """The ID, with whatever could leave the folder or upset a file system as %XX."""
        name = re.sub(r'[\x00-\x1f\x7f%/\\:*?"<>|]|^\.|[. ]$', lambda found: f"%{ord(found[0]):02X}", self.id)
        return f"%{ord(name[0]):02X}{name[1:]}" if _RESERVED.fullmatch(name) else name


@dataclass(frozen=True)
class Subjects:
    rows: list[Subject]
    delimiter: str = ","  # of the table, as a hint to its decimal mark
    notes: tuple[str, ...] = ()


def read_subjects(path: PathLike, encoding: str | None = None) -> Subjects:
    if user_path(path).is_dir():
        return _from_folder(user_path(path))
    path = existing_file(path)
    try:
        table = read_table(path, _OWN_COLUMNS[:2], encoding)
    except InputError:
        if encoding or not (found := _in_another_code_page(path)):
            raise
        return found
    subjects = _from_table(path, table)
    if encoding or table.encoding != "cp1252":
        return subjects
    # The file does not say which code page it is in, but paths that exist do.
    return (not _accented_paths_exist(subjects) and _in_another_code_page(path)) or subjects


def _in_another_code_page(path: Path) -> Subjects | None:
    for encoding in _CODE_PAGES:
        try:
            subjects = _from_table(path, read_table(path, _OWN_COLUMNS[:2], encoding))
        except InputError:
            continue
        if _accented_paths_exist(subjects) and any(not row.segmentation.isascii() for row in subjects.rows):
            return subjects
    return None


def _accented_paths_exist(subjects: Subjects) -> bool:
    accented = [row.segmentation for row in subjects.rows if not row.segmentation.isascii()]
    return not accented or any(map(_exists, accented))


def _exists(path: str) -> bool:
    try:
        return Path(path).exists()
    except OSError:
        return False


def _from_table(path: Path, table: Table) -> Subjects:
    subjects, lines = [], defaultdict(list)
    for line, cells in table.rows:
        row, where = dict(zip(map(fold, table.header), cells, strict=True)), f"Line {line} of {path}"
        for name in _OWN_COLUMNS[:2]:
            if not row[name]:
                raise InputError(f"{where} has no {name}: fill it in, or remove the row.")
        if len(row["id"].encode()) > 80:
            raise InputError(f"{where} has an id of over 80 bytes, too long to name a folder: shorten it.")
        given = {name: text for name, text in row.items() if not is_missing(text)}
        side = _SIDES.get(fold(given.get("side", "")))
        if "side" in given and side is None:
            raise InputError(f"{where} has the side '{given['side']}': write left or right.")
        try:
            parse_label(given.get("label"))
        except InputError as error:
            raise InputError(f"{where}: {error}") from error
        covariates = {
            name: (side or "") if fold(name) == "side" else unicodedata.normalize("NFC", text)
            for name, text in zip(table.header, cells, strict=True)
            if fold(name) not in _OWN_COLUMNS
        }
        segmentation, image = (_located(path.parent, each) for each in (row["segmentation"], given.get("image", "")))
        identifier = unicodedata.normalize("NFC", row["id"])
        subjects.append(
            Subject(identifier, segmentation, given.get("label"), given.get("segment"), image or None, side, covariates)
        )
        lines[fold(identifier)].append((identifier, line))
    if not subjects:
        raise InputError(f"{path} has a header but no subjects: add a row for each.")
    if repeated := [places for places in lines.values() if len(places) > 1]:
        named = "; ".join(f"'{each[0][0]}' on lines {', '.join(str(n) for _, n in each)}" for each in repeated[:20])
        raise InputError(f"{path} has duplicate ids ({named}): give each row its own, differing by more than case.")
    unmarked = table.encoding == "cp1252"
    notes = [
        "The table is not UTF-8, and was read as Western Windows. If names look wrong, give --encoding."
    ] * unmarked
    return Subjects(subjects, table.delimiter, tuple(notes))


def _located(folder: Path, text: str) -> str:
    """Relative to the table, which may have been written on Windows or on a Mac."""
    if not text:
        return ""
    spellings = [text, *(unicodedata.normalize(form, text.replace("\\", "/")) for form in ("NFC", "NFD"))]
    paths = [str(folder.absolute() / (Path.home() / each[2:] if each[:2] == "~/" else each)) for each in spellings]
    return next(filter(_exists, paths), paths[0])


def _from_folder(folder: Path) -> Subjects:
    subjects: dict[str, Subject] = {}
    for path in sorted(folder.absolute().iterdir()):
        name = path.name.lower()
        if not path.is_file() or name.startswith(".") or name.endswith((".img", ".img.gz")):
            continue
        if name.endswith(IMAGE_SUFFIXES) or is_mesh_file(path):
            identifier = re.sub(r"(\.seg|\.surf)?\.\w+(\.gz)?$", "", path.name, flags=re.IGNORECASE)
            if fold(identifier) in subjects:
                raise InputError(f"{folder} has several files named {identifier}: keep one, or list them in a table.")
            subjects[fold(identifier)] = Subject(identifier, str(path))
    if not subjects:
        raise InputError(f"{folder} holds no segmentations: choose their folder, or a table that lists them.")
    return Subjects(list(subjects.values()))
