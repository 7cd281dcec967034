"""The files of a result folder that holds a model, or an image that was sampled in one."""

import numpy as np

from cmrep.arrays import Floats
from cmrep.io.images.nifti import nifti_bytes
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.models import model_files
from cmrep.io.results.folders import Contents
from cmrep.io.tables.tables import csv_bytes
from cmrep.medial.boundary import Meshes
from cmrep.medial.model import POISSON
from cmrep.medial.poisson import ORDERS, cosine_basis
from cmrep.medial.sampling import LATTICE_AFFINE, ImageSamples
from cmrep.medial.uv_charts import flat_map
from cmrep.quality.assessment import Assessment
from cmrep.quality.regions import TEMPLATE_REGIONS
from cmrep.quality.report import Report
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.bulls_eye import bulls_eye
from cmrep.reporting.drawing.colours import CATEGORIES, DIVERGING, colours_of, rgb
from cmrep.reporting.drawing.figures import (
    finding_sections,
    flat_map_picture,
    lattice_figure,
    skeleton_layers,
    surface_figure,
)
from cmrep.reporting.drawing.pictures import Layer
from cmrep.reporting.drawing.regions import regions_figure, regions_table
from cmrep.reporting.drawing.slices import slices_figure
from cmrep.reporting.drawing.views import pictures
from cmrep.study.hearts import Wall
from cmrep.voxels.image import Image

_SMALL_PICTURE = 240  # pixels


def model_contents(
    title: str, assessment: Assessment, wall: Wall | None = None, compact: bool = False, **arrays: Floats
) -> Contents:
    """`arrays` are further ones of the skeleton. `compact` is for the meshes' files."""
    model = assessment.model
    files = model_files(model, "model")
    parts = assessment.parts()
    parts["medial"].arrays.update(arrays)
    sections = (
        finding_sections(assessment.report, assessment.shape, assessment.meshes.boundary) if assessment.shape else []
    )
    sections.append(page.table(assessment.report.figure_rows()))
    if model.regions and TEMPLATE_REGIONS in assessment.report.values:
        skeleton, numbers = assessment.meshes.medial, assessment.meshes.region
        sections.append(regions_table(assessment.report.values[TEMPLATE_REGIONS]))
        sections.append(regions_figure(skeleton, numbers, model.regions.names, "The regions on the skeleton:"))
    if assessment.shape and assessment.voxel_regions is not None:
        labels = assessment.voxel_regions.astype(np.min_scalar_type(assessment.voxel_regions.max()))
        files["regions.nii.gz"] = nifti_bytes(*assessment.shape.without_bridges().on_own_grid(labels))
    if wall is not None:
        parts["medial"].arrays["Segment"] = wall.numbers
        names = wall.names()
        largest = [each if each > 0 else None for each in wall.largest.tolist()]
        by_number = list(zip(range(1, len(names) + 1), names, wall.mean.tolist(), largest, strict=True))
        files["segments.csv"] = csv_bytes(["segment", "name", "mean_thickness_mm", "max_thickness_mm"], by_number)
        high = float(np.nanmax([wall.mean, wall.largest]))
        maps = (wall.mean, "Mean"), (wall.largest, "Largest within a slice")
        eyes = [bulls_eye(values, title, 0, high, is_named=wall.is_named) for values, title in maps]
        sections.append(
            page.figure(eyes, "Wall thickness, seen from the apex, with the base outside:", page.legend(0, high))
        )
    for name, part in parts.items():
        files[f"{name}.vtk"] = vtk_bytes(
            part.points, faces=part.faces, lines=part.lines, point_arrays=part.arrays, compact=compact
        )
    if model.scheme == POISSON:
        coefficients = np.linalg.lstsq(cosine_basis(), np.c_[model.points, model.rho], rcond=None)[0]
        rows = [[*divmod(index, ORDERS[1]), *row] for index, row in enumerate(coefficients.tolist())]
        files["coefficients.csv"] = csv_bytes(["along", "across", "x", "y", "z", "rho"], rows)
    return page.with_page(title, Contents(assessment.report, files), [*sections, *_figures(assessment)])


def _figures(assessment: Assessment) -> list[str]:
    shape = assessment.shape
    meshes = assessment.meshes
    distance = assessment.distance
    marks = np.concatenate([np.empty((0, 3)), *(violation.places for violation in assessment.violations)])
    skeleton = skeleton_layers(meshes)
    drawings = pictures(skeleton, marks=marks)
    if not assessment.violations:
        drawings.append(flat_map_picture(flat_map(assessment.model), skeleton[1].colours))
    caption = "The skeleton inside the boundary" + ("; red dots mark violations" if len(marks) else "")
    figures = [page.figure(drawings, f"{caption}. Thickness:", page.legend(0, 2 * meshes.radius.max()))]
    if assessment.measured is not None:
        figures.append(_measured_figure(meshes, assessment.measured.thickness, assessment.report))
    if meshes.sheet.any():
        sheets = [Layer(meshes.medial, rgb(CATEGORIES)[meshes.sheet % len(CATEGORIES)])]
        seams = meshes.medial.points[meshes.seams.ravel()]
        figures.append(page.figure(pictures(sheets, marks=seams), "The sheets and seams."))
    if shape is not None and distance is not None:
        reach = float(np.abs(distance).max())
        coloured = [Layer(meshes.boundary, colours_of(distance, -reach, reach, DIVERGING), solid=True)]
        figures += [
            page.figure(
                pictures(coloured, size=_SMALL_PICTURE),
                "The boundary's distance from the target, positive outside it:",
                page.legend(-reach, reach, colour_map=DIVERGING),
            ),
            slices_figure(shape.mask, meshes.boundary, meshes.medial, shape.image),
        ]
    return figures


def _measured_figure(meshes: Meshes, thickness: Floats, report: Report) -> str:
    high = 2 * meshes.radius.max()
    marks = np.reshape([each["place_ras"] for each in report.values.get("misfits", ())], (-1, 3))
    layers = [Layer(meshes.medial, colours_of(thickness, 0, high))]
    caption = "The input's own thickness at the skeleton's vertices"
    caption += "; red dots mark where the model's departs from it:" if len(marks) else ":"
    return page.figure(pictures(layers, size=_SMALL_PICTURE, marks=marks), caption, page.legend(0, high))


def sample_contents(title: str, samples: ImageSamples, image: Image, report: Report) -> Contents:
    medial = samples.meshes.medial
    boundary = samples.meshes.boundary
    sections = [
        surface_figure(medial, samples.on_skeleton["Intensity"], "The mean along the spokes:", ""),
        slices_figure(None, boundary, medial, image),
        lattice_figure(
            samples.lattice, "The image in layers, from one face (xi -1) through the skeleton to the other:"
        ),
    ]
    files = {
        "lattice.nii.gz": nifti_bytes(samples.lattice.astype(np.float32), LATTICE_AFFINE),
        "medial.vtk": vtk_bytes(medial.points, faces=medial.faces, point_arrays=samples.on_skeleton),
        "boundary.vtk": vtk_bytes(boundary.points, faces=boundary.faces, point_arrays=samples.on_boundary),
    }
    for name, volume in samples.volumes.items():
        files[f"{name}.nii.gz"] = nifti_bytes(volume.values.astype(np.float32), volume.affine)
    return page.with_page(title, Contents(report, files), sections)
