"""A model's coefficients as one vector, and the bases in which a stage of the fit may change it.

A basis is a (coefficients, k) matrix. The coarse ones are the spectral decomposition of Yushkevich 2009, section
3.3.2, and the cosine series of Yushkevich 2005, eq. 1.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from cmrep.arrays import Floats, Sparse
from cmrep.medial.model import Model
from cmrep.medial.poisson import cosine_basis
from cmrep.medial.sheet import Sheet
from cmrep.numerics.stencils import dense, point_jacobian
from cmrep.surfaces.laplacian import graph_eigenfunctions
from cmrep.surfaces.seams import on_crease
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import adjacency, find_edges

MAX_SPARSE_ROW_ENTRIES = 20  # on average; a fuller basis is multiplied as a dense array
_MIN_SPARSE_COLUMNS = 100  # and so is a basis of fewer vectors

_FOLLOWING_RINGS = 2  # of inner vertices, that move with the edge
_FOLLOWING_GAIN = 1.3  # each moves by this times the mean motion of its neighbours

# Relative singular values below which a direction is left out of a basis.
_AFFINE_RCOND = 1e-6  # a flat sheet has no extent along its normal
_TAU_RCOND = 0.05  # eigenfunctions that differ inside the sheet can be nearly alike on its edge


class BasisAtAtoms(NamedTuple):
    """How each of k basis vectors changes the n atoms. All three are sparse, or all dense."""

    d_points: Sparse  # (3n, k)
    d_rho: Sparse  # (n, k)
    d_tau: Sparse  # (n, k)


class CoefficientLayout:
    """The layout of the (size,) vector: every point's x, y, z; then every rho; then tau on free edges and seams.

    `points`, `rho` and `tau` are its slices. Values keep the model's units.
    """

    def __init__(self, model: Model) -> None:
        count = len(model.points)
        self._model = model
        self.edge_vertices = np.flatnonzero(on_crease(find_edges(model.faces), count))
        self.points = slice(0, 3 * count)
        self.rho = slice(3 * count, 4 * count)
        self.tau = slice(4 * count, 4 * count + len(self.edge_vertices))
        self.size = self.tau.stop

    def to_vector(self, model: Model) -> Floats:
        """The (size,) vector of a model on the same mesh."""
        return np.concatenate([model.points.ravel(), model.rho, model.tau[self.edge_vertices]])

    def to_model(self, vector: Floats) -> Model:
        """The model of a (size,) vector. Inner vertices get the mean tau."""
        tau = np.full(len(self._model.points), vector[self.tau].mean() if len(self.edge_vertices) else 0.0)
        tau[self.edge_vertices] = vector[self.tau]
        return replace(self._model, points=vector[self.points].reshape(-1, 3), rho=vector[self.rho], tau=tau)

    def local_basis(self) -> Sparse:
        """Every coefficient that changes the shape. Inner vertices move along their normals, and follow the edge.

        Sliding within the sheet would add half as many unknowns again, and only loosen the correspondence.
        """
        model = self._model
        count = len(model.points)
        inner = np.delete(np.arange(count), self.edge_vertices)
        normals = Surface(model.points, model.faces).vertex_normals()[inner]
        along_normals = point_jacobian(inner[:, None], normals[:, None], count).T
        with_edge = sparse.kron(self._edge_motions(), sparse.identity(3))
        for_points = sparse.hstack([with_edge, along_normals])
        for_rho_and_tau = sparse.identity(count + len(self.edge_vertices))
        return sparse.block_diag([for_points, for_rho_and_tau], format="csr")

    def _edge_motions(self) -> Sparse:
        """(vertices, edge vertices): how far each vertex moves when one edge vertex moves by 1."""
        count = len(self._model.points)
        is_inner = ~np.isin(np.arange(count), self.edge_vertices)
        neighbours = adjacency(find_edges(self._model.faces).ends, count)
        valence = np.asarray(neighbours.sum(1)).ravel()
        neighbour_mean = sparse.diags(is_inner / valence) @ neighbours
        edge_only = sparse.identity(count, format="csr")[:, self.edge_vertices]
        motions = edge_only
        for _ in range(_FOLLOWING_RINGS):
            motions = edge_only + _FOLLOWING_GAIN * neighbour_mean @ motions
        return motions

    def affine_basis(self) -> Sparse:
        """Affine maps of the points, with one shift of rho and one factor on tau."""
        points = self._model.points
        affine_functions = np.c_[np.ones(len(points)), points - points.mean(0)]
        return _block_basis(
            for_points=linalg.orth(affine_functions, rcond=_AFFINE_RCOND),
            for_rho=np.ones((len(points), 1)),
            for_tau=self._model.tau[self.edge_vertices, None][:, : len(self.edge_vertices)],
        )

    def spectral_basis(self, modes: int) -> Sparse:
        """The smoothest Laplace eigenfunctions of the control mesh."""
        functions = graph_eigenfunctions(self._model.faces, len(self._model.points), modes)
        on_edge = functions[self.edge_vertices]
        on_edge = linalg.orth(on_edge, rcond=_TAU_RCOND) if len(on_edge) else np.empty((0, 0))
        return _block_basis(for_points=functions, for_rho=functions, for_tau=on_edge)

    def fourier_basis(self, orders: tuple[int, int]) -> Sparse:
        """For a Poisson model: cosines up to these orders, for position and for rho."""
        functions = linalg.orth(cosine_basis(orders))
        return _block_basis(for_points=functions, for_rho=functions, for_tau=np.empty((len(self.edge_vertices), 0)))

    def at_atoms(self, sheet: Sheet, basis: Sparse) -> BasisAtAtoms:
        """A global basis gives dense arrays."""
        point_subdivision = sparse.kron(sheet.subdivision, sparse.identity(3), format="csr")
        rows, columns = basis.shape
        if not sparse.issparse(basis) or basis.nnz > MAX_SPARSE_ROW_ENTRIES * rows or columns < _MIN_SPARSE_COLUMNS:
            basis = dense(basis)
        return BasisAtAtoms(
            d_points=point_subdivision @ basis[self.points],
            d_rho=sheet.subdivision @ basis[self.rho],
            d_tau=sheet.tau_subdivision[:, self.edge_vertices] @ basis[self.tau],
        )


def _block_basis(for_points: Floats, for_rho: Floats, for_tau: Floats) -> Sparse:
    """From scalar functions on the vertices, as columns. x, y and z each get all of `for_points`."""
    return sparse.block_diag([sparse.kron(for_points, sparse.identity(3)), for_rho, for_tau], format="csr")
