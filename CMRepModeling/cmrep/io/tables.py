"""Tables as spreadsheets save them, and tables that spreadsheets will open."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.files import damaged, existing_file
from cmrep.io.text import detect_encoding
from cmrep.stats.cells import NUMBER, looks_numeric, number_reader
from cmrep.words import fold

_MAX_BYTES = 2**26
_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class Table:
    header: list[str]  # as written, without padding
    rows: list[tuple[int, list[str]]]  # each with its line number, and as long as the header
    delimiter: str
    encoding: str


def read_table(path: Path, required: Sequence[str], encoding: str | None = None) -> Table:
    """The header is the first row that has the required columns; what stands above it is a title."""
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path} is over the limit of {_MAX_BYTES // 2**20} MiB for a table: check the path.")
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
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) and not NUMBER.fullmatch(text) else text
