"""A new, even control mesh for a given sheet and radius, and coefficients on it by regularised least squares."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from cmrep.arrays import Floats, Ints, Sparse
from cmrep.errors import DegenerateModel, InputError
from cmrep.fitting.target import Target
from cmrep.medial.atoms import Atoms
from cmrep.medial.model import MIXED_FEM, Model
from cmrep.medial.sheet import sheet_of
from cmrep.medial.validity import count_folds_and_crossings
from cmrep.numerics.solvers import factorise_general
from cmrep.numerics.stencils import gather_matrix
from cmrep.numerics.vectors import dot, norm
from cmrep.surfaces.isotropic import SheetProjector, even_mesh
from cmrep.surfaces.laplacian import hinge_matrix
from cmrep.surfaces.parameterization.flattening import flatten
from cmrep.surfaces.planar_meshing import mesh_polygon, signed_areas, smooth_outline
from cmrep.surfaces.point_location import locate
from cmrep.surfaces.proximity import nearest_balls
from cmrep.surfaces.seams import has_hole, has_seams, skeleton_defect
from cmrep.surfaces.smoothing import diffused
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import adjacency, edge_differences, find_edges, free_loops

_MAX_VERTICES_AT_LEVEL_2 = 600  # a larger control mesh is subdivided only once, which bounds the number of atoms
_OUTLINE_SMOOTHINGS = np.array([1, 1.5, 2.5, 5])  # in vertex spacings; tried in turn until the outline can be meshed
_BENDING_WEIGHT = 0.005  # of the thin-plate energy, for a sheet that is already smooth
_STIFFENING_FACTORS = 5.0 ** np.arange(7)  # on that weight; tried in turn until the sheet neither folds nor crosses
_QUADRATURE = (1 + 3 * np.eye(3)) / 6  # barycentric coordinates of the three-point rule on a triangle

_SCREENED_VERTICES = 2.6  # control vertices in the square of the screening length, which is then 1.5 edges

_POSITION_SMOOTHING = 1e-3  # weight of the control points' squared graph Laplacian
_TAU_SMOOTHING = 0.05  # weight of tau's squared differences along edges; also fixes tau where no atom depends on it
_MIN_TAU_FACTOR = 0.5  # on the smallest wanted radius at a free edge or seam; keeps tau positive
_RHO_SMOOTHING = 1e-4  # weight of the squared differences of rho's change along edges, made dimensionless
_RHO_RIDGE = 0.1  # weight of the size of rho's change, relative to that of its differences
_MAX_DENSITY = 4.0  # of the vertices where the error is greatest, against where there is none
_ERROR_SMOOTHING = 25  # passes over the atoms, which reach about one control edge


def remesh(model: Model, vertices: int) -> Model:
    """About the same single sheet on about `vertices` control vertices. It should be fitted again before use."""
    if model.screening or has_hole(model.faces):
        return remesh_freely(model, vertices)
    level = max(model.level, 1) if model.scheme == MIXED_FEM else model.level
    atoms = Atoms(replace(model, level=level))
    remeshed = model_on_sheet(Surface(atoms.points, atoms.sheet.faces), atoms.radius, vertices)
    return replace(remeshed, mirrored=model.mirrored, credit=model.credit, towards=model.towards)


def remesh_freely(model: Model, vertices: int, density: Floats | None = None) -> Model:
    """Without laying the sheet flat, so for any topology. `density` (atoms,) asks for more vertices in some places."""
    atoms = Atoms(model)
    sheet = Surface(atoms.points, atoms.sheet.faces)
    tree = cKDTree(atoms.points)

    def radius_at(points: Floats) -> Floats:
        nearest = tree.query(points)[1]
        phi = atoms.phi[nearest] + dot(atoms.grad_phi[nearest], points - atoms.points[nearest])
        return np.sqrt(np.maximum(phi, atoms.radius.min() ** 2))

    remeshed = screened_model(even_mesh(sheet, vertices, density), SheetProjector(sheet), radius_at)
    return replace(remeshed, mirrored=model.mirrored, credit=model.credit, towards=model.towards, wall=model.wall)


def screened_model(mesh: Surface, sheet: SheetProjector, radius_at: Callable[[Floats], Floats]) -> Model:
    """On a control mesh whose vertices lie on the sheet."""
    count = len(mesh.points)
    if defect := skeleton_defect(mesh.faces, count):
        raise DegenerateModel(defect)
    rough = Model(
        mesh.points, mesh.faces, np.zeros(count), np.ones(count), level=1, screening=count / _SCREENED_VERTICES
    )
    atoms = sheet.to_sheet(sheet_of(rough).subdivision @ mesh.points)
    return replace(least_squares_model(rough, atoms, radius_at(atoms)), level=subdivision_level(count))


def require_one_sheet(model: Model, doing: str) -> None:
    """Raises an InputError for a branching model. `doing` ends the sentence "A branching model cannot be ..."."""
    if has_seams(model.faces):
        raise InputError(f"A branching model cannot be {doing}.")


def subdivision_level(vertices: int) -> int:
    """For a new template with that many control vertices."""
    return 2 if vertices <= _MAX_VERTICES_AT_LEVEL_2 else 1


def model_on_sheet(sheet: Surface, radius: Floats, vertices: int, bending_weight: float = _BENDING_WEIGHT) -> Model:
    """Flattens the sheet, which may be ragged, meshes it evenly, and maps that mesh back into space.

    Position and radius are fitted to the sheet's own as thin plates over the plane.
    """
    flat_points = flatten(sheet)
    flat_area = float(np.abs(signed_areas(flat_points, sheet.faces)).sum())
    flat_control, faces = _mesh_flat_sheet(flat_points, sheet.faces, flat_area, vertices)
    count = len(flat_control)
    flat_model = Model(np.c_[flat_control, np.zeros(count)], faces, rho=np.zeros(count), tau=np.ones(count), level=1)
    fine = sheet_of(flat_model)

    # The data term is an integral over the sheet, by quadrature, with weights that sum to `vertices`.
    sample_faces = np.repeat(sheet.faces, 3, axis=0)
    sampling = gather_matrix(sample_faces, np.tile(_QUADRATURE, (len(sheet.faces), 1)), len(flat_points))
    root_weights = np.sqrt(np.repeat(sheet.face_areas(), 3) * vertices / (3 * sheet.area()))[:, None]
    triangles, barycentric = locate(fine.subdivision @ flat_control, fine.faces, sampling @ flat_points)
    design = gather_matrix(fine.faces[triangles], root_weights * barycentric, fine.count) @ fine.subdivision
    observed = root_weights * (sampling @ np.c_[sheet.points, radius])

    hinges = hinge_matrix(flat_model.points, faces)
    for stiffness in bending_weight * _STIFFENING_FACTORS:
        bending = stiffness * flat_area / vertices * hinges.T @ hinges
        fitted = fine.subdivision @ _penalised_least_squares(design, observed, bending)
        fitted_radius = np.maximum(fitted[:, 3], radius.min())
        model = least_squares_model(flat_model, fitted[:, :3], fitted_radius)
        if not count_folds_and_crossings(model):
            return replace(model, level=subdivision_level(vertices))
    raise DegenerateModel("the sheet passes through itself")


def _mesh_flat_sheet(points: Floats, faces: Ints, area: float, vertices: int) -> tuple[Floats, Ints]:
    """The (n, 2) points and the triangles of an even mesh, a topological disc, within the sheet's smoothed outline."""
    spacing = np.sqrt(area / vertices)
    for smoothing in spacing * _OUTLINE_SMOOTHINGS:
        new_points, new_faces = mesh_polygon(smooth_outline(points, faces, smoothing), vertices)
        if len(new_points) <= vertices / 2 or skeleton_defect(new_faces, len(new_points)):
            continue
        if len(free_loops(new_faces)) == 1:
            return new_points, new_faces
    raise DegenerateModel("the sheet cannot be laid flat")


