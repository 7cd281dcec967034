"""The `extract` job."""

from pathlib import Path
from typing import Any

from cmrep.errors import InputError
from cmrep.io.files import PathLike, user_path
from cmrep.io.meshes.gifti import surface_gifti
from cmrep.io.meshes.own_meshes import read_own_mesh
from cmrep.io.results.folders import UNFINISHED
from cmrep.io.results.stored import COHORT_COMMANDS, ResultInput, StoredResult, name_of
from cmrep.options import AnalysisOptions
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.quality.report import Report
from cmrep.reporting.extract_report import CohortValues, converted_contents, figures_contents, values_contents
from cmrep.stats.columns import Row
from cmrep.study.measurement import measure
from cmrep.study.study import Study, is_sampled, open_study
from cmrep.workflows.job import job
from cmrep.workflows.results import Result, deliver, load_result


@job("extract")
def extract(
    result: ResultInput, output: PathLike | None = None, *, progress: Listener = ignore_progress, **options: Any
) -> Result:
    """Writes a cohort's values as a table, or any other result's meshes and maps as GIfTI, for other programs.

    Returns
    -------
    Result
        For a cohort, regions.csv is the long table of subject, region, measure and value; values.csv has a row for
        each subject and a column for each vertex of `mesh("mean")`; and subjects.csv has the covariates.
        Otherwise, each mesh is NAME.surf.gii, with its arrays in NAME.func.gii.

    Examples
    --------
    On the folder that the example of `cohort` writes:

    >>> import cmrep
    >>> table = cmrep.extract("study", "table", feature="Thickness", where="age>=85")
    >>> [line.partition(",")[0] for line in (table.folder / "values.csv").read_text().splitlines()]
    ['id', 's85', 's90', 's95']
    >>> cmrep.extract(cmrep.mesh("amygdala")).report["files"]
    ['boundary.func.gii', 'boundary.surf.gii', 'medial.func.gii', 'medial.surf.gii', 'report.html']
    """
    progress(Progress("Reading", 0.0))
    chosen = AnalysisOptions.among(options)
    if not isinstance(result, StoredResult) and (user_path(result) / UNFINISHED).exists():
        open_study(result)  # says how to resume it
    source = result if isinstance(result, StoredResult) else load_result(result)
    if source.report["command"] not in COHORT_COMMANDS:
        if given := [each.flag for each in chosen.declared() if options.get(each.name)]:
            kind = f"a result of '{source.report['command']}', and not a cohort"
            raise InputError(f"{name_of(source)} is {kind}: leave out {' and '.join(given)}.")
        return deliver(output, "extract", converted_contents(source))

    study = open_study(source).where(chosen.where)
    if not study.report["meshes"] and not chosen.feature:
        rows, report = study.usable(chosen.include_poor, min_subjects=1, by_vertex=False)
        report += Report(notes=chosen.without_effect(["smooth", "scale", "meshes"], "without a model"))
        return deliver(output, "extract", figures_contents(rows, report + Report(settings=options)))
    feature = study.feature(chosen.feature or study.report["feature"])
    rows, report = study.usable(chosen.include_poor, is_sampled(feature.mesh), min_subjects=1, partial=True)
    report += Report(
        notes=study.notes_on(feature.mesh), settings=options | {"feature": feature.name, "mesh": feature.mesh}
    )
    measured = measure(study, feature, rows, chosen.scale, chosen.smooth)
    values = CohortValues(feature, rows, measured.aligned.mean, measured.values)
    del measured  # its aligned points take more memory than the table
    own_meshes = {}
    if chosen.meshes and len(values.mean.faces):
        own_meshes = _own_meshes(study, feature.mesh, rows, part_of(progress, 0.2, 0.5))
    return deliver(output, "extract", values_contents(study, values, own_meshes, report, part_of(progress, 0.5, 1.0)))


def _own_meshes(study: Study, mesh: str, rows: list[Row], listener: Listener) -> dict[str, bytes]:
    files = {}
    for index, row in enumerate(rows):
        listener(Progress("Converting the meshes", index / len(rows)))
        surface = read_own_mesh(study.folder / row["folder"] / mesh, ()).surface
        files[f"meshes/{Path(row['folder']).name}.surf.gii"] = surface_gifti(surface)
    return files
