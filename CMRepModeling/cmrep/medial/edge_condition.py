"""The radius equation's Neumann condition: phi's outward slope on the border (Yushkevich 2009, eq. 7 and 16).

    d phi / d nu = 2 R c sqrt(1 - (dR/ds)^2)

Here s is arc length along the border, and nu points out of the sheet. On a free edge c is -1, so that |grad R| = 1.
On a seam it is minus the cosine of the angle between the other two sheets, so that neighbouring sheets' spokes
coincide. The paper lacks that minus.

Those angles (eq. 15) are  cos(alpha_i) = nu_(i+1) . nu_(i+2),  with nu_i tangent to sheet i and normal to the seam.
"""

import numpy as np
from scipy import sparse

from cmrep.arrays import Floats, Ints, Sparse
from cmrep.medial.sheet import Sheet
from cmrep.numerics.stencils import gather_matrix, scaled_rows, stencil_jacobian
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.surfaces.topology import edge_differences

_MIN_SINE2 = 1e-4  # floor of 1 - (dR/ds)^2: the slope stays real where |dR/ds| >= 1, so that a fit can recover
_MIN_PHI = 1e-30  # mm^2; keeps R real on an invalid model


class SeamAngles:
    """`cosines` and `sines` are (seam atoms,): at each of `atoms`, of the angle between the other two sheets."""

    def __init__(self, sheet: Sheet, points: Floats) -> None:
        self.atoms = sheet.seam_copies.ravel()
        positions = np.arange(len(self.atoms)).reshape(-1, 3)
        following = np.roll(positions, -1, axis=1).ravel()
        preceding = np.roll(positions, 1, axis=1).ravel()
        self._other_sheets: Ints = np.stack([following, preceding], axis=1)

        self._along_u, self._along_v = sheet.seam_stencils
        tangent_u = self._along_u @ points
        tangent_v = self._along_v @ points
        self._shear = dot(tangent_u, tangent_v) / np.maximum(dot(tangent_v, tangent_v), 1e-300)
        across = tangent_u - self._shear[:, None] * tangent_v
        self._across_length = np.maximum(norm(across), 1e-100)
        outward = unit(across)  # nu
        self._normals = np.cross(outward, unit(tangent_v))

        first, second = outward[self._other_sheets.T]
        self.cosines = dot(first, second)
        crossed = np.cross(first, second)
        axis = _seam_axis(tangent_v, crossed)
        self.sines = dot(crossed, axis)  # positive while the angle is under 180 degrees
        # +1 where a positive rotation about the axis moves nu along the sheet's normal.
        self._handedness = np.sign(dot(np.cross(axis, outward), self._normals))

    @property
    def sides_facing_next(self) -> Ints:
        """(k, 3): the side of each sheet that faces the next one round the seam; 1 is along the winding's normal."""
        return (self._handedness < 0).astype(int).reshape(-1, 3)

    def derivative(self, factors: Floats) -> Sparse:
        """(seam atoms, 3n): of the angles in radians, each times its factor, by the points."""
        by_tangent_u = (self._handedness / self._across_length)[:, None] * self._normals
        through_u = stencil_jacobian(self._along_u, by_tangent_u)
        through_v = stencil_jacobian(self._along_v, self._shear[:, None] * by_tangent_u)
        sheet_rotations = through_u - through_v
        return sparse.diags(factors) @ edge_differences(self._other_sheets, len(self.atoms)) @ sheet_rotations


def _seam_axis(tangent_v: Floats, crossed: Floats) -> Floats:
    """(seam atoms, 3): the seam's unit tangent, directed so that the three sines at a vertex have a positive sum."""
    axis = np.repeat(unit(tangent_v[::3]), 3, axis=0)
    sine_sums = dot(crossed, axis).reshape(-1, 3).sum(1)
    signs = np.where(sine_sums < 0, -1, 1)
    return axis * np.repeat(signs, 3)[:, None]


