"""Giving a fitted model the input's thickness where it is finer than the control mesh.

Overlap hardly sees a small patch, and a fit rings beside a step. So the spokes are set to their measured lengths.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from cmrep.arrays import Floats
from cmrep.medial.atoms import Atoms
from cmrep.medial.boundary import Meshes, build_meshes
from cmrep.medial.model import Model
from cmrep.numerics.solvers import factorise_general
from cmrep.numerics.stencils import scaled_rows
from cmrep.surfaces.surface import Surface
from cmrep.templating.remeshing import remesh_freely
from cmrep.thickness.boundary import Boundary
from cmrep.thickness.measured import Misfit, away_from_rims, overshoots

_MIN_EDGE = 2  # voxels
_GRADING = 0.5  # how fast edges lengthen away from a misfit
_VERTICES_PER_SQUARE_EDGE = 1.15
_ROUNDS = 2
_RIM_WEIGHT = 3  # a rim is held as it is, since its slope has no room to change
_MIN_RADIUS_SHARE = 0.3  # of the radius before a round
_RHO_DAMPING = 1e-6
_POINT_DAMPING = 0.05


def with_vertices_at(model: Model, meshes: Meshes, misfits: Sequence[Misfit], voxel: float, limit: int) -> Model:
    """Edges there are about as long as the radius, as far as `limit` control vertices allow."""
    atoms = Atoms(model)
    areas = Surface(atoms.points, atoms.sheet.faces).vertex_areas()
    places = meshes.medial.points[np.concatenate([each.vertices for each in misfits])]
    radius = float(np.median(meshes.radius))
    edges = max(radius, _MIN_EDGE * voxel) + _GRADING * np.maximum(cKDTree(places).query(atoms.points)[0] - radius, 0)
    present = len(model.points) / areas.sum()
    added = np.maximum(_VERTICES_PER_SQUARE_EDGE / edges**2 - present, 0)
    count = min(added @ areas, limit - len(model.points))
    if count < 1:
        return model
    return remesh_freely(model, len(model.points) + int(count), 1 + added / present * count / (added @ areas))


def with_measured_spokes(model: Model, boundary: Boundary) -> Model:
    """By least squares: first the sheet goes half-way between the two sides, and then the radius reaches them."""
    start = Atoms(model)
    freedom = away_from_rims(build_meshes(start, rim=False))
    weights = 1 + _RIM_WEIGHT * (1 - freedom) ** 2
    atoms = start
    for _ in range(_ROUNDS):
        lower, upper = freedom * overshoots(build_meshes(atoms, rim=False), boundary)
        radius = np.maximum(atoms.radius - (lower + upper) / 2, _MIN_RADIUS_SHARE * atoms.radius)
        moved = _moved(atoms, (lower - upper)[:, None] / 2 * atoms.normals, weights)
        atoms = Atoms(_with_radius(Atoms(moved), freedom * radius + (1 - freedom) * start.radius, weights))
    return atoms.model


def _moved(atoms: Atoms, shifts: Floats, weights: Floats) -> Model:
    design = scaled_rows(weights, atoms.sheet.subdivision)
    normal = design.T @ design
    damped = normal + _POINT_DAMPING * sparse.diags(normal.diagonal())
    change = factorise_general(damped).solve(design.T @ (weights[:, None] * shifts))
    return replace(atoms.model, points=atoms.model.points + change)


def _with_radius(atoms: Atoms, radius: Floats, weights: Floats) -> Model:
    """Each coefficient is damped by its own effect, which goes as the fourth power of its edges' length."""
    subdivision = atoms.sheet.subdivision
    count, controls = subdivision.shape
    fixed = sparse.csr_matrix((3 * count, controls))
    jacobian = atoms.radius_solution.derivative(fixed, subdivision, fixed[:count]) * (weights / radius)[:, None]
    normal = jacobian.T @ jacobian
    damped = normal + _RHO_DAMPING * np.diag(np.diag(normal))
    change = np.linalg.solve(damped, jacobian.T @ (weights * (radius - atoms.phi / radius)))
    return replace(atoms.model, rho=atoms.model.rho + change)
