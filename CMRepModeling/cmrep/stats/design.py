"""From a cohort's covariates to a linear model."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.stats.cells import is_missing, looks_numeric, number_reader
from cmrep.words import fold, listed

Row = dict[str, Any]


@dataclass(frozen=True)
class Design:
    rows: list[Row]  # the subjects that take part
    observations: Floats  # (observations, subjects): the identity, or differences within pairs
    tested: Floats  # (observations,)
    nuisance: Floats  # (observations, k)
    tests_mean: bool  # so signs are flipped, instead of labels permuted
    contrast: str  # what a positive t means


class Columns:
    def __init__(self, rows: list[Row], delimiter: str) -> None:
        self._names, self._delimiter = {fold(name): name for name in rows[0]["covariates"]}, delimiter

    def find(self, wanted: str) -> str:
        if fold(wanted) not in self._names:
            known = ", ".join(self._names.values()) or "it has none; add them, and run the cohort again"
            raise InputError(
                f"The cohort's table has no column '{wanted}' to analyse: choose from its covariates ({known})."
            )
        return self._names[fold(wanted)]

    def coded(self, name: str, rows: list[Row], order: Sequence[str] = ()) -> tuple[Floats, list[str]]:
        """Numbers as they are, with no levels; or else an indicator for each level after the first."""
        texts = [row["covariates"][name] for row in rows]
        numeric = [looks_numeric(text) for text in texts]
        if all(numeric) and not order:
            return np.array([[*map(number_reader(name, texts, self._delimiter), texts)]]).T, []
        if not order and holds_numbers(levels_of(rows, name)):
            row = rows[numeric.index(False)]
            raise InputError(
                f"The column {name} holds numbers, but '{row['covariates'][name]}' for {row['id']}: correct it."
            )
        spellings = {fold(text): text for text in reversed(texts)}
        levels = [fold(level) for level in order] or sorted(spellings)
        indicators = np.array([[fold(text) == level for level in levels[1:]] for text in texts], float)
        return indicators.reshape(len(rows), -1), [spellings[level] for level in levels]


def levels_of(rows: list[Row], name: str) -> list[str]:
    """A column's distinct values, in the order that a test takes them."""
    texts = [row["covariates"][name] for row in rows]
    spellings = {fold(text): text for text in reversed(texts) if not is_missing(text)}
    return [spellings[level] for level in sorted(spellings)]


def holds_numbers(levels: Sequence[str]) -> bool:
    """A few words among many numbers are mistakes, and not groups."""
    numbers = sum(map(looks_numeric, levels))
    return numbers == len(levels) or numbers > 2


