"""The passes of a cohort whose fits inform each other: each subject alone, then the cohort's mean, then each person's.

Every pass keeps its fits, so that a run resumes. No pass reads a covariate, but for the side and the person.
"""

import json
import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from cmrep.errors import InputError
from cmrep.fitting.fit import PoseDoubts
from cmrep.io.files import describe_content, is_path, write_together
from cmrep.io.models import load_model, model_files, model_from_json, model_to_json
from cmrep.io.results.folders import Contents
from cmrep.io.tables.subjects import Subject, Subjects
from cmrep.medial.model import Model
from cmrep.options import FitOptions
from cmrep.progress import Listener, Progress, part_of
from cmrep.quality.prepared import PreparedShape, prepare
from cmrep.quality.report import Attempt, Report
from cmrep.stats.columns import Columns, Row
from cmrep.study.executors import Runner
from cmrep.study.hearts import with_handedness
from cmrep.study.subject_job import Task, current_report, fingerprint_of
from cmrep.study.summary import cause_of
from cmrep.templating.fit_model import FittedModel, fit_model
from cmrep.templating.refinement import COHORT, MeanModel, checksum_of, fitted_from_mean, fitted_together, mean_model
from cmrep.words import counted

_FOLDER = "passes"
_ALONE = "alone"
_MEAN = "refined_template"
FIRST_FIT = "first_fit"
MEAN_FILES = (f"{_MEAN}.cmrep", f"{_MEAN}.vtk")


@dataclass(frozen=True)
class Scan:
    """A subject, with its fit so far."""

    task: Task
    template: Model
    settings: FitOptions
    fingerprint: str = ""  # of all that led to the fit
    fit: FittedModel | None = None
    failure: str = ""  # why a pass left it without one
    first: Model | None = None  # its fit alone

    def prepared(self) -> PreparedShape:
        subject = self.task.subject
        return with_handedness(
            prepare(subject.read().shape, self.settings.method, self.template), self.template, subject.side
        )


@dataclass(frozen=True)
class _Batch:
    """Scans that a worker fits together."""

    scans: list[Scan]
    fit: Callable[["_Batch"], list[FittedModel]]
    folder: Path
    mean: MeanModel | None = None

    def fingerprint(self) -> str:
        earlier = sorted(scan.fingerprint or scan.task.fit_fingerprint() for scan in self.scans)
        means = [describe_content(_MEAN, checksum_of(self.mean.model))] if self.mean else []
        return fingerprint_of(means, [self.folder.name, earlier])

    def path_of(self, scan: Scan) -> Path:
        return self.folder / f"{scan.task.subject.folder}.json"

    def stored(self) -> list[Scan] | None:
        with suppress(OSError, ValueError, KeyError, TypeError):  # an InputError is a ValueError
            fingerprint = self.fingerprint()
            scans = [_from_json(scan, self.path_of(scan).read_bytes()) for scan in self.scans]
            if all(scan.fingerprint == fingerprint + scan.task.fit_fingerprint() for scan in scans):
                return scans
        return None


def visits_of(table: Subjects, people: Sequence[Subject], column: str) -> list[list[str]]:
    """The ids of the scans of each structure of each person. `people` have their labels and segments filled in."""
    rows = [{"id": person.id, "covariates": person.covariates} for person in people]
    persons = Columns(rows, table.delimiter).find(column)
    by_person = defaultdict(list)
    for person, row in zip(people, rows, strict=True):
        by_person[persons.key(row) or (person.id,), person.side].append(person)
    visits = defaultdict(list)
    for key, scans in by_person.items():
        files = [scan.segmentation if is_path(scan.segmentation) else id(scan.segmentation) for scan in scans]
        shares_a_file = len(set(files)) < len(files)  # so its labels are different structures
        for scan in scans:
            visits[key, (scan.choice.label, scan.choice.segment, scan.choice.piece) if shares_a_file else None].append(
                scan.id
            )
    return list(visits.values())


def run_passes(
    scans: list[Scan], folder: Path, refine: bool, visits: list[list[str]] | None, runner: Runner, listener: Listener
) -> tuple[dict[str, Scan], Contents]:
    """The scans as the last pass left them, by id; and what the cohort's folder gains."""
    share = 1 / (1 + refine + (visits is not None))
    listeners = (part_of(listener, share * index, share * (index + 1)) for index in range(3))
    by_id = _run(
        [_Batch([scan], _alone, folder / _FOLDER / _ALONE) for scan in scans], runner, next(listeners), "first fit"
    )
    firsts = {name: scan.fit.model for name, scan in by_id.items() if scan.fit}
    gained = Contents(Report())
    if refine:
        listener = next(listeners)
        listener(Progress("Averaging the cohort", 0.0))
        fitted = [scan for scan in by_id.values() if scan.fit]
        mean, gained = _mean_of_the_best(fitted)
        batches = [_Batch([scan], _from_cohort, folder / _FOLDER / "cohort", mean) for scan in fitted]
        by_id |= _run(batches, runner, listener, "refinement")
    if visits is not None:
        groups = [[by_id[each] for each in ids if by_id[each].fit] for ids in visits]
        batches = [_Batch(group, _from_person, folder / _FOLDER / "person") for group in groups if group]
        by_id |= _run(batches, runner, next(listeners), "series")
        gained += Contents(Report(notes=[_note_on_visits(visits)]))
    return {name: replace(scan, first=firsts.get(name)) for name, scan in by_id.items()}, gained