def least_squares_model(like: Model, points: Floats, radius: Floats) -> Model:
    """The model on the mesh and at the level of `like` whose atoms come nearest to these points and radii."""
    sheet = sheet_of(like)
    differences = edge_differences(find_edges(like.faces).ends, len(like.points))
    laplacian = differences.T @ differences
    control = _penalised_least_squares(sheet.subdivision, points, _POSITION_SMOOTHING * laplacian @ laplacian)
    tau = np.zeros(len(control))
    if sheet.on_border.any():
        on_border = radius[sheet.on_border]
        tau = _penalised_least_squares(sheet.tau_subdivision[sheet.on_border], on_border, _TAU_SMOOTHING * laplacian)
        tau = np.maximum(tau, _MIN_TAU_FACTOR * on_border.min())
    return with_radius(replace(like, points=control, tau=tau, rho=np.zeros(len(tau))), radius)


def with_radius(model: Model, radius: Floats) -> Model:
    """Changes rho smoothly, so that the atoms' radii come nearest to these.

    The residual is (R^2 - phi) / R. phi is linear in rho, so one solve is enough.
    """
    atoms = Atoms(model)
    sheet = sheet_of(model)
    count = len(model.points)
    d_points = sparse.csr_matrix((3 * sheet.count, count))
    d_tau = sparse.csr_matrix((sheet.count, count))
    jacobian = atoms.radius_solution.derivative(d_points, sheet.subdivision, d_tau) / radius[:, None]
    residual = radius - atoms.phi / radius

    differences = edge_differences(find_edges(model.faces).ends, count)
    laplacian = differences.T @ differences
    mean_squared_edge = float(((differences @ model.points) ** 2).sum(1).mean())
    # The Jacobian goes as edge length^4 / R, so the weight goes as the square of that.
    weight = _RHO_SMOOTHING * mean_squared_edge**4 / np.mean(radius**2)
    penalty = weight * (laplacian.toarray() + _RHO_RIDGE * np.eye(count))
    change = np.linalg.solve(jacobian.T @ jacobian + penalty, jacobian.T @ residual)
    return replace(model, rho=model.rho + change)


def _penalised_least_squares(matrix: Sparse, values: Floats, penalty: Sparse) -> Floats:
    """The x that minimises  |matrix x - values|^2 + x' penalty x."""
    return factorise_general(matrix.T @ matrix + penalty).solve(matrix.T @ values)


def error_density(model: Model, target: Target) -> Floats:
    """(atoms,): where more vertices are needed, from the distance of the target's surface to the balls of each."""
    atoms = Atoms(model)
    samples = target.samples
    nearest = nearest_balls(samples.points, atoms.points, atoms.radius)
    errors = np.abs(norm(samples.points - atoms.points[nearest]) - atoms.radius[nearest])
    at_atoms = np.bincount(nearest, samples.weights * errors, atoms.sheet.count)
    smooth = diffused(at_atoms, adjacency(atoms.sheet.edges.ends, atoms.sheet.count), _ERROR_SMOOTHING)
    return np.minimum(1 + smooth / smooth.mean(), _MAX_DENSITY)
