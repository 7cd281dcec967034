"""The results of `sulci` and `sulcus`."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from cmrep.arrays import Floats, Ints
from cmrep.io.landmarks import markups_curve
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.results.folders import Contents
from cmrep.io.results.networks import NAMED_FILE
from cmrep.io.tables.tables import csv_bytes
from cmrep.quality.report import Report
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.colours import CATEGORIES, DIVERGING, colours_of, rgb
from cmrep.reporting.drawing.figures import spheres
from cmrep.reporting.drawing.pictures import BONE, Layer
from cmrep.reporting.drawing.views import broad_views, opposite_views, pictures
from cmrep.sulci.cortex import Cortex
from cmrep.sulci.naming import BALL_RADIUS, Sulcus
from cmrep.sulci.network import Network
from cmrep.sulci.regions import Region
from cmrep.surfaces.smoothing import diffused
from cmrep.surfaces.surface import Surface

# A finer mesh needs more steps of smoothing to open its folds as far.
_VERTICES_PER_SMOOTHING_STEP = 600
_MAX_SMOOTHING_STEPS = 250
_MAX_FILE_STEM = 100  # characters
RIBBONS = "ribbons.vtk"

_TITLES = ("Sulcus", "Length, mm", "Mean depth, mm", "Greatest depth, mm", "Off the skeleton, %")
_COLOURS = (*CATEGORIES, "000000", "882255", "332288", "99cc33", "8c510a", "ff66ff", "00e5ee", "ee0000")
_BEAD_RADIUS = 0.8  # mm


def sulci_sections(report: Report, cortex: Cortex, region: Region, network: Network, sulci: list[Sulcus]) -> list[str]:
    """The pictures are of a smoothed surface, or the depths of the sulci would be hidden."""
    steps = min(len(region.feature) // _VERTICES_PER_SMOOTHING_STEP, _MAX_SMOOTHING_STEPS)
    inflated = Surface(diffused(cortex.surface.points, cortex.links, steps), cortex.surface.faces)
    views = opposite_views(inflated.points[cortex.used])

    def from_both_sides(colours: Floats, caption: str, key: str = "") -> str:
        return page.figure(pictures([Layer(inflated, colours)], views, 860), caption, key)

    limit = float(np.percentile(np.abs(region.feature), 95)) or 1.0
    region_colours = np.where(region.inside[:, None], [0.62, 0.72, 0.85], 0.95)
    region_colours[network.vertices] = 0.75, 0, 0
    sections = [
        page.table(report.figure_rows()),
        from_both_sides(
            colours_of(region.feature, -limit, limit, DIVERGING),
            "The feature, blue in sulci:",
            page.legend(-limit, limit, "", DIVERGING),
        ),
        from_both_sides(region_colours, "The region and its skeleton. The surface is smoothed to open its folds."),
    ]
    if sulci:
        grey = Layer(inflated, np.where(region.inside[:, None], 0.8, np.full(3, 0.95)))
        layers = [with_curves(grey, cortex.surface, sulci)]
        named = page.figure(pictures(layers, views, 860), "The named sulci:", sulci_key(list(report.values["sulci"])))
        sections += [page.heading("Named sulci"), named, *named_sulci_table(report.values["sulci"])]
    return sections


def sulcus_contents(name: str, network: Network, path: Floats, report: Report) -> Contents:
    dots, _ = spheres(network.points, np.full(len(network.points), np.median(network.lengths) / 2), subdivisions=0)
    beads, _ = spheres(path, np.full(len(path), report.values["length_mm"] / len(path)), subdivisions=0)
    layers = [Layer(dots, BONE), Layer(beads, BONE * [1, 0, 0])]
    views = pictures(layers, broad_views(dots.points)[:1], 700)
    stem = re.sub(r"[^\w -]+", "_", name)[:_MAX_FILE_STEM]
    files = {
        "curve.vtk": vtk_bytes(path, lines=[np.arange(len(path))]),
        f"{stem}.mrk.json": markups_curve(path),
    }
    return page.with_page(name, Contents(report, files), [page.figure(views, "The path, on the whole skeleton.")])


def named_sulci_files(sulci: Sequence[Sulcus]) -> dict[str, bytes]:
    starts = np.cumsum([0, *(len(sulcus.points) for sulcus in sulci)])
    rows = [[sulcus.name, *sulcus.figures().values()] for sulcus in sulci]
    return {
        NAMED_FILE: vtk_bytes(
            np.concatenate([sulcus.points for sulcus in sulci]),
            lines=[np.arange(start, stop) for start, stop in zip(starts[:-1], starts[1:], strict=True)],
            point_arrays={"Depth": np.concatenate([sulcus.depth for sulcus in sulci])},
        ),
        "sulci.csv": csv_bytes(["sulcus", *sulci[0].figures()], rows),
    }


def named_sulci_table(figures: dict[str, dict[str, float]]) -> list[str]:
    rows = [(name, *(f"{value:.1f}" for value in own.values())) for name, own in figures.items()]
    remark = f"Depth is the straight distance to the hull that a ball of radius {BALL_RADIUS:g} mm rolls over."
    return [page.table(rows, _TITLES), page.paragraph(remark)]


def sulcus_colours(numbers: Ints) -> Floats:
    return rgb(_COLOURS)[numbers]


def sulci_key(names: Sequence[str]) -> str:
    return page.colour_key(_COLOURS[: len(names)], names)


def with_curves(background: Layer, own: Surface, sulci: Sequence[Sulcus]) -> Layer:
    """`background` is a smoothed copy of the surface that the curves lie on. One layer hides those behind it."""
    shown = background.surface
    numbers = np.concatenate([np.full(len(sulcus.points), number) for number, sulcus in enumerate(sulci)])
    vertices = cKDTree(own.points).query(np.concatenate([sulcus.points for sulcus in sulci]))[1]
    beads, owner = spheres(shown.points[vertices], np.full(len(vertices), _BEAD_RADIUS), subdivisions=0)
    both = Surface(np.r_[shown.points, beads.points], np.r_[shown.faces, len(shown.points) + beads.faces])
    return Layer(both, np.r_[background.colours, sulcus_colours(numbers[owner])])
