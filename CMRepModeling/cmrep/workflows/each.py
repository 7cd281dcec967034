"""`--each`: one job on every structure of a segmentation."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.images.labels import parse_label
from cmrep.io.images.structures import Structure, structures_in
from cmrep.io.results.folders import Contents
from cmrep.io.sources import (
    Background,
    ShapeInput,
    ShapeSource,
    describe,
    input_name,
    is_surface_input,
    model_name,
    read_image,
    read_template,
    shape_of_volume,
    short_name,
    source_of,
    with_image,
)
from cmrep.io.tables.subjects import safe_folder_name
from cmrep.options import FitOptions, ObjectOptions
from cmrep.progress import Listener, part_of, without_previews
from cmrep.quality.report import OWN_FIGURES, Problem, Report, of_several
from cmrep.reporting.structures_report import COMPARED, DIFFERENCE, STRUCTURE_FIGURES, structures_contents
from cmrep.study.study import FAILED, GOOD
from cmrep.study.summary import summary_row
from cmrep.surfaces.surface import Surface
from cmrep.words import counted, fold
from cmrep.workflows.fit_source import PreparedFit, fit_contents

_MAX_FOLDER_NAME = 60


@dataclass(frozen=True)
class Outcome:
    contents: Contents
    surface: Surface
    thickness: Floats  # (vertices,)


@dataclass(frozen=True)
class _Done:
    structure: Structure
    folder: str
    outcome: Outcome | None = None
    failure: str = ""


def fit_each(
    given: ShapeInput, choice: ObjectOptions, background: Background | None, settings: FitOptions, listener: Listener
) -> Contents:
    """A given template or side serves for all."""
    template = read_template(settings)

    def settings_of(structure: Structure) -> FitOptions:
        own_template = settings.template if template else structure.template
        return replace(settings, side=settings.side or structure.side, template=own_template)

    def work(structure: Structure, source: ShapeSource, share: Listener) -> Outcome:
        own = settings_of(structure)
        task = PreparedFit.of(with_image(source, background), template or read_template(own), own)
        fit = task.assessed(task.run(share))
        meshes = fit.meshes
        return Outcome(fit_contents(f"Fit of {structure.name}", fit), meshes.boundary, 2 * meshes.radius[meshes.parent])

    def columns(structure: Structure) -> dict[str, Any]:
        return {"side": settings_of(structure).side, "template": model_name(settings_of(structure).template)}

    shared = settings.settings() | {"template": model_name(settings.template)}
    return for_each(given, choice, "fit", work, listener, columns, shared)


def for_each(
    given: ShapeInput,
    choice: ObjectOptions,
    command: str,
    work: Callable[[Structure, ShapeSource, Listener], Outcome],
    listener: Listener,
    columns: Callable[[Structure], dict[str, Any]] = lambda structure: {"side": structure.side},
    settings: dict[str, Any] | None = None,
) -> Contents:
    """`choice` has the labels of the structures, and the piece of each. `columns` are added to a structure's row."""
    name = input_name(given)
    if is_surface_input(given):
        raise InputError(f"{name} is a surface, which has no labels or segments: leave --each out.")
    if choice.segment is not None:
        raise InputError("--segment is for one structure: leave it out, or --each.")
    volume = read_image(given)
    structures = structures_in(volume, name, choice.label, needs_template=command == "fit")
    inputs = describe(given)
    done = []
    files: dict[str, bytes] = {}
    folders = _folder_names(structures.chosen)
    for index, (structure, folder) in enumerate(zip(structures.chosen, folders, strict=True)):
        share = part_of(without_previews(listener), index / len(folders), (index + 1) / len(folders))
        own_choice = replace(choice, label=None if structure.segment else structure.label, segment=structure.segment)
        try:
            shape = shape_of_volume(volume, name, own_choice.label, own_choice.segment)
            outcome = work(structure, source_of(shape, inputs, own_choice), _naming(share, structure.name))
        except InputError as error:
            done.append(_Done(structure, folder, failure=str(error)))
            continue
        files |= outcome.contents.as_subfolder(folder, command)
        done.append(_Done(structure, folder, outcome))
    verb = "fitted" if command == "fit" else "measured"
    if not files:
        reason = f"{done[0].structure.name}: {done[0].failure}" if done else "It has no label."
        raise InputError(f"Nothing in {name} could be {verb}. {reason}")
    report = Report(
        notes=structures.notes,
        values={"passed_over": structures.passed_over},
        inputs=inputs,
        settings=(settings or {}) | {"each": True, "label": parse_label(choice.label)},
    )
    report += _report_of_all(done, [_row(each) | columns(each.structure) for each in done], verb)
    maps = [(each.outcome.surface, each.outcome.thickness) for each in done if each.outcome]
    return structures_contents(f"Structures of {short_name(given)}", Contents(report, files), maps)


