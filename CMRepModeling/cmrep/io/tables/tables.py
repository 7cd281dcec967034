"""Tables as spreadsheets save them, and tables that spreadsheets will open."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path
from typing import TypeAlias

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.files import damaged, detect_encoding, existing_file, line_of_stray_byte
from cmrep.io.tables.delimited import BYTE_ORDER_MARK, Row, clean_cell, split_rows
from cmrep.io.tables.workbooks import COMPOUND_FILE_MAGIC, ZIP_MAGIC, Worksheet, read_sheets
from cmrep.stats.cells import NUMBER, looks_numeric, number_reader
from cmrep.words import fold, listed

_MAX_BYTES = 2**26  # a larger file is taken for a wrong path
_DELIMITERS = ",;\t| "  # tried in this order; R's write.table separates by spaces
_WORKBOOK_DELIMITER = "\t"  # it implies no decimal mark, so a doubtful number in a text cell is refused
_MAX_HEADER_ROW = 200  # rows that are searched for the header
_MAX_NAMED_ROWS = 10  # in a note
_FILE_NAME = re.compile(r".*\w\.[A-Za-z]\w+")
_END_PADDING = "\x1a\0"  # DOS's end of file, and zeros
_FORMULA_STARTS = ("=", "+", "-", "@")

# When no header is found, the message quotes the likeliest row.
_CANDIDATE_ROWS = 5  # it is the one with the most cells among this many
_MAX_QUOTED_CELLS = 12
_MAX_QUOTED_CHARACTERS = 30  # of each cell


Aliases: TypeAlias = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Table:
    header: list[str]  # as written, without padding
    rows: list[tuple[int, list[str]]]  # each with its number, and as long as the header
    delimiter: str
    encoding: str
    notes: tuple[str, ...] = ()  # on all that was left out, or may be out of place
    unit: str = "line"  # what the rows' numbers count; in a workbook, "row"


@dataclass(frozen=True)
class _Layout:
    """The rows about a header."""

    above: list[Row]
    header: Row
    body: list[Row]
    required: list[int]  # the required columns; in a table of subjects, the last holds file names


def read_table(
    path: Path, required: Sequence[str], encoding: str | None = None, aliases: Aliases | None = None
) -> Table:
    """From delimited text or a workbook. The header is the first row that has the required columns.

    They are named in lower case, and `aliases` gives the other names that one may have.
    """
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path} is over the limit of {_MAX_BYTES // 2**20} MiB for a table: check the path.")
    content = path.read_bytes()
    if content.startswith((ZIP_MAGIC, COMPOUND_FILE_MAGIC)):
        return _table_of_workbook(path, required, aliases or {})
    text, encoding = _decoded(path, content, encoding)
    first_rows = []
    open_quotes = []
    for delimiter in _DELIMITERS:
        rows, open_quote = split_rows(text, delimiter)
        layout = _find_header(rows, required, aliases or {})
        if layout is not None and open_quote is not None:
            raise _unclosed_quote(path, open_quote)
        if layout is not None:
            return _table_of_text(path, layout, delimiter, encoding)
        if delimiter != " ":
            first_rows += rows[:_CANDIDATE_ROWS]
        if open_quote is not None:
            open_quotes.append(open_quote)
    if open_quotes and min(open_quotes) <= _CANDIDATE_ROWS and '"' in text:
        raise _unclosed_quote(path, min(open_quotes))
    raise _no_header(path, required, first_rows)


def with_standard_names(names: Sequence[str], aliases: Aliases) -> list[str]:
    """A column with the other name of a required one stands for it, unless that is there as well."""
    folded = [fold(name) for name in names]
    standard = {
        next(filter(folded.__contains__, others), name): name for name, others in aliases.items() if name not in folded
    }
    return [standard.get(key, name) for key, name in zip(folded, names, strict=True)]


def _decoded(path: Path, content: bytes, encoding: str | None) -> tuple[str, str]:
    """The text, and the canonical name of its encoding."""
    if encoding is None and detect_encoding(content) == "cp1252" and (line := line_of_stray_byte(content)):
        raise InputError(f"{path} is UTF-8, but line {line} is not: type its accents again, or give --encoding.")
    try:
        encoding = codecs.lookup(encoding or detect_encoding(content)).name
        text = content.decode(encoding)
    except (LookupError, UnicodeError) as error:
        raise InputError(f"{path} cannot be read as {encoding}: save it as CSV UTF-8, or give --encoding.") from error
    return text.lstrip(BYTE_ORDER_MARK).rstrip(_END_PADDING), encoding


def _find_header(rows: list[Row], required: Sequence[str], aliases: Aliases) -> _Layout | None:
    for index, row in enumerate(rows[:_MAX_HEADER_ROW]):
        names = with_standard_names(row.cells, aliases)
        folded = [fold(name) for name in names]
        if set(required) <= set(folded):
            columns = [folded.index(name) for name in required]
            body = rows[index + 1 :]
            # Tables that were joined end to end repeat their header, as it was written.
            body = [replace(each, cells=names) if each.cells == row.cells else each for each in body]
            return _Layout(rows[:index], replace(row, cells=names), body, columns)
    return None


def _no_header(path: Path, required: Sequence[str], first_rows: list[Row]) -> InputError:
    likeliest_header: list[str] = max((row.cells for row in first_rows), key=len, default=[])
    printable = [cell for cell in likeliest_header[:_MAX_QUOTED_CELLS] if cell.isprintable()]
    found = ", ".join(cell[:_MAX_QUOTED_CHARACTERS] for cell in printable)
    return InputError(f"{path} has no header with the columns {' and '.join(required)} (found: {found}): add them.")


def _unclosed_quote(path: Path, line: int) -> InputError:
    return InputError(
        f"Line {line} of {path} opens a quote that it does not close, which would hide the rows after it: "
        "close the quote, or remove it."
    )


def _table_of_workbook(path: Path, required: Sequence[str], aliases: Aliases) -> Table:
    """From the first sheet that has the header. Hidden sheets come last."""
    sheets = sorted(read_sheets(path), key=lambda sheet: sheet.is_hidden)
    layouts = [(sheet, _find_header(_rows_of_sheet(sheet), required, aliases)) for sheet in sheets]
    candidates = [(sheet, layout) for sheet, layout in layouts if layout is not None]
    if not candidates:
        raise _no_header(path, required, [row for sheet in sheets for row in _rows_of_sheet(sheet)[:_CANDIDATE_ROWS]])
    sheet, layout = next((each for each in candidates if each[1].body), candidates[0])
    if sheet.uncalculated:
        raise InputError(
            f"In {path} the formula of cell {sheet.uncalculated[0]} has no saved value: "
            "open the workbook in Excel or LibreOffice, and save it."
        )
    layout = _with_tall_header(layout, sheet.merged_down.get(layout.header.number, 0))
    notes = [f"The sheet '{sheet.name}' was read."]
    if others := [f"'{other.name}'" for other, _ in candidates if other is not sheet]:
        notes.append(f"Other sheets have the same columns, and were not read: {listed(others)}. Join them to use all.")
    # A sheet has no delimiters to miscount, so its rows are as wide as its widest.
    width = max(len(row.cells) for row in (layout.header, *layout.body))
    header = replace(layout.header, cells=_padded(layout.header.cells, width))
    names, rows, more_notes = _named_columns(path, replace(layout, header=header), "row")
    if hidden := sorted({number for number, _ in rows} & set(sheet.hidden_rows)):
        notes.append(f"Hidden or filtered rows were read too: {_numbers('row', hidden)}. Delete any that are unwanted.")
    return Table(names, rows, _WORKBOOK_DELIMITER, "utf-8", (*notes, *more_notes), unit="row")


def _with_tall_header(layout: _Layout, last_row: int) -> _Layout:
    """A title that is merged downwards makes those rows the header's. Each column takes its lowest title."""
    rows = [layout.header, *(row for row in layout.body if row.number <= last_row)]
    titles = [next(filter(None, cells[::-1]), "") for cells in zip_longest(*(row.cells for row in rows))]
    for column in layout.required:
        titles[column] = layout.header.cells[column]
    return replace(layout, header=replace(layout.header, cells=titles), body=layout.body[len(rows) - 1 :])


