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

Row = dict[str, Any]  # one subject of a cohort's report

_RANK_TOLERANCE = 1e-9  # of columns scaled to 1: well above rounding, and below any real difference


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
        self._names = {fold(name): name for name in rows[0]["covariates"]}
        self._delimiter = delimiter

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
            read_number = number_reader(name, texts, self._delimiter)
            return np.array([[read_number(text)] for text in texts]), []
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
    test = columns.find(test)
    covariates = [columns.find(name) for name in covariates]
    if paired and asymmetry:
        raise InputError("Asymmetry is a paired design already: give only one of the two.")
    pairing = columns.find(str(paired or asymmetry)) if paired or asymmetry else None
    within = columns.find("side") if asymmetry else test
    for name in dict.fromkeys([test, *covariates, *([pairing, within] if pairing else [])]):
        complete = [row for row in rows if not is_missing(row["covariates"][name])]
        leave_out(rows, complete, f"with no {name}", warnings)
        rows = complete
    rows = _in_groups(rows, test, groups, warnings)
    if pairing is None:
        observations = averages = np.eye(len(rows))
    else:
        rows, observations = _pair_differences(
            rows, pairing, within, columns, groups if within == test else (), warnings
        )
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
    regressor = observations @ tested if tests_mean else averages @ tested
    design = Design(
        rows=rows,
        observations=observations,
        tested=regressor[:, 0],
        nuisance=np.concatenate([np.empty((len(observations), 0)), *nuisance], axis=1),
        tests_mean=tests_mean,
        contrast=f"{contrast}, in right minus left" if pairing and not tests_mean else contrast,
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


def _pair_differences(
    rows: list[Row], pairing: str, within: str, columns: Columns, order: Sequence[str], warnings: list[str]
) -> tuple[list[Row], Floats]:
    """The subjects in complete pairs, and the matrix that takes each pair's second minus its first."""
    kept = [row for pair in paired_rows(rows, pairing, warnings, differing_in=within) for row in pair]
    differences = np.kron(np.eye(len(kept) // 2), [-1, 1])
    if not kept:
        return kept, differences
    codes = columns.coded(within, kept, order)[0].sum(1)
    return kept, differences * np.sign(differences @ codes)[:, None]


def paired_rows(rows: list[Row], pairing: str, warnings: list[str], differing_in: str | None = None) -> list[list[Row]]:
    """The pairs that share a value of the column `pairing`. Rows without a partner are named in `warnings`."""
    groups = defaultdict(list)
    for row in rows:
        if not is_missing(row["covariates"][pairing]):
            groups[fold(row["covariates"][pairing])].append(row)
    for group in groups.values():
        _require_at_most_a_pair(group, pairing, differing_in)
    pairs = [group for group in groups.values() if len(group) == 2]
    leave_out(rows, [row for pair in pairs for row in pair], "without a partner", warnings)
    return pairs


def _require_at_most_a_pair(group: list[Row], pairing: str, differing_in: str | None) -> None:
    ids = listed([row["id"] for row in group])
    if differing_in is None:
        if len(group) > 2:
            raise InputError(f"{ids} share a {pairing}: choose a column that names pairs.")
    elif len(group) > 2 or len({fold(row["covariates"][differing_in]) for row in group}) < len(group):
        raise InputError(
            f"The rows {ids} share a {pairing}, but are not one pair that differs "
            f"in {differing_in}: correct the table, or choose two with --groups."
        )


def _require_estimable(design: Design, names: list[str]) -> None:
    matrix = np.c_[design.nuisance, design.tested]
    if len(matrix) <= matrix.shape[1]:
        raise InputError(f"{len(matrix)} observations are too few for {matrix.shape[1]} terms: use fewer covariates.")
    scaled = matrix / np.maximum(np.abs(matrix).max(0), 1e-300)
    if np.linalg.matrix_rank(scaled, tol=_RANK_TOLERANCE) < matrix.shape[1]:
        raise InputError(
            f"Of the columns {', '.join(names)}, one is constant or follows from the others: leave it out."
        )


def leave_out(rows: list[Row], kept: list[Row], reason: str, warnings: list[str]) -> None:
    kept_ids = {row["id"] for row in kept}
    if omitted := [row["id"] for row in rows if row["id"] not in kept_ids]:
        warnings.append(f"Left out {len(omitted)} {reason}: {listed(omitted)}.")
