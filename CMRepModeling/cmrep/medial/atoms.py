"""Inverse skeletonisation: from the sheet and phi to the tips of the spokes (Yushkevich 2009, eq. 1 and 2).

In terms of phi the tips are  X - grad(phi) / 2 +- h N,  with the height  h^2 = phi - |grad phi|^2 / 4.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from cmrep.arrays import Floats, Ints, Sparse
from cmrep.medial.biharmonic import MixedSolution
from cmrep.medial.edge_condition import EdgeCondition
from cmrep.medial.model import BRUTE_FORCE, COLLOCATION, MIXED_FEM, POISSON, Model
from cmrep.medial.poisson import PoissonSolution
from cmrep.medial.reference_schemes import BruteForceSolution, CollocationSolution
from cmrep.medial.sheet import Sheet, sheet_of
from cmrep.numerics.stencils import gather_matrix, point_rows, vector_rows
from cmrep.numerics.vectors import dot, norm, unit

_SMALLEST_SINE2 = 1e-6  # floor of (h / R)^2, so that an invalid model still has tips


class RadiusSolution(Protocol):
    phi: Floats

    def slopes(self) -> tuple[Floats, Floats]:
        """Of phi, along the tangent stencils u and v."""

    def derivative(self, d_points: Sparse, d_rho: Sparse, d_tau: Sparse) -> Floats: ...


SCHEMES: dict[str, Callable[[Sheet, Floats, Floats, Floats], RadiusSolution]] = {
    MIXED_FEM: MixedSolution,
    POISSON: PoissonSolution,
    COLLOCATION: CollocationSolution,
    BRUTE_FORCE: BruteForceSolution,
}


@dataclass(frozen=True)
class Jacobian:
    """The derivatives of k scalars by the atoms' positions and by their phi."""

    by_points: Sparse  # (k, 3n)
    by_phi: Sparse  # (k, n)

    def __add__(self, other: "Jacobian") -> "Jacobian":
        return Jacobian(self.by_points + other.by_points, self.by_phi + other.by_phi)

    def mixed(self, matrix: Sparse) -> "Jacobian":
        return Jacobian(matrix @ self.by_points, matrix @ self.by_phi)


