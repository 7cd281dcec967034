"""The radius as the C++ program cmrep computes it, for its files."""

import numpy as np
from scipy import sparse

from cmrep.arrays import Floats, Sparse
from cmrep.errors import DegenerateModel
from cmrep.medial.edge_condition import EdgeCondition
from cmrep.medial.sheet import Sheet
from cmrep.numerics.solvers import factorise_general
from cmrep.numerics.stencils import dense, vector_rows
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.surfaces.laplacian import cotangent_stiffness, lumped_mass, squared_length_derivative, squared_lengths


class CollocationSolution:
    """The 2n x 2n system for phi and its Laplacian omega (Yushkevich 2009, eq. 13), without edge flips.

        inside:       K phi + M omega = 0        K omega + M rho = 0
        on the edge:  phi = tau^2                phi_u = (g12 phi_v + sqrt(g) |Xv| phi_nu) / g22

    It is singular unless the ring inside the edge has more vertices than the edge.
    """

    def __init__(self, sheet: Sheet, points: Floats, rho: Floats, tau: Floats) -> None:
        self._sheet, self._points, self._rho, self._tau = sheet, points, rho, tau
        lengths2 = squared_lengths(points, sheet.edges.ends)
        self._stiffness = cotangent_stiffness(sheet.faces, sheet.edges, lengths2, delaunay=False)
        self._mass = lumped_mass(sheet.faces, sheet.edges, lengths2)
        self._inside, self._on_edge = (sparse.diags(1.0 * each) for each in (~sheet.on_edge, sheet.on_edge))
        self._edge = EdgeCondition(sheet, points, tau**2)
        self._u, self._v, self._phi_v = sheet.along_u @ points, sheet.along_v @ points, sheet.along_v @ tau**2
        self._slope = np.zeros(sheet.count)
        self._slope[sheet.edge_atoms] = self._edge.scaled_outward_slope
        self._area, self._g22 = norm(np.cross(self._u, self._v)), dot(self._v, self._v)
        self._phi_u = (dot(self._u, self._v) * self._phi_v + self._area * self._slope) / self._g22

        stiffness, mass = self._inside @ self._stiffness.matrix, self._inside @ sparse.diags(self._mass.values)
        matrix = sparse.bmat([[stiffness + self._on_edge, mass], [self._on_edge @ sheet.along_u, stiffness]])
        load = np.r_[self._on_edge @ tau**2, self._on_edge @ self._phi_u - mass @ rho]
        self._factor = factorise_general(matrix)
        solution = self._factor.solve(load)
        if not np.abs(matrix @ solution - load).max() <= 1e-8 * np.abs(load).max():
            raise DegenerateModel("the collocation system is singular")
        self.phi, self._omega = np.split(solution, 2)

    def slopes(self) -> tuple[Floats, Floats]:
        return self._sheet.along_u @ self.phi, self._sheet.along_v @ self.phi

    def derivative(self, d_points: Sparse, d_rho: Sparse, d_tau: Sparse) -> Floats:
        sheet, diagonal = self._sheet, sparse.diags
        d_lengths2 = squared_length_derivative(self._points, sheet.edges.ends)
        first, second = (
            self._inside @ (self._stiffness.product_derivative(f) + diagonal(g) @ self._mass.derivative()) @ d_lengths2
            for f, g in ((self.phi, self._omega), (self._omega, self._rho))
        )
        u, v, normal = self._u, self._v, unit(np.cross(self._u, self._v))
        phi_v, slope, phi_u = self._phi_v[:, None], self._slope[:, None], self._phi_u[:, None]
        slope_by_points, slope_by_phi = self._edge.derivative()
        by_points = (
            vector_rows(sheet.along_u, phi_v * v + slope * np.cross(v, normal))
            + vector_rows(sheet.along_v, phi_v * u + slope * np.cross(normal, u) - 2 * phi_u * v)
            + diagonal(self._area) @ slope_by_points
        )
        by_phi = diagonal(dot(u, v)) @ sheet.along_v + diagonal(self._area) @ slope_by_phi
        d_edge_phi = diagonal(2 * self._tau * sheet.on_edge) @ d_tau
        d_phi_u = diagonal(sheet.on_edge / self._g22) @ (by_points @ d_points + by_phi @ d_edge_phi)
        d_load = self._inside @ (diagonal(self._mass.values) @ d_rho)
        load = np.r_[dense(d_edge_phi - first @ d_points), dense(d_phi_u - second @ d_points - d_load)]
        return np.ascontiguousarray(self._factor.solve(load)[: sheet.count])


class BruteForceSolution:
    """No equation: tau is the radius everywhere. Such a model is converted before it is fitted."""

    def __init__(self, sheet: Sheet, points: Floats, rho: Floats, tau: Floats) -> None:
        self._sheet, self._radius = sheet, tau
        self.phi = tau * np.abs(tau)

    def slopes(self) -> tuple[Floats, Floats]:
        """The stencils act on R here, not on phi."""
        twice = 2 * self._radius
        return twice * (self._sheet.along_u @ self._radius), twice * (self._sheet.along_v @ self._radius)

    def derivative(self, d_points: Sparse, d_rho: Sparse, d_tau: Sparse) -> Floats:
        return dense(sparse.diags(2 * np.abs(self._radius)) @ d_tau)
