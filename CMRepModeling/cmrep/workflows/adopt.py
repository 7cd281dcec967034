"""The `adopt` job."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from cmrep.errors import InputError
from cmrep.io.results.folders import REPORT, Contents, remove_result, write_folder
from cmrep.io.results.locks import sole_writer
from cmrep.io.results.stored import PAGE, ResultInput, StoredResult, name_of, opened, result_of
from cmrep.io.sources import read_source
from cmrep.medial.outputs import evaluate
from cmrep.options import METHODS, FitOptions, ObjectOptions, SampleOptions
from cmrep.progress import Listener, ignore_progress
from cmrep.quality.fidelity import dice
from cmrep.quality.report import Report
from cmrep.reporting.cohort_report import regions_contents
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.figures import skeleton_layers
from cmrep.stats.columns import Row
from cmrep.study.corrections import correction_folder, have_one_mesh, in_words
from cmrep.study.labelling import SubjectSites
from cmrep.study.outliers import flag_disagreement, flag_outliers
from cmrep.study.regions import stored_parcellation
from cmrep.study.study import CORRECTED, CORRESPONDING, FAILED, GOOD, SAMPLED, Study, mean_shapes, open_study
from cmrep.study.subject_job import write_fingerprinted
from cmrep.study.summary import cohort_report, failed_row, summary_csv, summary_row
from cmrep.words import fold, listed
from cmrep.workflows.cohorts.methods import fit_cards, sample_fit, with_thumbnail
from cmrep.workflows.job import job
from cmrep.workflows.results import Result

_REPLACED = "replaced"  # within a correction's folder: the cohort's own fit
_MIN_DICE = 0.85  # with the subject's segmentation, for a fit to another file to be of the same structure
_MAX_DICE_LOSS = 0.05  # or against the cohort's own fit, if that is poor too
_OF_THE_SUBJECT = ("id", "folder", "covariates", "image", "excluded", "regions")


@job("adopt")
def adopt(
    cohort: ResultInput,
    subject: str,
    result: ResultInput | None = None,
    *,
    progress: Listener = ignore_progress,
    **options: Any,
) -> Result:
    """Puts a corrected fit in place of a subject's. It holds when the cohort is run again, and reports name it.

    Returns
    -------
    Result
        Its `report["corrected"]` has the ids of all corrected subjects. It is not `good` if the fit is not.

    Examples
    --------
    On the folder that the example of `cohort` writes:

    >>> import numpy as np, cmrep
    >>> x, y, z = np.mgrid[-20:21, -12:13, -7:8]
    >>> voxels = (x / 18) ** 2 + (y / 9) ** 2 + (z / 4.5) ** 2 < 1
    >>> closer = cmrep.fit((voxels, np.eye(4)), template="study/subjects/s75/model.cmrep", keep_pose=True)
    >>> cmrep.adopt("study", "s75", closer).report["corrected"]
    ['s75']
    >>> cmrep.adopt("study", "s75", undo=True).report["corrected"]
    []
    """
    with sole_writer(open_study(cohort).folder):
        return _changed(open_study(cohort), subject, result, options["undo"], progress)


def _changed(study: Study, subject: str, result: ResultInput | None, undo: bool, progress: Listener) -> Result:
    rows = study.report["subjects"]
    if study.method not in METHODS:
        raise InputError(f"Only a cohort of cm-reps can adopt a fit, and this one's method is {study.method}.")
    row = next((each for each in rows if fold(each["id"]) == fold(str(subject))), None)
    if row is None:
        raise InputError(f"The cohort has no subject '{subject}': choose from {listed([each['id'] for each in rows])}.")
    if undo == (result is not None):
        raise InputError(f"Either give the result to put in place of {row['id']}, or --undo.")
    if result is None:
        outcome, report = _undone(study, row)
    else:
        outcome, report = _adopted(study, row, result_of(result, "fit"))
    new_row = outcome | {key: row[key] for key in _OF_THE_SUBJECT if key in row}
    rows = [new_row if each is row else dict(each) for each in rows]
    if row["sampled"] and not new_row["sampled"]:
        report += Report(warnings=["Its image is not sampled: run the cohort again."])
    _summarise_again(study, rows, new_row, progress)
    report += Report(values={CORRECTED: [each["id"] for each in rows if each.get(CORRECTED)]})
    return Result(study.folder, Contents(report, dict.fromkeys([PAGE, "summary.csv"], b"")).stamped("adopt"))


def _adopted(study: Study, row: Row, result: StoredResult) -> tuple[Row, Report]:
    folder = study.folder / row["folder"]
    correction = correction_folder(study.folder, folder)
    own_folder = correction / _REPLACED if row.get(CORRECTED) else folder
    failure = row[CORRECTED]["failure"] if row.get(CORRECTED) else row["message"] if row["status"] == FAILED else ""
    own = None if failure else Contents.read(own_folder)
    with opened(result) as source:
        contents = Contents.read(source, result.report)
    mirrored = _is_mirrored(study, result, own.report.settings.get("side") if own else None)
    warnings = _on_its_subject(result, row["id"], own.report if own else None)
    inputs = [*contents.report.inputs, *(own.report.inputs if own else ())]
    record = {
        "from": str(result.folder or "an unsaved fit"),
        "checksums": [each["sha256"] for each in inputs],
        "object": in_words(dict(own.report.settings)) if own else None,
        "failure": failure,
    }
    contents += Contents(Report(warnings=warnings, values={CORRECTED: record, "mirrored": mirrored}))
    if own:  # later steps read the subject's segmentation by these
        others = [each for each in contents.report.inputs if each not in own.report.inputs]
        of_object = ObjectOptions.among(own.report.settings).settings()
        first_own = replace(contents.report, inputs=[*own.report.inputs, *others])
        contents = replace(contents, report=first_own + Report(settings=of_object))
    contents = with_thumbnail(contents, skeleton_layers(evaluate(result.model)))
    write_fingerprinted(correction, "fit", contents, "")
    if own:
        write_folder(correction / _REPLACED, own.stamped("fit"), own.files, inputs=())
    fitted = write_fingerprinted(folder, "fit", contents, "")
    summary = f"{row['id']} now has the corrected fit. {fitted.summary}"
    return _row_of(study, row, fitted), Report(summary=summary, problems=fitted.problems, warnings=warnings)


def _is_mirrored(study: Study, result: StoredResult, side: str | None) -> bool:
    """Against the cohort's template, which the fit must share."""
    if not result.report["valid"]:
        raise InputError(f"{name_of(result)} is not valid, so it cannot stand in a cohort: fit it again.")
    fitted = [row for row in study.report["subjects"] if row["status"] != FAILED][:1]
    models = study.models(fitted)
    if not models or not have_one_mesh(result.model, models[0]) or CORRESPONDING not in result.report["files"]:
        raise InputError(
            f"{name_of(result)} is not of the cohort's template, so its points would not correspond: fit it from that "
            "template, or from the subject's model.cmrep with --keep-pose."
        )
    mirrored = result.model.mirrored != (models[0].mirrored != fitted[0]["mirrored"])
    if side and mirrored != (side == "right"):
        raise InputError(f"The subject is of the {side} side, and {name_of(result)} is not: fit it with --side {side}.")
    return mirrored


