"""The meshes that a model is delivered as: skeleton, boundary, spokes and seams."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.medial.atoms import Atoms
from cmrep.medial.boundary import Meshes, build_meshes
from cmrep.medial.model import UNSOLVABLE, Model
from cmrep.surfaces.mesh import Mesh


@contextmanager
def solvable(subject: str) -> Iterator[None]:
    try:
        yield
    except UNSOLVABLE as error:
        raise InputError(
            f"{subject} cannot be solved ({error}): its control mesh is degenerate or tangled, or, in a model "
            "of the reference program, the ring inside the edge has no more vertices than the edge."
        ) from error


def evaluate(model: Model) -> Meshes:
    with solvable("The model"):
        return build_meshes(Atoms(model))


def parts_of(meshes: Meshes, distance: Floats | None = None) -> dict[str, Mesh]:
    medial, boundary, parent = meshes.medial, meshes.boundary, meshes.parent
    on_sheet = {"Radius": meshes.radius, "Thickness": 2 * meshes.radius, "Rho": meshes.rho}
    at_tips = {name: values[parent] for name, values in on_sheet.items()}
    if distance is not None:
        at_tips["Distance"] = distance
        on_sheet["Distance"] = distance[meshes.tips].mean(0)
    spokes = np.arange(len(parent))
    on_seam = np.bincount(meshes.welded)[meshes.welded] > 1
    branching = {"Sheet": meshes.sheet, "Seam": on_seam.astype(int)} if on_seam.any() else {}
    used, lines = np.unique(meshes.seams if branching else [], return_inverse=True)
    return ({"seams": Mesh(medial.points[used], lines.reshape(-1, 2), {})} if branching else {}) | {
        "medial": Mesh(medial.points, medial.faces, {**on_sheet, "GradR": meshes.grad_r, **branching}),
        "boundary": Mesh(boundary.points, boundary.faces, {**at_tips, "MedialIndex": parent, "Side": meshes.side}),
        "spokes": Mesh(
            np.r_[medial.points[parent], boundary.points],
            np.c_[spokes, spokes + len(spokes)],
            {name: np.tile(values, 2) for name, values in {**at_tips, "Side": meshes.side}.items()},
        ),
    }
