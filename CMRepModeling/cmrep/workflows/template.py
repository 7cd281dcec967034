"""The `template` and `remesh` jobs, which write a model and no folder."""

from collections.abc import Sequence
from os import PathLike as OsPathLike
from pathlib import Path
from typing import Any

from cmrep.choices import MAX_SHEETS, VERTEX_RANGE, require_range
from cmrep.errors import InputError
from cmrep.io.files import PathLike, describe_input
from cmrep.io.labels import Label
from cmrep.io.models import load_model, model_paths, save_model, template_path, writable_model_path
from cmrep.io.results import Result, stamped
from cmrep.io.shapes import read_source
from cmrep.medial.model import Model
from cmrep.medial.parts import evaluate, solvable
from cmrep.medial.wellformed import model_defect
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.reporting.assessment import assess, credits_of
from cmrep.templating import remeshing
from cmrep.templating.conversion import CLOSELY, as_template, refined, refitted
from cmrep.templating.population import make_template
from cmrep.voxels.cleanup import clean
from cmrep.voxels.shape import Shape, shape_of_surface


def template(
    inputs: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    label: Label = None,
    segment: str | None = None,
    space: str | None = None,
    vertices: int | None = None,
    sheets: int = 1,
    progress: Listener | None = None,
) -> Result:
    """Writes the template `output`, a .cmrep file with its mesh beside it, for one shape or the mean of several.

    `label`, `segment` and `space` apply to every input, as for `fit`. Mirror images are mirrored back,
    and the template lies on the side of the first input. `vertices` is about how many control vertices it has.
    With more than one of `sheets` it branches: a main sheet with fins, or three sheets round a closed seam.
    """
    paths = [inputs] if isinstance(inputs, str | OsPathLike) else list(inputs)
    if not paths:
        raise InputError("No input was given: name at least one shape to make the template from.")
    output, listener = _checked(output, vertices), progress or ignore_progress
    require_range("number of sheets", sheets, 1, MAX_SHEETS)
    sources, masks, cleanup = [], [], []
    for index, path in enumerate(paths):
        listener(Progress("Reading", 0.05 * index / len(paths)))
        sources.append(read_source(path, label, segment, space))
        try:
            mask, changes = clean(sources[-1].shape.mask, keep_handles=sheets >= 3)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        masks.append(mask)
        cleanup += [f"{path}: {change}" for change in changes]
    with solvable("The template"):
        model = make_template(masks, vertices, part_of(listener, 0.05, 1.0), sheets=sheets)
    details = {
        "cleanup": cleanup,
        "notes": list(dict.fromkeys(note for source in sources for note in source.shape.notes)),
        "inputs": [each for source in sources for each in source.inputs],
        "settings": {**sources[0].settings, "vertices": vertices, "sheets": sheets},
    }
    return _saved("template", model, sources[0].shape if len(sources) == 1 else None, output, details, sheets)


def remesh(
    model: PathLike,
    output: PathLike,
    *,
    vertices: int | None = None,
    refine: bool = False,
    progress: Listener | None = None,
) -> Result:
    """Writes the same shape on an even mesh of about `vertices` control vertices, or with each triangle split in four.

    A refined model has exactly the old one's skeleton and boundary, so their vertices still correspond.
    """
    if refine and vertices is not None:
        raise InputError("Both a number of vertices and refining were asked for: choose one.")
    output, listener = _checked(output, vertices), progress or ignore_progress
    listener(Progress("Remeshing", 0.0))
    paths = model_paths(template_path(model))
    old = load_model(paths[0])
    with solvable(str(model)):
        if refine:
            new = refined(old)
        else:
            count = vertices or min(max(len(as_template(old).points), VERTEX_RANGE[0]), VERTEX_RANGE[1])
            new = refitted(remeshing.remesh(old, count), old, CLOSELY, listener)
    if defect := model_defect(new):
        raise InputError(f"{model} cannot be refined: {defect}.")
    details = {
        "notes": credits_of(new),
        "inputs": [describe_input(path) for path in paths],
        "settings": {"vertices": vertices, "refine": refine},
    }
    return _saved("remesh", new, shape_of_surface(evaluate(old).boundary), output, details)


def _checked(output: PathLike, vertices: int | None) -> Path:
    if vertices is not None:
        require_range("number of vertices", vertices, *VERTEX_RANGE)
    return writable_model_path(output)


def _saved(
    command: str, model: Model, shape: Shape | None, output: Path, details: dict[str, Any], sheets: int = 1
) -> Result:
    # A template is meant to be smoother than a fit, so the floor only catches a failure.
    report = {**assess(model, shape, min_dice=0.7).report, "control_vertices": len(model.points), **details}
    if report.get("sheets", 1) < sheets:
        report["warnings"].append(
            f"The skeleton gave only {report['sheets']} sheets. One that carries a fin counts once."
        )
    save_model(model, output)
    return Result(output.resolve().parent, stamped(command, report, [output.name, output.with_suffix(".vtk").name]))
