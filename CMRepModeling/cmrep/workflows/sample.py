"""The `sample` job: an image in medial coordinates."""

from pathlib import Path
from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.choices import INTERPOLATIONS, require_choice
from cmrep.errors import InputError
from cmrep.io.files import PathLike, describe_input, existing_file
from cmrep.io.images import data_files, read_volume
from cmrep.io.legacy_vtk import vtk_bytes
from cmrep.io.models import load_model, model_paths, template_path
from cmrep.io.nifti import nifti_bytes
from cmrep.io.results import Result, check_destination, write_result
from cmrep.medial.boundary import Meshes
from cmrep.medial.coordinates import MedialCoordinates
from cmrep.medial.model import Model
from cmrep.medial.parts import evaluate
from cmrep.medial.validity import find_violations
from cmrep.numerics.vectors import affine_matrix
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.reporting import page
from cmrep.reporting.figures import lattice_figure, surface_figure
from cmrep.voxels.image import Image
from cmrep.voxels.rasterising import rasterise

LATTICE = (64, 32, 17)  # points along u, v and xi, each from end to end
LATTICE_AFFINE = affine_matrix(np.diag([1, 1, 2] / (np.array(LATTICE) - 1)), np.array([0.0, 0, -1]))
_SPOKE_SAMPLES = 16
_MAX_VOXELS = 5_000_000


def sample(
    model: PathLike,
    image: PathLike,
    output: PathLike,
    *,
    interpolation: str = INTERPOLATIONS[0],
    onto: PathLike | None = None,
    progress: Listener | None = None,
) -> Result:
    """Samples `image` in the medial coordinates of `model`, which must lie on it.

    `interpolation` is "linear" or "cubic". With `onto`, another model from the same template, the image
    is also carried into that model's shape, as normalized.nii.gz.
    """
    require_choice("interpolation", interpolation, INTERPOLATIONS)
    check_destination(output, "sample")
    paths = model_paths(template_path(model))
    others = model_paths(template_path(onto)) if onto is not None else []
    fitted, other = load_model(paths[0]), load_model(others[0]) if others else None
    if other is not None and not np.array_equal(other.faces, fitted.faces):
        raise InputError(
            f"{model} and {onto} have different meshes, so they do not correspond: fit one template to both."
        )
    report, files = sample_files(fitted, existing_file(image), interpolation, other, progress or ignore_progress)
    report["inputs"] += [describe_input(path) for path in (*paths, *others)]
    sections = report.pop("sections")
    files["report.html"] = page.page(f"{Path(image).name} in medial coordinates", report, sections)
    return write_result(output, "sample", report, files)


def sample_files(
    model: Model, path: Path, interpolation: str, onto: Model | None, listener: Listener
) -> tuple[dict[str, Any], dict[str, bytes]]:
    listener(Progress("Sampling", 0.0))
    volume = read_volume(path)
    if volume.layers.shape[3] > 1:
        raise InputError(f"{path} has {volume.layers.shape[3]} values per voxel: save the one to sample as a 3D image.")
    image, meshes, coordinates = Image(volume.layers[..., 0], volume.affine), evaluate(model), MedialCoordinates(model)
    places = np.indices(LATTICE).transpose(1, 2, 3, 0) * np.diag(LATTICE_AFFINE)[:3] + LATTICE_AFFINE[:3, 3]
    lattice = image.at(coordinates.to_points(places), interpolation)
    unknown = float(np.isnan(lattice).mean())
    if unknown > 0.5:
        raise InputError(
            f"The model lies mostly outside {path}: give the image that was segmented, or one registered to it."
        )
    on_medial, on_boundary = _along_spokes(meshes, image, interpolation)

    listener(Progress("Coordinate volumes", 0.3))
    files = {
        "lattice.nii.gz": nifti_bytes(lattice.astype(np.float32), LATTICE_AFFINE),
        "medial.vtk": vtk_bytes(meshes.medial.points, faces=meshes.medial.faces, point_arrays=on_medial),
        "boundary.vtk": vtk_bytes(meshes.boundary.points, faces=meshes.boundary.faces, point_arrays=on_boundary),
    }
    fields, grid = _on_grid(model, image.affine)
    for name, values in zip(("u", "v", "xi", "depth"), np.moveaxis(fields, -1, 0), strict=True):
        files[f"{name}.nii.gz"] = nifti_bytes(values.astype(np.float32), grid)
    if onto is not None:
        listener(Progress("Normalising", 0.7))
        # On the image's own voxel size, but square with the axes, so that all subjects share one grid.
        spacing = float(f"{np.linalg.norm(image.affine[:3, :3], axis=0).min():.2g}")
        fields, grid = _on_grid(onto, np.diag([spacing] * 3 + [1]))
        carried, inside = np.full(fields.shape[:3], np.nan, np.float32), np.isfinite(fields[..., 0])
        carried[inside] = image.at(coordinates.to_points(fields[inside][:, :3]), interpolation)
        files["normalized.nii.gz"] = nifti_bytes(carried, grid)

    problems = [
        f"The {which} is not valid, so its coordinates are not one to one: {violation.describe()}."
        for which, each in (("model", meshes), ("other model", evaluate(onto) if onto else None))
        for violation in (find_violations(each) if each else ())
    ]
    missing = f"{unknown:.1%} of the model lies outside the image or on NaN voxels, and is NaN in the results."
    problems += [missing] * (unknown > 0.05)
    report = {
        "verdict": " ".join(problems) or "The image was sampled in the model's coordinates.",
        "problems": problems,
        "warnings": [missing] * (0 < unknown <= 0.05),
        "share_outside_image": unknown,
        "notes": list(volume.notes),
        "inputs": [describe_input(each) for each in (path, *data_files(path))],
        "settings": {"interpolation": interpolation},
        "sections": [
            surface_figure(meshes.medial, on_medial["Intensity"], "The mean along the spokes:", ""),
            lattice_figure(lattice, "The image at xi = -0.75, -0.38, 0, 0.38 and 0.75, with u across and v up."),
        ],
    }
    return report, files


def _along_spokes(meshes: Meshes, image: Image, interpolation: str) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Arrays for the skeleton, over both of a vertex's spokes, and for the boundary, over its one."""
    roots = meshes.medial.points[meshes.parent]
    shares = (np.arange(_SPOKE_SAMPLES) + 0.5)[:, None, None] / _SPOKE_SAMPLES
    values = image.at(roots + shares * (meshes.boundary.points - roots), interpolation)
    mean, largest = values.mean(0), values.max(0)
    both = {"Intensity": mean[meshes.tips].mean(0), "IntensityMax": largest[meshes.tips].max(0)}
    return both, {"Intensity": mean, "IntensityMax": largest}


def _on_grid(model: Model, affine: Floats) -> tuple[Floats, Floats]:
    """u, v, xi and depth at the voxels inside the model, NaN elsewhere, on the part of the grid that holds it."""
    boundary = evaluate(model).boundary
    if boundary.volume() > _MAX_VOXELS * abs(np.linalg.det(affine)):
        raise InputError(
            f"The model covers over {_MAX_VOXELS:,} voxels of the image: resample the image more coarsely."
        )
    inside = rasterise(boundary, affine)
    fields = np.full((*inside.voxels.shape, 4), np.nan)
    fields[inside.voxels] = MedialCoordinates(model).with_depth(inside.centres())
    return fields, inside.affine
