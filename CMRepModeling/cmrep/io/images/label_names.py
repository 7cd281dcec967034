"""What a label map's numbers are called: by the image itself, or by a table that goes with it."""

import re
from pathlib import Path
from xml.etree import ElementTree

from cmrep.errors import InputError
from cmrep.io.files import PathLike, decode, existing_file
from cmrep.io.images.volume import LabelNames
from cmrep.io.tables.tables import read_table

_TABLE_SUFFIXES = (".tsv", ".csv", ".xlsx")
_COLUMN_ALIASES = {"index": ("labelvalue", "label", "value", "id", "number", "key"), "name": ("structure", "region")}


def names_in_extensions(content: bytes) -> LabelNames | None:
    """Of the bytes before a NIfTI file's voxels: Workbench's label table, which TotalSegmentator writes."""
    if not (found := re.search(rb"<LabelTable>.*?</LabelTable>", content, re.DOTALL)):
        return None
    try:
        labels = ElementTree.fromstring(found[0]).iter("Label")
        names = {int(each.get("Key") or each.attrib["Index"]): (each.text or "").strip() for each in labels}
    except (ElementTree.ParseError, KeyError, ValueError):
        return None
    return LabelNames(names, "the table within the file") if names else None


def bids_table_of(image: Path) -> Path | None:
    """The nearest dseg.tsv whose entities the image has too, as BIDS inherits it."""
    *entities, suffix = image.name.partition(".")[0].split("_")
    if suffix != "dseg":
        return None
    folders = list(image.absolute().parents)
    root = next((index for index, each in enumerate(folders) if (each / "dataset_description.json").is_file()), 0)
    for folder in folders[: root + 1]:
        tables = [each for each in folder.glob("*dseg.tsv") if set(each.name.split("_")[:-1]) <= set(entities)]
        if tables:
            return max(tables, key=lambda each: len(each.name))
    return None


def read_label_names(path: PathLike) -> LabelNames:
    """From a table with index and name, ITK-SNAP's descriptions, or a colour table of Slicer or FreeSurfer."""
    path = existing_file(path)
    if path.suffix.lower() in _TABLE_SUFFIXES:
        table = read_table(path, ("index", "name"), aliases=_COLUMN_ALIASES)
        number, name = ([each.lower() for each in table.header].index(column) for column in ("index", "name"))
        rows = [(line, cells[number], cells[name]) for line, cells in table.rows]
    else:
        lines = enumerate(decode(path.read_bytes()).rstrip("\x1a\0").splitlines(), start=1)
        rows = [(line, *_entry(text)) for line, text in lines if text.strip() and not text.lstrip().startswith("#")]
    names: dict[int, str] = {}
    for line, number_text, text in rows:
        if not re.fullmatch(r"-?\d{1,18}(\.0*)?", number_text) or not text:
            raise InputError(f"Line {line} of {path} is not a label's number and name: correct it, or remove it.")
        if names.setdefault(int(number_text.partition(".")[0]), text) != text:
            raise InputError(f"Line {line} of {path} gives label {number_text} a second name: keep one.")
    if not names:
        raise InputError(f"{path} names no labels: give a file with a number and a name on each line.")
    return LabelNames(names, path.name)


def _entry(line: str) -> tuple[str, str]:
    """The number and the name, which may be followed by a colour."""
    number, *words = line.split()
    if quoted := re.search(r'"(.*)"', line):  # ITK-SNAP's, after the colour
        return number, quoted[1].strip()
    return number, re.sub(r"( [\d.]+){3,4}( #.*)?$", "", " ".join(words))
