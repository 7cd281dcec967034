"""The subjects of a study: from a table's file, a table in memory, or a folder of segmentations."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import DEVICE_NAME, PathLike, dicom_refusal, existing_file, is_dicom_folder, is_path, user_path
from cmrep.io.images.labels import parse_label
from cmrep.io.images.reading import IMAGE_SUFFIXES
from cmrep.io.in_memory import name_of_object
from cmrep.io.meshes.reading import is_mesh_file
from cmrep.io.sources import ShapeSource, names_points, read_source
from cmrep.io.tables.tables import Table, read_table, with_standard_names
from cmrep.options import ObjectOptions, parse_piece
from cmrep.stats.cells import is_missing
from cmrep.words import fold, listed

_REQUIRED_COLUMNS = ("id", "segmentation")
_ALIASES = {
    "id": ("participant_id", "name"),
    "segmentation": ("segmentation_file", "shape_file", "shape_1"),
}  # BIDS', and ShapeWorks'
_OWN_COLUMNS = (*_REQUIRED_COLUMNS, "label", "segment", "image", "towards")
_MAX_ID_BYTES = 80  # escaped, each takes up to three of the 255 that a file name may have
_MAX_DUPLICATES_NAMED = 20
_MAX_SKIPPED_NAMED = 20
_HEADER_SUFFIXES = (".hdr", ".hdr.gz", ".nhdr", ".mhd")
_VOXEL_SUFFIXES = (".img", ".img.gz", ".raw", ".raw.gz", ".raw.bz2", ".zraw")  # of the files beside such headers
_SYSTEM_FILES = ("thumbs.db", "desktop.ini")
_SIDES = {"left": "left", "l": "left", "lh": "left", "right": "right", "r": "right", "rh": "right"}
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949", "mac_roman", "cp850")
Record: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Subject:
    id: str
    segmentation: Any  # a path, or an object in memory
    choice: ObjectOptions = ObjectOptions()  # `towards` is a label, a segment, or the path of its landmarks
    image: Any = None  # as the segmentation
    side: str | None = None
    covariates: dict[str, str] = field(default_factory=dict)  # as written; the side, frame and piece are among them
    annotation: str | None = None  # the path of its cortical labels; the column is also a covariate

    def read(self) -> ShapeSource:
        return read_source(self.segmentation, self.choice)

    def with_defaults(self, shared: ObjectOptions) -> "Subject":
        """Its own choices come first. A label and a segment are one choice."""
        own = {name: value for name, value in self.choice.settings().items() if value}
        if own.keys() & {"label", "segment"}:
            shared = replace(shared, label=None, segment=None)
        return replace(self, choice=replace(shared, **own))

    @property
    def folder(self) -> str:
        return safe_folder_name(self.id)


def safe_folder_name(text: str) -> str:
    """With whatever could leave the folder, or that a file system refuses, as %XX."""
    name = re.sub(r'[\x00-\x1f\x7f%/\\:*?"<>|]|^\.|[. ]$', lambda found: f"%{ord(found[0]):02X}", text)
    return f"%{ord(name[0]):02X}{name[1:]}" if DEVICE_NAME.fullmatch(name) else name


def side_of(word: str) -> str | None:
    return _SIDES.get(fold(word))


@dataclass(frozen=True)
class Subjects:
    rows: list[Subject]
    delimiter: str = ","  # of the table, as a hint to its decimal mark
    notes: tuple[str, ...] = ()


def read_subjects(given: PathLike | Iterable[Any], encoding: str | None = None) -> Subjects:
    """From a table's file, a folder of segmentations, a DataFrame or a list of dictionaries."""
    if not is_path(given):
        return _from_records(read_records(given))
    if user_path(given).is_dir():
        return _from_folder(user_path(given))
    path = existing_file(given)
    try:
        table = read_table(path, _REQUIRED_COLUMNS, encoding, _ALIASES)
    except InputError:
        found = None if encoding else _in_another_code_page(path)
        if found is None:
            raise
        return found
    subjects = _from_table(path, table)
    # The file does not say which code page it is in, but paths that exist do.
    if encoding or table.encoding != "cp1252" or _accented_paths_exist(subjects):
        return subjects
    return _in_another_code_page(path) or subjects


def _in_another_code_page(path: Path) -> Subjects | None:
    for encoding in _CODE_PAGES:
        try:
            subjects = _from_table(path, read_table(path, _REQUIRED_COLUMNS, encoding, _ALIASES))
        except InputError:
            continue
        if _accented_paths_exist(subjects) and any(not row.segmentation.isascii() for row in subjects.rows):
            return subjects
    return None


def _accented_paths_exist(subjects: Subjects) -> bool:
    accented = [row.segmentation for row in subjects.rows if not row.segmentation.isascii()]
    return not accented or any(map(os.path.exists, accented))


