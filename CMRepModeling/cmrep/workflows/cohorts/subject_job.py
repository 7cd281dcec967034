"""One subject's share of a cohort. It runs in a worker."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cmrep.errors import InputError
from cmrep.io.files import describe_input, existing_file
from cmrep.io.images import data_files
from cmrep.io.models import load_model
from cmrep.io.results import check_destination, read_result, write_result
from cmrep.io.shapes import read_source
from cmrep.io.study import FAILED, GOOD, INVALID, POOR, SAMPLED, THUMBNAIL
from cmrep.io.subjects import Subject
from cmrep.progress import ignore_progress
from cmrep.reporting import page
from cmrep.reporting.assessment import FIGURE_NAMES
from cmrep.reporting.figures import thumbnail
from cmrep.version import __version__
from cmrep.workflows.cohorts.methods import Method
from cmrep.workflows.sample import sample_files


@dataclass(frozen=True)
class Task:
    subject: Subject
    folder: Path
    method: Method
    space: str | None
    interpolation: str

    def fit_fingerprint(self) -> str:
        """Of all that decides the fit: contents, not paths, so that a study can be moved."""
        subject = self.subject
        files = [*_with_data(subject.segmentation), *self.method.shared_files()]
        return digest(files, [self.method.choices(), subject.side, self.space, subject.label, subject.segment])

    def sample_fingerprint(self, of_fit: str) -> str:
        return digest(_with_data(str(self.subject.image)), [of_fit, self.interpolation])


def _with_data(path: str) -> list[Path]:
    found = existing_file(path)
    return [found, *data_files(found)]


def digest(files: list[Path], choices: list[Any]) -> str:
    contents = [describe_input(path)["sha256"] for path in files]
    return hashlib.sha256(json.dumps([__version__, contents, choices]).encode()).hexdigest()


def current_report(folder: Path, fingerprint: str) -> dict[str, Any] | None:
    """The folder's report, if it is whole and was made from the same input."""
    try:
        report = read_result(folder).report
    except InputError:
        return None
    whole = all((folder / name).is_file() for name in report["files"])
    return report if whole and report.get("fingerprint") == fingerprint else None


def finished_row(task: Task) -> dict[str, Any] | None:
    """The subject's row of the summary, if there is nothing left to do."""
    try:
        fitted = current_report(task.folder, fingerprint := task.fit_fingerprint())
        if fitted is None or task.subject.image is None:
            return fitted and summary_row(fitted, None)
        sampled = current_report(task.folder / SAMPLED, task.sample_fingerprint(fingerprint))
    except InputError:
        return None
    return sampled and summary_row(fitted, sampled)


def run_subject(task: Task) -> dict[str, Any]:
    subject = task.subject
    fitted = current_report(task.folder, fingerprint := task.fit_fingerprint()) or _fit(task, fingerprint)
    if subject.image is None:
        return summary_row(fitted, None)
    try:
        fingerprint = task.sample_fingerprint(fingerprint)
        model = load_model(task.folder / "model.cmrep")
        report, files = sample_files(model, Path(subject.image), task.interpolation, None, ignore_progress)
        sections = report.pop("sections")
        files["report.html"] = page.page(f"{subject.id}: the image in medial coordinates", report, sections)
        sampled = write_result(task.folder / SAMPLED, "sample", {**report, "fingerprint": fingerprint}, files).report
    except InputError as error:  # the fit is still of use
        sampled = {"problems": [str(error)]}
    return summary_row(fitted, sampled)


def _fit(task: Task, fingerprint: str) -> dict[str, Any]:
    subject = task.subject
    check_destination(task.folder, task.method.command)
    source = read_source(subject.segmentation, subject.label, subject.segment, task.space)
    report, files, layers = task.method.run(subject, source)
    files[THUMBNAIL] = thumbnail(layers)
    return write_result(task.folder, task.method.command, {**report, "fingerprint": fingerprint}, files).report


def summary_row(fitted: dict[str, Any], sampled: dict[str, Any] | None) -> dict[str, Any]:
    return {
        "status": INVALID if not fitted["valid"] else POOR if fitted["problems"] else GOOD,
        **{key: fitted[key] for key in ("valid", *FIGURE_NAMES, "mirrored", "pose_doubtful") if key in fitted},
        "sampled": sampled is not None and not sampled["problems"],
        "message": " ".join([*fitted["problems"], *(sampled["problems"] if sampled else ())]),
    }


def failed_row(error: BaseException) -> dict[str, Any]:
    crashed = type(error).__name__ in ("BrokenProcessPool", "KilledWorker")
    message = "Its worker process died, perhaps for lack of memory." if crashed else f"{type(error).__name__}: {error}"
    return {
        "status": FAILED,
        "valid": False,
        "sampled": False,
        "message": str(error) if isinstance(error, InputError) else message,
    }
