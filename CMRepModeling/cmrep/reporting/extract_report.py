"""The result of `extract`."""

import codecs
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Bools, Floats, Ints
from cmrep.errors import InputError
from cmrep.io.meshes.gifti import maps_gifti, surface_gifti
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.results.folders import Contents
from cmrep.io.results.stored import StoredResult, describe_file, name_of
from cmrep.io.tables.tables import csv_bytes, matrix_csv_bytes
from cmrep.medial.outputs import TEMPLATE_REGION
from cmrep.progress import Listener, Progress
from cmrep.quality.missing import PARTIAL
from cmrep.quality.report import FIGURE_NAMES, OWN_FIGURES, Report
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.figures import surface_figure
from cmrep.reporting.drawing.pictures import BONE, Layer
from cmrep.reporting.drawing.views import broad_views, pictures
from cmrep.stats.columns import Row
from cmrep.stats.measures import area_means
from cmrep.study.study import DISPLACEMENT, LENGTHS, REGION, SPAN, Feature, Study, regions_in
from cmrep.surfaces.mesh import Mesh
from cmrep.surfaces.surface import Surface
from cmrep.words import counted, fold, listed

_SINGLE_PRECISION = "GIfTI holds single precision, in RAS millimetres."
_LONG_TABLE = "regions.csv"
_WHOLE = "whole"
_OF_THE_WHOLE = {key: key for key in FIGURE_NAMES} | {
    "target_volume_mm3": "volume_mm3",
    "volume_mm3": "model_volume_mm3",
}
_MEANINGS = {
    _LONG_TABLE: "a row for each subject, region and measure",
    "values.csv": "a row for each subject, and a column for each vertex; a missing value is empty",
    "subjects.csv": "the same subjects' covariates",
    "vertices.csv": "each vertex's place on the mean shape, its area and any region",
    "values.func.gii": "a map for each subject",
    "regions.func.gii": "a mask for each region",
    "mean.vtk": "the mean shape, with the mean of the values",
    "mean.surf.gii": "the mean shape",
}


@dataclass(frozen=True)
class CohortValues:
    feature: Feature
    rows: list[Row]
    mean: Surface
    values: Floats  # (subjects, vertices)


def values_contents(
    study: Study, found: CohortValues, own_meshes: dict[str, bytes], report: Report, listener: Listener
) -> Contents:
    """Of a cohort. `own_meshes` are the subjects' files, if they were asked for."""
    ids = [row["id"] for row in found.rows]
    mean = found.mean
    regions = study.regions(found.feature.mesh)
    of_labels = study.label_regions(found.feature.mesh)
    partitions = {REGION: of_labels, TEMPLATE_REGION: study.template_regions(found.feature.mesh)}
    partitions = {array: each for array, each in partitions.items() if each}
    known = ~np.isnan(found.values)
    counts = known.sum(0)
    mean_values = found.values.sum(0, where=known) / np.where(counts, counts, np.nan)
    gaps = [subject for subject, row in zip(ids, known, strict=True) if not row.all()]
    vertices = counted(len(mean.points), "vertex", "vertices")
    report += Report(
        summary=f"Extracted {found.feature.name} of {counted(len(ids), 'subject')} at {vertices}.",
        warnings=[f"Some vertices have no value in {listed(gaps)}."] if gaps else [],
        notes=_cohort_notes(study, found),
        values={"subjects": ids, "vertices": len(mean.points), "regions": list(of_labels)},
    )

    columns = [f"v{index}" for index in range(len(mean.points))]
    arrays = {found.feature.name: mean_values}
    files = {
        **_subject_tables(found.rows, _feature_means(found, regions)),
        "vertices.csv": _vertices_csv(columns, mean, partitions),
        "values.func.gii": maps_gifti(dict(zip(ids, found.values, strict=True))),
        "values.csv": matrix_csv_bytes(
            ["id", *columns], ids, found.values, lambda done: listener(Progress("Writing the table", done))
        ),
    }
    arrays |= {array: _numbers(each) for array, each in partitions.items()}
    if regions:
        files["regions.func.gii"] = maps_gifti(regions)
    files["mean.vtk"] = vtk_bytes(mean.points, faces=mean.faces, point_arrays=arrays)
    sections = []
    if len(mean.faces):
        files["mean.surf.gii"] = surface_gifti(mean)
        sections.append(surface_figure(mean, mean_values, f"The mean of {found.feature.name}:", found.feature.unit))
    meanings = [(name, meaning) for name, meaning in _MEANINGS.items() if name in files]
    if own_meshes:
        meanings.append(("meshes/ID.surf.gii", "each subject's own mesh, where it lies on its scan"))
    sections.insert(0, page.table(meanings, ("File", "Holds")))
    return page.with_page("Extracted values", Contents(report, files | own_meshes), sections)


def _subject_tables(rows: list[Row], further: Sequence[tuple[str, str, Floats]] = ()) -> dict[str, bytes]:
    """`further` has a region, a measure, and each row's value of it."""
    cells = []
    for index, row in enumerate(rows):
        own = [*_long_rows(row), *((region, key, float(values[index])) for region, key, values in further)]
        cells += [(row["id"], *each) for each in own if np.isfinite(each[2])]
    covariates = ([row["id"], *row["covariates"].values()] for row in rows)
    return {
        _LONG_TABLE: csv_bytes(["subject", "region", "measure", "value"], cells).removeprefix(codecs.BOM_UTF8),
        "subjects.csv": csv_bytes(["id", *rows[0]["covariates"]], covariates),
    }


