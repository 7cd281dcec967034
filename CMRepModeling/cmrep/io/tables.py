"""Tables as spreadsheets save them, and tables that spreadsheets will open."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.files import damaged, existing_file
from cmrep.io.text import detect_encoding

_MOST_BYTES = 2**26
_DELIMITERS = ",;\t|"
_MISSING = {"", "na", "n/a", "#n/a", "n.a.", "nan", "null", "-", ".", "?"}
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Table:
    header: list[str]  # as written, without padding
    rows: list[tuple[int, list[str]]]  # each with its line number, and as long as the header
    delimiter: str
    encoding: str


def fold(text: str) -> str:
    """For comparing names: without regard to case, padding or how accents are composed."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def read_table(path: Path, required: Sequence[str], encoding: str | None = None) -> Table:
    """The header is the first row that has the required columns; what stands above it is a title."""
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path} is over the limit of {_MOST_BYTES // 2**20} MiB for a table: check the path.")
    content = path.read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a spreadsheet workbook: save its sheet as CSV.")
    try:
        encoding = codecs.lookup(encoding or detect_encoding(content)).name
        text = content.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
    except (LookupError, UnicodeError) as error:
        raise InputError(f"{path} cannot be read as {encoding}: save it as CSV UTF-8, or give --encoding.") from error
    seen: list[str] = []
    for delimiter in _DELIMITERS:
        rows = _rows(text, delimiter)
        for index, (_, cells) in enumerate(rows[:200]):
            if set(required) <= {fold(cell) for cell in cells}:
                return _table(path, cells, rows[index + 1 :], delimiter, encoding)
        seen = max([seen, *(cells for _, cells in rows[:5])], key=len)
    found = ", ".join(cell[:30] for cell in seen[:12] if cell.isprintable())
    raise InputError(f"{path} has no header with the columns {' and '.join(required)} (found: {found}): add them.")


def _rows(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [_unwrapped(cell) for cell in cells]) for cells in reader]
    except csv.Error:
        return []
    return [(line, cells) for line, cells in rows if any(cells)]


def _unwrapped(cell: str) -> str:
    """People write ="007" to keep a spreadsheet from dropping the zeros."""
    cell = cell.strip().strip("\u200b\ufeff")
    return cell[2:-1] if re.fullmatch(r'="[^"]*"', cell) else cell


def _table(path: Path, header: list[str], rows: list[tuple[int, list[str]]], delimiter: str, encoding: str) -> Table:
    named = [index for index, name in enumerate(header) if name]
    folded = [fold(header[index]) for index in named]
    if repeated := sorted({name for name in folded if folded.count(name) > 1}):
        raise InputError(f"{path} has more than one column named {', '.join(repeated)}: rename or remove one.")
    kept = []
    for line, cells in rows:
        if any(cells[len(header) :]):
            raise InputError(
                f"Line {line} of {path} has more cells than the header: put quotes round a cell that holds "
                f"'{delimiter}', such as the labels \"1,2\"."
            )
        cells = cells + [""] * (len(header) - len(cells))
        if any(cells[index] for index in named):
            kept.append((line, [cells[index] for index in named]))
    return Table([header[index] for index in named], kept, delimiter, encoding)


def is_missing(text: str) -> bool:
    return fold(text) in _MISSING


def _bare(text: str) -> str:
    return re.sub(r"(?<=\d)[\s'’](?=\d{3})|\s*%$", "", text.replace("\u2212", "-"))


def looks_numeric(text: str) -> bool:
    return bool(_NUMBER.fullmatch(_bare(text)))


def number_reader(column: str, texts: Iterable[str], delimiter: str) -> Callable[[str], float]:
    """A column's own values say whether its decimal mark is a point or a comma; failing that, the delimiter does."""
    marks, doubtful = set(), None
    for text in map(_bare, texts):
        found = re.findall("[.,]", text)
        if len(set(found)) == 2 or (len(found) == 1 and not re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", text)):
            marks.add(found[-1])
        elif len(found) > 1:
            marks.add("," if found[0] == "." else ".")
        elif found:
            doubtful = text
    if len(marks) > 1:
        raise InputError(f"The column {column} has both decimal points and decimal commas: use one kind.")
    if not marks and doubtful and (delimiter, "," in doubtful) in ((";", False), ("\t", True), ("|", True)):
        raise InputError(
            f"In the column {column}, {doubtful} could have a decimal mark or a thousands mark: "
            "save the numbers without thousands marks, and with two or four decimals."
        )
    decimal = marks.pop() if marks else "," if delimiter == ";" else "."

    def read(text: str) -> float:
        whole, _, fraction = _bare(text).partition(decimal)
        if re.search("[.,]", fraction) or not re.fullmatch(r"[^.,]*|[-+]?\d{1,3}([.,]\d{3})+", whole):
            raise InputError(f"In the column {column}, {text} is not a number: correct it.")
        return float(re.sub("[.,]", "", whole) + ("." + fraction if fraction else ""))

    return read


def read_numbers(path: Path, columns: Sequence[str]) -> Floats:
    """(rows, columns), from a table in which none is missing."""
    table = read_table(existing_file(path), columns)
    values = []
    for name in columns:
        index = [fold(title) for title in table.header].index(name)
        texts = [cells[index] for _, cells in table.rows]
        if odd := [(line, cells[index]) for line, cells in table.rows if not looks_numeric(cells[index])]:
            raise damaged(path, "a table of numbers", f"line {odd[0][0]} has '{odd[0][1]}' for {name}")
        values.append(list(map(number_reader(name, texts, table.delimiter), texts)))
    return np.array(values).T


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    for row in (header, *rows):
        writer.writerow(["" if cell is None else _inert(cell) if isinstance(cell, str) else cell for cell in row])
    text = stream.getvalue()
    # Excel needs the mark to read accents; other programs are better off without it.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")


def _inert(text: str) -> str:
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text) else text
