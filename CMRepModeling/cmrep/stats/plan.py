"""From a question and a cohort's rows to the linear model that answers it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cmrep.arrays import Floats, Ints, Sparse
from cmrep.errors import InputError
from cmrep.stats.columns import GROUPS, Column, Row, leave_out
from cmrep.stats.design import RANK_TOLERANCE, Design
from cmrep.stats.pairs import paired_rows
from cmrep.stats.sandwich import Sandwich
from cmrep.stats.terms import Factor, Term, person_means, with_lower_orders
from cmrep.words import counted, listed

MIN_SHARE_WITHIN = 0.1  # of a column's variance, to be tested within people. Age at a few yearly scans has less.
MAX_CONTRASTS = 28  # those of eight groups
_MAX_TESTED_COLUMNS = 7  # under unequal variances, whose work grows with the cube


@dataclass(frozen=True)
class Question:
    test: tuple[Column, ...]  # several for an interaction
    covariates: Sequence[tuple[Column, ...]] = ()
    categorical: Sequence[Column] = ()
    groups: Sequence[str] = ()  # of the first tested column that has them; the reference first
    person: Column | None = None
    pair: Column | None = None
    paired_in: Column | None = None  # the column in which a pair's two rows differ
    equal_variances: bool = False

    @property
    def columns(self) -> list[Column]:
        """Those that are coded, once each."""
        return list({column.name: column for term in (self.test, *self.covariates) for column in term}.values())

    @property
    def tests_pairs(self) -> bool:
        """The tested column is that in which the pairs differ."""
        return self.paired_in in self.test

    def grouped_column(self, rows: list[Row]) -> Column | None:
        """The column that `groups` are of."""
        if not self.groups:
            return None
        for column in self.test:
            keys = {column.key_of(group) for group in self.groups}
            if len(keys) == len(self.groups) > 1 and keys <= {column.key(row) for row in rows}:
                return column
        column = next((each for each in self.test if self.names_groups(each, rows)), self.test[0])
        raise InputError(f"Give two or more groups of the column {column.name}, from {listed(column.levels(rows))}.")

    def names_groups(self, column: Column, rows: list[Row]) -> bool:
        return column in self.categorical or column.kind(rows) == GROUPS

    def answering_rows(self, rows: list[Row], warnings: list[str]) -> list[Row]:
        """Those that have all that is needed. Pairs follow each other. The others are named in `warnings`."""
        structure = [column for column in (self.person, self.pair, self.paired_in) if column is not None]
        for column in (*self.columns, *structure):
            complete = [row for row in rows if not column.is_missing(row)]
            leave_out(rows, complete, f"with no {column.name}", warnings)
            rows = complete
        if grouped := self.grouped_column(rows) if rows else None:
            keys = {grouped.key_of(group) for group in self.groups}
            kept = [row for row in rows if grouped.key(row) in keys]
            leave_out(rows, kept, "in other groups", warnings)
            rows = kept
        for column in self.columns:
            if rows and column is not grouped and not self.names_groups(column, rows):
                rows = column.without_sentinels(rows, warnings)
        if self.pair is not None:
            rows = [row for pair in paired_rows(rows, self.pair, warnings, self.paired_in) for row in pair]
        if not rows:
            raise InputError(f"No subject is left to analyse. {' '.join(warnings)}")
        return rows


@dataclass(frozen=True)
class Plan:
    question: Question
    rows: list[Row]  # the subjects that take part
    factors: dict[str, Factor]
    tested: Term
    nuisance: list[Term]
    averaged: list[str]  # the covariates that enter as each person's mean
    design: Design
    warnings: list[str]

    @property
    def contrast(self) -> str:
        """What is tested, in words: for t, what a positive one means."""
        first, *others = self.tested.factors
        if self.design.tested.shape[1] == 1:
            words = self.tested.contrasts()[0][0]
        elif others:
            words = f"any interaction of {' and '.join(factor.name for factor in self.tested.factors)}"
        else:
            words = f"any difference between {listed(first.levels[:-1])} and {first.levels[-1]}"
        return self._in_context(words)

    def contrasts(self) -> dict[str, Design]:
        """The comparisons that make up a test of several degrees of freedom."""
        contrasts = self.tested.contrasts()
        if not 1 < len(contrasts) <= MAX_CONTRASTS:
            return {}
        return {self._in_context(words): self.design.contrast(weights) for words, weights in contrasts}

    def units_of_rows(self) -> Ints:
        """(rows,): rows with different numbers are taken to be independent."""
        return np.repeat(self.design.persons, len(self.rows) // len(self.design.persons))

    def _in_context(self, words: str) -> str:
        if self.question.pair is not None and not self.question.tests_pairs:
            words += ", in right minus left"
        if self.design.within_people:
            return f"{words}, within people"
        return f"{words}, between people" if self.question.person is not None and not self.design.tests_mean else words


def make_plan(question: Question, rows: list[Row]) -> Plan:
    warnings: list[str] = []
    rows = question.answering_rows(rows, warnings)
    factors = _factors(question, rows)
    names = [tuple(column.name for column in term) for term in (question.test, *question.covariates)]
    _require_distinct(names)
    tested = Term(tuple(factors[name] for name in names[0]))
    pairs = np.arange(len(rows)) // (1 if question.pair is None else 2)
    persons = pairs if question.person is None else _persons(question.person, rows, pairs)
    within_people = question.person is not None and not question.tests_pairs and _is_within(tested, persons)

    averaged = []
    repeated = pairs if question.tests_pairs else persons
    if (within_people or question.tests_pairs) and len(tested.factors) == 1:
        averaged = [name for name in factors if name not in names[0] and _keeps_pace(factors[name], tested, repeated)]
    coded = factors | {name: factors[name].averaged(repeated) for name in averaged}
    parts = [part for part in with_lower_orders(names) if set(part) != set(names[0])]
    nuisance = [Term(tuple(coded[name] for name in part)) for part in parts]

    design = _design(question, rows, tested, nuisance, pairs)
    first_rows = np.flatnonzero(np.diff(pairs, prepend=-1))
    between = [each for each in tested.factors if not within_people or each.share_within(persons) < MIN_SHARE_WITHIN]
    cells = Term(tuple(between)).cells() if between and not question.tests_pairs else np.zeros(len(rows), int)
    design = replace(
        design, persons=persons[first_rows], variance_groups=cells[first_rows], within_people=within_people
    )
    _require_estimable(design, tested, nuisance, question)
    return Plan(
        question, rows, factors, tested, nuisance, averaged, _with_variances(design, tested, warnings), warnings
    )


def _factors(question: Question, rows: list[Row]) -> dict[str, Factor]:
    grouped = question.grouped_column(rows)
    factors = {}
    for column in question.columns:
        if column is grouped or question.names_groups(column, rows):
            factor = Factor.of_groups(column, rows, question.groups if column is grouped else ())
        else:
            factor = Factor.of_numbers(column, rows)
        if factor.is_constant and column in question.test:
            raise InputError(
                f"All subjects have the same {column.name}, so there is nothing to compare: test another column."
            )
        if factor.is_constant and factor.kind != GROUPS:
            raise InputError(f"The covariate {column.name} is constant in these subjects: leave it out.")
        factors[column.name] = factor
    return factors


def _require_distinct(terms: list[tuple[str, ...]]) -> None:
    for names in terms:
        if len(set(names)) < len(names):
            raise InputError(f"{':'.join(names)} names a column twice: an interaction is of different columns.")
    if set(terms[0]) in map(set, terms[1:]):
        raise InputError(f"{':'.join(terms[0])} is tested, so it cannot be a covariate too: leave it out of those.")


def _persons(column: Column, rows: list[Row], pairs: Ints) -> Ints:
    """(rows,) from 0, in the order in which they first appear."""
    numbers: dict[str, int] = {}
    persons = np.array([numbers.setdefault(column.key(row), len(numbers)) for row in rows])
    if len(set(zip(pairs, persons, strict=True))) > pairs.max() + 1:
        raise InputError(f"The two rows of a pair differ in {column.name}: name a person that both belong to.")
    return persons


def _is_within(tested: Term, persons: Ints) -> bool:
    return any(factor.share_within(persons) >= MIN_SHARE_WITHIN for factor in tested.factors)


def _keeps_pace(covariate: Factor, tested: Term, persons: Ints) -> bool:
    """Whether it advances with the tested column in most people and goes back in none, as age does with visits.

    To adjust for that would ask for the change over no time at all, which nobody shows.
    """
    if covariate.divides_into_groups:
        return False
    matrix = tested.matrix()
    deviations = matrix - person_means(matrix, persons)
    expected = deviations @ np.linalg.lstsq(deviations, covariate.matrix[:, 0], rcond=None)[0]
    order = np.lexsort((covariate.values, expected, persons))
    tolerance = RANK_TOLERANCE * np.ptp(covariate.values)
    advances = (np.diff(persons[order]) == 0) & (np.diff(expected[order]) > tolerance)
    steps = np.diff(covariate.values[order])[advances]
    return bool(len(steps) and steps.min() >= 0 and (steps > 0).mean() > 0.5)


def _design(question: Question, rows: list[Row], tested: Term, nuisance: list[Term], pairs: Ints) -> Design:
    """With each subject or pair as a unit of its own."""
    count = pairs.max() + 1
    pairing = sparse.identity(count, format="csr") if question.pair is None else _differences(question, rows, tested)
    averages = abs(pairing) * (count / len(rows))
    columns = [np.empty((count, 0)) if question.tests_pairs else np.ones((count, 1))]
    for term in nuisance:
        matrix = _of_unit_size(term.matrix())
        # Within pairs, what differs enters as its difference, and what does not as its centred value.
        differs = question.pair is not None and np.abs(pairing @ matrix).max(initial=0) > RANK_TOLERANCE
        columns.append(pairing @ matrix if differs else averages @ (matrix - matrix.mean(0)))
    return Design(
        pairing=pairing,
        tested=(pairing if question.tests_pairs else averages) @ tested.matrix(),
        nuisance=np.concatenate(columns, axis=1),
        persons=np.arange(count),
        variance_groups=np.zeros(count, int),
        tests_mean=question.tests_pairs,
        equal_variances=question.equal_variances,
    )


def _of_unit_size(matrix: Floats) -> Floats:
    """Of centred columns."""
    sizes = np.abs(matrix).max(0, initial=0)
    return matrix / np.where(sizes > 0, sizes, 1)


def _differences(question: Question, rows: list[Row], tested: Term) -> Sparse:
    """(pairs, rows): each pair's later minus its earlier level."""
    assert question.pair is not None and question.paired_in is not None
    if question.tests_pairs and (len(tested.factors) > 1 or len(tested.factors[0].levels) > 2):
        raise InputError(f"Pairs cannot test {tested.name}: give --person {question.pair.name} instead.")
    differences = sparse.kron(sparse.identity(len(rows) // 2), [[-1.0, 1.0]], format="csr")
    if not question.tests_pairs and np.abs(differences @ tested.matrix()).max() > 0:
        raise InputError(f"The two sides of one {question.pair.name} differ in {tested.name}: correct the table.")
    order = tested.factors[0] if question.tests_pairs else Factor.of_groups(question.paired_in, rows)
    return sparse.csr_matrix(sparse.diags(np.sign(differences @ order.values)) @ differences)


def _require_estimable(design: Design, tested: Term, nuisance: list[Term], question: Question) -> None:
    regression = design.regression()
    terms = regression.tested_count + regression.nuisance_basis.shape[1]
    if len(regression.tested) <= terms or len(regression.unit_starts) <= regression.tested_count:
        count = len(regression.unit_starts)
        units = counted(count, "observation") if question.person is None else counted(count, "person", "people")
        raise InputError(f"{units} cannot support {counted(terms, 'term')}: use fewer covariates or groups.")
    if not regression.is_estimable():
        names = ", ".join(term.name for term in nuisance)
        place = "Within people, " if design.within_people or design.tests_mean else ""
        raise InputError(
            f"{place}{tested.name} is constant or follows from the others ({names}), or lacks a combination of groups, "
            "so its effect cannot be told apart: leave one of them out."
        )


def _with_variances(design: Design, tested: Term, warnings: list[str]) -> Design:
    if design.equal_variances:
        return design
    if not Sandwich(design.regression()).is_estimable:
        warnings.append(
            f"The test of {tested.name} rests on a single subject somewhere, such as a group of one, whose variance "
            "cannot be estimated. Variances were taken to be equal."
        )
        return replace(design, equal_variances=True)
    if design.tested.shape[1] > _MAX_TESTED_COLUMNS:
        raise InputError(
            f"{tested.name} has {design.tested.shape[1] + 1} groups, and at most {_MAX_TESTED_COLUMNS + 1} can have "
            "variances of their own: choose some with --groups, or give --variance equal."
        )
    return design
