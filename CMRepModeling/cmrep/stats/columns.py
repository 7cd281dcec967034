"""The columns of a cohort's table, each read as groups, numbers or dates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.stats.cells import (
    DAYS_PER_YEAR,
    date_of,
    has_short_year,
    holds_dates,
    hours_of,
    is_missing,
    looks_numeric,
    number_reader,
    read_dates,
)
from cmrep.words import fold, listed

Row = dict[str, Any]  # one subject of a cohort's report

ID = "id"
GROUPS = "groups"
NUMBERS = "numbers"
DATES = "dates"

_MINUS_SIGNS = ("-", "\u2212", "\u2013")
_PLUS_SIGNS = re.compile(r"\++|\+/?-|\u00b1")
# Spellings that are merged if a column holds nothing but one such pair of groups.
_SYNONYMS = (
    (("f", "female", "woman"), ("m", "male", "man")),
    (("n", "no"), ("y", "yes")),
    (_MINUS_SIGNS, ("+",)),
)
_NINES = re.compile(r"-?9{3,}|-99")
_SERIAL_DATES = (3000, 55_000)  # days since 1900: the years 1908 to 2050
_NAMES_A_DATE = re.compile(r"date(?![a-z])|datum|birth(day)?(?![ _-]?w)|(?<![a-z])(dob|born)(?![a-z])")
_MIN_SENTINEL_GAP = 3  # from the other values, in their range


@dataclass(frozen=True)
class Column:
    """What a cell means depends on the whole column, and so does not change with the rows that are analysed."""

    name: str
    cells: dict[str, str]  # as written, by the subject's id
    delimiter: str

    def is_missing(self, row: Row) -> bool:
        return self.text(row) not in self._keys

    def text(self, row: Row) -> str:
        return self.cells[row["id"]]

    def key(self, row: Row) -> str:
        """The same for all spellings of one value, and empty if it is missing."""
        return self._keys.get(self.text(row), "")

    def key_of(self, typed: str) -> str:
        """For a value that the user gives."""
        return self._synonyms.get(fold(typed)) or self._number_key(typed) or fold(typed)

    def levels(self, rows: Sequence[Row]) -> list[str]:
        """The distinct values in these rows, in the order that a test takes them."""
        spellings = {self.key(row): self.text(row) for row in reversed(rows) if not self.is_missing(row)}
        return [spellings[key] for key in sorted(spellings, key=self._order)]

    def kind(self, rows: Sequence[Row]) -> str:
        """A few words among many numbers are mistakes, and not groups."""
        levels = self.levels(rows)
        if holds_dates(levels):
            return DATES
        numbers = len(levels) if self._holds_hours else sum(map(looks_numeric, levels))
        return NUMBERS if numbers == len(levels) or numbers > 2 else GROUPS

    def values(self, rows: Sequence[Row]) -> Floats:
        """Of rows that have one. Dates are in years since 1970."""
        texts = [self.text(row) for row in rows]
        if self.kind(rows) == DATES:
            dates = read_dates(self.name, texts + [text for text in self._keys if holds_dates([text])])
            return np.array([dates[text] for text in texts], "datetime64[D]").astype(float) / DAYS_PER_YEAR
        if self._holds_hours:
            return np.array(list(map(hours_of, texts)), float)
        for row in rows:
            if not looks_numeric(self.text(row)):
                raise InputError(
                    f"The column {self.name} holds numbers, but '{self.text(row)}' for {row['id']}: correct it."
                )
        return np.array(list(map(number_reader(self.name, texts, self.delimiter), texts)))

    def without_sentinels(self, rows: list[Row], warnings: list[str]) -> list[Row]:
        """Codes such as -999 stand for a missing value where they lie far from all the real ones."""
        values = self.values(rows)
        warnings += self._assumptions(rows, values)
        is_nines = np.array([bool(_NINES.fullmatch(f"{value:.15g}")) for value in values], bool)
        others = values[~is_nines]
        if len(np.unique(others)) < 2:
            return rows
        gap = np.maximum(others.min() - values, values - others.max())
        is_sentinel = is_nines & ((gap > _MIN_SENTINEL_GAP * np.ptp(others)) | ((values < 0) & (others.min() >= 0)))
        kept = [row for row, sentinel in zip(rows, is_sentinel, strict=True) if not sentinel]
        codes = " or ".join(f"{code:.15g}" for code in np.unique(values[is_sentinel]))
        leave_out(rows, kept, f"whose {self.name} is {codes}, taken as a code for a missing value", warnings)
        return kept

    def _assumptions(self, rows: Sequence[Row], values: Floats) -> list[str]:
        if self._holds_hours:
            return [f"The {self.name} was read as hours and minutes, so its effect is per hour."]
        if any(has_short_year(self.text(row)) for row in rows):
            span = f"{date_of(values.min())} to {date_of(values.max())}"
            return [f"The {self.name} has years of two digits, which were read as from {span}."]
        is_serial = len(values) and _SERIAL_DATES[0] < values.min() and values.max() < _SERIAL_DATES[1]
        if is_serial and _NAMES_A_DATE.search(re.sub("(?<=[a-z])(?=[A-Z])", " ", self.name).lower()):
            return [
                f"The {self.name} seems to hold a spreadsheet's serial dates, so its effect is per day, not per year."
            ]
        return []

    @cached_property
    def _holds_hours(self) -> bool:
        return bool(self._present) and all(hours_of(text) is not None for text in self._present)

    def merged_spellings(self, rows: Sequence[Row]) -> list[list[str]]:
        """The words in these rows that count as one group, though they differ by more than case."""
        words: dict[str, dict[str, str]] = {}
        for row in rows:
            if self.key(row) in self._synonyms:
                words.setdefault(self.key(row), {})[fold(self.text(row))] = self.text(row)
        return [sorted(each.values()) for each in words.values() if len(each) > 1]

    @cached_property
    def _present(self) -> list[str]:
        """The distinct texts that are not missing. Beside a plus sign, a dash is a minus."""
        texts = list(dict.fromkeys(self.cells.values()))
        if self.name == ID:
            return texts
        has_signs = any(_PLUS_SIGNS.fullmatch(fold(text)) for text in texts)
        return [text for text in texts if (has_signs if fold(text) in _MINUS_SIGNS else not is_missing(text))]

    @cached_property
    def _keys(self) -> dict[str, str]:
        return {text: self.key_of(text) for text in self._present}

    @cached_property
    def _synonyms(self) -> dict[str, str]:
        present = set(map(fold, self._present))
        for groups in _SYNONYMS:
            first_words = {word: words[0] for words in groups for word in words}
            if present <= set(first_words):
                return first_words
        return {}

    def _number_key(self, text: str) -> str:
        """1.0 is 1. But 1.10 is not 1.1, nor 007 7, as these may be names."""
        match = re.fullmatch(r"(-?\d+)[.,]00?", fold(text))
        return match[1] if match else ""

    def _order(self, key: str) -> tuple[int, float, str]:
        if re.fullmatch(r"-?\d+([.,]\d+)?", key):
            return 0, float(key.replace(",", ".")), key
        return 0 if key in _MINUS_SIGNS else 1, 0, key


class Columns:
    """`rows` are all of the cohort's."""

    def __init__(self, rows: Sequence[Row], delimiter: str) -> None:
        self.covariates = [
            Column(name, {row["id"]: row["covariates"][name] for row in rows}, delimiter)
            for name in rows[0]["covariates"]
        ]
        self.ids = Column(ID, {row["id"]: row["id"] for row in rows}, delimiter)

    def has(self, wanted: str) -> bool:
        return any(fold(column.name) == fold(wanted) for column in self.covariates)

    def find(self, wanted: str, *also: Column) -> Column:
        """A covariate, or one of the columns `also`."""
        for column in (*self.covariates, *also):
            if fold(column.name) == fold(wanted):
                return column
        known = ", ".join(column.name for column in self.covariates)
        raise InputError(
            f"The cohort's table has no column '{wanted}' to analyse: choose from its covariates "
            f"({known or 'it has none; add them, and run the cohort again'})."
        )


def leave_out(rows: Sequence[Row], kept: Sequence[Row], reason: str, warnings: list[str]) -> None:
    kept_ids = {row["id"] for row in kept}
    if omitted := [row["id"] for row in rows if row["id"] not in kept_ids]:
        warnings.append(f"Left out {len(omitted)} {reason}: {listed(omitted)}.")