def _rows_of_sheet(sheet: Worksheet) -> list[Row]:
    rows = [Row(number, [cell and clean_cell(cell) for cell in cells]) for number, cells in sorted(sheet.rows.items())]
    return [row for row in rows if any(row.cells)]


def _table_of_text(path: Path, layout: _Layout, delimiter: str, encoding: str) -> Table:
    notes = []
    if _has_row_names(layout, delimiter):
        header = replace(layout.header, cells=["", *layout.header.cells])
        layout = replace(layout, header=header, required=[column + 1 for column in layout.required])
        notes.append("Each row has one cell more than the header. The first was taken for R's row name, and left out.")
    _require_no_swallowed_row(path, layout, delimiter)
    if spanning := [row.number for row in (layout.header, *layout.body) if len(row.lines) > 1]:
        notes.append(f"A quoted cell runs over several lines from {_numbers('line', spanning)}: check that it should.")

    width = len(layout.header.cells)
    for row in layout.body:
        if any(row.cells[width:]):
            raise InputError(
                f"Line {row.number} of {path} has more cells than the header: put quotes round a cell that holds "
                f"'{delimiter}', such as the labels \"1,2\"."
            )
    named_width = max(index for index, name in enumerate(layout.header.cells) if name) + 1
    short = [row.number for row in layout.body if len(row.cells) < named_width]
    if short and delimiter == " ":
        raise InputError(
            f"Line {short[0]} of {path} has fewer cells than the header, and spaces cannot show which is missing: "
            "write NA for it."
        )
    if short:
        notes.append(
            f"There are fewer cells than columns on {_numbers('line', short)}. The last columns were left empty: "
            "check that no cell is missing before them."
        )
    names, rows, more_notes = _named_columns(path, layout, "line")
    return Table(names, rows, delimiter, encoding, (*notes, *more_notes))


