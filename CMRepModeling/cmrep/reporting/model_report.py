"""The files of a result folder that holds a model, or an image that was sampled in one."""

import numpy as np

from cmrep.arrays import Floats
from cmrep.io.images.nifti import nifti_bytes
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.models import model_files
from cmrep.io.results.folders import Contents
from cmrep.io.tables.tables import csv_bytes
from cmrep.medial.boundary import Meshes
from cmrep.medial.heart_segments import RINGS, SEGMENT_NAMES, WallSegments
from cmrep.medial.model import POISSON
from cmrep.medial.poisson import ORDERS, cosine_basis
from cmrep.medial.sampling import LATTICE_AFFINE, ImageSamples
from cmrep.medial.uv_charts import flat_map
from cmrep.quality.assessment import Assessment
from cmrep.quality.report import Report
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.colours import CATEGORIES, DIVERGING, colours_of, rgb
from cmrep.reporting.drawing.figures import (
    finding_sections,
    flat_map_picture,
    lattice_figure,
    skeleton_layers,
    surface_figure,
)
from cmrep.reporting.drawing.pictures import Layer
from cmrep.reporting.drawing.slices import slices_figure
from cmrep.reporting.drawing.views import pictures
from cmrep.voxels.image import Image

_RADII = (150, 112, 74, 30)  # pixels, from the base to the hole at the apex
_CAPTION = (
    "Mean wall thickness in mm, as seen from the apex: the base is outside, the septum left, and the anterior wall at "
    "the top. Anterior and inferior are swapped if the image is mirrored."
)
_SMALL_PICTURE = 240  # pixels


def bulls_eye(thickness: Floats) -> str:
    """HTML, from the 16 segments' values."""
    high = float(thickness.max())
    colours = np.rint(255 * colours_of(thickness, 0, high)).astype(int)
    parts = []
    for (first, count, start), outer, inner in zip(RINGS, _RADII, _RADII[1:], strict=False):
        for index in range(first - 1, first - 1 + count):
            begin, middle, end = start + 360 / count * (index - first + 1 + np.array([0, 0.5, 1]))
            outline = (
                f"M{_at(outer, begin)}A{outer} {outer} 0 0 0 {_at(outer, end)}"
                f"L{_at(inner, end)}A{inner} {inner} 0 0 1 {_at(inner, begin)}Z"
            )
            fill = "#{:02x}{:02x}{:02x}".format(*colours[index])
            ink = "black" if colours[index] @ [0.3, 0.6, 0.1] > 128 else "white"
            parts.append(
                f'<path d="{outline}" fill="{fill}" stroke="white"><title>{SEGMENT_NAMES[index]}</title></path>'
            )
            place = _at((outer + inner) / 2, middle)
            parts.append(f'<text transform="translate({place})" y="5" fill="{ink}">{thickness[index]:.1f}</text>')
    drawing = f'<svg width="320" viewBox="-160 -160 320 320" text-anchor="middle" font-size="14">{"".join(parts)}</svg>'
    return page.figure([drawing], _CAPTION, page.legend(0, high))


def _at(radius: float, degrees: float) -> str:
    return f"{radius * np.cos(np.radians(degrees)):.1f} {-radius * np.sin(np.radians(degrees)):.1f}"


def model_contents(
    title: str, assessment: Assessment, segments: WallSegments | None = None, compact: bool = False, **arrays: Floats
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
    if segments is not None:
        parts["medial"].arrays["Segment"] = segments.numbers
        by_number = [(number, *row) for number, row in enumerate(segments.by_name().items(), start=1)]
        files["segments.csv"] = csv_bytes(["segment", "name", "mean_thickness_mm"], by_number)
        sections.append(bulls_eye(segments.thickness))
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