class Atoms:
    """A model evaluated at the vertices of its subdivided sheet."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.sheet: Sheet = sheet_of(model)
        sheet = self.sheet
        self.points: Floats = sheet.subdivision @ model.points
        self.rho: Floats = sheet.subdivision @ model.rho
        self.tau: Floats = sheet.tau_subdivision @ model.tau
        self.solution: RadiusSolution = SCHEMES[model.scheme](sheet, self.points, self.rho, self.tau)
        self.phi = self.solution.phi
        self._floor = 1e-6 * float(np.abs(self.phi).max()) + 1e-300
        self.radius = np.sqrt(np.maximum(self.phi, self._floor))
        if model.scheme == POISSON:
            self.tau = self.radius

        tangent_u, tangent_v = sheet.along_u @ self.points, sheet.along_v @ self.points
        across = np.cross(tangent_u, tangent_v)
        scaled_normal = across / np.maximum(dot(across, across), 1e-300)[:, None]
        self._dual_u, self._dual_v = np.cross(tangent_v, scaled_normal), np.cross(scaled_normal, tangent_u)
        self.normals = unit(across) * (-1 if model.mirrored else 1)

        phi_u, phi_v = self.solution.slopes()
        self.edge = EdgeCondition(sheet, self.points, self.phi, phi_v)
        self.grad_phi = phi_u[:, None] * self._dual_u + phi_v[:, None] * self._dual_v
        at = sheet.edge_atoms
        speed2 = np.maximum(dot(tangent_v[at], tangent_v[at]), 1e-300)
        along = (phi_v[at] / speed2)[:, None] * tangent_v[at]
        outward = (self.edge.scaled_outward_slope / np.sqrt(speed2))[:, None] * unit(self._dual_u[at])
        self.grad_phi[at] = along + outward

        self.height2 = self.phi - dot(self.grad_phi, self.grad_phi) / 4
        self._raised = ~sheet.on_edge & (self.height2 > _SMALLEST_SINE2 * self.radius**2)
        self.height = np.sqrt(np.maximum(self.height2, _SMALLEST_SINE2 * self.radius**2)) * ~sheet.on_edge
        foot, rise = self.points - self.grad_phi / 2, self.height[:, None] * self.normals
        self.tips: Floats = np.stack([foot - rise, foot + rise])  # (2, n, 3); the sides agree on the edge
        self._join_fins()

    def _join_fins(self) -> None:
        """At a junction the fin has no spoke of its own, but that of the sheet from which it rises."""
        main, fin = self.sheet.junctions.T
        self.fin_sides: Ints = np.empty(0, int)
        if len(main):
            rising = self.points[self.sheet.faces[self.sheet.faces_at[fin]]].mean((1, 2)) - self.points[main]
            self.fin_sides = (dot(rising, self.normals[main]) > 0).astype(int)
            self.tips[:, fin] = self.tips[self.fin_sides, main]
            self.grad_phi[fin] = 2 * (self.points[fin] - self.tips[0, fin])

    def spoke_directions(self) -> Floats:
        """(2, n, 3) unit vectors, which are also the boundary's outward normals."""
        return unit(self.tips - self.points)

    def ball_rows(self, atoms: Ints, weights: Floats, directions: Floats) -> Jacobian:
        """Of directions[i] . X + R, with X and R averaged over atoms[i, :] by weights[i, :]."""
        count = self.sheet.count
        by_phi = weights * (self.phi[atoms] > self._floor) / (2 * self.radius[atoms])
        by_points = point_rows(atoms, weights[:, :, None] * directions[:, None], count)
        return Jacobian(by_points, gather_matrix(atoms, by_phi, count))

    def tip_rows(self, sides: Ints, atoms: Ints, covectors: Floats) -> Jacobian:
        """Of covectors[i] . tips[sides[i], atoms[i]]."""
        for (main, fin), side in zip(self.sheet.junctions, self.fin_sides, strict=True):
            sides, atoms = np.where(atoms == fin, side, sides), np.where(atoms == fin, main, atoms)
        sign, height = 2.0 * sides - 1, self.height[atoms]
        by_height2 = sign * dot(covectors, self.normals[atoms]) * (height > 0) / np.where(height > 0, 2 * height, 1)
        raised = self._raised[atoms]
        at_floor = by_height2 * _SMALLEST_SINE2 * (~raised & (self.phi[atoms] > self._floor))
        by_normal = (sign * height)[:, None] * covectors
        return self._rows(atoms, covectors, -covectors / 2, by_normal, by_height2 * raised, at_floor)

    def height2_rows(self, atoms: Ints) -> Jacobian:
        none = np.zeros((len(atoms), 3))
        return self._rows(atoms, none, none, none, np.ones(len(atoms)), np.zeros(len(atoms)))

    def _rows(
        self,
        atoms: Ints,
        by_point: Floats,
        by_gradient: Floats,
        by_normal: Floats,
        by_height2: Floats,
        by_own_phi: Floats,
    ) -> Jacobian:
        """The chain rule from X, G = grad phi, N and h^2 back to the stencils.

        With the dual tangents E_a and  e_a = d(phi_a) - G . d(X_a),  summing over a = u, v:
            dN = -(N . dX_a) E_a        dG = e_a E_a + (G . E_a) (N . dX_a) N
        """
        sheet, gradient, normal = self.sheet, self.grad_phi[atoms], self.normals[atoms]
        duals = np.stack([self._dual_u[atoms], self._dual_v[atoms]])
        by_gradient = by_gradient - by_height2[:, None] * gradient / 2
        by_e, components = dot(duals, by_gradient), dot(duals, gradient)
        by_tilt = components * dot(by_gradient, normal) - dot(duals, by_normal)

        # On the border e_u is not free: it follows from the edge condition.
        free, by_phi, by_e_v, by_dx_v, by_slope = (each[atoms] for each in self._tied_e_u)
        by_phi = gather_matrix(atoms[:, None], (by_own_phi + by_height2 + by_e[0] * by_phi)[:, None], sheet.count)
        rows = Jacobian(point_rows(atoms[:, None], by_point[:, None], sheet.count), by_phi)
        parts = (
            (sheet.along_u, by_e[0] * free, 0),
            (sheet.along_v, by_e[1] + by_e[0] * by_e_v, by_e[0, :, None] * by_dx_v),
        )
        for (stencil, e, direct), tilt in zip(parts, by_tilt, strict=True):
            by_tangent, chosen = tilt[:, None] * normal - e[:, None] * gradient + direct, stencil[atoms]
            rows += Jacobian(vector_rows(chosen, by_tangent), sparse.diags(e) @ chosen)
        if self.edge.seams:
            return Jacobian(
                rows.by_points + sparse.diags(by_e[0] * by_slope) @ self._by_seam_angles[atoms], rows.by_phi
            )
        return rows

    @cached_property
    def _by_seam_angles(self) -> Sparse:
        return self.edge.by_seam_angles()

    @cached_property
    def _tied_e_u(self) -> tuple[Floats, ...]:
        """1 where e_u is free. Elsewhere its factors on d(phi), e_v, d(X_v), and the seam angles' part of the slope."""
        at, count = self.sheet.edge_atoms, self.sheet.count
        tangent, length = (self.sheet.along_v @ self.points)[at], np.maximum(norm(self._dual_u[at]), 1e-100)
        speed, outward, share = np.maximum(norm(tangent), 1e-100), unit(self._dual_u[at]), self.edge.shares
        along, steepest = dot(self.grad_phi[at], tangent) / speed**2, np.maximum(self.edge.steepest / speed, 1e-100)
        (by_phi, by_e_v, by_slope), free, by_dx_v = np.zeros((3, count)), np.ones(count), np.zeros((count, 3))
        free[at], by_phi[at], by_slope[at] = 0, 2 * share / (steepest * length), 1 / (speed * length)
        by_e_v[at] = -(share * along / steepest + dot(self._dual_v[at], outward)) / length
        by_dx_v[at] = (along * (1 - share**2) / length)[:, None] * outward
        return free, by_phi, by_e_v, by_dx_v, by_slope
