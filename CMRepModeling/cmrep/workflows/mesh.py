"""The `mesh` and `export` jobs, which write the result folder of a stored model."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from cmrep.errors import InputError
from cmrep.io.files import PathLike
from cmrep.io.sources import ModelInput, model_name, read_model, read_source
from cmrep.medial.outputs import unsolvable_as_input_error
from cmrep.medial.wellformed import model_defect
from cmrep.options import ObjectOptions, QualityOptions
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.quality.assessment import assess, assess_copy
from cmrep.quality.prepared import prepare_for_comparison
from cmrep.quality.report import Report
from cmrep.reporting.model_report import model_contents
from cmrep.templating.conversion import under_brute_force, under_collocation
from cmrep.workflows.job import job
from cmrep.workflows.results import Result, deliver

_NOTE = "Refitted under the scheme of the C++ program cmrep. The target of these figures is the original model."
_SOLVER_NOTE = (
    "Load it in a build of that program with a direct solver. The default iterative one may refuse it, or give wrong "
    "radii without warning; --brute-force writes a model that needs no solver."
)
_BRUTE_FORCE_NOTE = "A BruteForce model for the C++ program cmrep. The target of these figures is the original model."
_MIN_DICE = 0.95  # higher than a fit's floor, as the target is itself a smooth model


@job("mesh")
def mesh(
    model: ModelInput, output: PathLike | None = None, *, progress: Listener = ignore_progress, **options: Any
) -> Result:
    """Computes the skeleton, boundary and spokes of a model, and checks them.

    Returns
    -------
    Result
        With `model`, `medial`, `boundary` and `spokes`.

    Examples
    --------
    >>> import cmrep
    >>> result = cmrep.mesh("hippocampus", level=1)
    >>> len(result.spokes.lines) == len(result.boundary.points)
    True
    """
    choice = ObjectOptions.among(options)
    quality = QualityOptions.among(options)
    level = options["level"]
    target = options["target"]
    if target is None and choice.without_effect(["label", "segment", "piece", "bridge"], ""):
        raise InputError("A label, segment or piece was given without a target to find it in: add --target.")
    progress(Progress("Solving", 0.0))
    stored = read_model(model)
    chosen = stored.model if level is None else replace(stored.model, level=level)
    if defect := model_defect(chosen):
        raise InputError(f"{model_name(model)} cannot be meshed at level {level}: {defect}.")
    report = Report(inputs=stored.inputs, settings={"level": chosen.level, **quality.settings()})
    if target is None:
        unused = [each for given in (choice, quality) for each in given.without_effect(options, "without --target")]
        assessment = assess(chosen) + report + Report(notes=unused)
    else:
        source = read_source(target, choice)
        assessment = assess(chosen, prepare_for_comparison(source.shape), quality) + report + source.report
    if chosen.level != stored.model.level and assessment.violations:
        assessment += Report(
            model_warnings=[f"The model was made for level {stored.model.level}. Validity holds level by level."]
        )
    contents = model_contents(f"Meshes of {Path(stored.name).name}", assessment)
    progress(Progress("Writing", 1.0))
    return deliver(output, "mesh", contents)


@job("export")
def export(
    model: ModelInput, output: PathLike | None = None, *, progress: Listener = ignore_progress, **options: Any
) -> Result:
    """Refits a model so that it has the same shape when the C++ program cmrep evaluates it.

    Returns
    -------
    Result
        With the new `model`, measured against the original.

    Examples
    --------
    >>> import cmrep
    >>> cmrep.export("pallidum").model.scheme
    'Collocation'
    """
    original = read_model(model)
    with unsolvable_as_input_error(f"The exported form of {model_name(model)}"):
        if options["brute_force"]:
            exported = under_brute_force(original.model)
        else:
            exported = under_collocation(original.model, progress)
    notes = [_BRUTE_FORCE_NOTE] if options["brute_force"] else [_NOTE, _SOLVER_NOTE]
    if original.model.regions and not exported.regions:
        notes.append("Its regions were left out, as that program has none.")
    assessment = assess_copy(exported, original.model, _MIN_DICE) + Report(
        notes=notes, inputs=original.inputs, settings=options
    )
    return deliver(output, "export", model_contents(f"Export of {Path(original.name).name}", assessment))
