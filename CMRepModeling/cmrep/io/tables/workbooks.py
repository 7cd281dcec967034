"""The sheets of an Excel workbook (.xlsx, ECMA-376), with each cell as text."""

import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from cmrep.errors import InputError
from cmrep.io.files import damaged

ZIP_MAGIC = b"PK\x03\x04"
COMPOUND_FILE_MAGIC = b"\xd0\xcf\x11\xe0"  # of .xls, and of a workbook with a password

_MAX_UNPACKED_BYTES = 2**26  # of all the parts that are read; about two million cells
_MAX_CELLS = 2**22  # of a sheet, with the empty ones before a row's last
_REMEDY = "open it in Excel or LibreOffice, and save it as .xlsx, or save its sheet as CSV"
_TRUE = ("1", "true")
_SIGNIFICANT_DIGITS = 15  # as Excel shows; more would show the error of the binary fraction

# Built-in formats are saved by number alone. Those from 27 to 36 and from 50 to 58 are East Asian dates.
_DATE_FORMAT_IDS = {*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59)}
_DATE_FORMAT = "yyyy-mm-dd"
_LITERALS_IN_FORMAT = re.compile(r'"[^"]*"|\[[^]]*]|[\\_*].')
_ELAPSED_FORMATS = {46: "[h]:mm:ss"}
_ELAPSED = re.compile(r"\[(h+|m+|s+)]", re.IGNORECASE)  # in the format of a duration
_EPOCH_1900 = datetime(1899, 12, 30)  # right from March 1900 on, as Excel counts a 29 February that never was
_EPOCH_1904 = datetime(1904, 1, 1)
_SECONDS_PER_DAY = 86400


@dataclass
class Worksheet:
    name: str
    is_hidden: bool
    rows: dict[int, list[str]] = field(default_factory=dict)  # by their numbers, from 1
    hidden_rows: list[int] = field(default_factory=list)
    merged_down: dict[int, int] = field(default_factory=dict)  # the last row of any cell that is merged, by its first
    uncalculated: list[str] = field(default_factory=list)  # cells, as "B2", whose formulas have no saved value


def read_sheets(path: Path) -> list[Worksheet]:
    """In the order of their tabs."""
    with open(path, "rb") as stream:
        if stream.read(len(COMPOUND_FILE_MAGIC)) == COMPOUND_FILE_MAGIC:
            raise InputError(f"{path} is an old Excel workbook (.xls), or has a password: {_REMEDY}.")
    try:
        with zipfile.ZipFile(path) as archive:
            return _Workbook(path, archive).sheets()
    except InputError:
        raise
    except RuntimeError as error:  # zipfile's, for a password or an unknown compression
        raise InputError(f"{path} is packed in a way that cannot be read: {_REMEDY}.") from error
    except (zipfile.BadZipFile, zlib.error, EOFError, ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"{damaged(path, 'a workbook', error)} Or save its sheet as CSV.") from error