def _on_its_subject(result: StoredResult, subject: str, own: Report | None) -> list[str]:
    """Refuses the fit of something else. Gives a warning if that cannot be told."""
    overlap = None
    if own is not None:
        if in_words(result.report["settings"]) == in_words(dict(own.settings)) and any(
            each["sha256"] == own.inputs[0]["sha256"] for each in result.report["inputs"]
        ):
            return []
        with suppress(InputError):
            source = read_source(own.inputs[0]["path"], ObjectOptions.among({**own.settings, "towards": None}))
            overlap = dice(evaluate(result.model).boundary, source.shape.mask)
    if overlap is None:
        return ["Its segmentation could not be read, so the correction was not checked against it."]
    if own and overlap < min(_MIN_DICE, own.values["dice"] - _MAX_DICE_LOSS):
        raise InputError(
            f"{name_of(result)} overlaps the segmentation of {subject} with Dice {overlap:.2f} only: check the id. If "
            "you have mended that segmentation, name the new one in the table and run the cohort again."
        )
    return []


def _undone(study: Study, row: Row) -> tuple[Row, Report]:
    folder = study.folder / row["folder"]
    correction = correction_folder(study.folder, folder)
    if not (correction / REPORT).exists():
        raise InputError(f"The subject '{row['id']}' has no correction to undo.")
    report = Report(summary=f"{row['id']} has the cohort's own fit again.")
    outcome = dict(row)
    if row.get(CORRECTED) and row[CORRECTED]["failure"]:
        outcome = failed_row(InputError(row[CORRECTED]["failure"]))
        remove_result(folder)
    elif row.get(CORRECTED):
        own = Contents.read(correction / _REPLACED)
        write_folder(folder, own.stamped("fit"), own.files, inputs=())
        outcome = _row_of(study, row, own.report)
        if FitOptions.among(own.report.settings).recipe() != FitOptions.among(study.report["settings"]).recipe():
            report += Report(warnings=["That fit has other settings than the cohort now has: run the cohort again."])
    remove_result(correction)
    return outcome, report


def _row_of(study: Study, row: Row, fitted: Report) -> Row:
    """With its image sampled again."""
    folder = study.folder / row["folder"]
    sampled = None
    if row.get("image"):
        with suppress(InputError):
            contents = sample_fit(folder, row["id"], row["image"], SampleOptions.among(study.report["settings"]))
            sampled = write_fingerprinted(folder / SAMPLED, "sample", contents, "")
    return summary_row(fitted, sampled)


def _summarise_again(study: Study, rows: list[Row], changed: Row, listener: Listener) -> None:
    """The regions stay as they are until the next run."""
    folder = study.folder
    delimiter = study.report["delimiter"]
    meshes = [mesh for mesh in study.report["meshes"] if "/" not in mesh]
    files: dict[str, bytes] = {}
    sections: list[str] = []
    if parcellation := stored_parcellation(study, meshes):
        before = changed.get("regions", {})
        changed["regions"] = {}
        for number, region in enumerate(parcellation.regions if changed["valid"] else ()):
            figures = SubjectSites.read(folder / changed["folder"], meshes).figures(parcellation.indices, number)
            changed["regions"][region.name] = before.get(region.name, {}) | figures
        good = [row for row in rows if row["status"] == GOOD]
        files, sections = regions_contents(parcellation, mean_shapes(folder, meshes, good), good)
    flag_outliers(rows)
    flag_disagreement(folder, study.report["boundary"], rows, listener)

    earlier = Contents.read(folder)
    of_rows = cohort_report(study.report["subjects"], delimiter)
    warnings = [each for each in earlier.report.warnings if each not in of_rows.warnings]
    values = {key: value for key, value in earlier.report.values.items() if key not in of_rows.values}
    rest = replace(earlier.report, problems=(), warnings=warnings, cleanup=(), values=values)
    files = {**earlier.files, **files, "summary.csv": summary_csv(rows)}
    contents = Contents(cohort_report(rows, delimiter) + rest, files)
    contents = page.with_page("Cohort", contents, [*sections, *fit_cards(folder, rows)])
    write_folder(folder, contents.stamped("cohort"), contents.files)
