"""The `mesh` job."""

from dataclasses import replace

from cmrep.choices import DICE_FLOOR, require_range
from cmrep.errors import InputError
from cmrep.io.files import PathLike, describe_input
from cmrep.io.labels import Label
from cmrep.io.models import load_model, model_paths, template_path
from cmrep.io.results import Result, check_destination, write_result
from cmrep.io.shapes import read_source
from cmrep.medial.wellformed import model_defect
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.reporting.assessment import assess, credits_of
from cmrep.reporting.model_report import model_folder_files


def mesh(
    model: PathLike,
    output: PathLike,
    *,
    level: int | None = None,
    target: PathLike | None = None,
    label: Label = None,
    segment: str | None = None,
    space: str | None = None,
    min_dice: float = DICE_FLOOR,
    progress: Listener | None = None,
) -> Result:
    """Writes the skeleton, boundary and spokes of a stored model or built-in template, and checks them.

    `level` is the number of Loop subdivisions, by default the model's own. With a `target`, chosen by
    `label` or `segment` as for `fit`, the model is also measured against it.
    """
    check_destination(output, "mesh")
    require_range("Dice floor", min_dice, 0, 1)
    if target is None and (label is not None or segment is not None):
        raise InputError("A label or segment was given without a target to find it in: add --target.")
    listener = progress or ignore_progress
    listener(Progress("Solving", 0.0))
    paths = model_paths(template_path(model))
    stored = load_model(paths[0])
    chosen = stored if level is None else replace(stored, level=level)
    if defect := model_defect(chosen):
        raise InputError(f"{model} cannot be meshed at level {level}: {defect}.")
    source = None if target is None else read_source(target, label, segment, space)
    shape = source.shape if source else None
    assessment = assess(chosen, shape, min_dice)
    report = {
        **assessment.report,
        "notes": [*(shape.notes if shape else ()), *credits_of(chosen)],
        "inputs": [*map(describe_input, paths), *(source.inputs if source else ())],
        "settings": {"level": chosen.level, **(source.settings if source else {}), "min_dice": min_dice},
    }
    if chosen.level != stored.level and not report["valid"]:
        report["warnings"].append(f"The model was made for level {stored.level}. Validity holds level by level.")
    files = model_folder_files(f"Meshes of {paths[0].name}", chosen, assessment, report, shape)
    listener(Progress("Writing", 1.0))
    return write_result(output, "mesh", report, files)
