"""The Poisson model's radius equation for phi = R^2 (Yushkevich 2005, eq. 2).

    Laplacian(phi) = rho,    |grad R| = 1 on the edge

In weak form,  K phi + M rho = g(phi),  with stiffness K, lumped mass M, and an edge flux g that is not linear in phi.

The domain is a grid on the unit square. Position and rho are each a sum of  w_ij cos(i pi s) cos(j pi t)  (eq. 1).
"""

from functools import cache

import numpy as np
from scipy import sparse

from cmrep.arrays import Floats, Ints, Sparse
from cmrep.errors import DegenerateModel
from cmrep.medial.edge_condition import EdgeCondition
from cmrep.medial.sheet import Sheet
from cmrep.numerics.solvers import Factorisation, factorise_general
from cmrep.numerics.stencils import dense
from cmrep.numerics.vectors import norm
from cmrep.surfaces.laplacian import cotangent_stiffness, lumped_mass, squared_length_derivative, squared_lengths

_MAX_NEWTON_STEPS = 40  # after these, rho counts as having no solution
_MAX_HALVINGS = 12  # of one step, in the backtracking line search
_TOLERANCE = 1e-10  # of the largest residual, relative to the largest entry of M rho
_POSITIVITY_MARGIN = 1.2  # a step lowers phi on the edge by at most phi over this, so that it stays positive
_GRID_SHAPE = (49, 21)  # points along and across the sheet
ORDERS = (12, 8)  # cosines along and across, as at the paper's finest resolution
# The grid's spacing blends one that is even in s with one that is even in cos(pi s).
_EVEN_ANGLE_WEIGHT = 0.4
_EVEN_COSINE_WEIGHT = 1 - _EVEN_ANGLE_WEIGHT


class PoissonRadius:
    """Solves for `phi` by Newton's method. tau plays no part."""

    def __init__(self, sheet: Sheet, points: Floats, rho: Floats, tau: Floats) -> None:
        self._sheet = sheet
        self._points = points
        self._rho = rho
        lengths2 = squared_lengths(points, sheet.edges.ends)
        self._stiffness = cotangent_stiffness(sheet.faces, sheet.edges, lengths2)
        self._mass = lumped_mass(sheet.faces, sheet.edges, lengths2)
        self._load = self._mass.values * rho
        self.phi = self._solve()

    def slopes(self) -> tuple[Floats, Floats]:
        return self._sheet.along_u @ self.phi, self._sheet.along_v @ self.phi

    def derivative(self, d_points: Sparse, d_rho: Sparse, d_tau: Sparse) -> Floats:
        by_lengths2 = self._stiffness.product_derivative(self.phi) + sparse.diags(self._rho) @ self._mass.derivative()
        by_points = by_lengths2 @ squared_length_derivative(self._points, self._sheet.edges.ends)
        slope_by_points, _ = self._edge_condition(self.phi).derivative()
        by_points -= slope_by_points / 2
        d_residual = dense(by_points @ d_points + sparse.diags(self._mass.values) @ d_rho)
        return np.ascontiguousarray(-self._factorised_jacobian(self.phi).solve(d_residual))

    def _solve(self) -> Floats:
        phi = self._initial_guess()
        residual = self._residual(phi)
        for _ in range(_MAX_NEWTON_STEPS):
            if np.abs(residual).max() < _TOLERANCE * np.abs(self._load).max():
                return phi
            improved = self._damped_newton_step(phi, residual)
            if improved is None:
                break
            phi, residual = improved
        raise DegenerateModel("Newton's method finds no radius for this rho")

    def _damped_newton_step(self, phi: Floats, residual: Floats) -> tuple[Floats, Floats] | None:
        """The next phi and its residual, or None if no part of the step lowers the residual."""
        step = self._factorised_jacobian(phi).solve(residual)
        largest_relative_drop = float((step / phi)[self._sheet.on_edge].max())
        fraction = 1 / max(1.0, _POSITIVITY_MARGIN * largest_relative_drop)
        for _ in range(_MAX_HALVINGS):
            trial = phi - fraction * step
            trial_residual = self._residual(trial)
            if trial_residual @ trial_residual < residual @ residual:
                return trial, trial_residual
            fraction /= 2
        return None

    def _initial_guess(self) -> Floats:
        """The solution with one radius all round the edge, chosen so that its flux balances rho."""
        on_edge = self._sheet.on_edge
        twice_perimeter = norm(self._sheet.along_v @ self._points)[on_edge].sum()
        edge_radius = -self._load.sum() / twice_perimeter
        if not edge_radius > 0:
            raise DegenerateModel("rho must be negative on average")
        dirichlet = sparse.diags(1.0 * ~on_edge) @ self._stiffness.matrix + sparse.diags(1.0 * on_edge)
        return factorise_general(dirichlet).solve(np.where(on_edge, edge_radius**2, -self._load))

    def _residual(self, phi: Floats) -> Floats:
        residual = self._stiffness.matrix @ phi + self._load
        residual[self._sheet.neumann_atoms] -= self._edge_condition(phi).scaled_outward_slope / 2
        return residual

    def _factorised_jacobian(self, phi: Floats) -> Factorisation:
        _, slope_by_phi = self._edge_condition(phi).derivative()
        return factorise_general(self._stiffness.matrix - slope_by_phi / 2)

    def _edge_condition(self, phi: Floats) -> EdgeCondition:
        return EdgeCondition(self._sheet, self._points, phi)


@cache
def grid_faces() -> Ints:
    """(f, 3): two triangles for each cell of the grid."""
    along, across = _GRID_SHAPE
    first_corners = np.arange(along * across).reshape(_GRID_SHAPE)[:-1, :-1]
    cells = first_corners[..., None] + np.array([0, across, across + 1, 1])
    # At each corner the diagonal must run into it, or a triangle would have all its vertices on the edge.
    for corner in ((0, -1), (-1, 0)):
        cells[corner] = np.roll(cells[corner], 1)
    return cells[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def grid_uv() -> Floats:
    """(grid points, 2), evenly from 0 to 1."""
    return np.indices(_GRID_SHAPE).reshape(2, -1).T / (np.array(_GRID_SHAPE) - 1)


def cosine_basis(orders: tuple[int, int] = ORDERS) -> Floats:
    """(grid points, orders[0] * orders[1]): cos(i pi s) cos(j pi t), with j running fastest.

    Every cosine is flat at the border, so a grid even in (s, t) would give tiny triangles there. The grid is
    spaced so that cos(pi s) is nearly even instead, and only a little finer towards the border.
    """
    factors = []
    for count, order in zip(_GRID_SHAPE, orders, strict=True):
        even = np.linspace(0, 1, count)
        cosine = _EVEN_COSINE_WEIGHT * (1 - 2 * even) + _EVEN_ANGLE_WEIGHT * np.cos(np.pi * even)
        angle = np.arccos(np.clip(cosine, -1, 1))
        factors.append(np.cos(angle[:, None] * np.arange(order)))
    return np.kron(*factors)
