"""Tables as spreadsheets save them, and tables that spreadsheets will open."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.files import damaged, existing_file
from cmrep.io.text import detect_encoding
from cmrep.stats.cells import NUMBER, looks_numeric, number_reader
from cmrep.words import fold

_MAX_BYTES = 2**26  # a larger file is taken for a wrong path
_DELIMITERS = ",;\t|"  # tried in this order
_MAX_HEADER_ROW = 200  # rows that are searched for the header
_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # of .xlsx and .ods, and of .xls
_BYTE_ORDER_MARK = "\ufeff"
_ZERO_WIDTH_SPACE = "\u200b"
_END_PADDING = "\x1a\0"  # DOS's end of file, and zeros
_FORMULA_STARTS = ("=", "+", "-", "@")

# When no header is found, the message quotes the likeliest row.
_CANDIDATE_ROWS = 5  # it is the one with the most cells among this many
_MAX_QUOTED_CELLS = 12
_MAX_QUOTED_CHARACTERS = 30  # of each cell

_Row: TypeAlias = tuple[int, list[str]]  # the line number, from 1, and the cells


@dataclass(frozen=True)
class Table:
    header: list[str]  # as written, without padding
    rows: list[_Row]  # each with its line number, and as long as the header
    delimiter: str
    encoding: str


def read_table(path: Path, required: Sequence[str], encoding: str | None = None) -> Table:
    """The header is the first row that has the required columns, named in lower case. Rows above it are ignored."""
    text, encoding = _read_text(path, encoding)
    likeliest_header: list[str] = []
    for delimiter in _DELIMITERS:
        rows = _non_empty_rows(text, delimiter)
        for index, (_, cells) in enumerate(rows[:_MAX_HEADER_ROW]):
            if set(required) <= {fold(cell) for cell in cells}:
                return _table_of_named_columns(path, cells, rows[index + 1 :], delimiter, encoding)
        for _, cells in rows[:_CANDIDATE_ROWS]:
            if len(cells) > len(likeliest_header):
                likeliest_header = cells
    printable = [cell for cell in likeliest_header[:_MAX_QUOTED_CELLS] if cell.isprintable()]
    found = ", ".join(cell[:_MAX_QUOTED_CHARACTERS] for cell in printable)
    raise InputError(f"{path} has no header with the columns {' and '.join(required)} (found: {found}): add them.")


def _read_text(path: Path, encoding: str | None) -> tuple[str, str]:
    """The text, and the canonical name of its encoding."""
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path} is over the limit of {_MAX_BYTES // 2**20} MiB for a table: check the path.")
    content = path.read_bytes()
    if content.startswith(_WORKBOOK_MAGIC):
        raise InputError(f"{path} is a spreadsheet workbook: save its sheet as CSV.")
    try:
        encoding = codecs.lookup(encoding or detect_encoding(content)).name
        text = content.decode(encoding)
    except (LookupError, UnicodeError) as error:
        raise InputError(f"{path} cannot be read as {encoding}: save it as CSV UTF-8, or give --encoding.") from error
    return text.lstrip(_BYTE_ORDER_MARK).rstrip(_END_PADDING), encoding


def _non_empty_rows(text: str, delimiter: str) -> list[_Row]:
    """There are none if the text cannot be parsed with this delimiter."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for raw_cells in reader:
            cells = [_clean_cell(cell) for cell in raw_cells]
            if any(cells):
                rows.append((reader.line_num, cells))
    except csv.Error:
        return []
    return rows


def _clean_cell(cell: str) -> str:
    cell = cell.strip().strip(_ZERO_WIDTH_SPACE + _BYTE_ORDER_MARK)
    # People write ="007" to keep a spreadsheet from dropping the zeros.
    text_formula = re.fullmatch(r'="([^"]*)"', cell)
    return text_formula[1] if text_formula else cell


def _table_of_named_columns(path: Path, header: list[str], rows: list[_Row], delimiter: str, encoding: str) -> Table:
    """Columns without a name are dropped, and so are the rows that this leaves empty."""
    named_columns = [index for index, name in enumerate(header) if name]
    names = [header[index] for index in named_columns]
    name_counts = Counter(fold(name) for name in names)
    repeated = sorted(name for name, count in name_counts.items() if count > 1)
    if repeated:
        raise InputError(f"{path} has more than one column named {', '.join(repeated)}: rename or remove one.")
    kept_rows = []
    for line, cells in rows:
        if any(cells[len(header) :]):
            raise InputError(
                f"Line {line} of {path} has more cells than the header: put quotes round a cell that holds "
                f"'{delimiter}', such as the labels \"1,2\"."
            )
        padded = cells + [""] * (len(header) - len(cells))
        named_cells = [padded[index] for index in named_columns]
        if any(named_cells):
            kept_rows.append((line, named_cells))
    return Table(names, kept_rows, delimiter, encoding)


def read_numbers(path: Path, columns: Sequence[str]) -> Floats:
    """(rows, columns), from a table in which no value of these columns is missing."""
    table = read_table(existing_file(path), columns)
    folded_header = [fold(title) for title in table.header]
    values = []
    for name in columns:
        index = folded_header.index(name)
        for line, cells in table.rows:
            if not looks_numeric(cells[index]):
                raise damaged(path, "a table of numbers", f"line {line} has '{cells[index]}' for {name}")
        texts = [cells[index] for _, cells in table.rows]
        to_number = number_reader(name, texts, table.delimiter)
        values.append([to_number(text) for text in texts])
    return np.array(values).T


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """None is written as an empty cell. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    for row in (header, *rows):
        writer.writerow([_escape_cell(cell) for cell in row])
    text = stream.getvalue()
    # Excel needs the byte-order mark to read accents; other programs are better off without it.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")


def _escape_cell(cell: object) -> object:
    if cell is None:
        return ""
    if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS) and not NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell
