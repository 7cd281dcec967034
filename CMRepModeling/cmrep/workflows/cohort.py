"""The `cohort` and `exclude` jobs."""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from cmrep.commands import COMMANDS
from cmrep.errors import InputError
from cmrep.io.files import PathLike, describe_input, is_path, require_not_inputs, user_path, write_together
from cmrep.io.images.labels import parse_label
from cmrep.io.models import model_paths
from cmrep.io.results.exclusions import read_exclusions, with_exclusions, write_exclusions
from cmrep.io.results.folders import (
    REPORT,
    Contents,
    check_destination,
    mark_unfinished,
    own_files,
    read_report,
    require_free,
    write_folder,
)
from cmrep.io.results.harmonics import reference_name
from cmrep.io.results.locks import sole_writer
from cmrep.io.results.stored import PAGE, ResultInput
from cmrep.io.sources import names_points
from cmrep.io.tables.subjects import Subject, read_subjects
from cmrep.options import AUTO, METHODS, CohortOptions, ObjectOptions, RunOptions, SampleOptions
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.quality.report import Report
from cmrep.reporting.cohort_report import page_with_exclusions, regions_contents
from cmrep.reporting.drawing import page
from cmrep.study.corrections import with_corrections
from cmrep.study.executors import Runner
from cmrep.study.labelling import may_join_labels
from cmrep.study.outliers import flag_disagreement, flag_outliers
from cmrep.study.passes import MEAN_FILES, Scan, run_passes, visits_of
from cmrep.study.regions import find_regions
from cmrep.study.study import GOOD, Study, is_sampled, mean_shapes, open_study
from cmrep.study.subject_job import Task, run_subjects
from cmrep.study.summary import cohort_report, summary_csv
from cmrep.words import counted, fold, join_list, listed, split_list
from cmrep.workflows.cohorts.curve_method import CurveMethod
from cmrep.workflows.cohorts.methods import CmRepMethod, CohortContext, CohortMethod, SpharmMethod, sample_subject
from cmrep.workflows.cohorts.sulci_method import SulciMethod
from cmrep.workflows.cohorts.thickness_method import ThicknessMethod
from cmrep.workflows.job import job
from cmrep.workflows.results import Result

_METHODS: dict[str, type[CohortMethod]] = {
    "spharm": SpharmMethod,
    "curve": CurveMethod,
    "sulci": SulciMethod,
    "thickness": ThicknessMethod,
}


@job("cohort")
def cohort(
    subjects: PathLike | Iterable[Any], output: PathLike, *, progress: Listener = ignore_progress, **options: Any
) -> Result:
    """Fits one template to every subject of a table, or to every segmentation in a folder.

    Run again on the same output, it redoes only what is missing or changed.

    A table's paths are relative to its file, or else to the working folder. Several labels become the cohort's
    regions. Landmarks need the column towards, with a file for each subject. For SPHARM, `template` is the reference.

    Returns
    -------
    Result
        With `subjects` and `feature`. A subject that fails is recorded, and makes the result not `good`.

    Examples
    --------
    >>> import numpy as np, cmrep
    >>> x, y, z = np.mgrid[-20:21, -12:13, -7:8]
    >>> voxels = (x / 18) ** 2 + (y / 9) ** 2 + (z / 4.5) ** 2 < 1
    >>> rows = [
    ...     {"id": f"s{age}", "age": age, "segmentation": (voxels, np.diag([1, 1, age / 75, 1]))}
    ...     for age in range(60, 100, 5)
    ... ]
    >>> study = cmrep.cohort(rows, "study", template=cmrep.template((voxels, np.eye(4)), vertices=80), preset="fast")
    >>> study.subjects[:2], len(study.feature("Thickness"))
    (['s60', 's65'], 8)
    """
    own = CohortOptions.among(options)
    running = RunOptions.among(options)
    choice = _shared_choice(ObjectOptions.among(options))
    if (own.refine or own.within) and own.method not in METHODS:
        raise InputError(
            f"--{'refine' if own.refine else 'within'} is for cm-reps: leave it out, or choose another method."
        )
    folder = check_destination(output, "cohort")
    runner = Runner.of(running)
    progress(Progress("Reading the subjects", 0.0))
    read_exclusions(folder)  # a damaged list is refused before the work
    table = read_subjects(subjects, running.encoding)
    people = [each.with_defaults(choice) for each in table.rows]
    if own.method not in METHODS and any(person.choice.towards for person in people):
        raise InputError("--towards is for cm-reps: leave it and its column out, or choose another method.")
    visits = visits_of(table, people, own.within) if own.within else None
    inputs = [describe_input(user_path(subjects))] if is_path(subjects) and user_path(subjects).is_file() else []
    report = _options_in_use(options, choice) + Report(notes=table.notes, inputs=inputs)
    if not inputs:
        report += Report(notes=running.without_effect(["encoding"], "without a table's file"))
    if not any(person.image is not None for person in people):
        report += Report(notes=SampleOptions.among(options).without_effect(options, "without an image column"))
    elif own.method not in METHODS:
        report += Report(notes=["The images were not sampled: that takes a cm-rep."])
        people = [replace(person, image=None) for person in people]

    given = _paths_read(people, [subjects, options["template"], choice.names])
    _require_room(folder, people, given, own.refine)
    runner = replace(runner, begin=partial(mark_unfinished, folder, "cohort", given))
    context = CohortContext(folder, people, part_of(progress, 0.0, 0.1), runner)
    method = _METHODS.get(own.method, CmRepMethod).prepared(options, context)
    contents = Contents(report + method.shared + Report(values=method.layout))
    tasks = [
        Task(person, folder / "subjects" / person.folder, method, SampleOptions.among(options), sample_subject)
        for person in people
    ]
    regions_start = 0.95 if any(map(may_join_labels, people)) else 1.0
    pooling_start = 0.7 if own.method == "curve" else regions_start
    subjects_start = 0.1
    if isinstance(method, CmRepMethod) and (own.refine or own.within):
        subjects_start = 0.8
        scans = [Scan(task, method.start, method.options) for task in tasks]
        passed, gained = run_passes(scans, folder, own.refine, visits, runner, part_of(progress, 0.1, subjects_start))
        tasks = [replace(task, method=method.after_passes(passed[task.subject.id])) for task in tasks]
        contents += gained
    tasks, of_corrections = with_corrections(tasks, folder, method.start if isinstance(method, CmRepMethod) else None)
    contents += Contents(of_corrections)
    outcomes, redone = run_subjects(tasks, runner, part_of(progress, subjects_start, pooling_start))
    rows = [_report_row(person, outcome) for person, outcome in zip(table.rows, outcomes, strict=True)]
    pooled, sections = method.pooled(replace(context, listener=part_of(progress, pooling_start, regions_start)), rows)

    meshes = [mesh for mesh in method.layout["meshes"] if not is_sampled(mesh)]
    parcellation, of_regions = find_regions(folder, people, meshes, rows, runner, part_of(progress, regions_start, 1.0))
    if parcellation is not None:
        good = [row for row in rows if row["status"] == GOOD]
        files, regions = regions_contents(parcellation, mean_shapes(folder, meshes, good), good)
        contents += Contents(Report(), files)
        sections += regions
    flag_outliers(rows)
    if meshes:
        flag_disagreement(folder, method.layout["boundary"], rows, part_of(progress, 1.0, 1.0))
    rows = with_exclusions(rows, read_exclusions(folder))
    summary = Contents(
        cohort_report(rows, table.delimiter) + Report(values={"redone": redone}), {"summary.csv": summary_csv(rows)}
    )
    contents = summary + contents + pooled + Contents(of_regions)
    contents = page.with_page("Cohort", contents, [*sections, *method.cards(folder, rows)])
    stamped = contents.stamped("cohort")
    return Result(write_folder(folder, stamped, contents.files, given), stamped)


def _paths_read(people: list[Subject], shared: list[Any]) -> list[PathLike]:
    """With a model's mesh, and what a result folder holds."""
    named = [*shared, *(each for one in people for each in (one.segmentation, one.image, one.choice.towards))]
    paths = list(filter(is_path, named))
    for each in filter(is_path, shared):
        with suppress(InputError):  # a folder of subjects may hold another program's report.json
            read_report(each)
            paths += own_files(user_path(each))
        with suppress(InputError):
            paths += model_paths(each) if str(each).lower().endswith(".cmrep") else []
    return paths


def _require_room(folder: Path, people: list[Subject], inputs: list[PathLike], refine: bool) -> None:
    """Before the work, and before one subject's result could replace what another reads."""
    within = [each for each in inputs if Path(each).expanduser().resolve().is_relative_to(folder)]
    require_free(folder, [REPORT, PAGE, "summary.csv", *(MEAN_FILES if refine else ())], within)
    for person in people if within else ():
        for result in (folder / "subjects" / person.folder).glob(f"**/{REPORT}"):
            require_not_inputs(own_files(result.parent), within)


def _shared_choice(given: ObjectOptions) -> ObjectOptions:
    """In words, as a table's cells have them."""
    if names_points(given.towards):
        raise InputError("Landmarks belong to one subject: give each one's file in a column named towards.")
    labels = split_list(parse_label(given.label))
    return replace(given, label=join_list(labels) or None, towards=join_list(split_list(given.towards)) or None)


def _options_in_use(options: dict[str, Any], choice: ObjectOptions) -> Report:
    """The settings of the cohort's method, and a warning for each other option that was given."""
    method = options["method"]
    settings = {"template": AUTO, "interpolation": SampleOptions.interpolation}  # every cohort's report has these
    warnings = []
    for each in COMMANDS["cohort"].options:
        if each.methods and method not in each.methods:
            warnings += (
                [f"{each.flag} has no effect with --method {method}."] if each.is_given(options[each.name]) else []
            )
        elif each not in RunOptions.declared():
            settings[each.name] = options[each.name]
    resolved = {
        "template": reference_name(settings["template"]),
        "label": parse_label(choice.label),
        "towards": choice.towards,
    }
    return Report(warnings=warnings, settings=settings | resolved)


def _report_row(person: Subject, outcome: dict[str, Any]) -> dict[str, Any]:
    return {
        "id": person.id,
        "folder": f"subjects/{person.folder}",
        **outcome,
        "covariates": person.covariates,
        "image": person.image if is_path(person.image) else None,
    }


@job("exclude")
def exclude(cohort: ResultInput, subject: str, *, progress: Listener = ignore_progress, **options: Any) -> Result:
    """Leaves a subject out of every later analysis of a cohort.

    No fit is removed, and the exclusion holds when the cohort is run again.

    Returns
    -------
    Result
        Its `report["excluded"]` has the reason for each excluded id.

    Examples
    --------
    On the folder that the example of `cohort` writes:

    >>> import cmrep
    >>> cmrep.exclude("study", "s70", reason="Motion").report["excluded"]
    {'s70': 'Motion'}
    >>> cmrep.exclude("study", "s70", undo=True).report["excluded"]
    {}
    """
    with sole_writer(open_study(cohort).origin):
        return _excluded(open_study(cohort), subject, " ".join(options["reason"].split()), options["undo"])


def _excluded(study: Study, subject: str, reason: str, undo: bool) -> Result:
    known = [row["id"] for row in study.report["subjects"]]
    reasons = read_exclusions(study.origin)
    subject = next((each for each in (*known, *reasons) if fold(each) == fold(str(subject))), subject)
    if undo and subject not in reasons:
        raise InputError(f"The subject '{subject}' is not excluded: choose from {listed(list(reasons)) or 'none'}.")
    if not undo and subject not in known:
        raise InputError(f"The cohort has no subject '{subject}': choose from {listed(known)}.")
    if undo == bool(reason):
        raise InputError(f"Either give a reason for excluding '{subject}', which the analyses report, or undo it.")
    if undo:
        del reasons[subject]
    else:
        reasons[subject] = reason
    write_exclusions(study.origin, reasons)

    warnings = []
    for folder in dict.fromkeys([study.folder, study.origin]):
        try:
            _update_summaries(Study.open(folder))
        except InputError as error:
            warnings.append(f"Analyses will respect this, but the cohort's summary does not show it yet. {error}")
    excluded = {each: reasons[each] for each in known if each in reasons}
    change = f"{subject} is included again." if undo else f"{subject} is excluded."
    summary = f"{change} Analyses now leave out {len(excluded)} of {counted(len(known), 'subject')} by choice."
    report = Report(summary=summary, warnings=warnings, values={"excluded": excluded})
    return Result(study.folder, Contents(report, dict.fromkeys([PAGE, "summary.csv"], b"")).stamped("exclude"))


def _update_summaries(study: Study) -> None:
    rows = study.report["subjects"]
    page = study.folder / "report.html"
    contents = {
        study.folder / "summary.csv": summary_csv(rows),
        study.folder / REPORT: json.dumps(study.report, indent=2).encode(),
    }
    if page.is_file():
        contents[page] = page_with_exclusions(page.read_bytes().decode(errors="replace"), rows).encode()
    write_together(contents)
