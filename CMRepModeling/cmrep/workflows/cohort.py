"""The `cohort` job."""

import json
import shutil
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from cmrep.choices import AUTO, DICE_FLOOR, IMAGE_TERMS, INTERPOLATIONS, METHODS, require_choice, require_range
from cmrep.errors import InputError
from cmrep.fitting.population import make_template
from cmrep.fitting.shape_space import MIRROR
from cmrep.geometry.cleanup import clean
from cmrep.io.files import PathLike, describe_input, write_together
from cmrep.io.labels import Label, parse_label
from cmrep.io.models import model_paths, save_model, template_path
from cmrep.io.results import REPORT, UNFINISHED, Result, check_destination, stamped
from cmrep.io.shapes import read_shape
from cmrep.io.subjects import Subject, read_subjects
from cmrep.io.tables import is_missing
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.words import counted, listed
from cmrep.workflows.assessment import solvable
from cmrep.workflows.cohorts.executors import run_tasks, usable_cores
from cmrep.workflows.cohorts.gallery import flag_outliers, gallery_html, summary_csv
from cmrep.workflows.cohorts.subject_job import FAILED, GOOD, INVALID, POOR, Task, failed_row, finished_row, run_subject
from cmrep.workflows.fit import FitSettings, usable_template

_TEMPLATE_SUBJECTS = 12
_MESHES = ["medial.vtk", "boundary.vtk", "sample/medial.vtk", "sample/boundary.vtk"]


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
    min_dice: float = DICE_FLOOR,
    interpolation: str = INTERPOLATIONS[0],
    encoding: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Listener | None = None,
) -> Result:
    """Fits one template to every subject of a table, or to every segmentation in a folder.

    `label` and `segment` apply to rows that give neither. The other options are as for `fit` and `sample`.
    The work runs in `jobs` local processes, by default one per core, or on the Dask `scheduler`. As with
    any process pool, call this under `if __name__ == "__main__":` in a script.

    Run again on the same `output`, it redoes only what is missing or changed. A subject that fails is
    recorded, and makes the result not `good`.
    """
    settings = FitSettings(str(template), method, preset, image_term, False, min_dice)
    require_choice("interpolation", interpolation, INTERPOLATIONS)
    if jobs is not None and scheduler is not None:
        raise InputError("Both a number of jobs and a scheduler were given: choose one.")
    require_range("number of jobs", 1 if jobs is None else jobs, 1, 4096)
    folder, listener = check_destination(output, "cohort"), progress or ignore_progress
    listener(Progress("Reading the subjects", 0.0))
    table, labels = read_subjects(subjects, encoding), parse_label(label)
    default = ",".join(map(str, labels)) if isinstance(labels, tuple) else labels
    people = [row if row.label or row.segment else replace(row, label=default, segment=segment) for row in table.rows]
    notes = list(table.notes)
    if settings.automatic:
        used = _common_template(folder, people, space, part_of(listener, 0.0, 0.1))
        notes.append(
            f"The template, {used.name}, is the mean of up to {_TEMPLATE_SUBJECTS} subjects. Later runs keep it."
        )
    else:
        used = template_path(template).absolute()
    usable_template(used, method, [])  # a bad template is refused once, not for every subject

    shared = replace(settings, template=str(used))
    tasks = [Task(person, folder / "subjects" / person.folder, shared, space, interpolation) for person in people]
    rows, redone = _run(folder, tasks, jobs or usable_cores(), scheduler, part_of(listener, 0.1, 1.0))
    rows = [
        {"id": person.id, "folder": f"subjects/{person.folder}", **row, "covariates": person.covariates}
        for person, row in zip(people, rows, strict=True)
    ]
    flag_outliers(rows)
    inputs = [*([subjects] if Path(subjects).expanduser().is_file() else []), *model_paths(used)]
    chosen = {key: value for key, value in asdict(settings).items() if key not in ("keep_pose", "side")}
    report = {
        **_verdict(rows),
        "redone": redone,
        "meshes": _MESHES,
        "delimiter": table.delimiter,
        "subjects": rows,
        "notes": notes,
        "inputs": [describe_input(Path(path).expanduser()) for path in inputs],
        "settings": {**chosen, "label": labels, "segment": segment, "space": space, "interpolation": interpolation},
    }
    files = {"summary.csv": summary_csv(rows), "report.html": gallery_html(folder, report)}
    report = stamped("cohort", report, list(files))
    files[REPORT] = json.dumps(report, indent=2).encode()
    write_together({folder / name: content for name, content in files.items()})
    (folder / UNFINISHED).unlink(missing_ok=True)
    return Result(folder, report)


