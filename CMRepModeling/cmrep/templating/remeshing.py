"""A new, even control mesh for a given sheet and radius."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cmrep.arrays import Floats, Sparse
from cmrep.errors import DegenerateModel, InputError
from cmrep.medial.atoms import Atoms
from cmrep.medial.model import MIXED_FEM, Model
from cmrep.medial.sheet import sheet_of
from cmrep.medial.validity import count_tangles
from cmrep.numerics.solvers import factorise_general
from cmrep.numerics.stencils import gather_matrix
from cmrep.surfaces.laplacian import hinge_matrix
from cmrep.surfaces.outline import smooth_outline
from cmrep.surfaces.parameterization.flattening import flatten
from cmrep.surfaces.planar_meshing import mesh_polygon, signed_areas
from cmrep.surfaces.point_location import locate
from cmrep.surfaces.seams import has_seams, skeleton_defect
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import edge_differences, find_edges, free_loops

_SAMPLES = (1 + 3 * np.eye(3)) / 6  # three points in a triangle


def remesh(model: Model, vertices: int) -> Model:
    """About the same shape on about `vertices` control vertices. It should be refitted before use."""
    require_one_sheet(model, "remeshed; refine it, or make it again with other --vertices")
    atoms = Atoms(replace(model, level=model.level if model.scheme != MIXED_FEM else max(model.level, 1)))
    remeshed = model_on_sheet(Surface(atoms.points, atoms.sheet.faces), atoms.radius, vertices)
    return replace(remeshed, mirrored=model.mirrored, credit=model.credit)


def require_one_sheet(model: Model, doing: str) -> None:
    if has_seams(model.faces):
        raise InputError(f"A branching model cannot be {doing}.")


def model_on_sheet(sheet: Surface, radius: Floats, vertices: int, smoothing: float = 0.005) -> Model:
    """Flattens the sheet, which may be ragged, meshes it evenly, and lifts that mesh back."""
    flat = flatten(sheet)
    area = float(np.abs(signed_areas(flat, sheet.faces)).sum())
    for detail in np.sqrt(area / vertices) * np.array([1, 1.5, 2.5, 5]):
        control, faces = mesh_polygon(smooth_outline(flat, sheet.faces, detail), vertices)
        if len(control) > vertices / 2 and not skeleton_defect(faces, len(control)) and len(free_loops(faces)) == 1:
            break
    else:
        raise DegenerateModel("the sheet cannot be laid flat")
    plane = np.c_[control, np.zeros(len(control))]
    draft = Model(plane, faces, np.zeros(len(control)), np.ones(len(control)), level=1)
    fine = sheet_of(draft)

    # Position and radius, as thin plates through the sheet's own values.
    samples = gather_matrix(np.repeat(sheet.faces, 3, axis=0), np.tile(_SAMPLES, (len(sheet.faces), 1)), len(flat))
    weights = np.sqrt(np.repeat(sheet.face_areas(), 3) * vertices / (3 * sheet.area()))[:, None]
    triangles, barycentric = locate(fine.subdivision @ control, fine.faces, samples @ flat)
    lookup = gather_matrix(fine.faces[triangles], weights * barycentric, fine.count) @ fine.subdivision
    hinges = hinge_matrix(plane, faces)
    goal = weights * (samples @ np.c_[sheet.points, radius])
    for stiffness in smoothing * 5.0 ** np.arange(7):
        lifted = fine.subdivision @ _least_squares(lookup, goal, stiffness * area / vertices * hinges.T @ hinges)
        model = model_through(draft, lifted[:, :3], np.maximum(lifted[:, 3], radius.min()))
        if not count_tangles(model):
            return replace(model, level=2 if vertices <= 600 else 1)
    raise DegenerateModel("the sheet passes through itself")


def model_through(draft: Model, points: Floats, radius: Floats, smoothing: float = 1e-3) -> Model:
    """The coefficients on `draft`'s mesh whose atoms come nearest to the given points and radii."""
    sheet = sheet_of(draft)
    differences = edge_differences(find_edges(draft.faces).ends, len(draft.points))
    roughness = differences.T @ differences
    control = _least_squares(sheet.subdivision, points, smoothing * roughness @ roughness)
    tau = _least_squares(sheet.tau_subdivision[sheet.on_border], radius[sheet.on_border], 0.05 * roughness)
    tau = np.maximum(tau, 0.5 * radius[sheet.on_border].min())
    return with_radius(replace(draft, points=control, tau=tau, rho=np.zeros(len(tau))), radius)


def with_radius(model: Model, radius: Floats) -> Model:
    """rho is changed smoothly, so that the atoms' radii come nearest to these. phi is linear in it."""
    atoms, sheet, count = Atoms(model), sheet_of(model), len(model.points)
    differences = edge_differences(find_edges(model.faces).ends, count)
    roughness = differences.T @ differences
    fixed = sparse.csr_matrix((3 * sheet.count, count)), sparse.csr_matrix((sheet.count, count))
    response = atoms.solution.derivative(fixed[0], sheet.subdivision, fixed[1]) / radius[:, None]
    gram = response.T @ response
    spacing2 = float(((differences @ model.points) ** 2).sum(1).mean())
    ridge = 1e-4 * spacing2**4 / np.mean(radius**2) * (roughness.toarray() + 0.1 * np.eye(count))
    return replace(model, rho=model.rho + np.linalg.solve(gram + ridge, response.T @ (radius - atoms.phi / radius)))


def _least_squares(matrix: Sparse, values: Floats, penalty: Sparse) -> Floats:
    return factorise_general(matrix.T @ matrix + penalty).solve(matrix.T @ values)