def _from_table(path: Path, table: Table) -> Subjects:
    rows = {line: dict(zip(table.header, cells, strict=True)) for line, cells in table.rows}
    subjects = _from_rows(rows, table.unit, str(path), path.parent)
    if table.encoding != "cp1252":
        return Subjects(subjects, table.delimiter, table.notes)
    note = "The table is not UTF-8, and was read as Western Windows. If names look wrong, give --encoding."
    return Subjects(subjects, table.delimiter, (*table.notes, note))


def _from_records(records: list[Record]) -> Subjects:
    columns = with_standard_names(list(records[0]), _ALIASES) if records else _REQUIRED_COLUMNS
    records = [dict(zip(columns, record.values(), strict=True)) for record in records]
    if not set(_REQUIRED_COLUMNS) <= set(map(fold, columns)):
        raise InputError(f"The table lacks the column id or segmentation (found: {', '.join(columns)}): add it.")
    return Subjects(_from_rows(dict(enumerate(records, 1)), "row", "the table", Path.cwd()))


def _from_rows(rows: dict[int, Record], unit: str, table_name: str, folder: Path) -> list[Subject]:
    """`rows` are by the number of their line or row, which `unit` says. Paths are relative to `folder`."""
    if not rows:
        raise InputError(f"{table_name} has a header but no subjects: add a row for each.")
    subjects = {
        number: _subject(row, f"{unit.title()} {number} of {table_name}", folder) for number, row in rows.items()
    }
    numbers_by_id = defaultdict(list)
    for number, subject in subjects.items():
        numbers_by_id[fold(subject.id)].append(number)
    duplicates = [
        f"'{subjects[numbers[0]].id}' on {unit}s {', '.join(map(str, numbers))}"
        for numbers in numbers_by_id.values()
        if len(numbers) > 1
    ]
    if duplicates:
        named = "; ".join(duplicates[:_MAX_DUPLICATES_NAMED])
        raise InputError(
            f"{table_name} has duplicate ids ({named}): give each row its own, differing by more than case."
        )
    return list(subjects.values())


def _subject(row: Record, where: str, folder: Path) -> Subject:
    objects = {}
    texts = {}
    for name, value in row.items():
        if fold(name) in ("segmentation", "image") and not is_text_or_number(value):
            objects[fold(name)] = _checked_object(value, where)
        else:
            texts[fold(name)] = cell_text(value)
    for name in _REQUIRED_COLUMNS:
        if name not in objects and not texts[name]:
            raise InputError(f"{where} has no {name}: fill it in, or remove the row.")
    if "segmentation" not in objects and is_missing(texts["segmentation"]):
        raise InputError(f"{where} has no segmentation ({texts['segmentation']}): fill it in, or remove the row.")
    if len(texts["id"].encode()) > _MAX_ID_BYTES:
        raise InputError(f"{where} has an id of over {_MAX_ID_BYTES} bytes, too long to name a folder: shorten it.")
    given = {name: text for name, text in texts.items() if not is_missing(text)}
    side = side_of(given.get("side", ""))
    if "side" in given and side is None:
        raise InputError(f"{where} has the side '{given['side']}': write left or right.")
    try:
        parse_label(given.get("label"))
        piece = parse_piece(given.get("piece"))
        frame = _frame_of(given["frame"]) if "frame" in given else None
    except InputError as error:
        raise InputError(f"{where}: {error}") from error
    texts["side"] = side or ""
    towards = given.get("towards")
    if towards and names_points(towards):
        towards = _located(folder, towards)
    return Subject(
        id=unicodedata.normalize("NFC", texts["id"]),
        segmentation=objects.get("segmentation", _located(folder, texts.get("segmentation", ""))),
        choice=ObjectOptions(
            label=given.get("label"), segment=given.get("segment"), frame=frame, piece=piece, towards=towards
        ),
        image=objects.get("image", _located(folder, given.get("image", "")) or None),
        side=side,
        annotation=_located(folder, given.get("annotation", "")) or None,
        covariates={
            name: unicodedata.normalize("NFC", texts[fold(name)]) for name in row if fold(name) not in _OWN_COLUMNS
        },
    )


def _frame_of(text: str) -> int | None:
    """A column of that name with words, such as ED and ES, is only a covariate."""
    return int(text) if re.fullmatch(r"0*[1-9]\d{0,4}", text) else None


def _checked_object(given: Any, where: str) -> Any:
    try:
        name_of_object(given)
    except InputError as error:
        raise InputError(f"{where}: {error}") from error
    return given


