"""The `mrep` job."""

from cmrep.choices import MAX_MREP_DISTANCE, MIN_CONTRIBUTION, require_range
from cmrep.errors import InputError
from cmrep.io.files import PathLike
from cmrep.io.result_folders import check_destination
from cmrep.io.results import Result, ResultInput, deliver, open_study
from cmrep.mrep.population import population_mrep
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.reporting.mrep_report import mrep_contents
from cmrep.workflows.cohorts.executors import Runner


def fit_mreps(
    cohort: ResultInput,
    output: PathLike,
    *,
    max_distance: float = MAX_MREP_DISTANCE,
    min_contribution: float = MIN_CONTRIBUTION,
    include_poor: bool = False,
    jobs: int | None = None,
    progress: Listener | None = None,
) -> Result:
    """Builds one m-rep for the subjects of a SPHARM cohort, and fits it to each.

    Parameters
    ----------
    cohort
        A result of `cohort` with the method "spharm", or its folder.
    output
        The result folder.
    max_distance
        The grids are the smallest that keep the mean distance from each boundary within this many mean radii.
    min_contribution
        Sheets that add less than this share of the volume are pruned.
    include_poor
        Keep fits that are valid, but not good.
    jobs
        The number of processes, as for `cohort`.
    progress
        Called with a `Progress`; it may raise `Cancelled`.

    Returns
    -------
    Result
        A cohort, for `compare` and `asymmetry`. Its `medial`, `boundary` and `spokes` are those of the mean shape.

    Examples
    --------
    >>> import numpy as np, cmrep
    >>> x, y, z = np.mgrid[-20:21, -12:13, -7:8]
    >>> voxels = (x / 18) ** 2 + (y / 9) ** 2 + (z / 4.5) ** 2 < 1
    >>> rows = [{"id": n, "segmentation": (voxels, np.diag([1, 1, 1 + n / 10, 1]))} for n in range(3)]
    >>> boundaries = cmrep.cohort(rows, "boundaries", method="spharm", degree=6)
    >>> cmrep.fit_mreps(boundaries, "mreps", max_distance=0.2).report["sheets"]
    1
    """
    require_range("largest distance", max_distance, 0.01, 1)
    require_range("least contribution", min_contribution, 0, 1)
    check_destination(output, "mrep")
    runner = Runner.of(jobs)
    listener = progress or ignore_progress
    listener(Progress("The shape space", 0.0))
    study = open_study(cohort)
    if study.method != "spharm":
        raise InputError(f"{study.folder} is not a SPHARM cohort: run `cmrep cohort` with --method spharm first.")
    warnings: list[str] = []
    rows = study.usable(include_poor, sampled=False, warnings=warnings)
    aligned = study.aligned("boundary.vtk", rows, scale=True)
    population = population_mrep(
        aligned.mean, aligned.points, aligned.maps, max_distance, min_contribution, runner.map_or_raise, listener
    )
    settings = {"max_distance": max_distance, "min_contribution": min_contribution, "include_poor": include_poor}
    return deliver(output, "mrep", *mrep_contents(study, rows, population, warnings, settings))
