"""The Poisson equation for phi = R^2, with |grad R| = 1 on the edge (Yushkevich 2005, eq. 2).

In weak form,  K phi + M rho = g(phi),  where the edge flux g is not linear in phi.
"""

import numpy as np
from scipy import sparse

from cmrep.arrays import Floats, Sparse
from cmrep.errors import DegenerateModel
from cmrep.medial.edge_condition import EdgeCondition
from cmrep.medial.sheet import Sheet
from cmrep.numerics.solvers import Factorisation, factorise_general
from cmrep.numerics.stencils import dense
from cmrep.numerics.vectors import norm
from cmrep.surfaces.laplacian import cotangent_stiffness, lumped_mass, squared_length_derivative, squared_lengths

_MAX_STEPS = 40


class PoissonSolution:
    """Solves for `phi` by Newton's method. tau plays no part."""

    def __init__(self, sheet: Sheet, points: Floats, rho: Floats, tau: Floats) -> None:
        self._sheet, self._points, self._rho = sheet, points, rho
        lengths2 = squared_lengths(points, sheet.edges.ends)
        self._stiffness = cotangent_stiffness(sheet.faces, sheet.edges, lengths2)
        self._mass = lumped_mass(sheet.faces, sheet.edges, lengths2)
        self._load = self._mass.values * rho
        self.phi = self._first_guess()
        residual = self._residual(self.phi)
        for _ in range(_MAX_STEPS):
            if np.abs(residual).max() < 1e-10 * np.abs(self._load).max():
                return
            step = self._jacobian().solve(residual)
            # No step may take more than most of an edge value, which must stay positive.
            fraction = 1 / max(1.0, 1.2 * float((step / self.phi)[sheet.on_edge].max()))
            for _ in range(12):
                trial = self._residual(self.phi - fraction * step)
                if trial @ trial < residual @ residual:
                    break
                fraction /= 2
            else:
                break
            self.phi, residual = self.phi - fraction * step, trial
        raise DegenerateModel("Newton's method finds no radius for this rho")

    def slopes(self) -> tuple[Floats, Floats]:
        return self._sheet.along_u @ self.phi, self._sheet.along_v @ self.phi

    def derivative(self, d_points: Sparse, d_rho: Sparse, d_tau: Sparse) -> Floats:
        by_lengths = self._stiffness.product_derivative(self.phi) + sparse.diags(self._rho) @ self._mass.derivative()
        by_points = by_lengths @ squared_length_derivative(self._points, self._sheet.edges.ends)
        by_points -= EdgeCondition(self._sheet, self._points, self.phi).derivative()[0] / 2
        change = dense(by_points @ d_points + sparse.diags(self._mass.values) @ d_rho)
        return np.ascontiguousarray(-self._jacobian().solve(change))

    def _first_guess(self) -> Floats:
        """The one radius all round the edge whose flux balances rho."""
        on_edge = self._sheet.on_edge
        tau = -self._load.sum() / norm(self._sheet.along_v @ self._points)[on_edge].sum()
        if not tau > 0:
            raise DegenerateModel("rho must be negative on average")
        matrix = sparse.diags(1.0 * ~on_edge) @ self._stiffness.matrix + sparse.diags(1.0 * on_edge)
        return factorise_general(matrix).solve(np.where(on_edge, tau**2, -self._load))

    def _residual(self, phi: Floats) -> Floats:
        residual = self._stiffness.matrix @ phi + self._load
        residual[self._sheet.edge_atoms] -= EdgeCondition(self._sheet, self._points, phi).scaled_outward_slope / 2
        return residual

    def _jacobian(self) -> Factorisation:
        by_phi = EdgeCondition(self._sheet, self._points, self.phi).derivative()[1]
        return factorise_general(self._stiffness.matrix - by_phi / 2)
