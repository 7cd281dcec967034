"""Splitting delimited text into rows, so that no quote swallows one unseen."""

import csv
import io
import re
from dataclasses import dataclass

BYTE_ORDER_MARK = "\ufeff"
_LINE_BREAK = re.compile(r"\r\n|\r|\n")
_ZERO_WIDTH_SPACE = "\u200b"
_END_MARK = "\uffff"  # no character, so no table holds it


@dataclass(frozen=True)
class Row:
    number: int  # of its first line, from 1
    cells: list[str]
    lines: tuple[str, ...] = ()  # as written; several if a quoted cell holds a line break


def split_rows(text: str, delimiter: str) -> tuple[list[Row], int | None]:
    """The rows that are not empty, and the line of a quote that is never closed, before which they then end."""
    lines = io.StringIO(text, newline="").readlines()
    if delimiter == " ":
        lines = [line.strip() + "\n" for line in lines]
    if lines and not lines[-1].endswith(("\r", "\n")):
        lines[-1] += "\n"
    if _escapes_quotes_as_r_does(text, delimiter):
        lines = [line.replace('\\"', '""') for line in lines]
    # The mark is a row of its own, unless an open quote takes it in.
    reader = csv.reader([*lines, _END_MARK], delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    lines_read = 0
    try:
        for raw_cells in reader:
            if lines_read == len(lines):
                break
            if reader.line_num > len(lines):
                breaks_before = sum(len(_LINE_BREAK.findall(cell)) for cell in raw_cells[:-1])
                return rows, lines_read + 1 + breaks_before
            cells = [clean_cell(cell) for cell in raw_cells]
            if any(cells):
                rows.append(Row(lines_read + 1, cells, tuple(lines[lines_read : reader.line_num])))
            lines_read = reader.line_num
    except csv.Error:  # a cell of over 128 KiB
        return rows, lines_read + 1
    return rows, None


def _escapes_quotes_as_r_does(text: str, delimiter: str) -> bool:
    """write.table quotes its header, and puts a backslash before a quote in a cell. A Windows path may end in one."""
    return text.startswith('"') and bool(re.search(rf'\\"[^\r\n{re.escape(delimiter)}]', text))


def clean_cell(cell: str) -> str:
    cell = cell.strip().strip(_ZERO_WIDTH_SPACE + BYTE_ORDER_MARK)
    # People write ="007" to keep a spreadsheet from dropping the zeros.
    text_formula = re.fullmatch(r'="([^"]*)"', cell)
    return text_formula[1] if text_formula else cell
