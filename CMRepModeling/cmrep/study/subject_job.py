"""One subject's share of a cohort, which runs in a worker, and the fingerprints by which a run resumes."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from cmrep.errors import InputError
from cmrep.io.files import describe_input
from cmrep.io.results.folders import Contents, check_destination, plain_number, read_report, write_folder
from cmrep.io.sources import describe, names_file, names_points
from cmrep.io.tables.subjects import Subject
from cmrep.options import SampleOptions
from cmrep.progress import Listener, Progress
from cmrep.quality.report import Described, Problem, Report
from cmrep.stats.columns import Row
from cmrep.study.executors import Runner
from cmrep.study.study import SAMPLED
from cmrep.study.summary import failed_row, summary_row
from cmrep.version import __version__


class SubjectMethod(ABC):
    """What a cohort does to each subject."""

    command: ClassVar[str]  # of each subject's folder

    @abstractmethod
    def inputs_for(self, subject: Subject) -> Described:
        """What it reads beside the subject's segmentation."""

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """All that a subject's result depends on, but the paths."""

    @abstractmethod
    def run(self, subject: Subject) -> Contents: ...


@dataclass(frozen=True)
class Task:
    subject: Subject
    folder: Path
    method: SubjectMethod
    sampling: SampleOptions
    sample: Callable[["Task"], Contents]  # the subject's image, once it is fitted

    def fit_fingerprint(self) -> str:
        """Of all that decides the fit: contents, not paths, so that a study can be moved."""
        subject = self.subject
        inputs = [*describe(subject.segmentation), *self.method.inputs_for(subject)]
        choice = subject.choice
        if table := names_file(subject.segmentation, choice):
            inputs.append(describe_input(table))
            choice = replace(choice, names=None)
        if names_points(choice.towards):
            inputs += describe(choice.towards)
            choice = replace(choice, towards=None)
        return fingerprint_of(inputs, [self.method.command, self.method.settings(), subject.side, choice.settings()])

    def sample_fingerprint(self, of_fit: str) -> str:
        return fingerprint_of(describe(self.subject.image), [of_fit, self.sampling.settings()])


def fingerprint_of(inputs: Described, choices: list[Any]) -> str:
    checksums = [each["sha256"] for each in inputs]
    return hashlib.sha256(json.dumps([__version__, checksums, choices], default=plain_number).encode()).hexdigest()


def current_report(folder: Path, fingerprint: str) -> Report | None:
    """The folder's report, if it is whole and was made from the same input."""
    try:
        report = read_report(folder)
    except InputError:
        return None
    whole = all((folder / name).is_file() for name in report["files"])
    return Report.from_json(report) if whole and report.get("fingerprint") == fingerprint else None


def write_fingerprinted(folder: Path, command: str, contents: Contents, fingerprint: str) -> Report:
    """A cohort sees to its own inputs. A correction's are another run's, and may be the fit that it replaces."""
    contents += Contents(Report(values={"fingerprint": fingerprint}))
    return Report.from_json(read_report(write_folder(folder, contents.stamped(command), contents.files, inputs=())))


def run_subjects(tasks: list[Task], runner: Runner, listener: Listener) -> tuple[list[Row], int]:
    """Each one's row of the summary, and how many were not finished before."""
    rows: list[Row] = []
    for task in tasks:
        listener(Progress("Looking for earlier results", 0.0))
        rows.append(_finished_row(task))
    pending = [index for index, row in enumerate(rows) if not row]
    outcomes = runner.map(run_subject, [tasks[i] for i in pending], listener, "subject", len(rows) - len(pending))
    for index, outcome in zip(pending, outcomes, strict=True):
        rows[index] = failed_row(outcome) if isinstance(outcome, Exception) else outcome
    return rows, len(pending)


def _finished_row(task: Task) -> Row:
    """Empty if there is something left to do."""
    with suppress(InputError):
        fingerprint = task.fit_fingerprint()
        if fitted := current_report(task.folder, fingerprint):
            if task.subject.image is None:
                return summary_row(fitted)
            if sampled := current_report(task.folder / SAMPLED, task.sample_fingerprint(fingerprint)):
                return summary_row(fitted, sampled)
    return {}


def run_subject(task: Task) -> Row:
    fingerprint = task.fit_fingerprint()
    fitted = current_report(task.folder, fingerprint)
    if fitted is None:
        check_destination(task.folder, task.method.command)
        fitted = write_fingerprinted(task.folder, task.method.command, task.method.run(task.subject), fingerprint)
    if task.subject.image is None:
        return summary_row(fitted)
    try:
        of_sample = task.sample_fingerprint(fingerprint)
        sampled = write_fingerprinted(task.folder / SAMPLED, "sample", task.sample(task), of_sample)
    except InputError as error:  # the fit is still of use
        sampled = Report(problems=[Problem(str(error))])
    return summary_row(fitted, sampled)
