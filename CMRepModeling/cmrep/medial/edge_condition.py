"""phi's outward slope on the border of a sheet (Yushkevich 2009, eq. 16).

It is  2 R c sqrt(1 - (dR/ds)^2).  On a free edge c is -1, so that |grad R| = 1. On a seam it is minus the cosine of the
angle between the other two sheets, so that neighbouring sheets' spokes coincide. The paper lacks that minus.
"""

import numpy as np
from scipy import sparse

from cmrep.arrays import Floats, Sparse
from cmrep.medial.seam_angles import SeamAngles
from cmrep.medial.sheet import Sheet
from cmrep.numerics.stencils import gather_matrix, vector_rows
from cmrep.numerics.vectors import dot

_SMALLEST_SINE2 = 1e-4  # keeps the slope real where |dR/ds| >= 1, so that a fit can recover from there


class EdgeCondition:
    """Values at `sheet.edge_atoms`. Only the edge's entries of phi are read."""

    def __init__(self, sheet: Sheet, points: Floats, phi: Floats, phi_v: Floats | None = None) -> None:
        self._sheet = sheet
        self._stencil = sheet.along_v[sheet.edge_atoms]
        self._tangent = self._stencil @ points
        self._phi_v = self._stencil @ phi if phi_v is None else phi_v[sheet.edge_atoms]
        self._phi = np.maximum(phi[sheet.edge_atoms], 1e-30)
        self._speed2 = np.maximum(dot(self._tangent, self._tangent), 1e-300)
        self.slope2 = self._phi_v**2 / (4 * self._phi * self._speed2)  # (dR/ds)^2
        self._clamped = self.slope2 > 1 - _SMALLEST_SINE2
        sine2 = np.maximum(1 - self.slope2, _SMALLEST_SINE2)
        self.steepest = 2 * np.sqrt(self._phi * self._speed2 * sine2)
        self.seams = SeamAngles(sheet, points) if len(sheet.trios) else None
        self.shares = np.full(len(self._phi), -1.0)  # c
        if self.seams:
            self._on_seams = np.searchsorted(sheet.edge_atoms, self.seams.atoms)
            self.shares[self._on_seams] = -self.seams.cosines
        self.scaled_outward_slope = self.shares * self.steepest  # |Xv| d phi / d nu

    def derivative(self) -> tuple[Sparse, Sparse]:
        """Of `scaled_outward_slope`, by points (n, 3n) and by phi (n, n); interior rows are empty."""
        factor = np.where(self._clamped, _SMALLEST_SINE2, 1) * 2 * self.shares / self.steepest
        by_phi_v = np.where(self._clamped, 0, -self._phi_v * self.shares / self.steepest)
        by_points, by_phi = self._chain(factor * self._phi, factor * self._speed2, by_phi_v)
        spread = self._selection().T.tocsr()
        by_points = spread @ by_points
        return by_points + self.by_seam_angles() if self.seams else by_points, spread @ by_phi

    def by_seam_angles(self) -> Sparse:
        """(n, 3n): the part of that derivative which comes from the sheets' turning about a seam."""
        assert self.seams
        spread = gather_matrix(self.seams.atoms[:, None], np.ones(1), self._sheet.count).T.tocsr()
        return spread @ self.seams.derivative(self.seams.sines * self.steepest[self._on_seams])

    def slope2_derivative(self) -> tuple[Sparse, Sparse]:
        """Of `slope2`, by points (edge atoms, 3n) and by phi (edge atoms, n)."""
        by_phi_v = self._phi_v / (2 * self._phi * self._speed2)
        return self._chain(-self.slope2 / self._speed2, -self.slope2 / self._phi, by_phi_v)

    def _chain(self, by_speed2: Floats, by_phi: Floats, by_phi_v: Floats) -> tuple[Sparse, Sparse]:
        by_points = vector_rows(self._stencil, 2 * by_speed2[:, None] * self._tangent)
        return by_points, sparse.diags(by_phi) @ self._selection() + sparse.diags(by_phi_v) @ self._stencil

    def _selection(self) -> Sparse:
        return gather_matrix(self._sheet.edge_atoms[:, None], np.ones(1), self._sheet.count)
