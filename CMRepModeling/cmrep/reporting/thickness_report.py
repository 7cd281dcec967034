"""The result of `thickness`."""

import numpy as np

from cmrep.arrays import Floats
from cmrep.io.images.nifti import nifti_bytes
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.results.folders import Contents
from cmrep.io.tables.tables import csv_bytes
from cmrep.quality.report import FIGURE_NAMES, Report
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.colours import colours_of
from cmrep.reporting.drawing.pictures import Layer
from cmrep.reporting.drawing.plots import Line, line_plot
from cmrep.reporting.drawing.views import opposite_views, pictures
from cmrep.surfaces.surface import Surface
from cmrep.thickness.local import LocalThickness
from cmrep.words import at_place

MAP = "thickness.nii.gz"
PLACES = ("thinnest", "thickest")
_BINS = 40
_DEFINITION = (
    "The local thickness at a point is the diameter of the largest ball that holds the point and lies inside the "
    "shape (Hildebrand and Rüegsegger 1997). The mean and the percentiles are over the volume."
)


def thickness_layers(surface: Surface, thickness: Floats, thickest: float) -> list[Layer]:
    return [Layer(surface, colours_of(thickness, 0, thickest))]


def thickness_contents(title: str, local: LocalThickness, report: Report) -> Contents:
    surface = local.boundary.surface
    values = report.values
    places = {name: values[f"{name}_ras"] for name in PLACES if f"{name}_ras" in values}
    row = {key: values[key] for key in FIGURE_NAMES if key in values}
    row |= {f"{name}_{axis}": each for name, ras in places.items() for axis, each in zip("ras", ras, strict=True)}
    files = {
        MAP: nifti_bytes(*local.boundary.shape.on_own_grid(local.values.astype(np.float32))),
        "surface.vtk": vtk_bytes(
            surface.points, faces=surface.faces, point_arrays={"Thickness": local.on_surface}, compact=True
        ),
        "thickness.csv": csv_bytes(list(row), [list(row.values())]),
    }
    thickest = values["thickest_mm"]
    views = pictures(
        thickness_layers(surface, local.on_surface, thickest),
        opposite_views(surface.points),
        marks=np.array(list(places.values())),
    )
    marked = " and ".join(f"the {name} place {at_place(ras)}" for name, ras in places.items())
    counts, edges = np.histogram(local.values, _BINS, (0, thickest * 1.001))
    steps = Line(np.repeat(edges, 2)[1:-1], np.repeat(100 * counts / counts.sum(), 2), "Share of the volume")
    sections = [
        page.table(report.figure_rows()),
        page.figure(views, f"Red dots mark {marked}. Local thickness:", page.legend(0, thickest)),
        page.figure([line_plot([steps], "Local thickness, mm", "Volume, %")], _DEFINITION),
    ]
    return page.with_page(title, Contents(report, files), sections)
