"""The `mrep` job."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.choices import MAX_MREP_DISTANCE, MIN_CONTRIBUTION, require_range
from cmrep.errors import InputError
from cmrep.io.files import PathLike
from cmrep.io.results import Result, check_destination, write_result
from cmrep.io.study import THUMBNAIL, Study
from cmrep.mrep.deformation import fit_mrep, mean_absolute_distance, warped_mrep
from cmrep.mrep.model import MRep
from cmrep.mrep.sampling import GridSearch, Sampler, atom_count
from cmrep.mrep.topology import common_sheets, member_sheets, modes_needed, shape_set
from cmrep.numerics.vectors import transform_points
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.reporting import page
from cmrep.reporting.cohort_report import flag_outliers, gallery, summary_csv, verdict_of
from cmrep.reporting.figures import thumbnail
from cmrep.reporting.mrep_report import mrep_files, mrep_layers, mrep_sections
from cmrep.reporting.pictures import principal_views, render
from cmrep.stats.components import principal_components
from cmrep.stats.shape_space import SurfaceSpace
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import connected_pieces, half_edges
from cmrep.words import counted
from cmrep.workflows.cohorts.executors import Runner
from cmrep.workflows.cohorts.subject_job import summary_row

_ATTEMPTS = 5
_MARGIN = 0.95  # the search measures distances one way only


def fit_mreps(
    cohort: PathLike,
    output: PathLike,
    *,
    max_distance: float = MAX_MREP_DISTANCE,
    min_contribution: float = MIN_CONTRIBUTION,
    include_poor: bool = False,
    jobs: int | None = None,
    progress: Listener | None = None,
) -> Result:
    """Builds one m-rep for the subjects of a SPHARM cohort, and fits it to each.

    Its grids are the smallest that keep the mean distance from each SPHARM boundary within `max_distance` mean
    radii. Sheets that add less than the share `min_contribution` of the volume are pruned. The result feeds
    `compare` and `asymmetry`. Work runs in `jobs` processes, as for `cohort`.
    """
    require_range("largest distance", max_distance, 0.01, 1)
    require_range("least contribution", min_contribution, 0, 1)
    check_destination(output, "mrep")
    listener, runner = progress or ignore_progress, Runner.of(jobs)
    listener(Progress("The shape space", 0.0))
    study = Study.open(cohort)
    if study.method != "spharm":
        raise InputError(f"{cohort} is not a SPHARM cohort: run `cmrep cohort` with --method spharm first.")
    warnings: list[str] = []
    rows = study.usable(include_poor, False, warnings)
    aligned = study.aligned("boundary.vtk", rows, scale=True)
    mean, vectors = aligned.mean, aligned.points.reshape(len(rows), -1)
    found = principal_components(vectors)
    space = SurfaceSpace(mean, found.modes_of(vectors)[: modes_needed(found)].reshape(-1, *mean.points.shape))
    members = shape_set(space, found.explained)
    shapes = [space.surface_at([0.0] * mode + [score] * bool(score)) for mode, score in members]

    def each(work: Callable[[Any], Any], tasks: Sequence[Any], start: float, end: float, unit: str) -> list[Any]:
        return runner.map_or_raise(work, tasks, part_of(listener, start, end), unit)

    work = partial(member_sheets, mean=mean.points, min_contribution=min_contribution)
    skeletons = each(work, shapes, 0.05, 0.45, "skeleton")
    clouds = common_sheets([sheets for sheets, _ in skeletons])
    subjects = [Surface(points, mean.faces) for points in aligned.points]
    search = GridSearch(
        Sampler.of(mean, clouds), shapes + subjects, lambda grids: listener(Progress(f"{atom_count(grids)} atoms", 0.6))
    )
    limit = _MARGIN * max_distance
    model = search.smallest(limit)
    for attempt in range(_ATTEMPTS):
        tasks = list(zip(subjects, np.linalg.inv(aligned.maps), strict=True))
        fits = each(partial(_fit_subject, model, mean, max_distance), tasks, 0.8, 1.0, "subject")
        worst = max(report["normalised_distance"] for report, _ in fits)
        if attempt == _ATTEMPTS - 1 or not max_distance < worst < 1.6 * max_distance:
            break
        before = atom_count(model.graph.grids)
        while atom_count(model.graph.grids) <= before and limit > max_distance / 2:
            model = search.smallest(limit := 0.96 * limit)

    files = {f"{row['folder']}/{n}": data for row, (_, own) in zip(rows, fits, strict=True) for n, data in own.items()}
    shared = ("id", "folder", "covariates", "image", "mirrored", "pose_doubtful")
    rows = [
        {**summary_row(fit, None), **{key: row[key] for key in shared if key in row}}
        for row, (fit, _) in zip(rows, fits, strict=True)
    ]
    flag_outliers(rows)
    verdict, grids = verdict_of(rows), " and ".join(f"{along} x {across}" for along, across in model.graph.grids)
    report = {
        **verdict,
        "verdict": f"The m-rep has {counted(len(clouds), 'sheet')}, of {grids} atoms. {verdict['verdict']}",
        "warnings": warnings + verdict["warnings"],
        "sheets": len(clouds),
        "grids": model.graph.grids,
        "links": model.graph.links.tolist(),
        "normalised_distance": worst,
        "modes": len(space.modes),
        "shape_set": [
            {"mode": mode + 1, "sd": score, "sheets": len(sheets), "ball_overlap": overlap}
            for (mode, score), (sheets, overlap) in zip(members, skeletons, strict=True)
        ],
        "meshes": ["medial.vtk"],
        "boundary": None,
        "feature": "Radius",
        "delimiter": study.report["delimiter"],
        "subjects": rows,
        "excluded": study.excluded,
        "source_fits": study.fit_checksums(),
        "inputs": study.inputs(),
        "settings": {"max_distance": max_distance, "min_contribution": min_contribution, "include_poor": include_poor},
    }
    boundary = model.boundary()
    sections = [
        *mrep_sections(model, boundary, clouds, report),
        *gallery(rows, lambda r: files[f"{r['folder']}/{THUMBNAIL}"]),
    ]
    files |= mrep_files(model, model, boundary)
    files |= {"summary.csv": summary_csv(rows), "report.html": page.page("Population m-rep", report, sections)}
    return write_result(output, "mrep", report, files)


def _fit_subject(
    model: MRep, mean: Surface, limit: float, task: tuple[Surface, Floats]
) -> tuple[dict[str, Any], dict[str, bytes]]:
    aligned, back = task
    fitted = fit_mrep(warped_mrep(model, mean, aligned), aligned)[0]
    scale = abs(np.linalg.det(back)) ** (1 / 3)
    fitted = MRep(model.graph, transform_points(back, fitted.points), scale * fitted.radius)
    boundary = fitted.boundary()
    distance = mean_absolute_distance(boundary, aligned.transformed(back))
    piece = connected_pieces(half_edges(boundary.faces), len(boundary.points))
    whole = boundary.vertex_areas()[piece != np.bincount(piece).argmax()].sum() < 0.002 * boundary.area()
    normalised = distance / fitted.mean_radius()
    problems = ["The implied boundary is in several pieces."] * (not whole)
    problems += [f"The mean distance is {normalised:.3f} radii, above {limit:g}."] * (normalised > limit)
    report = {
        "valid": bool(whole),
        "verdict": " ".join(problems) or f"The m-rep lies {normalised:.3f} mean radii from the SPHARM boundary.",
        "problems": problems,
        "normalised_distance": normalised,
        "mean_distance_mm": distance,
        "volume_mm3": boundary.volume(),
        "mean_thickness_mm": 2 * fitted.mean_radius(),
        "inputs": [],
        "settings": {"max_distance": limit},
    }
    layers = mrep_layers(fitted, boundary)
    views = page.figure([page.image(render(layers, view)) for view in principal_views(boundary.points)], "The atoms.")
    files = {THUMBNAIL: thumbnail(layers), "report.html": page.page("m-rep", report, [views])}
    return report, {**mrep_files(fitted, model, boundary), **files}