def make_design(
    rows: list[Row],
    delimiter: str,
    test: str,
    covariates: Sequence[str],
    groups: Sequence[str],
    paired: str | None,
    asymmetry: str | None,
    warnings: list[str],
) -> Design:
    columns = Columns(rows, delimiter)
    test, covariates = columns.find(test), [columns.find(name) for name in covariates]
    if paired and asymmetry:
        raise InputError("Asymmetry is a paired design already: give only one of the two.")
    pairing = columns.find(str(paired or asymmetry)) if paired or asymmetry else None
    within = columns.find("side") if asymmetry else test
    for name in dict.fromkeys([test, *covariates, *([pairing, within] if pairing else [])]):
        before, rows = rows, [row for row in rows if not is_missing(row["covariates"][name])]
        leave_out(before, rows, f"with no {name}", warnings)
    rows = _in_groups(rows, test, groups, warnings)
    if pairing is None:
        observations = averages = np.eye(len(rows))
    else:
        rows, observations = _pairs(rows, pairing, within, columns, groups if within == test else (), warnings)
        averages = np.abs(observations) / 2
    if not rows:
        raise InputError(f"No subject is left to analyse. {' '.join(warnings)}")

    tested, levels = columns.coded(test, rows, groups)
    if len(levels) > 2:
        raise InputError(
            f"The column {test} has {len(levels)} groups ({listed(levels)}): choose two with --groups A,B."
        )
    if not tested.size or np.ptp(tested) == 0:
        raise InputError(f"All subjects have the same {test}, so there is nothing to compare: test another column.")
    contrast = f"{levels[1]} minus {levels[0]}" if levels else f"the change per unit of {test}"
    tests_mean = pairing is not None and within == test
    if pairing and not tests_mean and np.abs(observations @ tested).max() > 0:
        raise InputError(f"The two sides of one {pairing} differ in {test}: correct the table.")
    nuisance = [] if tests_mean else [np.ones((len(observations), 1))]
    for name in covariates:
        coded = columns.coded(name, rows)[0]
        # Within pairs, what differs enters as its difference, and what does not as its centred value.
        differs = pairing is not None and np.abs(observations @ coded).max(initial=0) > 0
        nuisance.append(observations @ coded if differs else averages @ coded - (averages @ coded).mean(0))
    design = Design(
        rows,
        observations,
        ((observations if tests_mean else averages) @ tested)[:, 0],
        np.concatenate([np.empty((len(observations), 0)), *nuisance], axis=1),
        tests_mean,
        f"{contrast}, in right minus left" if pairing and not tests_mean else contrast,
    )
    _require_estimable(design, [test, *covariates])
    return design


def _in_groups(rows: list[Row], test: str, groups: Sequence[str], warnings: list[str]) -> list[Row]:
    if not groups:
        return rows
    present = {fold(row["covariates"][test]): row["covariates"][test] for row in rows}
    wanted = {fold(group) for group in groups}
    if len(groups) != 2 or len(wanted) != 2 or not wanted <= set(present):
        raise InputError(f"Give two groups of the column {test}, from {listed(sorted(present.values()))}.")
    kept = [row for row in rows if fold(row["covariates"][test]) in wanted]
    leave_out(rows, kept, "in other groups", warnings)
    return kept


def _pairs(
    rows: list[Row], pairing: str, within: str, columns: Columns, order: Sequence[str], warnings: list[str]
) -> tuple[list[Row], Floats]:
    """The subjects in complete pairs, and the matrix that takes each pair's second minus its first."""
    members = defaultdict(list)
    for row in rows:
        members[fold(row["covariates"][pairing])].append(row)
    for pair in members.values():
        if len(pair) > 2 or len({fold(row["covariates"][within]) for row in pair}) < len(pair):
            raise InputError(
                f"The rows {listed([row['id'] for row in pair])} share a {pairing}, but are not one pair that differs "
                f"in {within}: correct the table, or choose two with --groups."
            )
    kept = [row for pair in members.values() if len(pair) == 2 for row in pair]
    leave_out(rows, kept, "without a partner", warnings)
    differences = np.kron(np.eye(len(kept) // 2), [-1, 1])
    if not kept:
        return kept, differences
    return kept, differences * np.sign(differences @ columns.coded(within, kept, order)[0].sum(1))[:, None]


def _require_estimable(design: Design, names: list[str]) -> None:
    matrix = np.c_[design.nuisance, design.tested]
    if len(matrix) <= matrix.shape[1]:
        raise InputError(f"{len(matrix)} observations are too few for {matrix.shape[1]} terms: use fewer covariates.")
    if np.linalg.matrix_rank(matrix / np.maximum(np.abs(matrix).max(0), 1e-300), tol=1e-9) < matrix.shape[1]:
        raise InputError(
            f"Of the columns {', '.join(names)}, one is constant or follows from the others: leave it out."
        )


def leave_out(rows: list[Row], kept: list[Row], reason: str, warnings: list[str]) -> None:
    staying = {row["id"] for row in kept}
    if gone := [row["id"] for row in rows if row["id"] not in staying]:
        warnings.append(f"Left out {len(gone)} {reason}: {listed(gone)}.")
