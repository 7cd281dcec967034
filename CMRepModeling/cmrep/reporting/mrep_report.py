"""The result of `mrep`."""

import numpy as np
from scipy.spatial import cKDTree

from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.results.folders import Contents
from cmrep.io.tables.tables import csv_bytes
from cmrep.mrep.model import MRep
from cmrep.mrep.population import PopulationMRep
from cmrep.quality.report import Report
from cmrep.reporting.cohort_report import gallery
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.colours import CATEGORIES, rgb
from cmrep.reporting.drawing.figures import spheres, thumbnail
from cmrep.reporting.drawing.pictures import BONE, Layer
from cmrep.reporting.drawing.views import pictures
from cmrep.study.study import THUMBNAIL
from cmrep.study.summary import summary_csv
from cmrep.surfaces.paths import arc_lengths
from cmrep.surfaces.surface import Surface


def mrep_contents(population: PopulationMRep, subjects: list[Report], report: Report) -> Contents:
    """`subjects` are their own reports, in the order of the rows of `report`."""
    common = population.common
    rows = report.values["subjects"]
    files: dict[str, bytes] = {}
    layers = {}
    for row, subject, own in zip(rows, population.subjects, subjects, strict=True):
        layers[row["id"]] = shown = _layers(subject.model, subject.boundary)
        contents = Contents(own, {**_model_files(subject.model, common, subject.boundary), THUMBNAIL: thumbnail(shown)})
        contents = page.with_page("m-rep", contents, [_figure(shown, "The atoms.")])
        files |= {f"{row['folder']}/{name}": content for name, content in contents.files.items()}
    boundary = common.boundary()
    sections = [*_sections(population, boundary), *gallery(rows, lambda row: layers[row["id"]])]
    files |= {**_model_files(common, common, boundary), "summary.csv": summary_csv(rows)}
    return page.with_page("Population m-rep", Contents(report, files), sections)


def _figure(layers: list[Layer], caption: str) -> str:
    return page.figure(pictures(layers), caption)


def _model_files(model: MRep, common: MRep, boundary: Surface) -> dict[str, bytes]:
    graph = model.graph
    frames, angles = model.frames()
    main_sheet = graph.atom_indices[0]
    stations = arc_lengths(common.points[main_sheet].mean(1))
    nearest_on_main_sheet = cKDTree(common.points[: main_sheet.size]).query(common.points)[1]
    along = (stations / stations[-1])[graph.grid_positions[nearest_on_main_sheet, 1]]
    arrays = {"Radius": model.radius, "ObjectAngle": angles, "Bisector": frames[:, 0], "Normal": frames[:, 1]}
    arrays |= {"Sheet": graph.grid_positions[:, 0], "Along": along}
    along_bisector = np.cos(angles)[:, None] * frames[:, 0]
    along_normal = np.sin(angles)[:, None] * frames[:, 1]
    tips = [model.points + model.radius[:, None] * (along_bisector + side * along_normal) for side in (1, -1)]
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
        "atoms.csv": csv_bytes(header, [[*a, *b] for a, b in zip(graph.grid_positions.tolist(), values, strict=True)]),
    }


def _layers(model: MRep, boundary: Surface) -> list[Layer]:
    colours = rgb(CATEGORIES)[model.graph.grid_positions[:, 0] % len(CATEGORIES)]
    atoms, owner = spheres(model.points, model.radius / 4)
    return [
        Layer(boundary, BONE, 0.45),
        Layer(Surface(model.points, model.graph.faces), colours, 0.5),
        Layer(atoms, colours[owner]),
    ]


def _sections(population: PopulationMRep, boundary: Surface) -> list[str]:
    model = population.common
    sheets = population.sheets
    points = np.concatenate([sheet.points[::3] for sheet in sheets])
    dots, owner = spheres(points, np.full(len(points), model.mean_radius() / 10), 0)
    colours = rgb(CATEGORIES)[owner * len(sheets) // len(points) % len(CATEGORIES)]
    members = [(m.mode + 1, f"{m.score:g}", m.sheets, f"{m.ball_overlap:.1%}") for m in population.shape_set]
    return [
        _figure([Layer(boundary, BONE, 0.45), Layer(dots, colours)], "The common sheets, in the mean shape."),
        _figure(_layers(model, boundary), "The m-rep of the mean shape, and its implied boundary."),
        "<details><summary>The shape set</summary>",
        page.table(members, ("Mode", "Standard deviations", "Sheets", "Filled by the balls")),
        "</details>",
    ]
