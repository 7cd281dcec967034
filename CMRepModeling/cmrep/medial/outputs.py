"""The meshes that a model is delivered as: skeleton, boundary, spokes and seams."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.errors import InputError
from cmrep.medial.atoms import Atoms
from cmrep.medial.boundary import Meshes, build_meshes
from cmrep.medial.model import UNSOLVABLE, Model
from cmrep.surfaces.mesh import Mesh

MEASURED = "MeasuredThickness"
TEMPLATE_REGION = "TemplateRegion"
MISSING = "Missing"  # 0, or one of these reasons:
AT_FAULT = 1  # the model departs from the input there
BEYOND_IMAGE = 2  # nor is the input known


@contextmanager
def unsolvable_as_input_error(subject: str) -> Iterator[None]:
    """Reports a degenerate model as an InputError, whose message starts with `subject`."""
    try:
        yield
    except UNSOLVABLE as error:
        raise InputError(
            f"{subject} cannot be solved ({error}): its control mesh is degenerate or tangled, or, in a model "
            "of the reference program, the ring inside the edge has no more vertices than the edge."
        ) from error


def evaluate(model: Model) -> Meshes:
    """Skeleton and boundary in RAS millimetres. Raises InputError if the radius cannot be solved for."""
    with unsolvable_as_input_error("The model"):
        return build_meshes(Atoms(model))


def output_meshes(
    meshes: Meshes, distance: Floats | None = None, measured: Floats | None = None, missing: Ints | None = None
) -> dict[str, Mesh]:
    """Each mesh with its point arrays, by name.

    Of a fit, there is also the `distance` of each boundary point, and the `measured` thickness at each skeleton vertex,
    and whether that vertex is `missing`.
    """
    medial = meshes.medial
    boundary = meshes.boundary
    medial_arrays = {"Radius": meshes.radius, "Thickness": 2 * meshes.radius, "Rho": meshes.rho}
    if measured is not None:
        medial_arrays[MEASURED] = measured
    if missing is not None and missing.any():
        medial_arrays[MISSING] = missing
    if meshes.region.any():
        medial_arrays[TEMPLATE_REGION] = meshes.region
    tip_arrays = {name: values[meshes.parent] for name, values in medial_arrays.items()}
    if distance is not None:
        tip_arrays["Distance"] = distance
        medial_arrays["Distance"] = distance[meshes.tips].mean(0)
    medial_arrays["GradR"] = meshes.grad_r

    parts = {}
    on_seam = np.bincount(meshes.welded)[meshes.welded] > 1
    if on_seam.any():
        medial_arrays["Sheet"] = meshes.sheet
        medial_arrays["Seam"] = on_seam.astype(int)
        parts["seams"] = _seam_lines(meshes)
    parts["medial"] = Mesh(medial.points, medial.faces, medial_arrays)
    boundary_arrays = {**tip_arrays, "MedialIndex": meshes.parent, "Side": meshes.side}
    parts["boundary"] = Mesh(boundary.points, boundary.faces, boundary_arrays)
    parts["spokes"] = _spoke_lines(meshes, {**tip_arrays, "Side": meshes.side})
    return parts


def _seam_lines(meshes: Meshes) -> Mesh:
    vertices, lines = np.unique(meshes.seams, return_inverse=True)
    return Mesh(meshes.medial.points[vertices], lines.reshape(-1, 2), {})


def _spoke_lines(meshes: Meshes, tip_arrays: dict[str, Floats]) -> Mesh:
    """The points are all the roots and then all the tips. Both ends of a spoke have its tip's values."""
    points = np.r_[meshes.medial.points[meshes.parent], meshes.boundary.points]
    roots = np.arange(len(meshes.parent))
    lines = np.c_[roots, roots + len(roots)]
    return Mesh(points, lines, {name: np.tile(values, 2) for name, values in tip_arrays.items()})
