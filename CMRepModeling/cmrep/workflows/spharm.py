"""The `spharm` job."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cmrep.choices import DEGREE, DICE_FLOOR, MAX_DEGREE, SIDES, require_choice, require_range
from cmrep.errors import InputError
from cmrep.io.files import PathLike, describe_input, user_path
from cmrep.io.harmonics import COEFFICIENTS, coefficients_csv, read_coefficients
from cmrep.io.labels import Label
from cmrep.io.legacy_vtk import vtk_bytes
from cmrep.io.models import load_model, model_paths, template_path
from cmrep.io.results import Result, check_destination, read_result, write_result
from cmrep.io.shapes import Source, read_source
from cmrep.medial.parts import evaluate
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.reporting import page
from cmrep.reporting.assessment import figure_rows
from cmrep.reporting.figures import surface_figure
from cmrep.reporting.slices import slice_drawings
from cmrep.spharm.description import Spharm, describe
from cmrep.spharm.untangling import untangled
from cmrep.surfaces.parameterization.sphere_map import SphereMap, map_to_sphere
from cmrep.surfaces.proximity import crossing_faces, signed_distance
from cmrep.surfaces.sphere import icosphere
from cmrep.surfaces.surface import Surface
from cmrep.voxels.boundary_mesh import boundary_mesh, projected_onto
from cmrep.voxels.cleanup import clean, largest_piece
from cmrep.voxels.mask import Mask
from cmrep.voxels.overlap import agreement
from cmrep.voxels.shape import shape_of_surface
from cmrep.words import at_place, counted


@dataclass(frozen=True)
class SpharmSettings:
    degree: int = DEGREE
    subdivisions: int | None = None
    reference: str | None = None
    side: str | None = None
    min_dice: float = DICE_FLOOR

    def __post_init__(self) -> None:
        require_range("degree", self.degree, 1, MAX_DEGREE)
        require_range("number of subdivisions", self.level, 1, 7)
        require_choice("side", self.side or SIDES[0], SIDES)
        require_range("Dice floor", self.min_dice, 0, 1)

    @property
    def level(self) -> int:
        return (4 if self.degree <= 20 else 5) if self.subdivisions is None else self.subdivisions


def fit_spharm(
    input: PathLike,
    output: PathLike,
    *,
    label: Label = None,
    segment: str | None = None,
    space: str | None = None,
    degree: int = DEGREE,
    subdivisions: int | None = None,
    reference: PathLike | None = None,
    side: str | None = None,
    min_dice: float = DICE_FLOOR,
    progress: Listener | None = None,
) -> Result:
    """Describes the boundary of the object, chosen as for `fit`, by spherical harmonics up to `degree`.

    `subdivisions` of an icosahedron give the points: by default 4, or 5 above degree 20. They correspond to those of
    the `reference`: an earlier result's folder or coefficients, a built-in template's name or a .cmrep file.
    `side` "right" makes them those of the mirror image.
    """
    settings = SpharmSettings(degree, subdivisions, None if reference is None else str(reference), side, min_dice)
    check_destination(output, "spharm")
    listener = progress or ignore_progress
    listener(Progress("Reading", 0.0))
    source = read_source(input, label, segment, space)
    report, files, _ = spharm_files(f"SPHARM of {Path(input).name}", source, settings, listener)
    return write_result(output, "spharm", report, files)


def load_reference(name: PathLike) -> tuple[Spharm, list[Path]]:
    """Also the files that it came from."""
    if user_path(name).is_dir():
        result = read_result(name)
        if result.report["command"] != "spharm":
            raise InputError(f"{name} is a result of '{result.report['command']}': give one that `spharm` wrote.")
        return read_coefficients(result.folder / COEFFICIENTS), [result.folder / COEFFICIENTS]
    if Path(name).suffix.lower() == ".csv":
        return read_coefficients(user_path(name)), [user_path(name)]
    path = template_path(name)
    model = load_model(path)
    mask = clean(largest_piece(shape_of_surface(evaluate(model).boundary).mask))[0]
    return describe(map_to_sphere(boundary_mesh(mask, 1000)), DEGREE, mirror=model.mirrored), model_paths(path)


def spherical_map(mask: Mask, degree: int, listener: Listener, exact: Surface | None = None) -> SphereMap:
    listener(Progress("Meshing", 0.0))
    skin = boundary_mesh(mask, max(2500, 3 * degree**2))
    skin = skin if exact is None else projected_onto(skin, exact, 0.6 * mask.spacing.max())
    return map_to_sphere(skin, part_of(listener, 0.1, 1.0))


def spharm_files(
    title: str, source: Source, settings: SpharmSettings, listener: Listener
) -> tuple[dict[str, Any], dict[str, bytes], Surface]:
    """The report, the other files and the boundary."""
    reference, reference_files = load_reference(settings.reference) if settings.reference else (None, [])
    shape = source.shape
    mask, cleanup = clean(shape.mask)
    mapped = spherical_map(mask, settings.degree, part_of(listener, 0.05, 0.8), shape.given_surface)
    listener(Progress("Harmonics", 0.8))
    plain = describe(mapped, settings.degree, reference, settings.side == "right" if settings.side else None)
    found, moved = untangled(plain, settings.level)
    boundary = found.boundary(settings.level)
    listener(Progress("Checking", 0.9))
    figures, crossing = agreement(boundary, shape), boundary.points[boundary.faces[crossing_faces(boundary), 0]]
    problems = []
    if mapped.folded():
        problems.append(f"The map to the sphere has {counted(mapped.folded(), 'folded triangle')}.")
    if len(crossing):
        problems.append(f"The boundary passes through itself {at_place(crossing[0])}: try a higher degree.")
    valid = not problems
    if figures["dice"] < settings.min_dice:
        problems.append(
            f"The overlap is poor: Dice is {figures['dice']:.3f}, below the floor of {settings.min_dice:g}. "
            "Try a higher degree."
        )
    summary = f"Harmonics to degree {settings.degree} overlap the target with Dice {figures['dice']:.3f}."
    doubt = "The shape is nearly symmetric, so its points may not match those of other shapes."
    untangling = f"The series crossed itself, and was moved by up to {moved:.2g} mm to undo that."
    report = {
        "valid": valid,
        "verdict": " ".join(problems) or summary,
        "problems": problems,
        "warnings": [doubt] * found.doubtful,
        **figures,
        "volume_mm3": boundary.volume(),
        "folded_triangles": mapped.folded(),
        "area_distortion": mapped.area_distortion(),
        "semi_axes_mm": np.sqrt(5 * np.abs(np.linalg.eigvalsh(boundary.spread())[::-1])).tolist(),
        "ellipsoid_semi_axes_mm": np.linalg.svd(found.ellipsoid, compute_uv=False).tolist(),
        "axes_ras": found.axes.T[::-1].tolist(),
        "mirrored": found.mirrored,
        "pose_doubtful": found.doubtful,
        "cleanup": cleanup,
        "notes": [*shape.notes, *[untangling] * bool(moved)],
        "inputs": [*source.inputs, *map(describe_input, reference_files)],
        "settings": {**source.settings, **asdict(settings), "subdivisions": settings.level},
    }
    x, y, z = icosphere(settings.level).points.T
    arrays = {
        "Distance": signed_distance(shape.surface(), boundary.points),
        "Theta": np.arccos(np.clip(z, -1, 1)),
        "Phi": np.arctan2(y, x),
    }
    sections = [
        page.table(figure_rows(report)),
        surface_figure(boundary, arrays["Theta"], "The angle from the north pole:", "rad"),
        surface_figure(boundary, arrays["Distance"], "The distance from the target, positive outside:", "mm", True),
        page.figure(slice_drawings(shape.mask, [(boundary, "#ff7043")]), "The target grey, the boundary orange."),
    ]
    files = {
        "boundary.vtk": vtk_bytes(boundary.points, faces=boundary.faces, point_arrays=arrays),
        "surface.vtk": vtk_bytes(mapped.surface.points, faces=mapped.surface.faces),
        "sphere.vtk": vtk_bytes(mapped.places, faces=mapped.surface.faces),
        COEFFICIENTS: coefficients_csv(found),
        "report.html": page.page(title, report, sections),
    }
    listener(Progress("Writing", 1.0))
    return report, files, boundary
