"""One shape, from its source to the contents of its result folder."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cmrep.errors import InputError
from cmrep.fitting.correspondence import boundary_as_corresponding, corresponding_mesh
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.models import is_myocardium
from cmrep.io.results.folders import Contents
from cmrep.io.sources import ModelSource, ShapeSource, model_name
from cmrep.medial.model import Model
from cmrep.medial.outputs import evaluate, unsolvable_as_input_error
from cmrep.medial.validity import find_violations
from cmrep.numerics.vectors import norm
from cmrep.options import FitOptions
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.quality.assessment import Assessment, assess
from cmrep.quality.fidelity import dice
from cmrep.quality.prepared import PreparedShape, prepare
from cmrep.quality.report import Report
from cmrep.reporting.model_report import model_contents
from cmrep.study.hearts import wall_of, with_handedness
from cmrep.study.study import CORRESPONDING, SPAN
from cmrep.templating.automatic.policy import require_simple_skeleton
from cmrep.templating.fit_model import FittedModel, fit_model
from cmrep.templating.preparation import prepared_template
from cmrep.voxels.shape import Shape

_NOT_RELAXED = (
    "Its corresponding surface could not be made without folds, so corresponding.vtk holds the spokes' tips. Those "
    "match other fits' points less well."
)
_NOT_DIVIDED = "The wall could not be divided into its standard segments: check the fit."


@dataclass(frozen=True)
class Preview:
    """A model on its way, at the subdivision level at which it is being fitted."""

    model: Model
    dice: float
    valid: bool


@dataclass(frozen=True)
class PreparedFit:
    """A shape and a template, each made ready for the other."""

    prepared: PreparedShape
    template: Model | None
    settings: FitOptions
    report: Report

    @classmethod
    def of(cls, source: ShapeSource, stored: ModelSource | None, settings: FitOptions) -> "PreparedFit":
        report = source.report + Report(settings=settings.settings() | {"template": model_name(settings.template)})
        template = None
        if stored is not None:
            template, changes = prepared_template(stored.model, stored.name, settings.method)
            if settings.pin and (template.scheme != stored.model.scheme or settings.pin[-1] >= len(template.points)):
                raise InputError(
                    f"The fit has no such control vertices to pin: give numbers below {len(template.points)}, and the "
                    "--method that made the template."
                )
            report += changes + Report(inputs=stored.inputs)
        else:
            require_simple_skeleton(source.shape.mask)
        prepared = with_handedness(prepare(source.shape, settings.method, template), template, settings.side)
        return cls(prepared, template, settings, report)

    def run(self, listener: Listener = ignore_progress) -> FittedModel:
        with unsolvable_as_input_error("The model"):
            watching = part_of(_with_previews(listener, self.prepared.shape), 0.0, 0.95)
            fitted = fit_model(self.prepared, self.template, self.settings, watching)
        listener(Progress("Checking", 0.95))
        return fitted

    def assessed(self, fitted: FittedModel) -> Assessment:
        for attempt in fitted.attempts:
            logging.getLogger("cmrep").info("%s", attempt)
        mirrored = self.template is not None and fitted.model.mirrored != self.template.mirrored
        history = fitted.report(self.settings.side) + Report(values={"mirrored": mirrored})
        return assess(fitted.model, self.prepared, self.settings) + (self.report + history)


def fit_contents(title: str, fit: Assessment, compact: bool = False) -> Contents:
    """With the corresponding surface, if the model knows its template, and the segments of a heart's wall."""
    model = fit.model
    files = {}
    on_skeleton = {}
    if model.own_template() is not None:
        mesh = None if fit.violations else corresponding_mesh(model, fit.meshes)
        if mesh is None and not fit.violations:
            fit += Report(model_warnings=[_NOT_RELAXED])
        mesh = mesh or boundary_as_corresponding(fit.meshes)
        files[CORRESPONDING] = vtk_bytes(mesh.points, faces=mesh.faces, point_arrays=mesh.arrays, compact=compact)
        on_skeleton[SPAN] = norm(np.subtract(*mesh.points[fit.meshes.tips]))
    wall = None
    if fit.shape and fit.shape.towards is not None and not fit.violations and is_myocardium(model):
        wall = wall_of(fit.meshes, fit.shape)
        fit += wall.report if wall else Report(model_warnings=[_NOT_DIVIDED])
    return model_contents(title, fit, wall, compact, **on_skeleton) + Contents(Report(), files)


def _with_previews(listener: Listener, shape: Shape) -> Listener:
    def preview(make_model: Callable[[], Model]) -> Preview:
        model = make_model()
        meshes = evaluate(model)
        return Preview(model, dice(meshes.boundary, shape.mask), valid=not find_violations(meshes))

    return lambda step: listener(replace(step, preview=partial(preview, step.preview)) if step.preview else step)
