"""What is doubtful in a design, in words that name the column and the remedy."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations, compress

import numpy as np

from cmrep.errors import InputError
from cmrep.stats.cells import date_of
from cmrep.stats.columns import DATES, GROUPS, NUMBERS, Column, Columns, Row
from cmrep.stats.dependence import is_named_for_people, names_a_setting, person_columns, rows_taken_apart
from cmrep.stats.plan import MAX_CONTRASTS, Plan
from cmrep.stats.terms import Factor
from cmrep.words import counted, fold, listed

_MAX_CODES = 10  # distinct whole numbers that may well name groups
_DOUBTFUL_CODES = re.compile(r"-[1-9]|-?(9{2,}|8{2,}|7{2,})[789]?")
_MIN_WORD = 5  # letters, for a difference in one of them to be a slip
_MAX_INFLATION = 10  # of a coefficient's variance by the other terms; the usual rule
_MIN_GROUP = 5  # independent units, for a variance of their own to mean much
_MIN_FLIPPED_UNITS = 6  # with fewer, the observed signs and their opposite are over 5 % of all
_ALPHA = 0.05  # of Fisher's exact test
# Small groups cannot reach that, so a plain difference counts too, if more than one subject makes it.
_MAX_SHARE_DIFFERENCE = 0.25
_MIN_AFFECTED = 2


@dataclass(frozen=True)
class Dependence:
    """That the design ignores. With a `column`, the test is not valid."""

    column: str | None
    finding: str
    warnings: list[str]


def ignored_dependence(plan: Plan, columns: Columns, files: Column, contents: Column) -> Dependence:
    person = plan.question.person
    units = plan.units_of_rows()
    suspects = person_columns(columns, plan.rows)
    if any(_is_paired_by_coding(each, plan) for each in suspects):
        return Dependence(None, "", [])
    warnings: list[str] = []
    for column in (*suspects, files):
        if not (ids := rows_taken_apart(column, plan.rows, units)):
            continue
        shared = "segmentation file" if column is files else f"value of the column {column.name}"
        finding = f"Rows such as {' and '.join(ids)} share a {shared}, but are counted as independent"
        is_certain = column is files or is_named_for_people(column)
        if person is None or (is_certain and person is not columns.ids):
            return Dependence(column.name, finding, warnings)
        warnings.append(f"{finding}, as --person {person.name} asks.")
    if not warnings and (ids := rows_taken_apart(contents, plan.rows, units)):
        warnings.append(f"The files of {' and '.join(ids)} are identical. If they are of one person, give --person.")
    has_both_sides = columns.has("side") and len(columns.find("side").levels(plan.rows)) > 1
    if has_both_sides and person is None and plan.question.pair is None:
        warnings.append(
            "Left and right rows are counted as independent. If some are of one person, add a column that names "
            "each person, and give it as --person."
        )
    return Dependence(None, "", warnings)


def _is_paired_by_coding(column: Column, plan: Plan) -> bool:
    """A term for each person makes a paired test of two rows each."""
    factor = plan.factors.get(column.name)
    if factor is None or factor.kind != GROUPS or column in plan.question.test:
        return False
    return bool(np.bincount(factor.values.astype(int)).max() <= 2)


def design_warnings(plan: Plan) -> list[str]:
    warnings = []
    for column in plan.question.columns:
        factor = plan.factors[column.name]
        if factor.kind == GROUPS:
            warnings += _spelling_warnings(column, factor, plan)
        elif factor.kind == NUMBERS:
            warnings += _number_warnings(factor)
    for name in plan.averaged:
        warnings.append(
            f"{name} advances with {plan.tested.name} in nearly everyone, so their effects within people cannot be "
            f"told apart. The test is adjusted only for each person's mean {name}, and includes what its advance does."
        )
    warnings += _stratum_warnings(plan) + _collinearity_warnings(plan) + _size_warnings(plan)
    if len(plan.tested.contrasts()) > MAX_CONTRASTS:
        warnings.append("There are too many contrasts to test each: choose the groups to compare with --groups.")
    return warnings


def _spelling_warnings(column: Column, factor: Factor, plan: Plan) -> list[str]:
    warnings = [
        f"In {column.name}, {' and '.join(words)} were taken as one group."
        for words in column.merged_spellings(plan.rows)
    ]
    if alike := [f"'{one}' and '{other}'" for one, other in combinations(factor.levels, 2) if _are_alike(one, other)]:
        warnings.append(
            f"In {column.name}, these look alike but count as different groups: {listed(alike, 10)}. "
            "If they are the same, spell them alike."
        )
    if codes := [level for level in factor.levels if re.fullmatch(r"-?9{2,}|unknown|missing", fold(level))]:
        warnings.append(f"In {column.name}, {codes[0]} counts as a group. If it means missing, empty those cells.")
    return warnings


def _are_alike(first: str, second: str) -> bool:
    """But for punctuation, an ending, or a slip in one letter. Levels with different numbers are not."""
    if re.findall(r"\d+", first) != re.findall(r"\d+", second):
        return False
    short, long = sorted((re.sub(r"[\s._/]|-(?=\w)", "", fold(text)) for text in (first, second)), key=len)
    if not short.isalnum() or not long.isalnum() or re.fullmatch("[ivx]+", long) or (short, long) == ("male", "female"):
        return short == long
    if long.startswith(short):
        return True
    # The last letter tells many real groups apart, as in "group A" and "group B".
    stems = [{word[:cut] + word[cut + 1 :] for cut in range(len(word) - 1)} | {word} for word in (short, long)]
    return len(short) >= _MIN_WORD and (bool(stems[0] & stems[1]) or sorted(short) == sorted(long))


def _number_warnings(factor: Factor) -> list[str]:
    warnings = []
    distinct = np.unique(factor.values)
    are_whole = bool((distinct == np.rint(distinct)).all())
    look_like_codes = len(distinct) <= _MAX_CODES and (
        np.abs(distinct).max() <= _MAX_CODES or 3 * len(distinct) <= len(factor.values)
    )
    if are_whole and len(distinct) > 2 and (look_like_codes or names_a_setting(factor.name)):
        warnings.append(
            f"{factor.name} holds the whole numbers {listed([f'{each:g}' for each in distinct], _MAX_CODES)}, and was "
            f"used as a slope. If they name groups, the test is not valid: give --categorical {factor.name}."
        )
    for code, others in ((distinct[0], distinct[1:]), (distinct[-1], distinct[:-1])):
        is_apart = np.abs(others - code).min() > np.ptp(others) or (code < 0 <= others.min() and others.max() > 1)
        if len(others) > 1 and is_apart and _DOUBTFUL_CODES.fullmatch(f"{code:g}"):
            warnings.append(
                f"{factor.name} is {code:g} for {counted(int((factor.values == code).sum()), 'subject')}, apart from "
                f"the others ({others.min():g} to {others.max():g}). If that means missing, empty those cells."
            )
    return warnings


def _stratum_warnings(plan: Plan) -> list[str]:
    if plan.question.person is None or plan.design.tests_mean:
        return []
    if plan.design.within_people:
        if plan.design.equal_variances and np.bincount(plan.design.persons).max() > 2:
            return ["With equal variances, p and q assume that all of a person's rows are equally correlated."]
        return []
    shares = {factor.name: factor.share_within(plan.units_of_rows()) for factor in plan.tested.factors}
    return [
        f"{name} changes within some people, but that is only {100 * share:.2g} % of its variance, so it was tested "
        "between people, at each one's mean. For the change within people, test the time since the first scan."
        for name, share in shares.items()
        if share > 1e-12
    ]


def _collinearity_warnings(plan: Plan) -> list[str]:
    regression = plan.design.regression()
    tested = regression.tested
    if not regression.flips_signs:
        tested = tested - tested.mean(0)
    left = np.linalg.qr(tested)[0]
    overlap = np.linalg.svd(regression.nuisance_basis.T @ left, compute_uv=False).max(initial=0) ** 2
    warnings = []
    if overlap >= 1 - 1 / _MAX_INFLATION:
        warnings.append(
            f"{plan.tested.name} is collinear with the other terms ({', '.join(term.name for term in plan.nuisance)}), "
            f"which explain {overlap:.1%} of it. Its effect can hardly be told from theirs."
        )
    covariates = [term for term in plan.nuisance if len(term.factors) == 1 and term.matrix().size]
    for first, second in combinations(covariates, 2):
        bases = [np.linalg.qr(term.matrix())[0] for term in (first, second)]
        if np.linalg.norm(bases[0].T @ bases[1], 2) ** 2 >= 1 - 1 / _MAX_INFLATION:
            warnings.append(f"The covariates {first.name} and {second.name} are collinear, so one may be enough.")
    return warnings


def _size_warnings(plan: Plan) -> list[str]:
    regression = plan.design.regression()
    units = len(regression.unit_starts)
    if regression.flips_signs and units < _MIN_FLIPPED_UNITS:
        return [f"The test rests on {units} people or pairs, with whom no corrected p can be below 0.05."]
    smallest = np.unique(regression.variance_groups[regression.unit_starts], return_counts=True)[1].min()
    if smallest < _MIN_GROUP and not plan.design.equal_variances:
        return [f"A group has only {counted(int(smallest), 'person', 'people')}, so its variance is poorly known."]
    return []


def groups_of(rows: list[Row], column: Column, chosen: Sequence[str] = ()) -> dict[str, list[Row]]:
    """By the `chosen` values, or else by all that the column has. Numbers and dates are parted at their median."""
    known = [row for row in rows if not column.is_missing(row)]
    levels = chosen or column.levels(known)
    if chosen or len(levels) <= 2 or column.kind(known) == GROUPS:
        return {level: [row for row in known if column.key(row) == column.key_of(level)] for level in levels}
    try:
        values = column.values(known)
    except InputError:  # in a row that the analysis does not use
        return {}
    median = np.median(values)
    middle = date_of(median) if column.kind(known) == DATES else f"{median:g}"
    return {
        f"{column.name} up to {middle}": list(compress(known, values <= median)),
        f"{column.name} above {middle}": list(compress(known, values > median)),
    }


def uneven(groups: dict[str, list[Row]], happened: Callable[[Row], bool]) -> str:
    """The counts in words if they differ between some two groups, and else nothing."""
    counts = {name: (sum(map(happened, rows)), len(rows)) for name, rows in groups.items() if rows}
    pairs = list(combinations(counts.values(), 2))
    if not any(_differ(*first, *second, _ALPHA / len(pairs)) for first, second in pairs):
        return ""
    return " and ".join(f"{count} of {size} in '{name}'" for name, (count, size) in counts.items())


def _differ(first: int, first_size: int, second: int, second_size: int, alpha: float) -> bool:
    if not first and not second:
        return False
    if abs(first / first_size - second / second_size) >= _MAX_SHARE_DIFFERENCE and max(first, second) >= _MIN_AFFECTED:
        return True
    from scipy.stats import fisher_exact  # late, as it takes long to import

    return bool(fisher_exact([[first, first_size - first], [second, second_size - second]]).pvalue < alpha)


def balance_warnings(groups: dict[str, list[Row]], used: list[Row]) -> list[str]:
    """`groups` hold the whole cohort's rows, and `used` those that are analysed."""
    used_ids = {row["id"] for row in used}
    warnings = []
    if counts := uneven(groups, lambda row: row["id"] not in used_ids):
        warnings.append(f"Subjects were left out unevenly: {counts}. Those that remain may not be typical.")
    analysed = {name: [row for row in rows if row["id"] in used_ids] for name, rows in groups.items()}
    if counts := uneven(analysed, lambda row: bool(row.get("cleanup"))):
        warnings.append(f"Masks were cleaned up unevenly: {counts}. A difference may come from the segmentations.")
    return warnings
