"""The `fit` job."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from cmrep.choices import (
    AUTO,
    DICE_FLOOR,
    IMAGE_TERMS,
    MAX_FITTED_VERTICES,
    METHODS,
)
from cmrep.errors import InputError
from cmrep.fitting.settings import FitSettings
from cmrep.io.files import PathLike, describe_input
from cmrep.io.labels import Label
from cmrep.io.models import load_model, model_paths, template_path
from cmrep.io.results import Result, check_destination, write_result
from cmrep.io.shapes import Source, read_source
from cmrep.medial.boundary import Meshes
from cmrep.medial.model import POISSON, Model
from cmrep.medial.parts import evaluate, solvable
from cmrep.medial.validity import find_violations
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.reporting.assessment import assess, credits_of
from cmrep.reporting.model_report import model_folder_files
from cmrep.surfaces.seams import has_hole
from cmrep.templating.conversion import as_template
from cmrep.templating.fit_model import fit_model
from cmrep.templating.poisson_start import as_poisson
from cmrep.templating.remeshing import require_one_sheet
from cmrep.voxels.cleanup import clean
from cmrep.voxels.overlap import dice
from cmrep.voxels.shape import Shape


@dataclass(frozen=True)
class Preview:
    """A model on its way, at the subdivision level at which it is being fitted."""

    model: Model
    dice: float
    valid: bool


def fit(
    input: PathLike,
    output: PathLike,
    *,
    label: Label = None,
    segment: str | None = None,
    space: str | None = None,
    template: PathLike = AUTO,
    side: str | None = None,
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
    space
        "LPS" or "RAS", for a surface file that does not say.
    template
        A built-in template's name, a .cmrep file, or "auto".
    side
        "right" mirrors the template and "left" does not. By default the shape decides.
    method
        "biharmonic" or "poisson".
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
    settings = FitSettings(str(template), method, preset, image_term, keep_pose, min_dice, side)
    check_destination(output, "fit")
    listener = progress or ignore_progress
    listener(Progress("Reading", 0.0))
    source = read_source(input, label, segment, space)
    report, files, _ = fit_files(f"Fit of {Path(input).name}", source, settings, listener)
    return write_result(output, "fit", report, files)


def fit_files(
    title: str, source: Source, settings: FitSettings, listener: Listener
) -> tuple[dict[str, Any], dict[str, bytes], Meshes]:
    """The report, the other files and the meshes of a fit."""
    shape, notes = source.shape, list(source.shape.notes)
    template_files: list[Path] = [] if settings.automatic else model_paths(template_path(settings.template))
    template = usable_template(template_files[0], settings.method, notes) if template_files else None
    mask, cleanup = clean(shape.mask, keep_handles=template is not None and has_hole(template.faces))
    with solvable("The model"):
        model, doubtful = fit_model(mask, template, settings, part_of(_with_previews(listener, shape), 0.0, 0.95))
    listener(Progress("Checking", 0.95))
    assessment = assess(model, shape, settings.min_dice)
    report = {
        **assessment.report,
        "mirrored": template is not None and model.mirrored != template.mirrored,
        "pose_doubtful": doubtful,
        "cleanup": cleanup,
        "notes": [*notes, *credits_of(model)],
        "inputs": [*source.inputs, *map(describe_input, template_files)],
        "settings": {**source.settings, **asdict(settings)},
    }
    if doubtful:
        advice = "" if settings.side else " Giving the side may settle it."
        report["warnings"].append(
            f"The template fits almost as well turned or mirrored, so its points may not match other fits'.{advice}"
        )
    files = model_folder_files(title, model, assessment, report, shape)
    listener(Progress("Writing", 1.0))
    return report, files, assessment.meshes


def usable_template(path: Path, method: str, notes: list[str]) -> Model:
    stored = load_model(path)
    with solvable(f"The template {path}"):
        poisson = method == "poisson"
        if poisson:
            require_one_sheet(stored, "fitted by the Poisson method, whose radius would jump at a seam")
        template = stored if poisson and stored.scheme == POISSON else as_template(stored)
        template = as_poisson(template) if poisson else template
        evaluate(template)
    if len(template.points) > MAX_FITTED_VERTICES:
        raise InputError(
            f"The template {path} has {len(template.points):,} control vertices, over the limit of "
            f"{MAX_FITTED_VERTICES:,} for a fit: reduce them with `cmrep remesh --vertices`."
        )
    if template.scheme != stored.scheme and not poisson:
        notes.append(f"The template, a {stored.scheme} model, was remeshed to {len(template.points)} control vertices.")
    return template


def _with_previews(listener: Listener, shape: Shape) -> Listener:
    def preview(make_model: Callable[[], Model]) -> Preview:
        meshes = evaluate(model := make_model())
        return Preview(model, dice(meshes.boundary, shape.mask), not find_violations(meshes))

    return lambda step: listener(replace(step, preview=partial(preview, step.preview)) if step.preview else step)
