"""The angles at which three sheets meet (Yushkevich 2009, eq. 15), and their derivatives by the atoms' positions.

    cos(alpha_i) = nu_(i+1) . nu_(i+2)

Here nu_i is the unit vector that is tangent to sheet i, normal to the seam, and points out of the sheet.
"""

import numpy as np
from scipy import sparse

from cmrep.arrays import Floats, Ints, Sparse
from cmrep.medial.sheet import Sheet
from cmrep.numerics.stencils import stencil_jacobian
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.surfaces.topology import edge_differences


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
