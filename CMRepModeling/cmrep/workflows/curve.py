"""The `curve` job."""

from pathlib import Path
from typing import Any

import numpy as np

from cmrep.curves.descent import find_curve
from cmrep.curves.features import STATIONS, Tube
from cmrep.curves.interior import Interior
from cmrep.io.files import PathLike
from cmrep.io.labels import Label
from cmrep.io.legacy_vtk import vtk_bytes
from cmrep.io.results import Result, check_destination, write_result
from cmrep.io.shapes import Source, read_source
from cmrep.io.tables import csv_bytes
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.reporting import page
from cmrep.reporting.assessment import figure_rows
from cmrep.reporting.figures import spheres, surface_figure
from cmrep.reporting.pictures import BONE, Layer, principal_views, render
from cmrep.reporting.plots import Line, line_plot
from cmrep.surfaces.paths import arc_lengths, resample_polyline
from cmrep.surfaces.proximity import DistanceField
from cmrep.voxels.boundary_mesh import boundary_mesh, projected_onto
from cmrep.voxels.cleanup import clean
from cmrep.voxels.shape import Shape
from cmrep.words import at_place

PROFILE = "profile.csv"
_MIN_ELONGATION = 1.4
_BOUNDARY_VERTICES = 2500


def medial_curve(
    input: PathLike,
    output: PathLike,
    *,
    label: Label = None,
    segment: str | None = None,
    space: str | None = None,
    progress: Listener | None = None,
) -> Result:
    """Writes the medial curve of the object, chosen as for `fit`, with the radius on its surface and along it.

    The curve starts at the stouter end.
    """
    check_destination(output, "curve")
    listener = progress or ignore_progress
    listener(Progress("Reading", 0.0))
    source = read_source(input, label, segment, space)
    tube, cleanup = tube_of(source.shape, False, part_of(listener, 0.1, 0.9))
    listener(Progress("Writing", 0.9))
    return write_result(output, "curve", *curve_files(f"Medial curve of {Path(input).name}", source, tube, cleanup))


def tube_of(shape: Shape, spherical: bool, listener: Listener) -> tuple[Tube, list[str]]:
    """A given surface keeps its vertices, unless the result must be `spherical`. Also what was cleaned up."""
    mask, cleanup = clean(shape.mask)
    surface = shape.given_surface
    if surface is None or spherical:
        skin = boundary_mesh(mask, _BOUNDARY_VERTICES)
        surface = skin if surface is None else projected_onto(skin, surface, 0.6 * mask.spacing.max())
    tube = Tube.of(surface, find_curve(surface, Interior(mask), listener))
    return tube.reversed() if (tube.gof - 0.5) @ (surface.vertex_areas() * tube.radius) > 0 else tube, cleanup


def tube_layers(tube: Tube) -> list[Layer]:
    beads, _ = spheres(
        resample_polyline(tube.curve, 250), np.full(250, np.ptp(tube.surface.points, axis=0).max() / 130), 0
    )
    return [Layer(tube.surface, BONE, 0.6), Layer(beads, np.array([0.85, 0.1, 0.1]))]


def curve_files(title: str, source: Source, tube: Tube, cleanup: list[str]) -> tuple[dict[str, Any], dict[str, bytes]]:
    surface, curve, profile = tube.surface, tube.curve, tube.profile()
    mean_radius = float(np.average(tube.radius, weights=surface.vertex_areas()))
    checked = np.r_[curve[1:-1], (curve[1:] + curve[:-1]) / 2]
    heights = DistanceField(surface).confirmed(checked)
    problems = [
        f"The curve leaves the shape {at_place(checked[heights.argmax()])}, where it is very thin or sharply bent."
    ]
    problems *= bool(heights.max() > 0.01 * mean_radius)
    warnings = ["The shape has no long axis, so its curve is arbitrary."] * (tube.elongation() < _MIN_ELONGATION)
    report = {
        "valid": not problems,
        "verdict": " ".join(problems) or f"The curve is {tube.length:.3g} mm long, and stays inside the shape.",
        "problems": problems,
        "warnings": warnings,
        "length_mm": tube.length,
        "mean_thickness_mm": 2 * mean_radius,
        "max_thickness_mm": float(2 * profile.max()),
        "volume_mm3": surface.volume(),
        "elongation": tube.elongation(),
        "cleanup": cleanup,
        "notes": list(source.shape.notes),
        "inputs": source.inputs,
        "settings": source.settings,
    }
    views = [page.image(render(tube_layers(tube), view)) for view in principal_views(surface.points)]
    plot = line_plot([Line(STATIONS * tube.length, 2 * profile, "Thickness")], "Along the curve, mm", "mm")
    sections = [
        page.table(figure_rows(report)),
        page.figure(views, "The curve."),
        page.figure([plot], "Twice the mean distance from the curve to the surface."),
        surface_figure(surface, tube.radius, "The distance from the curve:", "mm"),
        surface_figure(surface, tube.gof, "The global orientation function:", ""),
    ]
    on_surface = {"GOF": tube.gof, "Radius": tube.radius, "Thickness": 2 * tube.radius}
    on_curve = {"Radius": np.interp(arc_lengths(curve) / tube.length, STATIONS, profile)}
    table = np.c_[STATIONS, STATIONS * tube.length, profile, 2 * profile, resample_polyline(curve, len(STATIONS))]
    return report, {
        "curve.vtk": vtk_bytes(curve, lines=[np.arange(len(curve))], point_arrays=on_curve),
        "surface.vtk": vtk_bytes(surface.points, faces=surface.faces, point_arrays=on_surface),
        PROFILE: csv_bytes(["gof", "along_mm", "radius_mm", "thickness_mm", "x", "y", "z"], table.tolist()),
        "report.html": page.page(title, report, sections),
    }