def _has_row_names(layout: _Layout, delimiter: str) -> bool:
    """R's write.table starts each row with its name, which has no title. A stray delimiter also adds a cell."""
    body = layout.body
    if not body or any(len(row.cells) != len(layout.header.cells) + 1 for row in body):
        return False
    row_names = {row.cells[0] for row in body}
    if len(row_names) < len(body):
        return False
    is_quoted = all(row.lines[0].startswith('"') for row in (layout.header, *body))
    column = layout.required[-1]
    files_in_place = sum(_is_file_name(row.cells[column]) for row in body)
    files_if_shifted = sum(_is_file_name(row.cells[column + 1]) for row in body)
    if files_if_shifted == files_in_place:
        return is_quoted and any(row.cells[-1] for row in body)
    are_plausible = is_quoted or delimiter == "\t" or all(name.isdecimal() for name in row_names)
    return are_plausible and files_if_shifted > files_in_place


def _require_no_swallowed_row(path: Path, layout: _Layout, delimiter: str) -> None:
    """A second stray quote closes the first, and makes one cell of the rows between them."""
    column = layout.required[-1]
    for row in (layout.header, *layout.body):
        lines_as_rows = [_padded(line.split(delimiter), column + 1) for line in row.lines]
        has_file = [_is_file_name(cells[column].strip().strip('"')) for cells in lines_as_rows]
        if len(row.lines) > 1 and any(has_file[1:]):
            raise _unclosed_quote(path, row.number)


def _is_file_name(cell: str) -> bool:
    return bool(_FILE_NAME.fullmatch(cell))


def _named_columns(path: Path, layout: _Layout, unit: str) -> tuple[list[str], list[tuple[int, list[str]]], list[str]]:
    """The columns' names, the rows of their cells, and notes on what this leaves out."""
    header = layout.header.cells
    named = [index for index, name in enumerate(header) if name]
    names = [header[index] for index in named]
    name_counts = Counter(fold(name) for name in names)
    repeated = sorted(name for name, count in name_counts.items() if count > 1)
    if repeated:
        raise InputError(f"{path} has more than one column named {', '.join(repeated)}: rename or remove one.")

    notes = _notes_on_rows_above(path, layout, unit)
    rows = []
    repeated_headers = []
    with_unnamed_cells = []
    for row in layout.body:
        cells = [row.cells[index] if index < len(row.cells) else "" for index in named]
        # R and pandas number the rows in a first column without a name.
        first = 1 if any(cells) else 0
        if any(cell and not name for name, cell in zip(header[first:], row.cells[first:], strict=False)):
            with_unnamed_cells.append(row.number)
        if cells == names:
            repeated_headers.append(row.number)
        elif any(cells):
            rows.append((row.number, cells))
    if repeated_headers:
        notes.append(f"The header is repeated on {_numbers(unit, repeated_headers)}, and was left out there.")
    if with_unnamed_cells:
        notes.append(
            f"Cells in columns without a name were left out, on {_numbers(unit, with_unnamed_cells)}: "
            "name those columns, or check that the cells have not slipped."
        )
    return names, rows, notes


def _notes_on_rows_above(path: Path, layout: _Layout, unit: str) -> list[str]:
    """A title needs none. Sorting a sheet together with its header leaves whole rows there."""
    numbers = []
    for row in layout.above:
        padded = _padded(row.cells, len(layout.header.cells))
        cells = [padded[column] for column in layout.required]
        if all(cells) and _is_file_name(cells[-1]) and len(row.cells) >= len(layout.header.cells):
            raise InputError(
                f"{unit.title()} {row.number} of {path} looks like a row of the table, but stands above the header "
                f"on {unit} {layout.header.number}: move the header to the top."
            )
        if all(cells):
            numbers.append(row.number)
    return [f"What stands above the header was left out: {_numbers(unit, numbers)}."] if numbers else []


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


def _numbers(unit: str, numbers: Sequence[int]) -> str:
    return f"{unit}{'s' if len(numbers) > 1 else ''} {listed([str(number) for number in numbers], _MAX_NAMED_ROWS)}"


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


def matrix_csv_bytes(
    header: Sequence[str], names: Sequence[str], values: Floats, on_progress: Callable[[float], None]
) -> bytes:
    """As `csv_bytes`, for a name and many numbers on each row, without a second copy of the text. NaN is left empty."""
    stream = io.BytesIO()
    if not all(text.isascii() for text in (*header, *names)):
        stream.write(codecs.BOM_UTF8)
    stream.write(csv_bytes(header, ()).removeprefix(codecs.BOM_UTF8))
    for index, (name, row) in enumerate(zip(names, values, strict=True)):
        on_progress(index / len(names))
        first_cell = csv_bytes([name], ()).removeprefix(codecs.BOM_UTF8).removesuffix(b"\n")
        numbers = ",".join(map(repr, row.tolist())).replace("nan", "")
        stream.write(first_cell + f",{numbers}\n".encode())
    return stream.getvalue()


def _escape_cell(cell: object) -> object:
    if cell is None:
        return ""
    if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS) and not NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell
