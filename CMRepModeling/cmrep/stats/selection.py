"""Choosing a cohort's rows by conditions such as "side=left" or "age>=60"."""

import operator
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from cmrep.errors import InputError
from cmrep.stats.cells import holds_dates, looks_numeric
from cmrep.stats.columns import DATES, GROUPS, Column, Columns, Row
from cmrep.words import counted, listed, split_list

_RELATION = re.compile("!=|<=|>=|==|[=<>]")
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def select_rows(rows: list[Row], conditions: Sequence[str], delimiter: str) -> tuple[list[Row], list[str]]:
    """The rows that meet every condition, and notes on that. Several values for one column are alternatives."""
    notes: list[str] = []
    if not conditions:
        return rows, notes
    columns = Columns(rows, delimiter)
    alternatives: dict[str, set[str]] = defaultdict(set)
    required = []
    for condition in conditions:
        column, relation, value = _parse(condition, columns)
        known = [row for row in rows if not column.is_missing(row)]
        if relation in _ORDERINGS:
            required.append(_in_range(column, known, relation, value, notes))
        elif relation == "!=":
            required.append({row["id"] for row in known} - _equal_to(column, known, value))
        else:
            alternatives[column.name] |= _equal_to(column, known, value)
    chosen = set.intersection(*required, *alternatives.values())
    if not chosen:
        raise InputError(f"No row has {' and '.join(conditions)}: change the conditions.")
    notes.append(f"Took {len(chosen)} of {counted(len(rows), 'row')}, with {'; '.join(conditions)}.")
    return [row for row in rows if row["id"] in chosen], notes


def column_of_condition(condition: str, columns: Columns) -> Column:
    return _parse(condition, columns)[0]


def _parse(condition: str, columns: Columns) -> tuple[Column, str, str]:
    """A column's name may itself hold a sign, as in "age>65"."""
    signs = list(_RELATION.finditer(str(condition)))
    if not signs:
        raise InputError(f"The condition '{condition}' is not understood: write it as side=left or age>=60.")
    sign = next((each for each in reversed(signs) if columns.has(condition[: each.start()])), signs[0])
    return columns.find(condition[: sign.start()], columns.ids), sign[0], condition[sign.end() :].strip()


def _equal_to(column: Column, rows: list[Row], value: str) -> set[str]:
    """The ids of the rows with that value, or with any of a list."""
    present = {column.key(row) for row in rows}
    wanted = [value] if column.key_of(value) in present else split_list(value)
    for each in wanted or [value]:
        if column.key_of(each) not in present:
            raise InputError(f"No row has the {column.name} '{each}': choose from {listed(column.levels(rows))}.")
    keys = set(map(column.key_of, wanted))
    return {row["id"] for row in rows if column.key(row) in keys}


def _in_range(column: Column, rows: list[Row], relation: str, limit: str, notes: list[str]) -> set[str]:
    kind = column.kind(rows)
    if kind == GROUPS:
        raise InputError(f"The column {column.name} holds groups, which have no order: use = or != with it.")
    if not (holds_dates([limit]) if kind == DATES else looks_numeric(limit)):
        raise InputError(f"The column {column.name} holds {kind}, and cannot be compared with '{limit}'.")
    rows = column.without_sentinels(rows, notes)
    # A date is read in the column's own order of day and month. A number has its own decimal mark.
    context = column.cells if kind == DATES else {}
    bound = replace(column, cells={**context, "": limit}, delimiter=",").values([{"id": ""}])[0]
    return {row["id"] for row, met in zip(rows, _ORDERINGS[relation](column.values(rows), bound), strict=True) if met}
