"""The `norms` and `deviation` jobs."""

from dataclasses import replace
from typing import Any

from cmrep.errors import InputError
from cmrep.io.files import PathLike
from cmrep.io.results.norms import MEASURES, NORMS, Reference, read_reference
from cmrep.io.results.stored import ResultInput, describe_file, name_of, result_of
from cmrep.io.sources import ModelSource, ShapeInput, read_background, read_source, short_name, with_image
from cmrep.io.tables.subjects import side_of
from cmrep.options import METHODS, AnalysisOptions, ObjectOptions, QualityOptions
from cmrep.progress import Listener, Progress, ignore_progress, without_previews
from cmrep.quality.report import Problem, Report
from cmrep.reporting.patient_reports import deviation_contents, norms_contents
from cmrep.stats.norm_covariates import patient_row, patient_values
from cmrep.study.deviation import deviation_from, other_structure
from cmrep.study.norms import make_reference
from cmrep.study.study import open_study
from cmrep.words import fold
from cmrep.workflows.fit_source import PreparedFit, fit_contents
from cmrep.workflows.job import job
from cmrep.workflows.results import Result, deliver

_TEMPLATE_NAME = "the reference's"


@job("norms")
def norms(
    cohort: ResultInput, output: PathLike | None = None, *, progress: Listener = ignore_progress, **options: Any
) -> Result:
    """Turns a cohort's controls into a reference for `deviation`. It holds no subject's data, and can be shared.

    Each person counts once. Without `person`, a column that is named for people tells them apart, or else the file.

    Returns
    -------
    Result
        Its `mesh("norms")` is the mean skeleton, with the expected "Thickness" and the usual range, "Low" to "High".

    Examples
    --------
    On the folder that the example of `cohort` writes:

    >>> import cmrep
    >>> cmrep.norms("study", "reference", covariates="age").report["people"]
    8
    """
    chosen = AnalysisOptions.among(options)
    study = open_study(cohort).where(chosen.where)
    if study.method not in METHODS:
        raise InputError("Norms need a cohort of cm-reps: run `cmrep cohort` without --method.")
    reference, skeleton, report = make_reference(study, chosen, progress)
    return deliver(output, "norms", norms_contents(reference, skeleton, report))


@job("deviation")
def deviation(
    input: ShapeInput, output: PathLike | None = None, *, progress: Listener = ignore_progress, **options: Any
) -> Result:
    """Maps where one structure is thinner or thicker than a reference expects. It is for research use only.

    The input must be segmented in the same way as the reference's subjects were. A covariate named side is `side`.

    Returns
    -------
    Result
        Its `mesh("deviation")` is the patient's skeleton, with "z" and "p_fwe". The report has `unusual`, `regions`
        and `centiles`. It is `good` if the fit is, whatever is found. If not, those are empty, and z is NaN.

    Examples
    --------
    On the folder that the example of `norms` writes:

    >>> import numpy as np, cmrep
    >>> x, y, z = np.mgrid[-20:21, -12:13, -7:8]
    >>> voxels = (x / 18) ** 2 + (y / 9) ** 2 + (z / 3) ** 2 < 1
    >>> result = cmrep.deviation((voxels, np.eye(4)), norms="reference", set={"age": 75})
    >>> result.report["regions"][0]["direction"]
    'thinner'
    """
    listener = without_previews(progress)
    listener(Progress("Reading", 0.0))
    stored = result_of(options["norms"], "norms")
    reference = read_reference(stored)
    values, side = values_with_side(patient_values(options["set"]), options["side"], reference)
    covariates, warnings = patient_row(reference.covariates, values)
    settings = replace(reference.fit, template=_TEMPLATE_NAME, side=side, **QualityOptions.among(options).settings())
    source = with_image(read_source(input, ObjectOptions.among(options)), read_background(options["image"]))
    if reference.rounds_off and source.shape.is_cut_off():
        warnings.append("The image cuts the shape. It was rounded off there, as the reference's subjects were.")
        source = replace(source, shape=replace(source.shape, field_of_view=None))
    if reference.rounds_off:  # nor were they mirrored by their surroundings
        source = replace(source, shape=replace(source.shape, neighbour=None))
    task = PreparedFit.of(
        source, ModelSource(reference.template, name_of(stored), [describe_file(stored, NORMS)]), settings
    )
    fit = task.assessed(task.run(listener))
    if len(fit.meshes.radius) != len(reference.thickness.spread):
        raise InputError(f"The template in {name_of(stored)} is not that of its norms: copy the reference again.")
    if ("right" if fit.report.values["mirrored"] else "left") not in reference.sides:
        warnings.append(
            "This shape is the mirror image of all the reference's, so it seems to be of the other side. A usual "
            "difference between the sides would count as a deviation."
        )
    warnings += [f"Reference: {warning}" for warning in stored.report["warnings"]]

    name = short_name(input)
    of_fit = fit_contents(f"Fit of {name}", fit)
    unusable = [
        Problem("The fit is not good, so there is no finding.", each.remedy) for each in fit.report.problems[:1]
    ]
    of_reference = {"set": values, "feature": reference.feature, "smooth": reference.smooth}
    report = Report(problems=unusable, warnings=warnings, settings=of_reference)
    report += replace(of_fit.report, summary="", values={key: fit.report.values[key] for key in ("dice", *MEASURES)})
    unlike = other_structure(reference, fit, source.own_name)
    report = unlike + report
    found = deviation_from(reference, covariates, fit + unlike)
    return deliver(output, "deviation", deviation_contents(name, fit, of_fit, found, reference.largest.people, report))


def values_with_side(
    values: dict[str, str], side: str | None, reference: Reference
) -> tuple[dict[str, str], str | None]:
    """The side may be given either way, and need be given only once."""
    name = next((each for each in values if fold(each) == "side"), None)
    if name is not None:
        stated = side_of(values[name])
        if stated is None or side not in (None, stated):
            raise InputError(f"The side is given as '{values[name]}': give left or right, and only one of them.")
        side = stated
    others = {key: value for key, value in values.items() if key != name}
    covariate = next((each for each in reference.covariates if fold(each.name) == "side"), None)
    if covariate is None or side is None:
        return others, side
    return {**others, covariate.name: next((each for each in covariate.levels if side_of(each) == side), side)}, side
