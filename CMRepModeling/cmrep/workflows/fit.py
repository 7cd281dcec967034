"""The `fit` job."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cmrep.choices import AUTO, DICE_FLOOR, IMAGE_TERMS, METHODS, PRESET_NAMES, require_choice, require_range
from cmrep.errors import InputError
from cmrep.fitting.automatic import automatic_template
from cmrep.fitting.fit import deform, place
from cmrep.fitting.metrics import dice
from cmrep.fitting.schedule import AFFINE, PRESETS
from cmrep.fitting.target import make_target
from cmrep.geometry.cleanup import clean
from cmrep.geometry.mask import Mask
from cmrep.geometry.shape import Shape
from cmrep.io.files import PathLike, describe_input, existing_file
from cmrep.io.labels import Label, parse_label
from cmrep.io.models import load_model, model_paths, template_path
from cmrep.io.results import Result, check_destination, write_result
from cmrep.io.shapes import read_shape
from cmrep.medial.model import Model
from cmrep.medial.validity import find_violations
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.workflows.assessment import assess, evaluate
from cmrep.workflows.model_folder import model_folder_files


@dataclass(frozen=True)
class Preview:
    """A model on its way, at the subdivision level at which it is being fitted."""

    model: Model
    dice: float
    valid: bool


@dataclass(frozen=True)
class FitSettings:
    template: str = AUTO
    method: str = METHODS[0]
    preset: str = "standard"
    image_term: str = IMAGE_TERMS[0]
    keep_pose: bool = False
    min_dice: float = DICE_FLOOR

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)
        require_choice("preset", self.preset, PRESET_NAMES)
        require_choice("image term", self.image_term, IMAGE_TERMS)
        require_range("Dice floor", self.min_dice, 0, 1)
        if self.keep_pose and self.automatic:
            raise InputError("An automatic template has no pose to keep: give the model to continue from as template.")

    @property
    def automatic(self) -> bool:
        return self.template.lower() == AUTO


def fit(
    input: PathLike,
    output: PathLike,
    *,
    label: Label = None,
    segment: str | None = None,
    template: PathLike = AUTO,
    method: str = METHODS[0],
    preset: str = "standard",
    image_term: str = IMAGE_TERMS[0],
    keep_pose: bool = False,
    min_dice: float = DICE_FLOOR,
    progress: Listener | None = None,
) -> Result:
    """Fits a cm-rep to the object in `input`, and writes the result folder `output`.

    Parameters
    ----------
    label, segment
        Which object: label values (17, [1, 2] or "all"), or a segment's name.
    template
        A built-in template's name, a .cmrep file, or "auto".
    preset
        "fast", "standard" or "fine".
    image_term
        What the last stages optimise: "overlap" or "distance".
    keep_pose
        Continue from the template where it lies, instead of searching for its pose.
    min_dice
        The quality floor, below which the result is not `good`.
    progress
        Called with a `Progress`; it may raise `Cancelled`.

    Raises `InputError` for bad input. A poor or invalid fit is written, and is not `good`.
    """
    settings = FitSettings(str(template), method, preset, image_term, keep_pose, min_dice)
    check_destination(output, "fit")
    listener = progress or ignore_progress
    listener(Progress("Reading", 0.0))
    path = existing_file(input)
    shape = read_shape(path, label, segment)
    source = {"inputs": [describe_input(path)], "settings": {"label": parse_label(label), "segment": segment}}
    report, files = fit_files(f"Fit of {path.name}", shape, settings, source, listener)
    return write_result(output, "fit", report, files)


def fit_files(
    title: str, shape: Shape, settings: FitSettings, source: dict[str, Any], listener: Listener
) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The report and the other files of a fit. `source` gives the shape's own inputs and settings."""
    template_files: list[Path] = [] if settings.automatic else model_paths(template_path(settings.template))
    template = load_model(template_files[0]) if template_files else None
    mask, cleanup = clean(shape.mask)
    model = fit_model(mask, template, settings, part_of(_with_previews(listener, shape), 0.0, 0.95))
    listener(Progress("Checking", 0.95))
    assessment = assess(model, shape, settings.min_dice)
    report = {
        **assessment.report,
        "mirrored": template is not None and model.mirrored != template.mirrored,
        "cleanup": cleanup,
        "notes": [*shape.notes, *([f"Template: {model.credit}"] if model.credit else [])],
        "inputs": [*source["inputs"], *map(describe_input, template_files)],
        "settings": {**source["settings"], **asdict(settings)},
    }
    files = model_folder_files(title, model, assessment, report, shape)
    listener(Progress("Writing", 1.0))
    return report, files


def fit_model(mask: Mask, template: Model | None, settings: FitSettings, listener: Listener = ignore_progress) -> Model:
    """From a clean mask to a model in the same coordinates."""
    target, stages = make_target(mask), PRESETS[settings.preset]
    if template is None:
        start, begun = automatic_template(target, listener=part_of(listener, 0.0, 0.4)), 0.4
        stages = stages[1:]
    elif settings.keep_pose:
        start, begun = template.transformed(np.linalg.inv(target.to_world)), 0.0
        stages = stages[1:]
    else:
        listener(Progress("Finding the pose", 0.02))
        start, begun = place(template, target), 0.08
        stages = (AFFINE, *stages)
    return deform(start, target, stages, settings.image_term, part_of(listener, begun, 1.0)).transformed(
        target.to_world
    )


def _with_previews(listener: Listener, shape: Shape) -> Listener:
    def preview(make_model: Callable[[], Model]) -> Preview:
        meshes = evaluate(model := make_model())
        return Preview(model, dice(meshes.boundary, shape.mask), not find_violations(meshes))

    return lambda step: listener(replace(step, preview=partial(preview, step.preview)) if step.preview else step)
