"""A row for each subject of a cohort, their table, and what the cohort's report says of them."""

from collections import defaultdict

from cmrep.errors import InputError
from cmrep.io.tables.tables import csv_bytes
from cmrep.medial.heart_segments import SEGMENT_NAMES
from cmrep.quality.missing import MISSING_SHARE, PARTIAL
from cmrep.quality.regions import TEMPLATE_REGIONS
from cmrep.quality.report import FIGURE_NAMES, Problem, Report, of_several
from cmrep.stats.columns import Columns, Row
from cmrep.study.study import CORRECTED, FAILED, GOOD, INVALID, POOR, regions_in
from cmrep.words import counted, fold, listed

_IN_A_ROW = (
    *FIGURE_NAMES,
    "mirrored",
    "pose_doubtful",
    "segments",
    "segment_maxima",
    "regions",
    TEMPLATE_REGIONS,
    MISSING_SHARE,
    PARTIAL,
    CORRECTED,
)


def worst_first(rows: list[Row]) -> list[Row]:
    order = (FAILED, INVALID, POOR, GOOD)
    return sorted(
        rows,
        key=lambda row: (
            order.index(row["status"]),
            row.get("dice", -row.get("normalised_distance", 0)),
            not row["flags"],
        ),
    )


def summary_csv(rows: list[Row]) -> bytes:
    covariates = list(rows[0]["covariates"])
    figures = [key for key in FIGURE_NAMES if any(key in row for row in rows)]
    columns = ["id", "status", "valid", *figures, "mirrored", "flags", "message"]
    # Last, and only when needed, so that the other columns keep their places.
    trailing = [key for key in ("warnings", "cleanup", "excluded") if any(row.get(key) for row in rows)]
    regional = _regional_columns(rows)
    agreement = [key for key in ("distance_from_mean_mm", MISSING_SHARE) if any(key in row for row in rows)]
    segments = {
        f"{figure} ({name})": (key, name)
        for key, figure in (("segments", "mean_thickness_mm"), ("segment_maxima", "max_thickness_mm"))
        for name in SEGMENT_NAMES
        if any(name in row.get(key, ()) for row in rows)
    }
    corrected = [CORRECTED] if any(row.get(CORRECTED) for row in rows) else []
    own_titles = {fold(title) for title in (*columns, *trailing, *regional, *agreement, *segments, *corrected)}
    titles = [f"{name} (input)" if fold(name) in own_titles else name for name in covariates]
    cells = [
        [
            *("; ".join(row[key]) if key == "flags" else row.get(key) for key in columns),
            *row["covariates"].values(),
            *(row[key] if key == "excluded" else " ".join(row.get(key, ())) for key in trailing),
            *(regions_in(row).get(name, {}).get(key) for name, key in regional.values()),
            *(row.get(key) for key in agreement),
            *(row.get(key, {}).get(name) for key, name in segments.values()),
            *(row.get(key, {}).get("from") for key in corrected),
        ]
        for row in rows
    ]
    return csv_bytes([*columns, *titles, *trailing, *regional, *agreement, *segments, *corrected], cells)


def _regional_columns(rows: list[Row]) -> dict[str, tuple[str, str]]:
    """The region and the figure, by the column's title."""
    return {f"{key} ({name})": (name, key) for row in rows for name, own in regions_in(row).items() for key in own}


def status_in_words(row: Row) -> str:
    return row["status"] + (", corrected" if row.get(CORRECTED) else "")


def remarks_on(row: Row) -> list[str]:
    """All that a reviewer should know of a subject. A cohort of an earlier version has no warnings or clean-up."""
    remarks = [status_in_words(row), *row["flags"], row["message"], *row.get("warnings", ()), *row.get("cleanup", ())]
    return [remark for remark in remarks if remark]


def subject_remarks(rows: list[Row], key: str) -> list[str]:
    """Each of the subjects' "warnings" or "cleanup" once, after the ids of all that have it."""
    ids_by_remark = defaultdict(list)
    for row in rows:
        for remark in row.get(key, ()):
            ids_by_remark[remark].append(row["id"])
    return [f"{', '.join(ids)}: {remark}" for remark, ids in ids_by_remark.items()]


def summary_row(fitted: Report, sampled: Report | None = None) -> Row:
    """From the reports of a subject's fit and of its sampled image."""
    both = fitted + (sampled or Report())
    return {
        "status": status_of(fitted),
        "valid": fitted.valid,
        **{key: fitted.values[key] for key in _IN_A_ROW if key in fitted.values},
        "sampled": sampled is not None and sampled.good,
        "message": "" if both.good else both.verdict,
        "warnings": both.all_warnings,
        "cleanup": list(fitted.cleanup),
    }


def failed_row(error: BaseException) -> Row:
    return {"status": FAILED, "valid": False, "sampled": False, "message": cause_of(error)}


def cause_of(error: BaseException) -> str:
    """Of a worker's failure."""
    if type(error).__name__ in ("BrokenProcessPool", "KilledWorker"):
        return "Its worker process died, perhaps for lack of memory."
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def status_of(fitted: Report) -> str:
    if not fitted.valid:
        return INVALID
    return GOOD if fitted.good else POOR


def cohort_report(rows: list[Row], delimiter: str) -> Report:
    groups = {
        "failed": [row for row in rows if row["status"] == FAILED],
        "not valid": [row for row in rows if row["status"] == INVALID],
        "poor": [row for row in rows if row["status"] == POOR and not row.get(PARTIAL)],
        "poor only in places, which tests leave out": [row for row in rows if row.get(PARTIAL)],
        "fitted, but not sampled": [row for row in rows if row["status"] == GOOD and row["message"]],
    }
    problems = [
        Problem(
            f"{len(group)} {what}: {listed([row['id'] for row in group])}.", detail=f"The first: {group[0]['message']}"
        )
        for what, group in groups.items()
        if group
    ]
    not_good = [row["id"] for group in groups.values() for row in group]
    good = sum(row["status"] == GOOD for row in rows)
    warnings = []
    if flagged := [row["id"] for row in rows if row["flags"]]:
        warnings.append(f"Flagged for a look: {listed(flagged)}.")
    if corrected := [row["id"] for row in rows if row.get(CORRECTED)]:
        warnings.append(f"Corrected by you, and kept in every run: {listed(corrected)}.")
    warnings += subject_remarks(rows, "warnings")
    for column in Columns(rows, delimiter).covariates:
        if lacking := [row["id"] for row in rows if column.is_missing(row)]:
            warnings.append(f"No {column.name} is given for {listed(lacking)}.")
    tally = of_several(f"{good} of {counted(len(rows), 'subject')} fitted well.", not_good, problems)
    values = {"delimiter": delimiter, "subjects": rows}
    return tally + Report(warnings=warnings, cleanup=subject_remarks(rows, "cleanup"), values=values)
