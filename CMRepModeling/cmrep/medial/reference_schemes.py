"""The radius as the C++ program cmrep computes it, for its files.

Collocation solves the biharmonic equation as a 2n x 2n system for phi and its Laplacian omega (Yushkevich 2009,
eq. 8 and 13), without edge flips. With stiffness K, lumped mass M, and the metric g of the tangents Xu and Xv:

    inside:       K phi + M omega = 0        K omega + M rho = 0
    on the edge:  phi = tau^2                phi_u = (g12 phi_v + sqrt(det g) |Xv| phi_nu) / g22
"""

import numpy as np
from scipy import sparse

from cmrep.arrays import Floats, Sparse
from cmrep.errors import DegenerateModel
from cmrep.medial.edge_condition import EdgeCondition
from cmrep.medial.sheet import Sheet
from cmrep.numerics.solvers import factorise_general
from cmrep.numerics.stencils import dense, stencil_jacobian
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.surfaces.laplacian import cotangent_stiffness, lumped_mass, squared_length_derivative, squared_lengths

_MAX_RESIDUAL = 1e-8  # relative to the largest load; detects a singular system that was factorised all the same


class CollocationRadius:
    """Solves for `phi`. The system is singular unless the ring inside the edge has more vertices than the edge."""

    def __init__(self, sheet: Sheet, points: Floats, rho: Floats, tau: Floats) -> None:
        self._sheet = sheet
        self._points = points
        self._rho = rho
        self._tau = tau
        lengths2 = squared_lengths(points, sheet.edges.ends)
        self._stiffness = cotangent_stiffness(sheet.faces, sheet.edges, lengths2, delaunay=False)
        self._mass = lumped_mass(sheet.faces, sheet.edges, lengths2)
        self._interior_rows = sparse.diags(1.0 * ~sheet.on_edge)

        self._edge = EdgeCondition(sheet, points, tau**2)
        self._scaled_slope = np.zeros(sheet.count)  # |Xv| phi_nu
        self._scaled_slope[sheet.neumann_atoms] = self._edge.scaled_outward_slope
        self._tangent_u = sheet.along_u @ points
        self._tangent_v = sheet.along_v @ points
        self._g12 = dot(self._tangent_u, self._tangent_v)
        self._g22 = dot(self._tangent_v, self._tangent_v)
        self._area_element = norm(np.cross(self._tangent_u, self._tangent_v))  # sqrt(det g)
        self._phi_v = sheet.along_v @ tau**2
        self._phi_u = (self._g12 * self._phi_v + self._area_element * self._scaled_slope) / self._g22

        edge_rows = sparse.diags(1.0 * sheet.on_edge)
        stiffness = self._interior_rows @ self._stiffness.matrix
        mass = self._interior_rows @ sparse.diags(self._mass.values)
        matrix = sparse.bmat([[stiffness + edge_rows, mass], [edge_rows @ sheet.along_u, stiffness]])
        load = np.r_[edge_rows @ tau**2, edge_rows @ self._phi_u - mass @ rho]
        self._factor = factorise_general(matrix)
        solution = self._factor.solve(load)
        if not np.abs(matrix @ solution - load).max() <= _MAX_RESIDUAL * np.abs(load).max():
            raise DegenerateModel("the collocation system is singular")
        self.phi, self._omega = np.split(solution, 2)

    def slopes(self) -> tuple[Floats, Floats]:
        return self._sheet.along_u @ self.phi, self._sheet.along_v @ self.phi

    def derivative(self, d_points: Sparse, d_rho: Sparse, d_tau: Sparse) -> Floats:
        sheet = self._sheet
        d_lengths2 = squared_length_derivative(self._points, sheet.edges.ends)
        phi_rows_by_points = self._interior_derivative(self.phi, self._omega) @ d_lengths2
        omega_rows_by_points = self._interior_derivative(self._omega, self._rho) @ d_lengths2
        d_edge_phi = sparse.diags(2 * self._tau * sheet.on_edge) @ d_tau
        d_phi_u = self._phi_u_derivative(d_points, d_edge_phi)
        d_source = self._interior_rows @ (sparse.diags(self._mass.values) @ d_rho)

        phi_load = dense(d_edge_phi - phi_rows_by_points @ d_points)
        omega_load = dense(d_phi_u - omega_rows_by_points @ d_points - d_source)
        d_solution = self._factor.solve(np.r_[phi_load, omega_load])
        return np.ascontiguousarray(d_solution[: sheet.count])

    def _interior_derivative(self, values: Floats, laplacian: Floats) -> Sparse:
        """(n, e): of the interior rows of K values + M laplacian, by the squared edge lengths."""
        by_lengths2 = self._stiffness.product_derivative(values) + sparse.diags(laplacian) @ self._mass.derivative()
        return self._interior_rows @ by_lengths2

    def _phi_u_derivative(self, d_points: Sparse, d_edge_phi: Sparse) -> Sparse:
        """(n, k): how the prescribed phi_u moves; interior rows are empty."""
        sheet = self._sheet
        tangent_u, tangent_v = self._tangent_u, self._tangent_v
        phi_u, phi_v = self._phi_u[:, None], self._phi_v[:, None]
        slope = self._scaled_slope[:, None]
        normal = unit(np.cross(tangent_u, tangent_v))
        area_element = sparse.diags(self._area_element)
        slope_by_points, slope_by_phi = self._edge.derivative()

        # Each of these is g22 times a derivative of phi_u.
        by_tangent_u = phi_v * tangent_v + slope * np.cross(tangent_v, normal)
        by_tangent_v = phi_v * tangent_u + slope * np.cross(normal, tangent_u) - 2 * phi_u * tangent_v
        through_tangents = stencil_jacobian(sheet.along_u, by_tangent_u) + stencil_jacobian(sheet.along_v, by_tangent_v)
        by_points = through_tangents + area_element @ slope_by_points
        by_phi = sparse.diags(self._g12) @ sheet.along_v + area_element @ slope_by_phi
        return sparse.diags(sheet.on_edge / self._g22) @ (by_points @ d_points + by_phi @ d_edge_phi)


class BruteForceRadius:
    """No equation: tau is the radius everywhere. Such a model is converted before it is fitted."""

    def __init__(self, sheet: Sheet, points: Floats, rho: Floats, tau: Floats) -> None:
        self._sheet = sheet
        self._radius = tau
        self.phi = tau * np.abs(tau)

    def slopes(self) -> tuple[Floats, Floats]:
        """The stencils act on R here, not on phi."""
        radius_u = self._sheet.along_u @ self._radius
        radius_v = self._sheet.along_v @ self._radius
        return 2 * self._radius * radius_u, 2 * self._radius * radius_v

    def derivative(self, d_points: Sparse, d_rho: Sparse, d_tau: Sparse) -> Floats:
        return dense(sparse.diags(2 * np.abs(self._radius)) @ d_tau)
