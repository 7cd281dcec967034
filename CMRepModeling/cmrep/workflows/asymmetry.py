"""The `asymmetry` job."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.errors import InputError
from cmrep.io.files import PathLike
from cmrep.io.legacy_vtk import vtk_bytes
from cmrep.io.results import Result, check_destination, write_result
from cmrep.io.study import Study
from cmrep.io.tables import csv_bytes
from cmrep.numerics.vectors import norm
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.reporting import page
from cmrep.reporting.colours import DIVERGING, colours_of
from cmrep.reporting.figures import spheres
from cmrep.reporting.pictures import BONE, Layer, principal_views, render
from cmrep.reporting.plots import Line, line_plot
from cmrep.stats.cells import is_missing
from cmrep.stats.design import Columns, Row, leave_out
from cmrep.surfaces.paths import along_longest_path
from cmrep.surfaces.seams import edges_across_seams
from cmrep.words import counted, fold, listed, split_list

_MAX_SPHERES, _STATIONS = 240, 25


def asymmetry(
    cohort: PathLike,
    output: PathLike,
    *,
    pairs: str | None = None,
    subjects: str | Sequence[str] = (),
    include_poor: bool = False,
    progress: Listener | None = None,
) -> Result:
    """Differences in radius within pairs, at each atom and along the long axis, with mirror images mirrored.

    `cohort` is a result of `fit_mreps`, or a cohort with a Radius. Give either `pairs`, a column that names each pair,
    or two `subjects`. The difference is right minus left where a pair has both, else the second minus the first.
    """
    check_destination(output, "asymmetry")
    (progress or ignore_progress)(Progress("Reading the cohort", 0.0))
    study, subjects = Study.open(cohort), split_list(subjects)
    if bool(pairs) == bool(subjects):
        raise InputError("Say what to compare: either a column that names the pairs, or two subjects.")
    feature = study.feature("Radius")
    warnings: list[str] = []
    rows = study.usable(include_poor, False, warnings, least=2)
    couples = _by_column(rows, pairs, study, warnings) if pairs else {" to ".join(subjects): _by_id(rows, subjects)}
    sided = all({_side(row) for row in couple} == {"left", "right"} for couple in couples.values())
    rows = [row for couple in couples.values() for row in (sorted(couple, key=_side) if sided else couple)]
    aligned = study.aligned(feature.mesh, rows)
    mean, radii = aligned.mean, aligned.values("Radius").reshape(len(couples), 2, -1)
    differences, names = radii[:, 1] - radii[:, 0], ("Left", "Right") if sided else ("First", "Second")
    along = aligned.arrays[0].get("Along", aligned.arrays[0].get("GOF"))
    if along is None:
        along = along_longest_path(mean.points, edges_across_seams(mean))[1]
    stations, averages = _stations(along)
    profiles, difference = radii @ averages.T, differences.mean(0)
    contrast = f"{names[1]} minus {names[0].lower()}"
    report = {
        "verdict": f"{contrast}, in {counted(len(couples), 'pair')}: the radius differs by {difference.mean():+.2f} mm "
        f"on average, and most by {difference[np.abs(difference).argmax()]:+.2f} mm.",
        "problems": [],
        "warnings": warnings,
        "contrast": contrast.lower(),
        "mean_difference_mm": float(difference.mean()),
        "mean_absolute_difference_mm": float(np.abs(differences).mean()),
        "subjects": [row["id"] for row in rows],
        "excluded": study.excluded,
        "profile": {"along": stations.tolist(), "difference_mm": (averages @ difference).tolist()},
        "inputs": study.inputs(),
        "settings": {"pairs": pairs, "subjects": subjects, "include_poor": include_poor},
    }
    shown, reach = _spread_out(mean.points), float(np.abs(difference).max()) or 1.0
    balls, owner = spheres(
        mean.points[shown], np.abs(difference[shown]) / reach * np.ptp(mean.points, axis=0).max() / 25
    )
    on_balls = difference[shown][owner]
    layers = [Layer(mean, BONE, 0.5), Layer(balls, colours_of(on_balls, -reach, reach, DIVERGING))]
    changes, axis = profiles[:, 1] - profiles[:, 0], "Along the long axis"
    plots = [
        line_plot(
            [Line(stations, y, name) for y, name in zip(profiles.mean(0), names, strict=True)], axis, "Radius, mm"
        ),
        line_plot([*(Line(stations, y) for y in changes), Line(stations, changes.mean(0), contrast)], axis, "mm"),
    ]
    pictures = [page.image(render(layers, view)) for view in principal_views(mean.points)]
    sections = [
        page.figure(pictures, f"{contrast}, as size and colour:", page.legend(-reach, reach, "mm", DIVERGING)),
        page.figure(plots, "The mean radii, and their difference with each pair's in grey."),
    ]
    arrays = {"Difference": difference, "AbsoluteDifference": np.abs(differences).mean(0), "Along": along}
    summary = np.c_[differences.mean(1), np.abs(differences).mean(1), np.abs(differences).max(1)].tolist()
    files = {
        "difference.vtk": vtk_bytes(mean.points, faces=mean.faces, point_arrays=arrays),
        "spheres.vtk": vtk_bytes(balls.points, faces=balls.faces, point_arrays={"Difference": on_balls}),
        "profile.csv": csv_bytes(
            ["along", *(f"{name.lower()}_mm" for name in names), "difference_mm"],
            np.c_[stations, profiles.mean(0).T, changes.mean(0)].tolist(),
        ),
        "pairs.csv": csv_bytes(
            ["pair", "mean_mm", "mean_absolute_mm", "largest_absolute_mm", *(f"atom_{k}" for k in range(len(along)))],
            [[name, *a, *b] for name, a, b in zip(couples, summary, differences.tolist(), strict=True)],
        ),
        "report.html": page.page("Asymmetry" if sided else "Similarity", report, sections),
    }
    return write_result(output, "asymmetry", report, files)


def _side(row: Row) -> str:
    given = next((fold(value) for name, value in row["covariates"].items() if fold(name) == "side"), "")
    return given if given in ("left", "right") else ""


def _by_id(rows: list[Row], ids: list[str]) -> list[Row]:
    known = {row["id"]: row for row in rows}
    if len(set(ids)) != 2 or len(ids) != 2 or not set(ids) <= set(known):
        raise InputError(f"Give two different subjects whose fits are good, from {listed(list(known))}.")
    return [known[each] for each in ids]


def _by_column(rows: list[Row], column: str, study: Study, warnings: list[str]) -> dict[str, list[Row]]:
    name, members = Columns(rows, study.report["delimiter"]).find(column), defaultdict(list)
    for row in rows:
        if not is_missing(row["covariates"][name]):
            members[fold(row["covariates"][name])].append(row)
    if crowd := next((group for group in members.values() if len(group) > 2), None):
        raise InputError(f"{listed([row['id'] for row in crowd])} share a {name}: choose a column that names pairs.")
    couples = {group[0]["covariates"][name]: group for group in members.values() if len(group) == 2}
    if not couples:
        raise InputError(f"No two usable subjects share a {name}: choose a column that names pairs.")
    leave_out(rows, [row for couple in couples.values() for row in couple], "without a partner", warnings)
    return couples


def _stations(along: Floats) -> tuple[Floats, Floats]:
    """A grid's own rows, or else even bins; and the (stations, atoms) matrix that averages over each."""
    bins = along if len(np.unique(along)) <= 2 * _STATIONS else np.rint(along * (_STATIONS - 1)) / (_STATIONS - 1)
    members = np.unique(bins)[:, None] == bins
    return np.unique(bins), members / members.sum(1, keepdims=True)


def _spread_out(points: Floats) -> Ints:
    chosen, gaps = [0], norm(points - points[0])
    while len(chosen) < min(len(points), _MAX_SPHERES):
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, norm(points - points[chosen[-1]]))
    return np.array(chosen)