class EdgeCondition:
    """Arrays are (b,), at `sheet.neumann_atoms`. Slopes called scaled are multiplied by the tangent's length |Xv|.

    Only the border's entries of phi are read. `phi_v` (n,) replaces the tangent stencil's slope of phi.
    """

    def __init__(self, sheet: Sheet, points: Floats, phi: Floats, phi_v: Floats | None = None) -> None:
        self._sheet = sheet
        border = sheet.neumann_atoms
        self._along_v = sheet.along_v[border]
        self._tangent = self._along_v @ points
        self._speed2 = np.maximum(dot(self._tangent, self._tangent), 1e-300)  # |Xv|^2
        self._phi = np.maximum(phi[border], _MIN_PHI)
        self._phi_v = self._along_v @ phi if phi_v is None else phi_v[border]

        self.slope2 = self._phi_v**2 / (4 * self._phi * self._speed2)  # (dR/ds)^2
        self._clamped = self.slope2 > 1 - _MIN_SINE2
        sine2 = np.maximum(1 - self.slope2, _MIN_SINE2)
        self.scaled_max_slope = 2 * np.sqrt(self._phi * self._speed2 * sine2)  # the outward slope if c were 1

        self.seams = SeamAngles(sheet, points) if len(sheet.seam_copies) else None
        self.angle_factors = np.full(len(border), -1.0)  # c
        if self.seams:
            self._on_seams = np.searchsorted(border, self.seams.atoms)
            self.angle_factors[self._on_seams] = -self.seams.cosines
        self.scaled_outward_slope = self.angle_factors * self.scaled_max_slope

    def derivative(self) -> tuple[Sparse, Sparse]:
        """Of `scaled_outward_slope`, by points (n, 3n) and by phi (n, n); interior rows are empty."""
        # The slope depends on phi and |Xv|^2 only through their product.
        by_product = np.where(self._clamped, _MIN_SINE2, 1) * 2 * self.angle_factors / self.scaled_max_slope
        by_points, by_phi = self._chain_rule(
            by_speed2=by_product * self._phi,
            by_phi=by_product * self._speed2,
            by_phi_v=np.where(self._clamped, 0, -self._phi_v * self.angle_factors / self.scaled_max_slope),
        )
        scatter = self._border_selection().T.tocsr()
        by_points = scatter @ by_points
        if self.seams:
            by_points = by_points + self.seam_angle_derivative()
        return by_points, scatter @ by_phi

    def seam_angle_derivative(self) -> Sparse:
        """(n, 3n): the part of `derivative` that comes from the sheets' rotation about a seam."""
        assert self.seams
        scatter = gather_matrix(self.seams.atoms[:, None], np.ones(1), self._sheet.count).T.tocsr()
        by_angle = self.seams.sines * self.scaled_max_slope[self._on_seams]
        return scatter @ self.seams.derivative(by_angle)

    def slope2_derivative(self) -> tuple[Sparse, Sparse]:
        """Of `slope2`, by points (b, 3n) and by phi (b, n)."""
        return self._chain_rule(
            by_speed2=-self.slope2 / self._speed2,
            by_phi=-self.slope2 / self._phi,
            by_phi_v=self._phi_v / (2 * self._phi * self._speed2),
        )

    def _chain_rule(self, by_speed2: Floats, by_phi: Floats, by_phi_v: Floats) -> tuple[Sparse, Sparse]:
        """From partial derivatives at each border atom to derivatives by all points (b, 3n) and all phi (b, n)."""
        by_points = stencil_jacobian(self._along_v, 2 * by_speed2[:, None] * self._tangent)
        by_all_phi = scaled_rows(by_phi, self._border_selection()) + scaled_rows(by_phi_v, self._along_v)
        return by_points, by_all_phi

    def _border_selection(self) -> Sparse:
        return gather_matrix(self._sheet.neumann_atoms[:, None], np.ones(1), self._sheet.count)
