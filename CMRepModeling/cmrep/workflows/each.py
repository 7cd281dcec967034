"""`--each`: one job on every structure of a segmentation."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from cmrep.errors import InputError
from cmrep.io.files import PathLike, is_path, user_path
from cmrep.io.images.labels import parse_label
from cmrep.io.images.structures import Structure, Structures, structure_named, structures_in
from cmrep.io.results.folders import OWN_FOLDER, Contents, check_destination, mark_unfinished, write_folder
from cmrep.io.sources import (
    Background,
    ModelSource,
    ShapeInput,
    ShapeSource,
    describe,
    input_name,
    is_surface_input,
    model_name,
    read_image,
    read_labels,
    read_source,
    read_template,
    source_in,
    with_image,
)
from cmrep.io.tables.subjects import read_subjects, safe_folder_name
from cmrep.options import FitOptions, ObjectOptions, RunOptions
from cmrep.progress import Listener, Progress
from cmrep.quality.report import OWN_FIGURES, Problem, Report, of_several
from cmrep.reporting.structures_report import COMPARED, DIFFERENCE, STRUCTURE_FIGURES, structures_contents
from cmrep.study.executors import Runner
from cmrep.study.study import FAILED, GOOD
from cmrep.study.subject_job import current_report, fingerprint_of
from cmrep.study.summary import cause_of, summary_row
from cmrep.surfaces.mesh import Mesh
from cmrep.surfaces.surface import Surface
from cmrep.words import counted, fold, listed
from cmrep.workflows.fit_source import PreparedFit, fit_contents
from cmrep.workflows.results import Result, deliver

_Reader: TypeAlias = Callable[[Structure], ShapeSource]
_MAX_FOLDER_NAME = 60
_SHOWN = {"fit": "boundary", "thickness": "surface"}  # each command's mesh in the overview


@dataclass(frozen=True)
class Work:
    """What is done to one structure, in a worker."""

    run: Callable[[ShapeSource], Contents]
    recipe: Report = field(default_factory=Report)  # the inputs and settings beside the structure's own
    columns: dict[str, Any] = field(default_factory=dict)  # of its row


@dataclass(frozen=True)
class _StructureTask:
    structure: Structure
    folder: str
    work: Work
    source: ShapeSource | None = None
    contents: Contents | None = None  # once it is done
    failure: str = ""

    @property
    def fingerprint(self) -> str:
        assert self.source is not None
        both = self.source.report + self.work.recipe
        return fingerprint_of(list(both.inputs), [self.structure.name, both.settings])


def fitting(settings: FitOptions, background: Background | None) -> Callable[[Structure], Work]:
    """A given template or side serves for all."""
    given = read_template(settings)

    def work_for(structure: Structure) -> Work:
        named = model_name(settings.template if given else structure.template)
        own = replace(settings, side=settings.side or structure.side, template=named)
        template = given or read_template(own)
        inputs = [entry for each in (template, background) if each for entry in each.inputs]
        run = partial(_fitted, structure.name, template, own, background)
        return Work(run, Report(inputs=inputs, settings=own.settings()), {"side": own.side, "template": named})

    return work_for


def _fitted(
    name: str, template: ModelSource | None, settings: FitOptions, background: Background | None, source: ShapeSource
) -> Contents:
    task = PreparedFit.of(with_image(source, background), template, settings)
    return fit_contents(f"Fit of {name}", task.assessed(task.run()))


def for_each(
    given: ShapeInput,
    output: PathLike | None,
    command: str,
    work_for: Callable[[Structure], Work],
    options: dict[str, Any],
    listener: Listener,
    settings: dict[str, Any] | None = None,
) -> Result:
    """The `options` have the labels of the structures, and the piece of each."""
    choice = ObjectOptions.among(options)
    if choice.segment is not None:
        raise InputError("--segment is for one structure: leave it out, or --each.")
    is_folder = is_path(given) and user_path(given).is_dir()
    name = str(given) if is_folder else input_name(given)
    structures, read = _in_folder(given, choice) if is_folder else _in_image(given, choice, command == "fit")
    tasks = []
    for structure, folder in zip(structures.chosen, _folder_names(structures.chosen), strict=True):
        listener(Progress("Reading", 0.0))
        task = _StructureTask(structure, folder, work_for(structure))
        try:
            tasks.append(replace(task, source=read(structure)))
        except InputError as error:
            tasks.append(replace(task, failure=str(error)))
    inputs = list({each["path"]: each for task in tasks if task.source for each in task.source.report.inputs}.values())
    destination = None if output is None else check_destination(output, f"{command} --each")
    done = _finished(tasks, destination, command, Runner.of(RunOptions.among(options)), listener)

    verb = "fitted" if command == "fit" else "measured"
    results = {each.folder: each.contents for each in done if each.contents}
    if not results:
        reason = f"{done[0].structure.name}: {done[0].failure}" if done else "It has no label."
        raise InputError(f"Nothing in {name} could be {verb}. {reason}")
    shared = (settings or {}) | {"each": True, "label": parse_label(choice.label)}
    report = Report(
        notes=structures.notes, values={"passed_over": structures.passed_over}, inputs=inputs, settings=shared
    )
    meshes = {folder: deliver(None, command, each).mesh(_SHOWN[command]) for folder, each in results.items()}
    report += _report_of_all(done, verb) + Report(warnings=_swapped_sides(done, meshes))
    files = {
        name: file for folder, each in results.items() for name, file in each.as_subfolder(folder, command).items()
    }
    maps = [(Surface(each.points, each.faces), each.arrays["Thickness"]) for each in meshes.values()]
    contents = structures_contents(f"Structures of {Path(name).name}", Contents(report, files), maps)
    return deliver(output, f"{command} --each", contents)


def _in_image(given: ShapeInput, choice: ObjectOptions, needs_template: bool) -> tuple[Structures, _Reader]:
    name = input_name(given)
    if is_surface_input(given):
        raise InputError(f"{name} is a surface, which has no labels or segments: leave --each out.")
    volume = read_labels(given, choice)
    inputs = describe(given)

    def read(one: Structure) -> ShapeSource:
        return source_in(
            volume, name, inputs, replace(choice, label=None if one.segment else one.label, segment=one.segment)
        )

    return structures_in(volume, name, choice.label, needs_template), read


def _in_folder(folder: Any, choice: ObjectOptions) -> tuple[Structures, _Reader]:
    """Each file is the structure that it is named after. Programs write an empty one for what the scan lacks."""
    listing = read_subjects(folder)
    files = {each.id: each.segmentation for each in listing.rows}
    if isinstance(wanted := parse_label(choice.label), tuple):
        if missing := [str(each) for each in wanted if fold(str(each)) not in map(fold, files)]:
            raise InputError(f"{folder} has no file named {listed(missing)}: choose from {listed(list(files))}.")
        files = {name: path for name, path in files.items() if fold(name) in (fold(str(each)) for each in wanted)}
    empty = [name for name, path in files.items() if _is_empty(path)]
    notes = [*listing.notes, *([f"These files are empty: {', '.join(empty)}."] if empty else [])]
    chosen = [structure_named(name) for name in files if name not in empty]
    return Structures(chosen, empty, notes), lambda one: read_source(files[one.name], replace(choice, label=None))


def _is_empty(path: str) -> bool:
    with suppress(InputError):  # which its row will report
        return not is_surface_input(path) and not read_image(path).layers.any()
    return False


def _finished(
    tasks: list[_StructureTask], folder: Path | None, command: str, runner: Runner, listener: Listener
) -> list[_StructureTask]:
    """Each result is written as it comes, and those of an earlier run are taken over."""
    done = list(tasks)
    for index, task in enumerate(tasks):
        if folder and task.source and current_report(folder / task.folder, task.fingerprint):
            done[index] = replace(task, contents=Contents.read(folder / task.folder))
    pending = [index for index, task in enumerate(done) if task.source and not task.contents]
    outcomes = runner.as_completed(_run, [done[i] for i in pending], listener, "structure", len(done) - len(pending))
    with closing(outcomes):
        for number, outcome in outcomes:
            task = done[pending[number]]
            if isinstance(outcome, Exception):
                done[pending[number]] = replace(task, failure=cause_of(outcome))
                continue
            done[pending[number]] = replace(task, contents=outcome)
            if folder:
                mark_unfinished(folder, f"{command} --each")
                write_folder(folder / task.folder, outcome.stamped(command), outcome.files)
    return done


def _run(task: _StructureTask) -> Contents:
    assert task.source is not None
    return task.work.run(task.source) + Contents(
        Report(values={"fingerprint": task.fingerprint, OWN_FOLDER: task.folder})
    )


def _report_of_all(done: list[_StructureTask], verb: str) -> Report:
    rows: list[dict[str, Any]] = [_row(each) | {"side": each.structure.side} | each.work.columns for each in done]
    not_good = [row for row in rows if row["status"] != GOOD]
    tally = f"{len(rows) - len(not_good)} of {counted(len(rows), 'structure')} {verb} well."
    problems = [Problem(row["message"]).of(row["name"]) for row in not_good]
    reports = [(each.structure.name, each.contents.report) for each in done if each.contents]
    return of_several(tally, [row["name"] for row in not_good], problems) + Report(
        valid=all(row["valid"] for row in rows),
        warnings=_remarks([(name, each.all_warnings) for name, each in reports]),
        cleanup=_remarks([(name, each.cleanup) for name, each in reports]),
        notes=_remarks([(name, each.notes) for name, each in reports]),
        values={"structures": rows, "pairs": _pairs(done, rows)},
    )


def _row(done: _StructureTask) -> dict[str, Any]:
    structure = done.structure
    row = {"name": structure.name, "folder": done.folder, "label": structure.label, "segment": structure.segment}
    if done.contents is None:
        return {**row, "status": FAILED, "valid": False, "message": done.failure}
    summary = summary_row(done.contents.report)
    keys = ("status", "valid", "mirrored", "pose_doubtful", *STRUCTURE_FIGURES, "message")
    return row | {key: summary[key] for key in keys if key in summary}


def _paired(done: list[_StructureTask]) -> list[tuple[int, int]]:
    """The indices of the left and the right of each kind that has just one of each."""
    by_kind = defaultdict(list)
    for index, each in enumerate(done):
        by_kind[each.structure.kind, each.structure.side].append(index)
    return [
        (left[0], by_kind[kind, "right"][0])
        for (kind, side), left in by_kind.items()
        if side == "left" and len(left) == len(by_kind.get((kind, "right"), ())) == 1
    ]


def _pairs(done: list[_StructureTask], rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    pairs = []
    for indices in _paired(done):
        left, right = (rows[index] for index in indices)
        both_good = left["status"] == right["status"] == GOOD
        keys = [key for key in COMPARED if key in left and key in right and (both_good or key in OWN_FIGURES)]
        differences = {key: 200 * (right[key] - left[key]) / (right[key] + left[key]) for key in keys}
        name = done[indices[0]].structure.kind.replace("-", " ").capitalize()
        pairs.append({"name": name, "left": left["folder"], "right": right["folder"], DIFFERENCE: differences})
    return pairs


def _swapped_sides(done: list[_StructureTask], meshes: dict[str, Mesh]) -> list[str]:
    warnings = []
    for left, right in ((done[one], done[other]) for one, other in _paired(done)):
        across = [meshes[each.folder].points[:, 0].mean() for each in (left, right) if each.contents]
        if len(across) == 2 and across[0] > across[1]:
            warnings.append(
                f"{left.structure.name} lies to the patient's right of {right.structure.name}: check the names, and "
                "the image's left and right."
            )
    return warnings


def _remarks(of_each: list[tuple[str, Sequence[str]]]) -> list[str]:
    """Each once, after the names of the structures that have it, unless all do."""
    names_by_remark = defaultdict(list)
    for name, remarks in of_each:
        for remark in remarks:
            names_by_remark[remark].append(name)
    return [
        remark if len(names) == len(of_each) > 1 else f"{', '.join(names)}: {remark}"
        for remark, names in names_by_remark.items()
    ]


def _folder_names(structures: list[Structure]) -> list[str]:
    """Distinct, even where the file system ignores case."""
    names: list[str] = []
    for structure in structures:
        stem = re.sub(r"[^\w-]+", "-", structure.name)[:_MAX_FOLDER_NAME].strip("-") or "segment"
        candidates = (safe_folder_name(stem if n == 1 else f"{stem}-{n}") for n in range(1, len(structures) + 2))
        names.append(next(each for each in candidates if fold(each) not in map(fold, names)))
    return names
