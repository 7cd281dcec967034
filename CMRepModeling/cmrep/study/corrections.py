"""Fits that the user has put in place of a cohort's own. Each is a result folder that later runs copy from."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import describe_input
from cmrep.io.models import load_model
from cmrep.io.results.folders import REPORT, Contents, read_report
from cmrep.io.sources import describe
from cmrep.io.tables.subjects import Subject
from cmrep.medial.model import Model
from cmrep.quality.report import Described, Report
from cmrep.study.study import CORRECTED
from cmrep.study.subject_job import SubjectMethod, Task

OBJECT_SETTINGS = ("label", "segment", "piece")


def correction_folder(cohort: Path, subject_folder: Path) -> Path:
    return cohort / "corrections" / subject_folder.name


def have_one_mesh(one: Model, other: Model) -> bool:
    return (one.scheme, one.level) == (other.scheme, other.level) and np.array_equal(one.faces, other.faces)


@dataclass(frozen=True)
class _Corrected(SubjectMethod):
    folder: Path

    command = "fit"

    def inputs_for(self, subject: Subject) -> Described:
        return [describe_input(self.folder / REPORT)]

    def settings(self) -> dict[str, Any]:
        return {}

    def run(self, subject: Subject) -> Contents:
        return Contents.read(self.folder)


def with_corrections(tasks: list[Task], cohort: Path, template: Model | None) -> tuple[list[Task], Report]:
    """The report names those that no longer apply. They stay in their folders."""
    warnings = []
    tasks = list(tasks)
    for index, task in enumerate(tasks):
        folder = correction_folder(cohort, task.folder)
        if not (folder / REPORT).exists():
            continue
        try:
            _require_current(folder, task.subject, template)
            tasks[index] = replace(task, method=_Corrected(folder))
        except InputError as error:
            warnings.append(f"The correction of {task.subject.id} is not used: adopt another, or undo it. {error}")
    return tasks, Report(warnings=warnings)


def _require_current(folder: Path, subject: Subject, template: Model | None) -> None:
    record = read_report(folder)[CORRECTED]
    if template is None or not have_one_mesh(load_model(folder / "model.cmrep"), template):
        raise InputError("The cohort now has another template or method.")
    if not record["object"]:  # its first fit failed, and left no record
        return
    choice = dict(subject.read().report.settings)
    checksums = {each["sha256"] for each in describe(subject.segmentation)}
    if not checksums <= set(record["checksums"]) or in_words(choice) != record["object"]:
        raise InputError("Its segmentation or label has changed since.")


def in_words(settings: dict[str, Any]) -> dict[str, str]:
    """The choice of an object, alike before and after it is stored."""
    values = {name: settings.get(name) for name in (*OBJECT_SETTINGS, *filter(settings.get, ["frame"]))}
    return {name: str(list(value) if isinstance(value, tuple) else value) for name, value in values.items()}
