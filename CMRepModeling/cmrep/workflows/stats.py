"""The `stats` job."""

from typing import Any

from cmrep.errors import InputError
from cmrep.io.files import PathLike
from cmrep.io.results.stored import ResultInput
from cmrep.options import AnalysisOptions, ComparisonOptions
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.quality.report import Report
from cmrep.reporting.stats_report import stats_contents
from cmrep.study.comparison import compare_rows
from cmrep.study.study import is_sampled, open_study
from cmrep.workflows.job import job
from cmrep.workflows.results import Result, deliver


@job("stats")
def compare(
    cohort: ResultInput, output: PathLike | None = None, *, progress: Listener = ignore_progress, **options: Any
) -> Result:
    """Tests a column of a cohort's table at every vertex.

    Returns
    -------
    Result
        Its `mesh("stats")` is the mean shape, with arrays such as "t" or "F", "p", "p_fwe" and "q". It is not
        `good` if rows seem to be of one person, and the design ignores that.

    Examples
    --------
    On the folder that the example of `cohort` writes:

    >>> import cmrep
    >>> result = cmrep.compare("study", test="age")
    >>> bool(result.mesh("stats").arrays["t"].mean() > 0)
    True
    """
    test = ComparisonOptions.among(options)
    analysis = AnalysisOptions.among(options)
    if test.paired and test.asymmetry:
        raise InputError("Asymmetry is a paired design already: give only one of the two.")
    progress(Progress("Reading the cohort", 0.0))
    study = open_study(cohort).where(analysis.where)
    feature = study.feature(analysis.feature or study.report["feature"])
    rows, report = study.usable(analysis.include_poor, sampled=is_sampled(feature.mesh), partial=True)
    comparison, findings = compare_rows(study, rows, feature, test, analysis, progress)
    report += findings + Report(
        notes=study.notes_on(feature.mesh), settings=options | {"feature": feature.name, "mesh": feature.mesh}
    )
    return deliver(output, "stats", stats_contents(study, comparison, report))
