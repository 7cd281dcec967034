"""A model's coefficients as one vector, and the bases in which a stage of the fit may change it."""

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from cmrep.arrays import Floats, Sparse
from cmrep.medial.fourier import cosine_basis
from cmrep.medial.model import Model
from cmrep.medial.sheet import Sheet
from cmrep.numerics.stencils import dense, point_rows
from cmrep.surfaces.laplacian import graph_eigenfunctions
from cmrep.surfaces.seams import on_crease
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import adjacency, find_edges


class Coefficients:
    """The layout: every point's x, y, z; then every rho; then tau on free edges and seams."""

    def __init__(self, model: Model) -> None:
        self._model, count = model, len(model.points)
        self.edge_vertices = np.flatnonzero(on_crease(find_edges(model.faces), count))
        self.points, self.rho = slice(0, 3 * count), slice(3 * count, 4 * count)
        self.tau = slice(4 * count, 4 * count + len(self.edge_vertices))
        self.size = self.tau.stop

    def of(self, model: Model) -> Floats:
        return np.concatenate([model.points.ravel(), model.rho, model.tau[self.edge_vertices]])

    def model(self, vector: Floats) -> Model:
        tau = np.full(len(self._model.points), vector[self.tau].mean())
        tau[self.edge_vertices] = vector[self.tau]
        return replace(self._model, points=vector[self.points].reshape(-1, 3), rho=vector[self.rho], tau=tau)

    def full_basis(self) -> Sparse:
        return sparse.identity(self.size, format="csr")

    def local_basis(self) -> Sparse:
        """Every coefficient that changes the shape. Inner vertices move along their normals, and follow the edge.

        Sliding within the sheet would add half as many unknowns again, and only loosen the correspondence.
        """
        model, count = self._model, len(self._model.points)
        inner = np.delete(np.arange(count), self.edge_vertices)
        normals = Surface(model.points, model.faces).vertex_normals()[inner]
        links = adjacency(find_edges(model.faces).ends, count)
        spread = sparse.diags(np.isin(np.arange(count), inner) / np.asarray(links.sum(1)).ravel()) @ links
        held = following = sparse.identity(count, format="csr")[:, self.edge_vertices]
        for _ in range(2):
            following = held + 1.3 * spread @ following
        along_normals = point_rows(inner[:, None], normals[:, None], count).T
        for_points = sparse.hstack([sparse.kron(following, sparse.identity(3)), along_normals])
        return sparse.block_diag([for_points, sparse.identity(count + len(self.edge_vertices))], format="csr")

    def affine_basis(self) -> Sparse:
        """Affine maps of the points, with one shift of rho and one factor on tau."""
        points = self._model.points
        linear = linalg.orth(np.c_[np.ones(len(points)), points - points.mean(0)], rcond=1e-6)
        return self._basis(linear, np.ones((len(points), 1)), self._model.tau[self.edge_vertices, None])

    def spectral_basis(self, modes: int) -> Sparse:
        """The smoothest Laplace eigenfunctions of the control mesh (Yushkevich 2009, 3.3.2)."""
        functions = graph_eigenfunctions(self._model.faces, len(self._model.points), modes)
        return self._basis(functions, functions, linalg.orth(functions[self.edge_vertices], rcond=0.05))

    def fourier_basis(self, orders: tuple[int, int]) -> Sparse:
        """For a Poisson model: cosines up to these orders, for position and for rho."""
        functions = linalg.orth(cosine_basis(orders))
        return self._basis(functions, functions, np.empty((len(self.edge_vertices), 0)))

    @staticmethod
    def _basis(for_points: Floats, for_rho: Floats, for_tau: Floats) -> Sparse:
        return sparse.block_diag([sparse.kron(for_points, sparse.identity(3)), for_rho, for_tau], format="csr")

    def at_atoms(self, sheet: Sheet, basis: Sparse) -> tuple[Sparse, Sparse, Sparse]:
        """How each basis vector changes the atoms' points, rho and tau. A global basis gives dense arrays."""
        by_points = sparse.kron(sheet.subdivision, sparse.identity(3), format="csr")
        if not sparse.issparse(basis) or basis.nnz > 20 * basis.shape[0] or basis.shape[1] < 100:
            basis = dense(basis)
        return (
            by_points @ basis[self.points],
            sheet.subdivision @ basis[self.rho],
            sheet.tau_subdivision[:, self.edge_vertices] @ basis[self.tau],
        )
