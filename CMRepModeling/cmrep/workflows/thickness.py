"""The `thickness` job."""

from typing import Any

from cmrep.io.files import PathLike
from cmrep.io.images.structures import Structure
from cmrep.io.results.folders import Contents
from cmrep.io.sources import ShapeInput, ShapeSource, read_source, short_name
from cmrep.options import ObjectOptions
from cmrep.progress import Listener, Progress, ignore_progress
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
        from cmrep.workflows.each import Outcome, for_each  # one structure starts sooner without it

        def work(structure: Structure, source: ShapeSource, listener: Listener) -> Outcome:
            contents, local = measure_source(structure.name, source, listener)
            return Outcome(contents, local.boundary.surface, local.on_surface)

        return deliver(output, "thickness --each", for_each(input, choice, "thickness", work, progress))
    return deliver(output, "thickness", measure_source(short_name(input), read_source(input, choice), progress)[0])


def measure_source(name: str, source: ShapeSource, listener: Listener) -> tuple[Contents, LocalThickness]:
    listener(Progress("Measuring", 0.1))
    local = LocalThickness.of(source.shape)
    listener(Progress("Writing", 0.7))
    return thickness_contents(f"Thickness of {name}", local, assess_thickness(local) + source.report), local
