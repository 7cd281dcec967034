"""The `cohort` job."""

import json
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from cmrep.choices import (
    AUTO,
    COHORT_METHODS,
    DEGREE,
    DICE_FLOOR,
    IMAGE_TERMS,
    INTERPOLATIONS,
    METHODS,
    require_choice,
)
from cmrep.fitting.settings import FitSettings
from cmrep.io.exclusions import read_exclusions, with_exclusions
from cmrep.io.files import PathLike, describe_input, require_replaceable, user_path, write_together
from cmrep.io.labels import Label, parse_label
from cmrep.io.results import REPORT, UNFINISHED, Result, check_destination, stamped
from cmrep.io.study import THUMBNAIL
from cmrep.io.subjects import read_subjects
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.reporting import page
from cmrep.reporting.cohort_report import flag_outliers, gallery, summary_csv, verdict_of
from cmrep.workflows.cohorts.curve_method import CurveMethod
from cmrep.workflows.cohorts.executors import Runner
from cmrep.workflows.cohorts.methods import CmRepMethod, Context, Method, SpharmMethod
from cmrep.workflows.cohorts.subject_job import Task, failed_row, finished_row, run_subject
from cmrep.workflows.spharm import SpharmSettings


def cohort(
    subjects: PathLike,
    output: PathLike,
    *,
    template: PathLike = AUTO,
    label: Label = None,
    segment: str | None = None,
    space: str | None = None,
    method: str = METHODS[0],
    preset: str = "standard",
    image_term: str = IMAGE_TERMS[0],
    degree: int = DEGREE,
    groupwise: bool = True,
    min_dice: float = DICE_FLOOR,
    interpolation: str = INTERPOLATIONS[0],
    encoding: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Listener | None = None,
) -> Result:
    """Fits one template to every subject of a table, or to every segmentation in a folder.

    `label` and `segment` apply to rows that give neither. `method` is "biharmonic", "poisson", "spharm" or "curve".
    For SPHARM, `template` is the reference. For curves, `groupwise` off skips the registration of the profiles.
    The other options are as for `fit`, `fit_spharm` and `sample`.

    The work runs in `jobs` local processes, by default one per core, or on the Dask `scheduler`. As with
    any process pool, call this under `if __name__ == "__main__":` in a script.

    Run again on the same `output`, it redoes only what is missing or changed. A subject that fails is
    recorded, and makes the result not `good`.
    """
    chosen = _method(method, str(template), preset, image_term, degree, groupwise, min_dice)
    require_choice("interpolation", interpolation, INTERPOLATIONS)
    runner = Runner.of(jobs, scheduler)
    folder, listener = check_destination(output, "cohort"), progress or ignore_progress
    listener(Progress("Reading the subjects", 0.0))
    read_exclusions(folder)  # a damaged list is refused before the work
    table, labels = read_subjects(subjects, encoding), parse_label(label)
    default = ",".join(map(str, labels)) if isinstance(labels, tuple) else labels
    people = [row if row.label or row.segment else replace(row, label=default, segment=segment) for row in table.rows]
    notes = list(table.notes)
    images = {person.id: person.image for person in people}
    if not isinstance(chosen, CmRepMethod) and any(person.image for person in people):
        notes.append("The images were not sampled: that takes a cm-rep.")
        people = [replace(person, image=None) for person in people]
    begin = partial(_mark_unfinished, folder)
    context, middle = (
        Context(folder, people, space, part_of(listener, 0.0, 0.1), notes, begin),
        0.7 if method == "curve" else 1.0,
    )
    chosen = chosen.prepared(context)
    tasks = [Task(person, folder / "subjects" / person.folder, chosen, space, interpolation) for person in people]
    runner = replace(runner, begin=begin)
    rows, redone = _run(tasks, runner, part_of(listener, 0.1, middle))
    rows = [
        {
            "id": person.id,
            "folder": f"subjects/{person.folder}",
            **row,
            "covariates": person.covariates,
            "image": images[person.id],
        }
        for person, row in zip(people, rows, strict=True)
    ]
    pooled = chosen.pooled(replace(context, listener=part_of(listener, middle, 1.0)), rows, runner)
    flag_outliers(rows)
    rows = with_exclusions(rows, read_exclusions(folder))
    inputs = [*([subjects] if user_path(subjects).is_file() else []), *chosen.shared_files()]
    settings = {"template": str(template), **chosen.choices(), "label": labels, "segment": segment, "space": space}
    report = {
        **verdict_of(rows),
        "redone": redone,
        **chosen.layout,
        **pooled.report,
        "delimiter": table.delimiter,
        "subjects": rows,
        "notes": notes,
        "inputs": [describe_input(user_path(path)) for path in inputs],
        "settings": {**settings, **pooled.settings, "interpolation": interpolation},
    }
    cards = gallery(rows, lambda row: (folder / row["folder"] / THUMBNAIL).read_bytes())
    files = {
        **pooled.files,
        "summary.csv": summary_csv(rows),
        "report.html": page.page("Cohort", report, [*pooled.sections, *cards]),
    }
    report = stamped("cohort", report, list(files))
    files[REPORT] = json.dumps(report, indent=2).encode()
    write_together({folder / name: content for name, content in files.items()})
    (folder / UNFINISHED).unlink(missing_ok=True)
    return Result(folder, report)


def _method(
    name: str, template: str, preset: str, image_term: str, degree: int, groupwise: bool, min_dice: float
) -> Method:
    require_choice("method", name, COHORT_METHODS)
    if name == "curve":
        return CurveMethod(groupwise)
    if name == "spharm":
        return SpharmMethod(
            SpharmSettings(degree, None, None if template.lower() == AUTO else template, None, min_dice)
        )
    return CmRepMethod(FitSettings(template, name, preset, image_term, False, min_dice))


def _mark_unfinished(folder: Path) -> None:
    """Subjects' folders appear whole, but the cohort's grows. It has a report only while that is true of it."""
    outdated = [folder / name for name in (REPORT, "report.html", "summary.csv")]
    require_replaceable(outdated)
    write_together(
        {folder / UNFINISHED: b"cohort\nThis run has not finished. Run the same command again to resume it.\n"}
    )
    for path in outdated:
        path.unlink(missing_ok=True)
    for leftover in (*folder.glob("subjects/.*.partial-*"), *folder.glob("subjects/*/.*.partial-*")):
        shutil.rmtree(leftover, ignore_errors=True)


def _run(tasks: list[Task], runner: Runner, listener: Listener) -> tuple[list[dict[str, Any]], int]:
    rows: list[dict[str, Any]] = []
    for task in tasks:
        listener(Progress("Looking for earlier results", 0.0))
        rows.append(finished_row(task) or {})
    pending = [index for index, row in enumerate(rows) if not row]
    outcomes = runner.map(run_subject, [tasks[i] for i in pending], listener, "subject", len(rows) - len(pending))
    for index, outcome in zip(pending, outcomes, strict=True):
        rows[index] = failed_row(outcome) if isinstance(outcome, Exception) else outcome
    return rows, len(pending)
