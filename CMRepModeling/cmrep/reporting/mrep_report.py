"""The files and pictures of an m-rep."""

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from cmrep.io.legacy_vtk import vtk_bytes
from cmrep.io.tables import csv_bytes
from cmrep.mrep.model import MRep
from cmrep.mrep.topology import SheetPoints
from cmrep.reporting import page
from cmrep.reporting.colours import CATEGORIES, rgb
from cmrep.reporting.figures import spheres
from cmrep.reporting.pictures import BONE, Layer, principal_views, render
from cmrep.surfaces.paths import arc_lengths
from cmrep.surfaces.surface import Surface


def mrep_files(model: MRep, common: MRep, boundary: Surface) -> dict[str, bytes]:
    graph, (frames, angles) = model.graph, model.frames()
    main = graph.numbers[0]
    stations = arc_lengths(common.points[main].mean(1))
    along = (stations / stations[-1])[graph.places[cKDTree(common.points[: main.size]).query(common.points)[1], 1]]
    arrays = {"Radius": model.radius, "ObjectAngle": angles, "Bisector": frames[:, 0], "Normal": frames[:, 1]}
    arrays |= {"Sheet": graph.places[:, 0], "Along": along}
    halves = np.cos(angles)[:, None] * frames[:, 0], np.sin(angles)[:, None] * frames[:, 1]
    tips = [model.points + model.radius[:, None] * (halves[0] + side * halves[1]) for side in (1, -1)]
    atoms = np.arange(len(angles))
    header = ["sheet", "row", "column", "x", "y", "z", "radius", "object_angle"]
    header += [f"{vector}_{axis}" for vector in ("bisector", "normal") for axis in "xyz"]
    values = np.c_[model.points, model.radius, angles, frames[:, 0], frames[:, 1]].tolist()
    return {
        "medial.vtk": vtk_bytes(model.points, faces=graph.faces, lines=graph.links, point_arrays=arrays),
        "boundary.vtk": vtk_bytes(boundary.points, faces=boundary.faces),
        "spokes.vtk": vtk_bytes(
            np.concatenate([model.points, *tips]),
            lines=np.c_[np.tile(atoms, 2), len(atoms) + np.arange(2 * len(atoms))],
        ),
        "atoms.csv": csv_bytes(header, [[*a, *b] for a, b in zip(graph.places.tolist(), values, strict=True)]),
    }


def mrep_layers(model: MRep, boundary: Surface) -> list[Layer]:
    colours = rgb(CATEGORIES)[model.graph.places[:, 0] % len(CATEGORIES)]
    atoms, owner = spheres(model.points, model.radius / 4)
    return [
        Layer(boundary, BONE, 0.45),
        Layer(Surface(model.points, model.graph.faces), colours, 0.5),
        Layer(atoms, colours[owner]),
    ]


def mrep_sections(model: MRep, boundary: Surface, clouds: list[SheetPoints], report: dict[str, Any]) -> list[str]:
    points = np.concatenate([cloud.points[::3] for cloud in clouds])
    dots, owner = spheres(points, np.full(len(points), model.mean_radius() / 10), 0)
    colours = rgb(CATEGORIES)[owner * len(clouds) // len(points) % len(CATEGORIES)]
    members = [(m["mode"], f"{m['sd']:g}", m["sheets"], f"{m['ball_overlap']:.1%}") for m in report["shape_set"]]
    figures = {
        "The common sheets, in the mean shape.": [Layer(boundary, BONE, 0.45), Layer(dots, colours)],
        "The m-rep of the mean shape, and its implied boundary.": mrep_layers(model, boundary),
    }
    return [
        *(
            page.figure([page.image(render(layers, view)) for view in principal_views(boundary.points)], caption)
            for caption, layers in figures.items()
        ),
        "<details><summary>The shape set</summary>",
        page.table(members, ("Mode", "Standard deviations", "Sheets", "Filled by the balls")),
        "</details>",
    ]
