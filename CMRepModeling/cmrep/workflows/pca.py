"""The `pca` and `synthesize` jobs."""

from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.files import PathLike
from cmrep.io.results.modes import describe_shape_space, read_shape_space
from cmrep.io.results.stored import ResultInput, result_of
from cmrep.medial.outputs import unsolvable_as_input_error
from cmrep.options import ModeOptions
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.quality.assessment import assess
from cmrep.quality.other_methods import assess_surface
from cmrep.quality.report import Report
from cmrep.reporting.model_report import model_contents
from cmrep.reporting.pca_report import pca_contents, surface_contents
from cmrep.stats.shape_space import SurfaceSpace
from cmrep.study.modes import analyse_modes
from cmrep.study.study import open_study
from cmrep.words import split_list
from cmrep.workflows.job import job
from cmrep.workflows.results import Result, deliver

_SYNTHESIZED_TITLE = "A shape of the shape space"


@job("pca")
def pca(
    cohort: ResultInput, output: PathLike | None = None, *, progress: Listener = ignore_progress, **options: Any
) -> Result:
    """Finds the principal components of a cohort, after Procrustes alignment.

    Returns
    -------
    Result
        Its `mesh("modes")` is the mean boundary, with its motion for one standard deviation of each mode.
        For cm-reps, its `model` is the mean. `report["quality"]` says how well the boundaries' points correspond.

    Examples
    --------
    On the folder that the example of `cohort` writes:

    >>> import cmrep
    >>> list(cmrep.pca("study", "modes", modes=1).mesh("modes").arrays)
    ['Mode1']
    """
    settings = ModeOptions.among(options)
    progress(Progress("Aligning", 0.0))
    study = open_study(cohort).where(options["where"])
    rows, report = study.usable(options["include_poor"], sampled=settings.needs_images)
    if study.report["boundary"] is None:
        raise InputError(f"{study.folder} holds m-reps: give the SPHARM cohort that they were built from.")
    analysis, of_mean = analyse_modes(study, rows, settings, options["scale"], progress)
    report += Report(notes=study.notes_on(study.report["boundary"]), settings=options) + of_mean
    return deliver(output, "pca", pca_contents(analysis, report))


@job("synthesize")
def synthesize(
    pca: ResultInput, output: PathLike | None = None, *, progress: Listener = ignore_progress, **options: Any
) -> Result:
    """Makes the shape at given scores of a cohort's principal components.

    Returns
    -------
    Result
        With the `boundary`; for cm-reps also `model`, `medial` and `spokes`. It is not `good` if the shape is invalid.

    Examples
    --------
    On the folder that the example of `pca` writes:

    >>> import cmrep
    >>> cmrep.synthesize("modes", scores=[1.5], nearest_valid=True).good
    True
    """
    progress(Progress("Solving", 0.0))
    try:
        scores = [float(score) for score in split_list(options["scores"])]
    except ValueError:
        raise InputError(
            f"The scores {options['scores']} are not understood: give numbers, as in --scores=2,0,-1.5."
        ) from None
    source = result_of(pca, "pca")
    space = read_shape_space(source)
    report = Report(inputs=describe_shape_space(source), settings=options | {"scores": scores})
    if isinstance(space, SurfaceSpace):
        wanted_surface = space.surface_at(scores)
        reached = (np.array(scores) * (space.valid_share(np.array(scores)) if options["nearest_valid"] else 1)).tolist()
        surface = space.surface_at(reached)
        report += assess_surface(surface) + Report(values={"scores": reached})
        report += _departure(surface.points - wanted_surface.points, report.good)
        return deliver(output, "synthesize", surface_contents(_SYNTHESIZED_TITLE, surface, report))
    with unsolvable_as_input_error("The model at these scores"):
        wanted = space.model_at(scores)
        assessment = assess(space.nearest_valid(scores) if options["nearest_valid"] else wanted)
    assessment += report + _departure(assessment.model.points - wanted.points, assessment.report.good)
    return deliver(output, "synthesize", model_contents(_SYNTHESIZED_TITLE, assessment))


def _departure(shifts: Floats, is_valid: bool) -> Report:
    """From the shape at the scores."""
    if mean_shift := np.linalg.norm(shifts, axis=1).mean():
        warning = f"The shape at these scores is not valid. This one is {mean_shift:.2g} mm from it on average."
    else:
        warning = "" if is_valid else "These scores lie beyond the valid shapes: --nearest-valid gives one that is."
    return Report(model_warnings=[warning] if warning else [])
