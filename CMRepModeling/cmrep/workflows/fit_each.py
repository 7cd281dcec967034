"""`fit --each`: every structure of a segmentation."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from cmrep.errors import InputError
from cmrep.io.images.labels import parse_label
from cmrep.io.images.structures import Structure, structures_in
from cmrep.io.results.folders import Contents
from cmrep.io.sources import (
    Background,
    ShapeInput,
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
from cmrep.quality.assessment import Assessment
from cmrep.quality.report import Problem, Report, of_several
from cmrep.reporting.structures_report import COMPARED, DIFFERENCE, STRUCTURE_FIGURES, structures_contents
from cmrep.study.study import FAILED, GOOD
from cmrep.study.summary import summary_row
from cmrep.words import counted, fold
from cmrep.workflows.fit_source import PreparedFit, fit_contents

_MAX_FOLDER_NAME = 60


@dataclass(frozen=True)
class _FittedStructure:
    structure: Structure
    folder: str
    settings: FitOptions
    fit: Assessment | None = None
    failure: str = ""


def fit_each(
    given: ShapeInput, choice: ObjectOptions, background: Background | None, settings: FitOptions, listener: Listener
) -> Contents:
    """`choice` has the labels of the structures, and the piece of each. A given template or side serves for all."""
    name = input_name(given)
    if is_surface_input(given):
        raise InputError(f"{name} is a surface, which has no labels or segments: leave --each out.")
    template = read_template(settings)
    volume = read_image(given)
    structures = structures_in(volume, name, choice.label)
    inputs = describe(given)
    fitted = []
    files: dict[str, bytes] = {}
    folders = _folder_names(structures.chosen)
    for index, (structure, folder) in enumerate(zip(structures.chosen, folders, strict=True)):
        share = part_of(without_previews(listener), index / len(folders), (index + 1) / len(folders))
        own = replace(
            settings,
            side=settings.side or structure.side,
            template=settings.template if template else structure.template,
        )
        own_choice = replace(choice, label=None if structure.segment else structure.label, segment=structure.segment)
        try:
            shape = shape_of_volume(volume, name, own_choice.label, own_choice.segment)
            source = with_image(source_of(shape, inputs, own_choice), background)
            task = PreparedFit.of(source, template or read_template(own), own)
            fit = task.assessed(task.run(_naming(share, structure.name)))
        except InputError as error:
            fitted.append(_FittedStructure(structure, folder, own, failure=str(error)))
            continue
        contents = fit_contents(f"Fit of {structure.name}", fit)
        files |= contents.as_subfolder(folder, "fit")
        fitted.append(_FittedStructure(structure, folder, own, replace(fit, report=contents.report)))
    if not files:
        reason = f"{fitted[0].structure.name}: {fitted[0].failure}" if fitted else "It has no label."
        raise InputError(f"Nothing in {name} could be fitted. {reason}")
    chosen = {"each": True, "label": parse_label(choice.label), "template": model_name(settings.template)}
    report = Report(
        notes=structures.notes,
        values={"passed_over": structures.passed_over},
        inputs=inputs,
        settings=settings.settings() | chosen,
    )
    meshes = [each.fit.meshes for each in fitted if each.fit]
    return structures_contents(
        f"Structures of {short_name(given)}", Contents(report + _report_of_all(fitted), files), meshes
    )


def _report_of_all(fitted: list[_FittedStructure]) -> Report:
    rows = list(map(_row, fitted))
    not_good = [row for row in rows if row["status"] != GOOD]
    tally = f"{len(rows) - len(not_good)} of {counted(len(rows), 'structure')} fitted well."
    problems = [Problem(row["message"]).of(row["name"]) for row in not_good]
    reports = [(each.structure.name, each.fit.report) for each in fitted if each.fit]
    return of_several(tally, [row["name"] for row in not_good], problems) + Report(
        valid=all(row["valid"] for row in rows),
        warnings=[*_swapped_sides(fitted), *_remarks([(name, each.all_warnings) for name, each in reports])],
        cleanup=_remarks([(name, each.cleanup) for name, each in reports]),
        notes=_remarks([(name, each.notes) for name, each in reports]),
        values={"structures": rows, "pairs": _pairs(fitted, rows)},
    )


def _row(fitted: _FittedStructure) -> dict[str, Any]:
    structure = fitted.structure
    row = {"name": structure.name, "folder": fitted.folder, "label": structure.label, "segment": structure.segment}
    row |= {"side": fitted.settings.side, "template": model_name(fitted.settings.template)}
    if fitted.fit is None:
        return {**row, "status": FAILED, "valid": False, "message": fitted.failure}
    summary = summary_row(fitted.fit.report)
    return row | {
        key: summary[key] for key in ("status", "valid", "mirrored", "pose_doubtful", *STRUCTURE_FIGURES, "message")
    }


def _paired(fitted: list[_FittedStructure]) -> list[tuple[int, int]]:
    """The indices of the left and the right of each kind that has just one of each."""
    by_kind = defaultdict(list)
    for index, each in enumerate(fitted):
        by_kind[each.structure.kind, each.structure.side].append(index)
    return [
        (left[0], by_kind[kind, "right"][0])
        for (kind, side), left in by_kind.items()
        if side == "left" and len(left) == len(by_kind.get((kind, "right"), ())) == 1
    ]


def _pairs(fitted: list[_FittedStructure], rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    pairs = []
    for indices in _paired(fitted):
        left, right = (rows[index] for index in indices)
        both_good = left["status"] == right["status"] == GOOD
        differences = {key: 200 * (right[key] - left[key]) / (right[key] + left[key]) for key in COMPARED if both_good}
        name = fitted[indices[0]].structure.kind.replace("-", " ").capitalize()
        pairs.append({"name": name, "left": left["folder"], "right": right["folder"], DIFFERENCE: differences})
    return pairs


def _swapped_sides(fitted: list[_FittedStructure]) -> list[str]:
    warnings = []
    for left, right in ((fitted[one], fitted[other]) for one, other in _paired(fitted)):
        if left.fit and right.fit and left.fit.model.points[:, 0].mean() > right.fit.model.points[:, 0].mean():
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
