"""The result of `asymmetry`."""

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.results.folders import Contents
from cmrep.io.tables.tables import csv_bytes
from cmrep.numerics.vectors import norm
from cmrep.quality.report import Report
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.colours import DIVERGING, colours_of
from cmrep.reporting.drawing.figures import spheres
from cmrep.reporting.drawing.pictures import BONE, Layer
from cmrep.reporting.drawing.plots import Line, line_plot
from cmrep.reporting.drawing.views import pictures
from cmrep.stats.pairs import PairedRadii
from cmrep.surfaces.surface import Surface
from cmrep.words import counted

_MAX_SPHERES = 240  # more would hide each other
_SPHERES_ACROSS_PICTURE = 25  # radii of the largest


def asymmetry_contents(paired: PairedRadii, report: Report) -> Contents:
    names = ("Left", "Right") if paired.pairs.by_side else ("First", "Second")
    contrast = f"{names[1]} minus {names[0].lower()}"
    difference = paired.differences.mean(0)
    stations, averages = paired.stations()
    summary = (
        f"{contrast}, in {counted(len(paired.radii), 'pair')}: the radius differs by {difference.mean():+.2f} mm "
        f"on average, and most by {difference[np.abs(difference).argmax()]:+.2f} mm."
    )
    values = {
        "contrast": contrast.lower(),
        "mean_difference_mm": float(difference.mean()),
        "mean_absolute_difference_mm": float(np.abs(paired.differences).mean()),
        "subjects": [row["id"] for row in paired.pairs.rows],
        "profile": {"along": stations.tolist(), "difference_mm": (averages @ difference).tolist()},
    }
    report += Report(summary=summary, values=values)
    shape = paired.mean_shape
    spheres_file, spheres_figure = _spheres(shape, difference, contrast)
    profile_file, profile_figure = _profile(stations, paired.radii @ averages.T, names, contrast)
    arrays = {"Difference": difference, "AbsoluteDifference": np.abs(paired.differences).mean(0), "Along": paired.along}
    title = "Asymmetry" if paired.pairs.by_side else "Similarity"
    files = {
        "difference.vtk": vtk_bytes(shape.points, faces=shape.faces, point_arrays=arrays),
        "spheres.vtk": spheres_file,
        "profile.csv": profile_file,
        "pairs.csv": _pairs_csv(paired),
    }
    return page.with_page(title, Contents(report, files), [spheres_figure, profile_figure])


def _spheres(shape: Surface, difference: Floats, contrast: str) -> tuple[bytes, str]:
    """The mean difference as spheres at some atoms: a mesh file, and a figure."""
    shown = _farthest_points(shape.points)
    limit = float(np.abs(difference).max()) or 1.0
    radii = np.abs(difference[shown]) / limit * np.ptp(shape.points, axis=0).max() / _SPHERES_ACROSS_PICTURE
    balls, owner = spheres(shape.points[shown], radii)
    on_balls = difference[shown][owner]
    layers = [Layer(shape, BONE, 0.5), Layer(balls, colours_of(on_balls, -limit, limit, DIVERGING))]
    return (
        vtk_bytes(balls.points, faces=balls.faces, point_arrays={"Difference": on_balls}),
        page.figure(pictures(layers), f"{contrast}, as size and colour:", page.legend(-limit, limit, "mm", DIVERGING)),
    )


def _profile(stations: Floats, profiles: Floats, names: tuple[str, str], contrast: str) -> tuple[bytes, str]:
    """From (pairs, 2, stations) radii: a table, and a figure."""
    means = profiles.mean(0)
    changes = profiles[:, 1] - profiles[:, 0]
    radius_lines = [Line(stations, mean, name) for mean, name in zip(means, names, strict=True)]
    change_lines = [*(Line(stations, change) for change in changes), Line(stations, changes.mean(0), contrast)]
    axis = "Place along the long axis, from 0 to 1"
    plots = [line_plot(radius_lines, axis, "Radius, mm"), line_plot(change_lines, axis, "Difference in radius, mm")]
    header = ["along", *(f"{name.lower()}_mm" for name in names), "difference_mm"]
    return (
        csv_bytes(header, np.c_[stations, means.T, changes.mean(0)].tolist()),
        page.figure(plots, "The mean radii, and their difference with each pair's in grey."),
    )


def _pairs_csv(paired: PairedRadii) -> bytes:
    differences = paired.differences
    header = ["pair", "mean_mm", "mean_absolute_mm", "largest_absolute_mm"]
    header += [f"atom_{atom}" for atom in range(differences.shape[1])]
    values = np.c_[differences.mean(1), np.abs(differences).mean(1), np.abs(differences).max(1), differences]
    return csv_bytes(header, [[name, *row] for name, row in zip(paired.pairs.names, values.tolist(), strict=True)])


def _farthest_points(points: Floats) -> Ints:
    chosen = [0]
    gaps = norm(points - points[0])
    while len(chosen) < min(len(points), _MAX_SPHERES):
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, norm(points - points[chosen[-1]]))
    return np.array(chosen)
