"""The `asymmetry` job."""

from typing import Any

from cmrep.errors import InputError
from cmrep.io.files import PathLike
from cmrep.io.results.stored import ResultInput
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.quality.report import Report
from cmrep.reporting.asymmetry_report import asymmetry_contents
from cmrep.stats.design_checks import balance_warnings, groups_of
from cmrep.stats.pairs import PairedRadii, Pairs
from cmrep.study.study import open_study
from cmrep.surfaces.paths import along_longest_path
from cmrep.surfaces.seams import edges_across_seams
from cmrep.workflows.job import job
from cmrep.workflows.results import Result, deliver

_AXES = ("Along", "GOF")  # the arrays of m-reps and of curves that run along the long axis


@job("asymmetry")
def asymmetry(
    cohort: ResultInput, output: PathLike | None = None, *, progress: Listener = ignore_progress, **options: Any
) -> Result:
    """Measures differences in radius within pairs, at each atom and along the long axis.

    The difference is right minus left where every pair has both, and else the second minus the first.

    Returns
    -------
    Result
        Its `mesh("difference")` is the mean shape, with the array "Difference" in millimetres.

    Examples
    --------
    On the folder that the example of `cohort` writes:

    >>> import cmrep
    >>> cmrep.asymmetry("study", subjects=["s60", "s90"]).report["mean_difference_mm"] > 0
    True
    """
    progress(Progress("Reading the cohort", 0.0))
    study = open_study(cohort)
    column = options["pairs"]
    if bool(column) == bool(options["subjects"]):
        raise InputError("Say what to compare: either a column that names the pairs, or two subjects.")
    feature = study.feature("Radius")
    rows, report = study.usable(options["include_poor"], min_subjects=2)
    chosen = Pairs.by_column(rows, study.columns.find(column)) if column else Pairs.by_id(rows, options["subjects"])
    report += Report(warnings=chosen.warnings, settings=options)
    if chosen.by_side:
        report += Report(warnings=balance_warnings(groups_of(study.rows, study.columns.find("side")), rows))
    aligned = study.aligned(feature.mesh, chosen.rows, arrays=("Radius", *_AXES))
    along = next((aligned.values(name)[0] for name in _AXES if aligned.has(name)), None)
    if along is None:
        along = along_longest_path(aligned.mean.points, edges_across_seams(aligned.mean))[1]
    paired = PairedRadii(chosen, aligned.mean, aligned.values("Radius").reshape(len(chosen.names), 2, -1), along)
    return deliver(output, "asymmetry", asymmetry_contents(paired, report))
