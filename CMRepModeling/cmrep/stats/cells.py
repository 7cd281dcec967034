"""What the cells of a table mean: numbers in any country's notation, dates, and missing values."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date, timedelta

from cmrep.errors import InputError
from cmrep.words import fold

_MISSING = {"", "na", "n/a", "<na>", "#n/a", "n.a.", "nan", "null", "-", ".", "?"}
_DECIMAL_OR_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# Delimiters, each with whether it is a comma or a point that may then be either kind of mark.
_DOUBTFUL_MARKS = ((";", False), ("\t", True), ("|", True), (" ", True))
_ASCII_SIGNS = str.maketrans("\u2212\uff0d\uff0e", "--.")  # the minus sign, and the full-width minus and point
NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
DAYS_PER_YEAR = 365.25

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = re.compile(r"[t ]\d{1,2}:\d\d[\d:.]*( ?[ap]m|z| ?[-+]\d\d:?\d\d)?$")
_YEAR = r"(?P<year>\d{4}|\d\d)"
_MONTH_NAME = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*\.?"
_PLAIN_FORMS = (
    re.compile(r"(?P<year>\d{4})([-/.])(?P<month>\d\d?)\2(?P<day>\d\d?)"),
    re.compile(rf"(?P<day>\d\d?)\.?[- ]?{_MONTH_NAME}[- ]?{_YEAR}"),
    re.compile(rf"{_MONTH_NAME} (?P<day>\d\d?),? {_YEAR}"),
    re.compile(rf"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?{_YEAR}"),
)
_DICOM_FORM = re.compile(r"(?P<year>(19|20)\d\d)(?P<month>0[1-9]|1[0-2])(?P<day>[0-3]\d)")
_EITHER_ORDER = re.compile(rf"(?P<first>\d\d?)([-/])(?P<second>\d\d?)\2{_YEAR}")
_DURATION = re.compile(r"(-?)(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_MAX_YEARS_SPANNED = 80  # by two-digit years; with more, the earliest may as well be the latest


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


def holds_dates(texts: Sequence[str]) -> bool:
    """Eight digits count only if all cells have them, as a measurement may look so by chance."""
    days = [_without_time(text) for text in texts]
    written = sum(any(form.fullmatch(day) for form in (*_PLAIN_FORMS, _EITHER_ORDER)) for day in days)
    return 2 * written > len(days) or (bool(days) and all(map(_DICOM_FORM.fullmatch, days)))


def read_dates(column: str, texts: Sequence[str]) -> dict[str, date]:
    """By text. The column's own values say whether the day or the month comes first."""
    day_first = _is_day_first(column, texts)
    dates = {text: _read_date(column, text, day_first) for text in texts}
    short = sorted(filter(has_short_year, texts), key=dates.__getitem__)
    if short and dates[short[-1]].year - dates[short[0]].year > _MAX_YEARS_SPANNED:
        raise InputError(
            f"In the column {column}, it is not clear in which centuries {short[0]} and {short[-1]} lie: write dates "
            "as 2024-02-29."
        )
    return dates


def has_short_year(text: str) -> bool:
    matches = (form.fullmatch(_without_time(text)) for form in (*_PLAIN_FORMS, _EITHER_ORDER))
    return any(match and len(match["year"]) == 2 for match in matches)


def hours_of(text: str) -> float | None:
    """Of a duration or a time of day, as 26:30 or 26:30:00."""
    if not (parts := _DURATION.fullmatch(text)):
        return None
    return (-1 if parts[1] else 1) * (int(parts[2]) + int(parts[3]) / 60 + float(parts[4] or 0) / 3600)


def date_of(years: float) -> str:
    """From years since 1970."""
    return str(date(1970, 1, 1) + timedelta(round(years * DAYS_PER_YEAR)))


def _without_time(text: str) -> str:
    return _TIME.sub("", fold(text))


def _is_day_first(column: str, texts: Sequence[str]) -> bool:
    matches = [match for text in texts if (match := _EITHER_ORDER.fullmatch(_without_time(text)))]
    day_first = any(int(match["first"]) > len(_MONTHS) for match in matches)
    month_first = any(int(match["second"]) > len(_MONTHS) for match in matches)
    doubtful = [match[0] for match in matches if int(match["first"]) != int(match["second"])]
    if doubtful and day_first == month_first:
        raise InputError(
            f"In the column {column}, it is not clear whether {doubtful[0]} begins with the day or the month: "
            "write dates as 2024-02-29."
        )
    return day_first


def _read_date(column: str, text: str, day_first: bool) -> date:
    refusal = InputError(f"The column {column} holds dates, but '{text}' is none: write it as 2024-02-29.")
    matches = (form.fullmatch(_without_time(text)) for form in (*_PLAIN_FORMS, _DICOM_FORM, _EITHER_ORDER))
    parts = next((match.groupdict() for match in matches if match), None)
    if parts is None:
        raise refusal
    if "first" in parts:
        parts["day" if day_first else "month"] = parts["first"]
        parts["month" if day_first else "day"] = parts["second"]
    month = _MONTHS.index(parts["name"]) + 1 if "name" in parts else int(parts["month"])
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year = date.today().year - (date.today().year - year) % 100  # the latest that is not in the future
    try:
        return date(year, month, int(parts["day"]))
    except ValueError:
        raise refusal from None