def _long_rows(row: Row) -> Iterator[tuple[str, str, float]]:
    """A volume is the input's own, of the whole as of a region. A fit with a local fault gives only such figures."""
    for key in OWN_FIGURES if row.get(PARTIAL) else _OF_THE_WHOLE:
        if row.get(key) is not None:
            yield _WHOLE, _OF_THE_WHOLE[key], row[key]
    for name, figures in regions_in(row).items():
        yield from ((name, key, value) for key, value in figures.items() if value is not None)
    for key, measure in (("segments", "mean_thickness_mm"), ("segment_maxima", "max_wall_thickness_mm")):
        yield from ((name, measure, value) for name, value in row.get(key, {}).items())


def _feature_means(found: CohortValues, regions: dict[str, Bools]) -> list[tuple[str, str, Floats]]:
    """Of a feature that is not among every subject's figures."""
    if found.feature.name in LENGTHS and found.feature.name != SPAN:
        return []
    key = re.sub(r"\W+", "_", fold(f"mean {found.feature.name} {found.feature.unit}"))
    areas = found.mean.vertex_areas()
    return [(name, key, area_means(found.values, areas * inside)) for name, inside in {_WHOLE: 1, **regions}.items()]


def _numbers(regions: dict[str, Bools]) -> Ints:
    """From 1, and 0 for none."""
    return np.arange(1, len(regions) + 1) @ np.array(list(regions.values()))


def _cohort_notes(study: Study, found: CohortValues) -> list[str]:
    notes = [_SINGLE_PRECISION]
    if found.feature.name == DISPLACEMENT:
        notes.append("Displacement is from the mean of these subjects, and changes with the choice of them.")
    if not len(found.mean.faces):
        notes.append("The mesh has no triangles, so no GIfTI surface was written.")
    elif study.method == "mrep":
        notes.append("Any lines that link the atoms were left out, as a GIfTI surface holds only triangles.")
    return notes


def _vertices_csv(columns: list[str], mean: Surface, partitions: dict[str, dict[str, Bools]]) -> bytes:
    titles = {REGION: "region", TEMPLATE_REGION: "template_region"}
    header = ["vertex", "x", "y", "z", "area_mm2", *(titles[array] for array in partitions)]
    names = [np.array(["", *each])[_numbers(each)].tolist() for each in partitions.values()]
    return csv_bytes(header, zip(columns, *mean.points.T.tolist(), mean.vertex_areas().tolist(), *names, strict=True))


def figures_contents(rows: list[Row], report: Report) -> Contents:
    """Of a cohort that was measured with no model."""
    report += Report(
        summary=f"Extracted the figures of {counted(len(rows), 'subject')}, which have no vertices in common."
    )
    files = _subject_tables(rows)
    meanings = page.table([(name, _MEANINGS[name]) for name in files], ("File", "Holds"))
    return page.with_page("Extracted values", Contents(report, files), [meanings])


def converted_contents(source: StoredResult) -> Contents:
    """Of any result but a cohort. The source's problems and warnings are carried over."""
    stored = Report.from_json(source.report)
    notes = [_SINGLE_PRECISION]
    meshes = _triangle_meshes(source, notes)
    files = {}
    sections = []
    for name, mesh in meshes.items():
        surface = Surface(mesh.points, mesh.faces)
        files[f"{name}.surf.gii"] = surface_gifti(surface)
        if mesh.arrays:
            files[f"{name}.func.gii"] = maps_gifti(mesh.arrays)
        notes += _conversion_notes(name, mesh)
        views = pictures([Layer(surface, BONE)], broad_views(surface.points)[:1])
        sections.append(page.figure(views, f"{name}.surf.gii. Maps: {', '.join(mesh.arrays) or 'none'}."))
    report = Report(
        summary=f"Wrote {listed(list(meshes))} as GIfTI.",
        problems=[each.of(f"The result of '{source.report['command']}' is not good") for each in stored.problems],
        warnings=stored.all_warnings,
        notes=notes,
        inputs=[describe_file(source, name) for name in _vtk_files(source)],
    )
    return page.with_page("Meshes as GIfTI", Contents(report, files), sections)


def _vtk_files(source: StoredResult) -> list[str]:
    return [name for name in source.report["files"] if name.endswith(".vtk")]


def _triangle_meshes(source: StoredResult, notes: list[str]) -> dict[str, Mesh]:
    stems = [name.removesuffix(".vtk") for name in _vtk_files(source)]
    models = [name.rpartition(".")[0] for name in source.report["files"] if name.lower().endswith(".cmrep")]
    names = [stem for stem in stems if stem not in models]
    if models:
        notes.append(f"Left out the control mesh of {listed(models)}, which is not a surface of the shape.")
        names = names or ["medial", "boundary"]
    meshes = {name: source.mesh(name) for name in names}
    if lines := [name for name, mesh in meshes.items() if not len(mesh.faces)]:
        notes.append(f"Left out {listed(lines)}: GIfTI holds triangles, and no lines.")
    if len(lines) == len(meshes):
        raise InputError(
            f"{name_of(source)} has no mesh of triangles, which is all that GIfTI holds: use its own files as they are."
        )
    return {name: mesh for name, mesh in meshes.items() if name not in lines}


def _conversion_notes(name: str, mesh: Mesh) -> list[str]:
    notes = []
    if len(mesh.links):
        notes.append(f"Left out the lines of {name}: GIfTI holds triangles, and no lines.")
    if mesh.cell_arrays:
        notes.append(f"Left out {listed(list(mesh.cell_arrays))} of {name}: GIfTI holds values only at vertices.")
    if vectors := [key for key, values in mesh.arrays.items() if values.ndim > 1]:
        notes.append(f"Each component of {listed(vectors)} is a map of its own in {name}.func.gii.")
    return notes
