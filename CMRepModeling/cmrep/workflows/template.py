"""The `template` and `remesh` jobs, which write a model and no folder."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import PathLike, is_path
from cmrep.io.models import writable_model_path
from cmrep.io.sources import ModelInput, ShapeInput, listed_inputs, model_name, names_points, read_model, read_source
from cmrep.medial.outputs import unsolvable_as_input_error
from cmrep.medial.wellformed import model_defect
from cmrep.options import BIHARMONIC, VERTEX_RANGE, ObjectOptions, QualityOptions
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.quality.assessment import assess, assess_copy
from cmrep.quality.judgement import report_of_findings
from cmrep.quality.prepared import PreparedShape, prepare
from cmrep.quality.report import Report
from cmrep.templating.conversion import as_template, refined, remeshed
from cmrep.templating.population import make_template
from cmrep.workflows.job import job
from cmrep.workflows.results import Result, deliver_model

_MIN_DICE = 0.7  # a template is meant to be smoother than a fit, so this only catches a failure


@job("template")
def template(
    inputs: ShapeInput | Iterable[ShapeInput],
    output: PathLike | None = None,
    *,
    progress: Listener = ignore_progress,
    **options: Any,
) -> Result:
    """Makes a template for one shape, or for the mean of a list of them, on the side of the first.

    Returns
    -------
    Result
        With the template as its `model`. It can be given to `fit` as it is.

    Examples
    --------
    >>> import numpy as np, cmrep
    >>> x, y, z = np.mgrid[-20:21, -12:13, -7:8]
    >>> voxels = (x / 18) ** 2 + (y / 9) ** 2 + (z / 4.5) ** 2 < 1
    >>> made = cmrep.template((voxels, np.eye(4)), vertices=80)
    >>> cmrep.fit((voxels, np.diag([1.2, 1, 1, 1])), template=made, preset="fast").good
    True
    """
    choice = ObjectOptions.among(options)
    quality = QualityOptions(accept=options["accept"], min_dice=_MIN_DICE)
    sheets = options["sheets"]
    shapes = listed_inputs(inputs)
    if not shapes:
        raise InputError("No input was given: name at least one shape to make the template from.")
    if len(shapes) > 1 and names_points(choice.towards):
        raise InputError(
            "Landmarks belong to one shape: give --towards a neighbour's label or segment, which all have."
        )
    path = None if output is None else writable_model_path(output)
    names = [str(given) if is_path(given) else f"Input {number}" for number, given in enumerate(shapes, 1)]
    report = Report(settings=options)
    prepared = []
    for index, given in enumerate(shapes):
        progress(Progress("Reading", 0.05 * index / len(shapes)))
        source = read_source(given, choice)
        report += source.report
        try:
            prepared.append(prepare(source.shape, BIHARMONIC, sheets=sheets))
        except InputError as error:
            raise InputError(f"{names[index]}: {error}") from error
    with unsolvable_as_input_error("The template"):
        masks = [each.mask for each in prepared]
        towards = [each.shape.towards for each in prepared]
        model = make_template(masks, options["vertices"], part_of(progress, 0.05, 1.0), sheets=sheets, towards=towards)
    if len(prepared) == 1:
        report += assess(model, prepared[0], quality).report
    else:
        report += assess(model).report + _changes_to_inputs(names, prepared, quality)
    if (found := report.values.get("sheets", 1)) < sheets:
        report += Report(warnings=[f"The skeleton gave only {found} sheets. One that carries a fin counts once."])
    return deliver_model(path, "template", report + Report(values={"control_vertices": len(model.points)}), model)


def _changes_to_inputs(names: list[str], prepared: list[PreparedShape], quality: QualityOptions) -> Report:
    """A mean lies on no input, so only what was done to the inputs can be judged."""
    report = Report()
    findings = []
    for name, each in zip(names, prepared, strict=True):
        findings += [replace(own, message=f"{name}: {own.message}", place=None) for own in each.cleanup.findings]
        warnings, changes = (
            [f"{name}: {text}" for text in texts] for texts in (each.report.warnings, each.cleanup.changes)
        )
        report += Report(warnings=warnings, cleanup=changes, notes=each.shape.notes)
    return report + report_of_findings(findings, quality.accept)


@job("remesh")
def remesh(
    model: ModelInput, output: PathLike | None = None, *, progress: Listener = ignore_progress, **options: Any
) -> Result:
    """Gives a model's shape another control mesh.

    Returns
    -------
    Result
        With the new `model`, measured against the old.

    Examples
    --------
    >>> import cmrep
    >>> coarse = cmrep.mesh("pallidum").model
    >>> len(cmrep.remesh(coarse, refine=True).model.faces) / len(coarse.faces)
    4.0
    """
    if options["refine"] and options["vertices"] is not None:
        raise InputError("Both a number of vertices and refining were asked for: choose one.")
    path = None if output is None else writable_model_path(output)
    progress(Progress("Remeshing", 0.0))
    source = read_model(model)
    old = source.model
    with unsolvable_as_input_error(model_name(model)):
        if options["refine"]:
            new = refined(old)
        else:
            new = remeshed(
                old, options["vertices"] or int(np.clip(len(as_template(old).points), *VERTEX_RANGE)), progress
            )
    if defect := model_defect(new):
        raise InputError(f"{model_name(model)} cannot be refined: {defect}.")
    report = Report(values={"control_vertices": len(new.points)}, inputs=source.inputs, settings=options)
    return deliver_model(path, "remesh", assess_copy(new, old, _MIN_DICE).report + report, new)
