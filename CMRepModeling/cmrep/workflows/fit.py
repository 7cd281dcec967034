"""The `fit` job."""

from typing import Any

from cmrep.errors import InputError
from cmrep.io.files import PathLike
from cmrep.io.sources import ShapeInput, model_name, read_background, read_source, read_template, short_name, with_image
from cmrep.options import FitOptions, ObjectOptions, RunOptions
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.quality.report import Report
from cmrep.workflows.fit_source import PreparedFit, fit_contents
from cmrep.workflows.job import job
from cmrep.workflows.results import Result, deliver


@job("fit")
def fit(
    input: ShapeInput, output: PathLike | None = None, *, progress: Listener = ignore_progress, **options: Any
) -> Result:
    """Fits a cm-rep to a segmented structure.

    Returns
    -------
    Result
        With `model`, `medial`, `boundary`, `corresponding` and `spokes`. A poor or invalid fit is returned too, and
        is not `good`. With `each` it has no meshes, and its report has `structures` and `pairs`.

    Examples
    --------
    >>> import numpy as np, cmrep
    >>> x, y, z = np.mgrid[-20:21, -12:13, -7:8]
    >>> voxels = (x / 18) ** 2 + (y / 9) ** 2 + (z / 4.5) ** 2 < 1
    >>> result = cmrep.fit((voxels, np.eye(4)), preset="fast")
    >>> result.good, bool(4 < result.medial.arrays["Radius"].max() < 5)
    (True, True)
    """
    choice = ObjectOptions.among(options)
    settings = FitOptions.among(options)
    if options["each"] and (choice.towards is not None or settings.keep_pose):
        raise InputError("--towards and --keep-pose are for one structure: leave them out, or --each.")
    progress(Progress("Reading", 0.0))
    background = read_background(options["image"])
    if options["each"]:
        from cmrep.workflows.each import fitting, for_each  # a plain fit starts sooner without it

        shared = settings.settings() | {"template": model_name(settings.template)}
        return for_each(input, output, "fit", fitting(settings, background), options, progress, shared)
    notes = settings.without_effect(["side"], "on an automatic template") if settings.automatic else []
    if settings.keep_pose:
        notes = settings.without_effect(["side"], "when the template keeps its pose")
    notes += RunOptions.among(options).without_effect(["jobs"], "without --each")
    task = PreparedFit.of(with_image(read_source(input, choice), background), read_template(settings), settings)
    contents = fit_contents(f"Fit of {short_name(input)}", task.assessed(task.run(progress)) + Report(notes=notes))
    progress(Progress("Writing", 1.0))
    return deliver(output, "fit", contents)
