"""Whether something that happened to subjects, such as being left out, goes with the column that is tested."""

from collections.abc import Callable

import numpy as np

from cmrep.errors import InputError
from cmrep.stats.cells import is_missing, number_reader
from cmrep.stats.design import Row, holds_numbers, levels_of
from cmrep.words import fold

_ALPHA = 0.05  # of Fisher's exact test
# Small groups cannot reach that, so a plain difference counts too, if more than one subject makes it.
_MAX_SHARE_DIFFERENCE = 0.25
_MIN_AFFECTED = 2


def groups_of(rows: list[Row], column: str, delimiter: str, chosen: list[str]) -> dict[str, list[Row]]:
    """By the `chosen` values, or else by all that the column has. Numbers are parted at their median."""
    known = [row for row in rows if not is_missing(row["covariates"][column])]
    levels = chosen or levels_of(known, column)
    if len(levels) <= 2 or not holds_numbers(levels):
        return {level: [row for row in known if fold(row["covariates"][column]) == fold(level)] for level in levels}
    texts = [row["covariates"][column] for row in known]
    try:
        values = np.array(list(map(number_reader(column, texts, delimiter), texts)))
    except (InputError, ValueError):  # in a row that the analysis does not use
        return {}
    median = np.median(values)
    return {
        f"{column} up to {median:g}": [row for row, value in zip(known, values, strict=True) if value <= median],
        f"{column} above {median:g}": [row for row, value in zip(known, values, strict=True) if value > median],
    }


def uneven(groups: dict[str, list[Row]], happened: Callable[[Row], bool]) -> str:
    """The counts in words if they differ between two groups, and else nothing."""
    from scipy.stats import fisher_exact  # late, as it takes long to import

    counts = {name: (sum(map(happened, rows)), len(rows)) for name, rows in groups.items() if rows}
    if len(counts) != 2:
        return ""
    (first, first_size), (second, second_size) = counts.values()
    significant = fisher_exact([[first, first_size - first], [second, second_size - second]]).pvalue < _ALPHA
    differs = abs(first / first_size - second / second_size) >= _MAX_SHARE_DIFFERENCE
    if not significant and not (differs and max(first, second) >= _MIN_AFFECTED):
        return ""
    return " and ".join(f"{count} of {size} in '{name}'" for name, (count, size) in counts.items())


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