def _mark_unfinished(folder: Path) -> None:
    """Subjects' folders appear whole, but the cohort's grows. It has a report only while that is true of it."""
    write_together(
        {folder / UNFINISHED: b"cohort\nThis run has not finished. Run the same command again to resume it.\n"}
    )
    for name in (REPORT, "report.html", "summary.csv"):
        (folder / name).unlink(missing_ok=True)
    for leftover in (*folder.glob("subjects/.*.partial-*"), *folder.glob("subjects/*/.*.partial-*")):
        shutil.rmtree(leftover, ignore_errors=True)


def _run(
    folder: Path, tasks: list[Task], jobs: int, scheduler: str | None, listener: Listener
) -> tuple[list[dict[str, Any]], int]:
    rows: list[dict[str, Any]] = []
    for task in tasks:
        listener(Progress("Looking for earlier results", 0.0))
        rows.append(finished_row(task) or {})
    pending = [index for index, row in enumerate(rows) if not row]

    def heartbeat() -> None:
        done = sum(map(bool, rows))
        listener(Progress(f"{done} of {counted(len(rows), 'subject')}", done / len(rows)))

    todo = [tasks[index] for index in pending]
    for index, outcome in run_tasks(run_subject, todo, jobs, scheduler, heartbeat, lambda: _mark_unfinished(folder)):
        rows[pending[index]] = failed_row(outcome) if isinstance(outcome, Exception) else outcome
    heartbeat()
    return rows, len(pending)


def _common_template(folder: Path, people: list[Subject], space: str | None, listener: Listener) -> Path:
    """Automatic fits would not correspond, so the cohort gets one mean template. Keeping it lets subjects be added."""
    path = folder / "template.cmrep"
    if path.is_file():
        return path
    chosen, masks, refusal = [], [], None
    for index in np.random.default_rng(0).permutation(len(people)):
        listener(Progress("Reading shapes for the template", 0.0))
        person = people[index]
        try:
            masks.append(clean(read_shape(person.segmentation, person.label, person.segment, space).mask)[0])
            chosen.append(person)
        except InputError as error:
            refusal = refusal or f"{person.id}: {error}"
        if len(masks) == _TEMPLATE_SUBJECTS:
            break
    if not masks:
        raise InputError(f"No subject could be read. {refusal}")
    sides = [person.side == "right" for person in chosen] if all(person.side for person in chosen) else None
    with solvable("The template"):
        model = make_template(masks, None, listener, sides)
    _mark_unfinished(folder)
    path.with_suffix(".vtk").unlink(missing_ok=True)
    save_model(model.transformed(MIRROR) if chosen[0].side == "right" else model, path)
    return path


def _verdict(rows: list[dict[str, Any]]) -> dict[str, Any]:
    groups = {
        "failed": [row for row in rows if row["status"] == FAILED],
        "not valid": [row for row in rows if row["status"] == INVALID],
        "below the Dice floor": [row for row in rows if row["status"] == POOR],
        "fitted, but not sampled": [row for row in rows if row["status"] == GOOD and row["message"]],
    }
    problems = [
        f"{len(group)} {what}: {listed([row['id'] for row in group])}. The first: {group[0]['message']}"
        for what, group in groups.items()
        if group
    ]
    good, flagged = sum(row["status"] == GOOD for row in rows), [row["id"] for row in rows if row["flags"]]
    warnings = [f"Flagged for a look: {listed(flagged)}."] * bool(flagged)
    for name in rows[0]["covariates"]:
        if lacking := [row["id"] for row in rows if is_missing(row["covariates"][name])]:
            warnings.append(f"No {name} is given for {listed(lacking)}.")
    verdict = " ".join([f"{good} of {counted(len(rows), 'subject')} fitted well.", *problems])
    return {"verdict": verdict, "problems": problems, "warnings": warnings}