def _report_of_all(done: list[_Done], rows: list[dict[str, Any]], verb: str) -> Report:
    not_good = [row for row in rows if row["status"] != GOOD]
    tally = f"{len(rows) - len(not_good)} of {counted(len(rows), 'structure')} {verb} well."
    problems = [Problem(row["message"]).of(row["name"]) for row in not_good]
    reports = [(each.structure.name, each.outcome.contents.report) for each in done if each.outcome]
    return of_several(tally, [row["name"] for row in not_good], problems) + Report(
        valid=all(row["valid"] for row in rows),
        warnings=[*_swapped_sides(done), *_remarks([(name, each.all_warnings) for name, each in reports])],
        cleanup=_remarks([(name, each.cleanup) for name, each in reports]),
        notes=_remarks([(name, each.notes) for name, each in reports]),
        values={"structures": rows, "pairs": _pairs(done, rows)},
    )


def _row(done: _Done) -> dict[str, Any]:
    structure = done.structure
    row = {"name": structure.name, "folder": done.folder, "label": structure.label, "segment": structure.segment}
    if done.outcome is None:
        return {**row, "status": FAILED, "valid": False, "message": done.failure}
    summary = summary_row(done.outcome.contents.report)
    keys = ("status", "valid", "mirrored", "pose_doubtful", *STRUCTURE_FIGURES, "message")
    return row | {key: summary[key] for key in keys if key in summary}


def _paired(done: list[_Done]) -> list[tuple[int, int]]:
    """The indices of the left and the right of each kind that has just one of each."""
    by_kind = defaultdict(list)
    for index, each in enumerate(done):
        by_kind[each.structure.kind, each.structure.side].append(index)
    return [
        (left[0], by_kind[kind, "right"][0])
        for (kind, side), left in by_kind.items()
        if side == "left" and len(left) == len(by_kind.get((kind, "right"), ())) == 1
    ]


def _pairs(done: list[_Done], rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    pairs = []
    for indices in _paired(done):
        left, right = (rows[index] for index in indices)
        both_good = left["status"] == right["status"] == GOOD
        keys = [key for key in COMPARED if key in left and key in right and (both_good or key in OWN_FIGURES)]
        differences = {key: 200 * (right[key] - left[key]) / (right[key] + left[key]) for key in keys}
        name = done[indices[0]].structure.kind.replace("-", " ").capitalize()
        pairs.append({"name": name, "left": left["folder"], "right": right["folder"], DIFFERENCE: differences})
    return pairs


def _swapped_sides(done: list[_Done]) -> list[str]:
    warnings = []
    for left, right in ((done[one], done[other]) for one, other in _paired(done)):
        across = [each.outcome.surface.points[:, 0].mean() for each in (left, right) if each.outcome]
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


def _naming(listener: Listener, name: str) -> Listener:
    return lambda step: listener(replace(step, stage=name))


def _folder_names(structures: list[Structure]) -> list[str]:
    """Distinct, even where the file system ignores case."""
    names: list[str] = []
    for structure in structures:
        stem = re.sub(r"[^\w-]+", "-", structure.name)[:_MAX_FOLDER_NAME].strip("-") or "segment"
        candidates = (safe_folder_name(stem if n == 1 else f"{stem}-{n}") for n in range(1, len(structures) + 2))
        names.append(next(each for each in candidates if fold(each) not in map(fold, names)))
    return names