class _Workbook:
    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self._path = path
        self._archive = archive
        self._unpacked_bytes = 0
        self._parts = {part.filename.replace("\\", "/").lower(): part for part in archive.infolist()}
        main = self._targets("", "officeDocument")
        self._main = next(iter(main.values()), "")
        if "mimetype" in self._parts:
            raise InputError(f"{path} is an OpenDocument file (.ods): {_REMEDY}.")
        self._book = self._root(self._main) if self._main.endswith(".xml") else Element("")
        if _local(self._book.tag) != "workbook":
            raise InputError(f"{path} is an archive, but not an .xlsx workbook: if it holds a table, {_REMEDY}.")
        self._epoch = _EPOCH_1904 if self._has_flag("workbookPr", "date1904") else _EPOCH_1900
        self._awaits_calculation = self._has_flag("calcPr", "fullCalcOnLoad")
        self._strings = self._shared_strings()
        self._formats = self._number_formats()

    def sheets(self) -> list[Worksheet]:
        parts = self._targets(self._main, "worksheet")
        sheets = []
        for entry in self._book.iterfind("{*}sheets/{*}sheet"):
            identifier = next((value for key, value in entry.items() if key.endswith("}id")), "")
            if identifier in parts:  # else it is a chart
                sheet = Worksheet(entry.get("name", ""), is_hidden=entry.get("state", "visible") != "visible")
                self._fill(sheet, parts[identifier])
                sheets.append(sheet)
        return sheets

    def _has_flag(self, tag: str, attribute: str) -> bool:
        return any(element.get(attribute) in _TRUE for element in self._book.iterfind("{*}" + tag))

    def _elements(self, name: str) -> Iterator[Element]:
        """Of a part, each as it ends. zipfile unpacks no more than the size that is declared."""
        part = self._parts[name.lower()]
        self._unpacked_bytes += part.file_size
        if self._unpacked_bytes > _MAX_UNPACKED_BYTES:
            raise self._too_large()
        with self._archive.open(part) as stream:
            for _, element in ElementTree.iterparse(stream):
                yield element

    def _too_large(self) -> InputError:
        return InputError(f"{self._path} is too large for a table of subjects: save their sheet alone, as CSV.")

    def _root(self, name: str) -> Element:
        return list(self._elements(name))[-1]

    def _targets(self, source: str, kind: str) -> dict[str, str]:
        """The parts of this kind to which a part refers, by the references' IDs."""
        folder, name = posixpath.split(source)
        references = posixpath.join(folder, "_rels", name + ".rels")
        if references.lower() not in self._parts:
            return {}
        return {
            entry.attrib["Id"]: posixpath.normpath(posixpath.join(folder, entry.attrib["Target"])).lstrip("/")
            for entry in self._root(references)
            if entry.get("Type", "").endswith("/" + kind)
        }

    def _shared_strings(self) -> list[str]:
        strings = []
        for part in self._targets(self._main, "sharedStrings").values():
            for element in self._elements(part):
                if _local(element.tag) == "si":
                    strings.append(_rich_text(element))
                    element.clear()
        return strings

    def _number_formats(self) -> dict[int, str]:
        """By the index of a cell's style."""
        formats = {}
        for part in self._targets(self._main, "styles").values():
            styles = self._root(part)
            codes = dict.fromkeys(_DATE_FORMAT_IDS, _DATE_FORMAT) | _ELAPSED_FORMATS
            for entry in styles.iterfind("{*}numFmts/{*}numFmt"):
                codes[int(entry.attrib["numFmtId"])] = entry.get("formatCode", "")
            for index, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
                formats[index] = codes.get(int(style.get("numFmtId", 0)), "")
        return formats

    def _fill(self, sheet: Worksheet, part: str) -> None:
        number = 0
        cell_count = 0
        for element in self._elements(part):
            tag = _local(element.tag)
            if tag == "row":
                number = int(element.get("r", number + 1))
                if number in sheet.rows:
                    raise ValueError(f"row {number} occurs twice")
                sheet.rows[number] = self._cells(sheet, element, number)
                if element.get("hidden") in _TRUE:
                    sheet.hidden_rows.append(number)
                cell_count += len(sheet.rows[number])
                element.clear()
            elif tag == "mergeCell":
                cell_count += _fill_down(sheet, element.attrib["ref"])
            if cell_count > _MAX_CELLS:
                raise self._too_large()

    def _cells(self, sheet: Worksheet, row: Element, number: int) -> list[str]:
        """Empty cells are not saved, so each is placed by its reference."""
        cells: list[str] = []
        column = -1
        for cell in row.iterfind("{*}c"):
            column = _position(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
            if self._is_uncalculated(cell):
                sheet.uncalculated.append(cell.get("r", f"in row {number}"))
            if text := self._text(cell):
                _put(cells, column, text)
        return cells

    def _is_uncalculated(self, cell: Element) -> bool:
        """Libraries that write formulas save no value, or 0 and a request to calculate on opening."""
        if cell.find("{*}f") is None:
            return False
        value = cell.findtext("{*}v")
        if not value:
            return cell.get("t") not in ("str", "inlineStr")
        return self._awaits_calculation and value == "0"

    def _text(self, cell: Element) -> str:
        kind = cell.get("t", "n")
        if kind == "inlineStr":
            return "".join(map(_rich_text, cell.iterfind("{*}is")))
        value = cell.findtext("{*}v")
        if not value:
            return ""
        if kind == "s":
            return self._strings[int(value)]
        if kind == "b":
            return "TRUE" if value in _TRUE else "FALSE"
        if kind == "d":
            return value.removesuffix("Z").removesuffix("T00:00:00").replace("T", " ")
        if kind == "n":
            return _number_text(value, self._formats.get(int(cell.get("s", 0)), ""), self._epoch)
        return _unescaped(value)  # a formula's text, or an error such as #N/A


def _local(tag: str) -> str:
    """Without the namespace, which differs between strict and transitional workbooks."""
    return tag.rpartition("}")[2]


def _rich_text(item: Element) -> str:
    """Without the phonetic guides that Japanese text carries."""
    runs = [*item.iterfind("{*}t"), *item.iterfind("{*}r/{*}t")]
    return _unescaped("".join(run.text or "" for run in runs))


def _unescaped(text: str) -> str:
    """Any character may be saved as _x000D_, and an underscore that would look like one as _x005F_."""
    units = re.sub(r"_x([0-9A-Fa-f]{4})_", lambda found: chr(int(found[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _number_text(value: str, number_format: str, epoch: datetime) -> str:
    number = float(value)
    symbols = _LITERALS_IN_FORMAT.sub("", number_format).lower()
    if _ELAPSED.search(number_format):
        seconds = round(abs(number) * _SECONDS_PER_DAY)
        return f"{'-' if number < 0 else ''}{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if re.search("[ymdhs]", symbols) and 0 <= number < (datetime.max - epoch).days:
        moment = epoch + timedelta(seconds=round(number * _SECONDS_PER_DAY))
        return moment.time().isoformat() if number < 1 else moment.isoformat(" ").removesuffix(" 00:00:00")
    if not number.is_integer():
        return f"{number:.{_SIGNIFICANT_DIGITS}g}"
    digits = value if value.isdecimal() else str(int(number))
    # The format 000 is how an id such as 007 keeps its zeros.
    return digits.zfill(len(number_format)) if set(number_format) == {"0"} else digits


def _position(reference: str) -> tuple[int, int]:
    """The row from 1 and the column from 0, of a reference such as B2."""
    found = re.fullmatch(r"\$?([A-Z]{1,3})\$?(\d+)", reference.upper())
    if found is None:
        raise ValueError(f"'{reference}' names no cell")
    column = 0
    for letter in found[1]:
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(found[2]), column - 1


def _put(cells: list[str], column: int, text: str) -> None:
    cells.extend([""] * (column + 1 - len(cells)))
    cells[column] = text


def _fill_down(sheet: Worksheet, merged: str) -> int:
    """A merged cell's value is saved in its first row, but holds for all. Returns how many cells this spans."""
    first, _, last = merged.partition(":")
    top, column = _position(first)
    bottom = _position(last or first)[0]
    spanned = (bottom - top) * (column + 1)
    top_cells = sheet.rows.get(top, [])
    sheet.merged_down[top] = max(bottom, sheet.merged_down.get(top, top))
    if column < len(top_cells) and spanned <= _MAX_CELLS:
        for number in range(top + 1, bottom + 1):
            if sheet.rows.get(number):
                _put(sheet.rows[number], column, top_cells[column])
    return max(spanned, 0)
