"""The `mrep` job."""

from typing import Any

from cmrep.errors import InputError
from cmrep.io.files import PathLike
from cmrep.io.results.stored import ResultInput
from cmrep.mrep.population import population_mrep
from cmrep.options import RunOptions, SkeletonOptions
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.quality.report import Report
from cmrep.reporting.mrep_report import mrep_contents
from cmrep.study.executors import Runner
from cmrep.study.outliers import flag_outliers
from cmrep.study.study import open_study
from cmrep.study.summary import cohort_report, summary_row
from cmrep.workflows.job import job
from cmrep.workflows.results import Result, deliver

_KEPT_FROM_COHORT = ("id", "folder", "covariates", "image", "mirrored", "pose_doubtful", "warnings", "cleanup")


@job("mrep")
def fit_mreps(cohort: ResultInput, output: PathLike, *, progress: Listener = ignore_progress, **options: Any) -> Result:
    """Builds one m-rep for the subjects of a SPHARM cohort, and fits it to each.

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
    settings = SkeletonOptions.among(options)
    runner = Runner.of(RunOptions(jobs=options.pop("jobs")))
    progress(Progress("The shape space", 0.0))
    study = open_study(cohort)
    if study.method != "spharm":
        raise InputError(f"{study.folder} is not a SPHARM cohort: run `cmrep cohort` with --method spharm first.")
    rows, report = study.usable(options["include_poor"])
    aligned = study.aligned("boundary.vtk", rows, scale=True)
    population = population_mrep(
        aligned.mean,
        aligned.points,
        aligned.maps,
        settings.max_distance,
        settings.min_contribution,
        runner.map_or_raise,
        progress,
    )
    subjects = [subject.report(settings.max_distance) for subject in population.subjects]
    summary = [
        summary_row(own) | {key: row[key] for key in _KEPT_FROM_COHORT if key in row}
        for row, own in zip(rows, subjects, strict=True)
    ]
    flag_outliers(summary)
    tally = cohort_report(summary, study.report["delimiter"])
    layout = {"meshes": ["medial.vtk"], "boundary": None, "feature": "Radius", "source_fits": study.fit_checksums()}
    report += population.report(tally.summary) + tally + Report(values=layout, settings=options)
    return deliver(output, "mrep", mrep_contents(population, subjects, report))