def first_fit(cohort: Path, row: Row) -> Model:
    """The subject's own, before it was refined. A cohort from before 0.3 has it only among its passes."""
    if (path := cohort / row["folder"] / f"{FIRST_FIT}.cmrep").is_file():
        return load_model(path)
    try:
        return model_from_json(
            json.loads((cohort / _FOLDER / _ALONE / f"{Path(row['folder']).name}.json").read_bytes())["model"]
        )
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"The first fit of {row['id']} is missing or damaged: run the cohort again.") from error


def _mean_of_the_best(scans: list[Scan]) -> tuple[MeanModel | None, Contents]:
    close = [scan.fit for scan in scans if scan.fit and scan.fit.valid and scan.fit.dice >= scan.settings.min_dice]
    chosen = [fit for fit in close if fit.doubts == PoseDoubts()] or close
    mean = mean_model([fit.model for fit in chosen])
    if mean is None:
        return None, Contents(Report())
    note = (
        f"Each subject was fitted again from {_MEAN}.cmrep, the mean of {counted(len(chosen), 'first fit')}, "
        "without regard to any group. Adding a subject changes it, and so every fit."
    )
    return mean, Contents(Report(notes=[note]), model_files(mean.model, _MEAN))


def _note_on_visits(visits: list[list[str]]) -> str:
    repeated = sum(len(ids) > 1 for ids in visits)
    return (
        f"The scans of each structure were fitted from their own mean: {repeated:,} of "
        f"{counted(len(visits), 'structure')} had several. Those fits are not independent, so test with --person."
    )


def _run(batches: list[_Batch], runner: Runner, listener: Listener, unit: str) -> dict[str, Scan]:
    done: list[Scan] = []
    pending = []
    for batch in batches:
        listener(Progress("Looking for earlier results", 0.0))
        if (stored := batch.stored()) is None:
            pending.append(batch)
        else:
            done += stored
    outcomes = runner.map(run_batch, pending, listener, unit, len(batches) - len(pending))
    for batch, outcome in zip(pending, outcomes, strict=True):
        if isinstance(outcome, Exception):
            logging.getLogger("cmrep").info("A %s failed", unit, exc_info=outcome)
            done += [
                replace(scan, fingerprint="unfinished", fit=None, failure=cause_of(outcome)) for scan in batch.scans
            ]
        else:
            done += outcome
    return {scan.task.subject.id: scan for scan in done}


def run_batch(batch: _Batch) -> list[Scan]:
    fingerprint = batch.fingerprint()
    scans = [
        replace(scan, fit=fit, fingerprint=fingerprint + scan.task.fit_fingerprint())
        for scan, fit in zip(batch.scans, batch.fit(batch), strict=True)
    ]
    write_together({batch.path_of(scan): _to_json(scan) for scan in scans})
    return scans


def _alone(batch: _Batch) -> list[FittedModel]:
    """A plain fit that the cohort already has is the same, and is taken over."""
    (scan,) = batch.scans
    task = scan.task
    report = current_report(task.folder, task.fit_fingerprint())
    if report is not None and not report.values["pose_doubtful"]:
        model = load_model(task.folder / "model.cmrep").fitted_from(scan.template)
        return [replace(FittedModel.measured(model, scan.prepared().whole), attempts=tuple(report.attempts))]
    return [fit_model(scan.prepared(), scan.template, replace(scan.settings, side=task.subject.side))]


def _from_cohort(batch: _Batch) -> list[FittedModel]:
    (scan,) = batch.scans
    assert scan.fit is not None
    return [fitted_from_mean(scan.fit, scan.prepared().whole, batch.mean, COHORT, scan.settings)]


def _from_person(batch: _Batch) -> list[FittedModel]:
    fits = [scan.fit for scan in batch.scans if scan.fit]
    return fitted_together(fits, [scan.prepared().whole for scan in batch.scans], batch.scans[0].settings)


def _to_json(scan: Scan) -> bytes:
    fit = scan.fit
    assert fit is not None
    values = asdict(fit) | {"model": model_to_json(fit.model)}
    return json.dumps(values | {"fingerprint": scan.fingerprint}).encode()


def _from_json(scan: Scan, content: bytes) -> Scan:
    values = json.loads(content)
    model = model_from_json(values["model"])
    attempts = tuple(Attempt(**each) for each in values["attempts"])
    fit = FittedModel(
        model, values["dice"], values["valid"], PoseDoubts(**values["doubts"]), tuple(values["warnings"]), attempts
    )
    return replace(scan, fingerprint=values["fingerprint"], fit=fit)
