"""What the cells of a table mean: numbers, in any country's notation, and missing values."""

import re
from collections.abc import Callable, Iterable

from cmrep.errors import InputError
from cmrep.words import fold

_MISSING = {"", "na", "n/a", "<na>", "#n/a", "n.a.", "nan", "null", "-", ".", "?"}
_DECIMAL_OR_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# Delimiters, each with whether it is a comma or a point that may then be either kind of mark.
_DOUBTFUL_MARKS = ((";", False), ("\t", True), ("|", True), (" ", True))
_ASCII_SIGNS = str.maketrans("\u2212\uff0d\uff0e", "--.")  # the minus sign, and the full-width minus and point
NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")


def is_missing(text: str) -> bool:
    return fold(text) in _MISSING


def _without_spaces_or_percent(text: str) -> str:
    return re.sub(r"(?<=\d)[\s'’](?=\d{3})|\s*%$", "", text.translate(_ASCII_SIGNS))


def looks_numeric(text: str) -> bool:
    return bool(NUMBER.fullmatch(_without_spaces_or_percent(text)))


def number_reader(column: str, texts: Iterable[str], delimiter: str) -> Callable[[str], float]:
    """A column's own values say whether its decimal mark is a point or a comma; failing that, the delimiter does."""
    marks = set()
    doubtful = None
    for text in map(_without_spaces_or_percent, texts):
        found = re.findall("[.,]", text)
        if _DECIMAL_OR_THOUSANDS.fullmatch(text):
            doubtful = text
        elif len(found) == 1 or len(set(found)) == 2:
            marks.add(found[-1])
        elif found:  # a mark that repeats separates thousands
            marks.add("," if found[0] == "." else ".")
    if len(marks) > 1:
        raise InputError(f"The column {column} has both decimal points and decimal commas: use one kind.")
    if not marks and doubtful and (delimiter, "," in doubtful) in _DOUBTFUL_MARKS:
        raise InputError(
            f"In the column {column}, {doubtful} could have a decimal mark or a thousands mark: "
            "save the numbers without thousands marks, and with two or four decimals."
        )
    usual_mark = "," if delimiter == ";" else "."
    decimal = marks.pop() if marks else usual_mark

    def read(text: str) -> float:
        whole, _, fraction = _without_spaces_or_percent(text).partition(decimal)
        if re.search("[.,]", fraction) or not re.fullmatch(r"[^.,]*|[-+]?\d{1,3}([.,]\d{3})+", whole):
            raise InputError(f"In the column {column}, {text} is not a number: correct it.")
        return float(re.sub("[.,]", "", whole) + ("." + fraction if fraction else ""))

    return read