def _located(folder: Path, text: str) -> str:
    """Relative to the table, which may have been written on Windows or on a Mac."""
    if not text:
        return ""
    spellings = [text, *(unicodedata.normalize(form, text.replace("\\", "/")) for form in ("NFC", "NFD"))]
    spellings.append(text.replace("\u00a0", " "))  # pasted text brings non-breaking spaces
    paths = [str(folder.absolute() / (Path.home() / each[2:] if each[:2] == "~/" else each)) for each in spellings]
    return next(filter(os.path.exists, paths), paths[0])


def _from_folder(folder: Path) -> Subjects:
    paths = [path for path in sorted(folder.absolute().iterdir()) if not _is_system_file(path)]
    headers = {_stem(path).lower() for path in paths if path.name.lower().endswith(_HEADER_SUFFIXES)}
    subjects: dict[str, Subject] = {}
    skipped = []
    for path in paths:
        identifier = _stem(path)
        if path.name.lower().endswith(_VOXEL_SUFFIXES) and identifier.lower() in headers:
            continue
        if not _is_segmentation(path):
            skipped.append(path.name + ("/" if path.is_dir() else ""))
        elif fold(identifier) in subjects:
            raise InputError(f"{folder} has several files named {identifier}: keep one, or list them in a table.")
        else:
            subjects[fold(identifier)] = Subject(identifier, str(path))
    names = listed(skipped, _MAX_SKIPPED_NAMED)
    if not subjects:
        if is_dicom_folder(folder):
            raise dicom_refusal(folder)
        found = f" (found: {names})" if skipped else ""
        raise InputError(f"{folder} holds no segmentations{found}: choose their folder, or a table that lists them.")
    note = f"Left out of the folder, as subfolders or files of no known format: {names}."
    return Subjects(list(subjects.values()), notes=(note,) if skipped else ())


def _is_system_file(path: Path) -> bool:
    return path.name.startswith(".") or path.name.lower() in _SYSTEM_FILES


def _stem(path: Path) -> str:
    return re.sub(r"(\.seg|\.surf)?\.\w+(\.gz|\.bz2)?$", "", path.name, flags=re.IGNORECASE)


def _is_segmentation(path: Path) -> bool:
    """A file that cannot be opened, such as a link that DataLad has not filled, counts: its subject fails by name."""
    if path.is_dir():
        return False
    if path.name.lower().endswith(IMAGE_SUFFIXES):
        return True
    try:
        return path.is_file() and is_mesh_file(path)
    except OSError:
        return True


def read_records(table: Any) -> list[Record]:
    """Every row has every column, in the order of their first use. What is missing is None."""
    if hasattr(table, "columns") and hasattr(table, "itertuples"):
        rows = _rows_of_frame(table)
    elif isinstance(table, Iterable) and not isinstance(table, Mapping):
        rows = [list(_as_mapping(row).items()) for row in table]
    else:
        raise _not_a_table(table)
    records = []
    for number, row in enumerate(rows, 1):
        if any(name is None for name, _ in row):  # where csv.DictReader puts the surplus
            raise InputError(f"Row {number} of the table has more cells than columns: look for a stray delimiter.")
        names = [fold(str(name)) for name, _ in row]
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise InputError(f"The table has more than one column named {', '.join(repeated)}: rename or remove one.")
        records.append({str(name).strip(): None if _is_null(value) else value for name, value in row})
    columns = list(dict.fromkeys(name for record in records for name in record))
    if len({fold(name) for name in columns}) < len(columns):
        raise InputError(f"The table's rows spell a column in different ways ({', '.join(columns)}): use one.")
    return [{name: record.get(name) for name in columns} for record in records]


def cell_text(value: Any) -> str:
    """As it would stand in a CSV file."""
    if value is None:
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))  # pandas makes floats of whole numbers once one is missing
    if isinstance(value, list | tuple | np.ndarray):
        return ",".join(map(cell_text, np.ravel(value)))
    return str(value).strip()


def is_text_or_number(value: Any) -> bool:
    return value is None or isinstance(value, os.PathLike) or np.isscalar(value)


def _rows_of_frame(frame: Any) -> list[list[tuple[Any, Any]]]:
    index_columns = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if index_columns:
        frame = frame.reset_index(index_columns)
    return [list(zip(frame.columns, row, strict=True)) for row in frame.itertuples(index=False, name=None)]


def _as_mapping(row: Any) -> Mapping[Any, Any]:
    if not isinstance(row, Mapping):
        raise _not_a_table(row)
    return row


def _not_a_table(part: object) -> InputError:
    return InputError(
        f"The subjects are not a table (found a {type(part).__name__}): give a table's file, a folder, a pandas "
        "DataFrame, or a list with a dictionary for each subject."
    )


def _is_null(value: Any) -> bool:
    if isinstance(value, float | np.floating):
        return bool(np.isnan(value))
    return type(value).__name__ in ("NoneType", "NAType", "NaTType")
