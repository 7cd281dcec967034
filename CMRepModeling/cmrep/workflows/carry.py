"""The `carry` job."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cmrep.errors import InputError
from cmrep.fitting.correspondence import corresponding_mesh
from cmrep.io.files import PathLike, is_path
from cmrep.io.landmarks import Landmarks, markups_points, read_landmarks
from cmrep.io.meshes.own_meshes import read_own_mesh
from cmrep.io.models import built_in_templates
from cmrep.io.results.folders import Contents
from cmrep.io.results.stored import ResultInput
from cmrep.io.sources import ModelInput, model_name, read_model
from cmrep.io.tables.tables import csv_bytes
from cmrep.medial.outputs import evaluate
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.quality.report import Described, Report
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.pictures import BONE, Layer
from cmrep.reporting.drawing.views import broad_views, pictures
from cmrep.stats.columns import Row
from cmrep.study.study import CORRESPONDING, Study, open_study
from cmrep.surfaces.mean_value import mean_value_coordinates
from cmrep.surfaces.proximity import signed_distance
from cmrep.surfaces.surface import Surface
from cmrep.words import counted, fold, listed
from cmrep.workflows.job import job
from cmrep.workflows.results import Result, deliver

# How far outside the source a point may lie, in units of its volume over its area.
_NEAR = 1.0  # without a warning
_FAR = 5.0  # at all
_PICTURED = 12  # subjects
_PICTURE_SIZE = 180  # pixels


@job("carry")
def carry(
    cohort: ResultInput,
    points: Any,
    output: PathLike | None = None,
    *,
    progress: Listener = ignore_progress,
    **options: Any,
) -> Result:
    """Carries points that were placed on one model to the same places in every subject of a cohort.

    Returns
    -------
    Result
        Its `report["points"]` has each subject's points in RAS, by id, in the order of `report["landmarks"]`.

    Examples
    --------
    On the folder that the example of `cohort` writes:

    >>> import cmrep
    >>> carried = cmrep.carry("study", {"centre": (20, 12, 5.6)}, source="s60")
    >>> [round(value) for value in carried.report["points"]["s90"][0]]
    [20, 12, 8]
    """
    progress(Progress("Reading", 0.0))
    study = open_study(cohort)
    if (mesh := study.report["boundary"]) is None:
        raise InputError(f"{study.folder} holds m-reps: give the SPHARM cohort that they were built from.")
    warnings: list[str] = []
    rows, report = study.usable(options["include_poor"], min_subjects=1)
    source = options["source"]
    name = model_name(source)
    surface, source_inputs = _source_surface(study, source, rows, warnings)
    landmarks = read_landmarks(points, options["space"], name, [row["id"] for row in study.report["subjects"]])
    heights = _heights_above(surface, landmarks, name, warnings)
    weights = mean_value_coordinates(surface, landmarks.points)

    carried = {}
    files = {}
    drawings = []
    for index, row in enumerate(rows):
        progress(Progress("Carrying the points", index / len(rows)))
        own = read_own_mesh(study.folder / row["folder"] / mesh, ()).surface
        if not own.has_triangles_of(surface):
            raise InputError(f"{row['id']} does not correspond to {name}: they must be fitted from one template.")
        carried[row["id"]] = weights @ own.points
        files[f"subjects/{Path(row['folder']).name}.mrk.json"] = markups_points(landmarks.names, carried[row["id"]])
        if index < _PICTURED:
            drawings.append(_picture(own, carried[row["id"]]))
    report = (
        Report(inputs=[*landmarks.inputs, *source_inputs])
        + report
        + Report(
            summary=f"Carried {counted(len(weights), 'point')} from {name} to {counted(len(rows), 'subject')}.",
            warnings=warnings,
            notes=[*landmarks.notes, *study.notes_on(mesh)],
            values={
                "landmarks": landmarks.names,
                "points": {subject: each.tolist() for subject, each in carried.items()},
            },
            settings=options | {"source": name},
        )
    )
    cells = [
        [subject, landmark, *point]
        for subject, each in carried.items()
        for landmark, point in zip(landmarks.names, each.tolist(), strict=True)
    ]
    files["points.csv"] = csv_bytes(["id", "landmark", "x", "y", "z"], cells)
    sections = [
        page.figure([_picture(surface, landmarks.points)], f"The points as placed on {name}."),
        page.table(zip(landmarks.names, heights.round(2), strict=True), ("Point", "Height above its surface, mm")),
        page.figure(drawings, f"As carried to {listed(list(carried)[:_PICTURED])}. points.csv has them all, in RAS."),
    ]
    return deliver(output, "carry", page.with_page("Carried points", Contents(report, files), sections))


def _source_surface(
    study: Study, source: ModelInput, usable: list[Row], warnings: list[str]
) -> tuple[Surface, Described]:
    mesh = study.report["boundary"]
    name = model_name(source)
    if row := next((row for row in study.rows if fold(row["id"]) == fold(name)), None):
        if not row["valid"]:
            raise InputError(f"{row['id']} has no valid fit: place the points on another subject.")
        if row not in usable:
            warnings.append(f"The source, {row['id']}, is excluded or not a good fit, so every point may be off.")
        return read_own_mesh(study.folder / row["folder"] / mesh, ()).surface, []
    if is_path(source) and not name.lower().endswith(".cmrep") and fold(name) not in built_in_templates():
        ids = listed([row["id"] for row in usable], limit=5)
        raise InputError(f"The cohort has no subject '{name}': give an id ({ids}), a template's name or a .cmrep file.")
    given = read_model(source)
    if mesh != CORRESPONDING:
        return evaluate(given.model).boundary, given.inputs
    template = study.models(usable[:1])[0].template
    if template is None or not np.array_equal(template.faces, given.model.faces):
        raise InputError(f"{name} is not the cohort's template, nor fitted from it: place the points on a subject.")
    corresponding = corresponding_mesh(replace(given.model, template=template, level=template.level))
    if corresponding is None:
        raise InputError(f"{name} has no corresponding surface: check that it is valid, with `cmrep mesh`.")
    return Surface(corresponding.points, corresponding.faces), given.inputs


def _heights_above(surface: Surface, landmarks: Landmarks, source: str, warnings: list[str]) -> np.ndarray:
    heights = signed_distance(surface, landmarks.points)
    depth = surface.volume() / surface.area()
    if heights.max() > _FAR * depth:
        raise InputError(
            f"The point {landmarks.names[heights.argmax()]} lies {heights.max():.3g} mm outside {source}: check that "
            "it was placed on that one, and whether its coordinates are RAS or LPS."
        )
    if outside := [name for name, height in zip(landmarks.names, heights, strict=True) if height > _NEAR * depth]:
        warnings.append(
            f"These lie well outside {source}, where the model says little of the anatomy: {listed(outside)}."
        )
    return heights


def _picture(surface: Surface, marks: np.ndarray) -> str:
    return pictures([Layer(surface, BONE, 0.6)], broad_views(surface.points)[:1], _PICTURE_SIZE, marks)[0]
