"""The same shape on another mesh or under another scheme."""

from dataclasses import replace

import numpy as np

from cmrep.fitting.fit import deform
from cmrep.fitting.schedule import DETAIL, FINEST, Stage
from cmrep.fitting.target import make_target
from cmrep.medial.atoms import Atoms
from cmrep.medial.boundary import build_meshes
from cmrep.medial.model import COLLOCATION, MIXED_FEM, Model
from cmrep.progress import Listener, ignore_progress, without_previews
from cmrep.surfaces.subdivision import subdivide
from cmrep.surfaces.topology import find_edges, free_loops, half_edges
from cmrep.templating.remeshing import model_through, remesh, require_one_sheet
from cmrep.voxels.cleanup import largest_piece
from cmrep.voxels.shape import shape_of_surface

CLOSELY = (DETAIL, replace(FINEST, steps=5))
_FOREIGN_VERTICES = 220


def refitted(start: Model, original: Model, stages: tuple[Stage, ...], listener: Listener = ignore_progress) -> Model:
    """`start`, fitted to the shape that `original` encloses."""
    target = make_target(largest_piece(shape_of_surface(build_meshes(Atoms(original)).boundary).mask))
    start = start.transformed(np.linalg.inv(target.to_world))
    return deform(start, target, stages, "distance", without_previews(listener)).transformed(target.to_world)


def refined(model: Model) -> Model:
    """Four times the control triangles. From level 1 up, the atoms stay exactly as they are."""
    matrix, faces = subdivide(model.faces, len(model.points))
    tau = subdivide(model.faces, len(model.points), creases_alone=True)[0] @ model.tau
    level = max(model.level - 1, 0)
    return replace(model, points=matrix @ model.points, faces=faces, rho=matrix @ model.rho, tau=tau, level=level)


def as_template(model: Model) -> Model:
    """A model of the reference program has irregular edges and hundreds of vertices, and is remeshed."""
    if model.scheme == MIXED_FEM:
        return replace(model, level=max(model.level, 1))
    return remesh(model, _FOREIGN_VERTICES)


def under_collocation(model: Model, listener: Listener = ignore_progress) -> Model:
    """The model, refitted under the reference program's scheme."""
    if model.scheme == COLLOCATION:
        return model
    require_one_sheet(model, "exported: the C++ program has no seams")
    widened = with_wider_ring(as_template(model))
    atoms = Atoms(replace(widened, level=1))
    start = model_through(replace(atoms.model, scheme=COLLOCATION), atoms.points, atoms.radius)
    return refitted(replace(start, level=widened.level), model, CLOSELY, listener)


def with_wider_ring(model: Model) -> Model:
    """Gives each vertex of the free edge an inner neighbour of its own.

    Along a regular stretch of edge, collocation's errors alternate in sign and grow exponentially.
    """
    outline = np.concatenate(free_loops(model.faces))
    for vertex in outline:
        halves, edges = half_edges(model.faces), find_edges(model.faces)
        corners = np.flatnonzero((model.faces.ravel() == vertex) & ~np.isin(halves, outline).any(1))
        if not len(corners):
            continue
        both = np.flatnonzero(edges.of_face.ravel() == edges.of_face.ravel()[corners[0]])
        apex, middle, ends = model.faces.ravel()[both], np.full(2, len(model.points)), halves[corners[0]]
        halved = np.r_[np.c_[apex, halves[both, 0], middle], np.c_[apex, middle, halves[both, 1]]]
        points, rho, tau = (
            np.concatenate([v, v[ends].mean(0, keepdims=True)]) for v in (model.points, model.rho, model.tau)
        )
        faces = np.r_[np.delete(model.faces, both // 3, axis=0), halved]
        model = replace(model, points=points, faces=faces, rho=rho, tau=tau)
    return model
