"""A new, even control mesh for a given sheet and radius."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from cmrep.arrays import Floats, Sparse
from cmrep.geometry.flattening import flatten
from cmrep.geometry.meshing import locate, mesh_polygon, resample_closed
from cmrep.geometry.solvers import factorise_general
from cmrep.geometry.stencils import gather_matrix
from cmrep.geometry.surface import Surface
from cmrep.geometry.topology import find_edges, free_loops
from cmrep.medial.atoms import Atoms
from cmrep.medial.model import Model
from cmrep.medial.sheet import sheet_of


def remesh(model: Model, vertices: int) -> Model:
    """About the same shape on about `vertices` control vertices. It should be refitted before use."""
    atoms = Atoms(replace(model, level=max(model.level, 1)))
    medial = Surface(atoms.points, atoms.sheet.faces)
    flat = flatten(medial)
    outline = flat[max(free_loops(medial.faces), key=len)]
    control, faces = mesh_polygon(outline, vertices)
    draft = Model(np.c_[control, np.zeros(len(control))], faces, np.zeros(len(control)), np.ones(len(control)), level=1)
    sheet = sheet_of(draft)
    queries = sheet.subdivision @ control
    dense_outline = resample_closed(outline, 4000)
    queries[sheet.on_edge] = dense_outline[cKDTree(dense_outline).query(queries[sheet.on_edge])[1]]
    triangles, weights = locate(flat, medial.faces, queries)
    lift = gather_matrix(medial.faces[triangles], weights, len(flat))
    return replace(
        model_through(draft, lift @ atoms.points, lift @ atoms.radius),
        level=2,
        mirrored=model.mirrored,
        credit=model.credit,
    )


def model_through(draft: Model, points: Floats, radius: Floats, smoothing: float = 1e-3) -> Model:
    """The coefficients on `draft`'s mesh whose atoms come nearest to the given points and radii."""
    sheet = sheet_of(draft)
    differences = gather_matrix(find_edges(draft.faces).ends, np.array([-1, 1]), len(draft.points))
    roughness = differences.T @ differences
    control = _least_squares(sheet.subdivision, points, smoothing * roughness @ roughness)
    tau = _least_squares(sheet.subdivision[sheet.on_edge], radius[sheet.on_edge], 0.05 * roughness)
    tau = np.maximum(tau, 0.5 * radius[sheet.on_edge].min())
    model = replace(draft, points=control, tau=tau, rho=np.zeros(len(tau)))

    # phi is linear in rho.
    atoms, count = Atoms(model), len(tau)
    fixed = sparse.csr_matrix((3 * sheet.count, count)), sparse.csr_matrix((sheet.count, count))
    response = atoms.solution.derivative(fixed[0], sheet.subdivision, fixed[1]) / radius[:, None]
    gram = response.T @ response
    spacing2 = float(((differences @ control) ** 2).sum(1).mean())
    ridge = 1e-4 * spacing2**4 / np.mean(radius**2) * (roughness.toarray() + 0.1 * np.eye(count))
    return replace(model, rho=np.linalg.solve(gram + ridge, response.T @ (radius - atoms.phi / radius)))


def _least_squares(matrix: Sparse, values: Floats, penalty: Sparse) -> Floats:
    return factorise_general(matrix.T @ matrix + penalty).solve(matrix.T @ values)
