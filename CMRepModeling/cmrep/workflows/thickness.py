"""The `thickness` job."""

from functools import partial
from typing import Any

from cmrep.io.files import PathLike
from cmrep.io.results.folders import Contents
from cmrep.io.sources import ShapeInput, ShapeSource, read_source, short_name
from cmrep.options import ObjectOptions, RunOptions
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.quality.report import Report
from cmrep.quality.thickness import assess_thickness
from cmrep.reporting.thickness_report import thickness_contents
from cmrep.thickness.local import LocalThickness
from cmrep.workflows.job import job
from cmrep.workflows.results import Result, deliver


@job("thickness")
def local_thickness(
    input: ShapeInput, output: PathLike | None = None, *, progress: Listener = ignore_progress, **options: Any
) -> Result:
    """Measures how thick a segment is at every point, with no model. It may have any pieces and holes.

    Returns
    -------
    Result
        Its `mesh("surface")` has the array "Thickness", and its folder has the volume thickness.nii.gz. The report
        has `mean_local_thickness_mm`, or with `each` a row for each of its `structures`.

    Examples
    --------
    >>> import numpy as np, cmrep
    >>> x, y, z = np.mgrid[-20:21, -20:21, -20:21]
    >>> shell = np.abs(np.sqrt(x**2 + y**2 + z**2) - 15) < 2.5
    >>> round(cmrep.local_thickness((shell, np.eye(4))).report["mean_local_thickness_mm"])
    5
    """
    choice = ObjectOptions.among(options)
    progress(Progress("Reading", 0.0))
    if options["each"]:
        from cmrep.workflows.each import Work, for_each  # one structure starts sooner without it

        return for_each(
            input, output, "thickness", lambda each: Work(partial(measure_source, each.name)), options, progress
        )
    contents = measure_source(short_name(input), read_source(input, choice), progress)
    unused = RunOptions.among(options).without_effect(["jobs"], "without --each")
    return deliver(output, "thickness", contents + Contents(Report(notes=unused)))


def measure_source(name: str, source: ShapeSource, listener: Listener = ignore_progress) -> Contents:
    listener(Progress("Measuring", 0.1))
    local = LocalThickness.of(source.shape)
    listener(Progress("Writing", 0.7))
    return contents_of(name, source, local)


def contents_of(name: str, source: ShapeSource, local: LocalThickness) -> Contents:
    return thickness_contents(f"Thickness of {name}", local, assess_thickness(local) + source.report)
