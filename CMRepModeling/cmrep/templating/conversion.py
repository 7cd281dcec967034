"""The same shape on another mesh or under another scheme."""

from dataclasses import replace

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.fitting.fit import deform
from cmrep.fitting.schedule import DETAIL, FINEST, MIDDLE, Stage
from cmrep.fitting.target import Target, make_target
from cmrep.medial.atoms import Atoms
from cmrep.medial.boundary import build_meshes
from cmrep.medial.model import BRUTE_FORCE, COLLOCATION, MIXED_FEM, Model
from cmrep.medial.regions import with_regions_of
from cmrep.progress import Listener, ignore_progress, without_previews
from cmrep.surfaces.seams import has_seams
from cmrep.surfaces.subdivision import subdivide
from cmrep.surfaces.topology import find_edges, free_loops, half_edges
from cmrep.templating.branching import remesh_branching
from cmrep.templating.remeshing import least_squares_model, remesh, require_one_sheet
from cmrep.voxels.cleanup import largest_piece
from cmrep.voxels.shape import shape_of_surface

CLOSE_FIT_STAGES = (DETAIL, replace(FINEST, steps=5))  # stages for a start that already has nearly the right shape
_IMPORTED_VERTICES = 220  # control vertices of a template made from a model of the reference program


def refitted(start: Model, original: Model, stages: tuple[Stage, ...], listener: Listener = ignore_progress) -> Model:
    """`start`, fitted to the shape that `original` encloses. Both models and the result are in RAS millimetres."""
    return _fitted(start, _target_of(original), stages, listener)


def remeshed(model: Model, vertices: int, listener: Listener = ignore_progress) -> Model:
    """The same shape on an even mesh of about so many control vertices."""
    target = _target_of(model)
    if has_seams(model.faces):
        new = _fitted(remesh_branching(model, vertices, target), target, (MIDDLE, *CLOSE_FIT_STAGES), listener)
    else:
        new = _fitted(remesh(model, vertices), target, CLOSE_FIT_STAGES, listener)
    return with_regions_of(model, new)


def _target_of(model: Model) -> Target:
    return make_target(largest_piece(shape_of_surface(build_meshes(Atoms(model)).boundary).mask))


def _fitted(start: Model, target: Target, stages: tuple[Stage, ...], listener: Listener) -> Model:
    start = start.transformed(np.linalg.inv(target.to_world))
    fitted = deform(start, target, stages, image_term="distance", listener=without_previews(listener))
    return fitted.transformed(target.to_world)


def refined(model: Model) -> Model:
    """Four times the control triangles. From level 1 up, the atoms stay exactly as they are."""
    subdivision, faces = subdivide(model.faces, len(model.points))
    tau_subdivision, _ = subdivide(model.faces, len(model.points), creases_alone=True)
    return replace(
        model,
        points=subdivision @ model.points,
        faces=faces,
        rho=subdivision @ model.rho,
        tau=tau_subdivision @ model.tau,
        level=max(model.level - 1, 0),
        regions=model.regions and replace(model.regions, weights=subdivision @ model.regions.weights),
    )


def as_template(model: Model) -> Model:
    """The model under mixed finite elements, at level 1 or more.

    A model of the reference program has irregular edges and hundreds of vertices, and is remeshed.
    """
    if model.scheme == MIXED_FEM:
        return replace(model, level=max(model.level, 1))
    return with_regions_of(model, remesh(model, _IMPORTED_VERTICES))


def under_collocation(model: Model, listener: Listener = ignore_progress) -> Model:
    """About the same shape, under the reference program's scheme."""
    if model.scheme == COLLOCATION:
        return model
    _require_exportable(model)
    template = with_refined_inner_ring(replace(as_template(model), regions=None))
    atoms = Atoms(replace(template, level=1))
    start = least_squares_model(
        replace(atoms.model, scheme=COLLOCATION, screening=0.0, wall=False), atoms.points, atoms.radius
    )
    return refitted(replace(start, level=template.level), model, CLOSE_FIT_STAGES, listener)


def under_brute_force(model: Model) -> Model:
    """The same atoms, each a control vertex with its own radius, so that the reference program solves nothing."""
    if model.scheme == BRUTE_FORCE:
        return model
    _require_exportable(model)
    atoms = Atoms(model)
    explicit = Model(atoms.points, atoms.sheet.faces, rho=np.zeros(len(atoms.points)), tau=atoms.radius, level=0)
    return replace(explicit, scheme=BRUTE_FORCE, mirrored=model.mirrored, credit=model.credit)


def _require_exportable(model: Model) -> None:
    require_one_sheet(model, "exported: the C++ program has no seams")
    if not free_loops(model.faces):
        raise InputError("A closed wall cannot be exported: the C++ program needs a free edge.")


def with_refined_inner_ring(model: Model) -> Model:
    """Gives each vertex of the free edge an inner neighbour of its own, by splitting an interior edge that faces it.

    Along a regular stretch of edge, collocation's errors alternate in sign and grow exponentially.
    """
    outline = np.concatenate(free_loops(model.faces))
    for vertex in outline:
        is_edge_interior = ~np.isin(half_edges(model.faces), outline).any(1)
        corners = np.flatnonzero((model.faces.ravel() == vertex) & is_edge_interior)
        if len(corners):
            model = _split_facing_edge(model, corners[0])
    return model


def _split_facing_edge(model: Model, corner: int) -> Model:
    """Adds a vertex in the middle of the interior edge that faces this corner, an index into `faces.ravel()`."""
    facing_ends = half_edges(model.faces)
    facing_edge = find_edges(model.faces).of_face.ravel()
    both_corners = np.flatnonzero(facing_edge == facing_edge[corner])
    apexes = model.faces.ravel()[both_corners]
    tails, heads = facing_ends[both_corners].T
    midpoint = np.full(2, len(model.points))
    other_faces = np.delete(model.faces, both_corners // 3, axis=0)
    faces = np.r_[other_faces, np.c_[apexes, tails, midpoint], np.c_[apexes, midpoint, heads]]

    def with_midpoint(values: Floats) -> Floats:
        return np.concatenate([values, values[facing_ends[corner]].mean(0, keepdims=True)])

    return replace(
        model,
        points=with_midpoint(model.points),
        faces=faces,
        rho=with_midpoint(model.rho),
        tau=with_midpoint(model.tau),
    )
