"""The `regions` job."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.files import PathLike, is_path
from cmrep.io.images.labels import ALL
from cmrep.io.landmarks import read_curves
from cmrep.io.models import writable_model_path
from cmrep.io.sources import ModelInput, ModelSource, input_name, listed_inputs, names_points, read_model, read_source
from cmrep.medial.model import POISSON, Model
from cmrep.medial.outputs import evaluate
from cmrep.medial.regions import distances_from_model, vertices_holding, with_regions, with_regions_of, within_curve
from cmrep.numerics.vectors import norm
from cmrep.options import BIHARMONIC, POISSON_METHOD, FitOptions, ObjectOptions
from cmrep.progress import Listener, Progress, ignore_progress, without_previews
from cmrep.quality.assessment import assess
from cmrep.quality.report import Problem, Report
from cmrep.study.labelling import cell_centres
from cmrep.voxels.rasterising import nearest_labels
from cmrep.words import fold, listed
from cmrep.workflows.fit_source import PreparedFit
from cmrep.workflows.job import job
from cmrep.workflows.results import Result, deliver_model

_MIN_DICE = 0.7  # of a region with the label that it was taken from
_FAR = 2.0  # from the model, in its volume over its area: a curve's point beyond this was drawn on something else


@job("regions")
def regions(
    model: ModelInput,
    outlines: Any,
    output: PathLike | None = None,
    *,
    progress: Listener = ignore_progress,
    **options: Any,
) -> Result:
    """Gives a template named regions, in place of any that it had. Every fit from it is then measured in each.

    A region goes right through the shape. A curve encloses its smaller side, and of two that overlap, the smaller wins.

    Returns
    -------
    Result
        With the template as its `model`, whose vertices are unchanged. Its `medial` has "TemplateRegion": each vertex's
        region from 1, or 0 for none.

    Examples
    --------
    >>> import numpy as np, cmrep
    >>> x, y, z = np.mgrid[-20:21, -12:13, -7:8]
    >>> labels = ((x / 18) ** 2 + (y / 9) ** 2 + (z / 4.5) ** 2 < 1) * (1 + (x > 6))
    >>> plain = cmrep.template((labels > 0, np.eye(4)), vertices=80)
    >>> named = cmrep.regions(plain, (labels, np.eye(4)), region_names="body,tip")
    >>> list(cmrep.fit((labels > 0, np.eye(4)), template=named, preset="fast").report["template_regions"])
    ['body', 'tip']
    """
    path = None if output is None else writable_model_path(output)
    progress(Progress("Reading", 0.0))
    stored = read_model(model)
    given = [outlines] if isinstance(outlines, Mapping) else listed_inputs(outlines)
    if given and all(isinstance(each, Mapping) or (is_path(each) and names_points(each)) for each in given):
        named, report = _from_curves(stored.model, given, options)
    elif len(given) == 1:
        named, report = _from_labels(stored, given[0], options, without_previews(progress))
    else:
        raise InputError("Give either closed curves, or the label map of one subject.")
    assert named.regions is not None
    names = named.regions.names
    assessment = assess(named)
    if lost := [name for number, name in enumerate(names, 1) if number not in assessment.meshes.region]:
        raise InputError(
            f"No vertex is left for {listed(lost)}. A region goes right through the shape, so it must be most of the "
            "thickness somewhere, and wider than a control triangle: leave it out, or use `cmrep remesh --refine`."
        )
    if stored.model.regions:
        report += Report(notes=[f"These replace the template's regions {listed(stored.model.regions.names)}."])
    summary = Report(summary=f"The template has the regions {listed(names)}.", inputs=stored.inputs)
    report = summary + assessment.report + report + Report(settings={"region_names": names})
    return deliver_model(path, "regions", report, named)


def _from_curves(model: Model, given: list[Any], options: dict[str, Any]) -> tuple[Model, Report]:
    meshes = evaluate(model)
    curves = [curve for each in given for curve in read_curves(each, options["space"])]
    own_names = [name for name, _ in curves]
    has_rest = len(options["region_names"]) == len(curves) + 1
    names = _names(options["region_names"], [*own_names, "the rest"] if has_rest else own_names)
    insides = []
    for name, (_, curve) in zip(names, curves, strict=False):
        points = curve.points[norm(curve.points - np.roll(curve.points, 1, axis=0)) > 0]
        if len(points) < 3:
            raise InputError(f"The curve of {name} has fewer than three points: draw it round the region.")
        distance = distances_from_model(meshes, points).min(0).max()
        if distance > _FAR * meshes.boundary.volume() / meshes.boundary.area():
            raise InputError(
                f"The curve of {name} lies up to {distance:.3g} mm from the model: check that it was drawn on this "
                "one, and whether its coordinates are RAS or LPS."
            )
        insides.append(within_curve(meshes, points))
        if not insides[-1].any():
            raise InputError(f"The curve of {name} cuts nothing off: draw it round a patch, or right round the shape.")
    numbers = np.full(len(meshes.radius), len(curves))
    for index in np.argsort(np.array(insides) @ meshes.medial.vertex_areas())[::-1]:
        numbers[insides[index]] = index
    report = Report()
    for kind in (ObjectOptions, FitOptions):
        report += Report(notes=kind.among(options).without_effect(options.keys() - {"space"}, "on curves"))
    for _, curve in curves:
        report += Report(notes=curve.notes, inputs=[each for each in curve.inputs if each not in report.inputs])
    return with_regions(model, names, numbers[:, None] == np.arange(len(names))), report


def _from_labels(stored: ModelSource, given: Any, options: dict[str, Any], listener: Listener) -> tuple[Model, Report]:
    """The template is fitted to all the labels together, and each vertex takes those that its spokes run through."""
    choice = ObjectOptions.among(options)
    source = read_source(given, replace(choice, label=choice.label or ALL))
    if not (labels := source.shape.labels):
        raise InputError(f"{input_name(given)} gives no parts: choose two or more labels of a label map with --label.")
    names = _names(options["region_names"], list(source.part_names))
    method = POISSON_METHOD if stored.model.scheme == POISSON else BIHARMONIC
    settings = FitOptions(template=stored.name, method=method, side=options["side"])
    task = PreparedFit.of(source, stored, settings)
    fit = task.assessed(task.run(listener))
    meshes = fit.meshes
    sites = cell_centres(meshes.boundary, meshes.medial.points[meshes.parent])
    found = nearest_labels(list(labels.values()), source.shape.mask.affine, sites).reshape(-1, len(meshes.parent))
    shares: Floats = np.eye(len(names))[found].mean(0)[meshes.tips].mean(0)
    assert task.template is not None
    as_fitted = with_regions(task.template, names, shares)
    mask = source.shape.mask
    numbers = evaluate(as_fitted).region[vertices_holding(meshes, mask.centres())]
    overlaps = {}
    for number, (name, label) in enumerate(zip(names, labels.values(), strict=True), 1):
        own, region = label[mask.voxels], numbers == number
        overlaps[name] = float(2 * (own & region).sum() / max(own.sum() + region.sum(), 1))
    problems = [each.of("The fit to the labels is not good") for each in fit.report.problems]
    if unlike := [f"{name} (Dice {each:.2f})" for name, each in overlaps.items() if each < _MIN_DICE]:
        remedy = "A region goes right through the shape, so leave out or join labels that lie in layers."
        problems.append(Problem(f"These regions are unlike their labels: {listed(unlike)}.", remedy))
    return with_regions_of(as_fitted, stored.model), Report(
        problems=problems,
        values={"label_dice": overlaps},
        warnings=fit.report.all_warnings,
        notes=[f"The template was fitted to the labels with Dice {fit.report.values['dice']:.3f}."],
        inputs=source.report.inputs,
        settings=source.report.settings,
    )


def _names(given: list[str], own: list[str]) -> list[str]:
    if given and len(given) != len(own):
        raise InputError(f"--region-names has {len(given)} names: give one for each of {listed(own)}, in that order.")
    names = given or own
    if len(set(map(fold, names))) < len(names):
        raise InputError(f"The regions {listed(names)} need different names: give them with --region-names.")
    return names
