"""The `mesh` job."""

from dataclasses import replace

from cmrep.choices import DICE_FLOOR, require_range
from cmrep.errors import InputError
from cmrep.io.files import PathLike, describe_input, existing_file
from cmrep.io.labels import Label, parse_label
from cmrep.io.models import load_model, model_paths, template_path
from cmrep.io.results import Result, check_destination, write_result
from cmrep.io.shapes import read_shape
from cmrep.medial.wellformed import model_defect
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.workflows.assessment import assess
from cmrep.workflows.model_folder import model_folder_files


def mesh(
    model: PathLike,
    output: PathLike,
    *,
    level: int | None = None,
    target: PathLike | None = None,
    label: Label = None,
    segment: str | None = None,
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
    paths = model_paths(model if str(model).lower().endswith(".cmrep") else template_path(model))
    stored = load_model(paths[0])
    chosen = stored if level is None else replace(stored, level=level)
    if defect := model_defect(chosen):
        raise InputError(f"{model} cannot be meshed at level {level}: {defect}.")
    shape = None
    if target is not None:
        paths.append(existing_file(target))
        shape = read_shape(target, label, segment)
    assessment = assess(chosen, shape, min_dice)
    report = {
        **assessment.report,
        "notes": [*(shape.notes if shape else ()), *([f"Template: {chosen.credit}"] if chosen.credit else [])],
        "inputs": [describe_input(path) for path in paths],
        "settings": {"level": chosen.level, "label": parse_label(label), "segment": segment, "min_dice": min_dice},
    }
    if chosen.level != stored.level and not report["valid"]:
        report["warnings"].append(f"The model was made for level {stored.level}. Validity holds level by level.")
    files = model_folder_files(f"Meshes of {paths[0].name}", chosen, assessment, report, shape)
    listener(Progress("Writing", 1.0))
    return write_result(output, "mesh", report, files)
