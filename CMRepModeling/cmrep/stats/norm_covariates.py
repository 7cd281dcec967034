"""The covariates of a reference: coded from its subjects' table, and from what is given of a patient."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.stats.cells import is_missing, looks_numeric, number_reader
from cmrep.stats.columns import DATES, GROUPS, Column, Row
from cmrep.stats.terms import Factor
from cmrep.words import fold, listed, split_list

PatientValues: TypeAlias = str | Mapping[str, Any] | None  # "age=71,sex=F", or a dictionary

_NEXT_PAIR = re.compile(r"[,;](?=[^,;=]*=)")  # so a decimal comma stays with its number
_RANGE_STEPS = 10  # at least; the range's ends are rounded outwards, or they would be two subjects' values


@dataclass(frozen=True)
class Covariate:
    name: str
    levels: list[str]  # of groups; empty for a number
    centre: list[float]  # the mean of the number, or of each indicator after the first level's
    range: list[float]  # of a number

    @classmethod
    def of(cls, column: Column, rows: list[Row], categorical: bool) -> tuple["Covariate", Floats]:
        """With its (rows, columns) part of the design."""
        if column.kind(rows) == DATES:
            raise InputError(f"The column {column.name} holds dates: use the age at the scan instead.")
        if categorical or column.kind(rows) == GROUPS:
            factor = Factor.of_groups(column, rows)
            shares = np.bincount(factor.values.astype(int))[1:] / len(rows)
            return cls(column.name, factor.levels, shares.tolist(), []), factor.matrix
        factor = Factor.of_numbers(column, rows)
        step = 10 ** np.floor(np.log10((np.ptp(factor.values) or 1) / _RANGE_STEPS))
        ends = np.floor(factor.values.min() / step), np.ceil(factor.values.max() / step)
        ends_in_units = [float(f"{end * step:.12g}") for end in ends]
        return cls(column.name, [], [float(factor.values.mean())], ends_in_units), factor.matrix

    def choices(self) -> str:
        return listed(self.levels) if self.levels else "{:.12g} to {:.12g}".format(*self.range)

    def coded(self, text: str, warnings: list[str]) -> Floats:
        if self.levels:
            column = Column(self.name, {level: level for level in self.levels}, ",")
            keys = [column.key_of(level) for level in self.levels]
            if column.key_of(text) not in keys:
                raise InputError(f"The reference has nobody whose {self.name} is '{text}': it has {self.choices()}.")
            return np.eye(len(keys))[keys.index(column.key_of(text)), 1:] - self.centre
        # As for a table with tabs, a number whose comma could be either kind of mark is refused.
        value = number_reader(self.name, [text], "\t")(text) if looks_numeric(text) else np.nan
        if not np.isfinite(value):
            raise InputError(f"The {self.name} is '{text}': give a number, such as one from {self.choices()}.")
        if not self.range[0] <= value <= self.range[1]:
            warnings.append(
                f"The patient's {self.name}, {value:.12g}, lies outside the reference's {self.choices()}. What is "
                "expected is extrapolated, so z and the centiles may be wrong: check the value and its unit."
            )
        return np.array([value]) - self.centre


def patient_values(given: PatientValues) -> dict[str, str]:
    """By name, as written."""
    if isinstance(given, Mapping):
        return {str(name): ",".join(split_list([value])) for name, value in given.items() if value is not None}
    values: dict[str, str] = {}
    for pair in filter(str.strip, _NEXT_PAIR.split((given or "").strip(",; "))):
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not equals or "=" in value:
            raise InputError(f"'{pair}' is not understood: write the patient's values as age=71,sex=F.")
        if fold(name) in map(fold, values):
            raise InputError(f"The patient's {name} is given twice: give it once.")
        values[name] = value
    return values


def patient_row(covariates: Sequence[Covariate], values: Mapping[str, str]) -> tuple[Floats, list[str]]:
    """(columns,) as a row of the reference's design; and warnings."""
    warnings = []
    given = {fold(name): value for name, value in values.items() if not is_missing(value) or value == "-"}
    if missing := [each for each in covariates if fold(each.name) not in given]:
        needed = " and ".join(f"{each.name} ({each.choices()})" for each in missing)
        example = ",".join(f"{each.name}=..." for each in covariates)
        raise InputError(f"The reference needs the patient's {needed}: give --set {example}")
    if unused := [name for name in values if fold(name) not in (fold(each.name) for each in covariates)]:
        warnings.append(f"The reference does not allow for {listed(unused)}, so that was not used.")
    return np.concatenate([[1.0], *(each.coded(given[fold(each.name)], warnings) for each in covariates)]), warnings
