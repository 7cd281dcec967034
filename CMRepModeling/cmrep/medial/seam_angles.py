"""The angles at which three sheets meet, and their derivatives by the atoms' positions."""

import numpy as np
from scipy import sparse

from cmrep.arrays import Floats, Ints, Sparse
from cmrep.medial.sheet import Sheet
from cmrep.numerics.stencils import vector_rows
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.surfaces.topology import edge_differences


class SeamAngles:
    """Values at `sheet.trios.ravel()`, each of the angle between the other two sheets."""

    def __init__(self, sheet: Sheet, points: Floats) -> None:
        self._sheet, self.atoms = sheet, sheet.trios.ravel()
        slots = np.arange(len(self.atoms)).reshape(-1, 3)
        self._others: Ints = np.stack([np.roll(slots, -1, 1).ravel(), np.roll(slots, 1, 1).ravel()], axis=1)
        self._along_u, self._along_v = sheet.seam_stencils
        tangent_u, tangent_v = self._along_u @ points, self._along_v @ points
        self._shear = dot(tangent_u, tangent_v) / np.maximum(dot(tangent_v, tangent_v), 1e-300)
        across = tangent_u - self._shear[:, None] * tangent_v
        self._width, outward = np.maximum(norm(across), 1e-100), unit(across)
        self._normals = np.cross(outward, unit(tangent_v))
        first, second = outward[self._others.T]
        self.cosines = dot(first, second)
        # With sheets in this order round the seam, all three angles should turn one way.
        axis = np.repeat(unit(tangent_v[::3]), 3, axis=0)
        sines = dot(np.cross(first, second), axis)
        axis *= np.repeat(np.where(sines.reshape(-1, 3).sum(1) < 0, -1, 1), 3)[:, None]
        self.sines = dot(np.cross(first, second), axis)  # positive while the angle is under 180 degrees
        self._sense = np.sign(dot(np.cross(axis, outward), self._normals))

    @property
    def onward_sides(self) -> Ints:
        """(trios, 3): the side, 1 along the normal of the winding, that faces the trio's next sheet."""
        return (self._sense < 0).astype(int).reshape(-1, 3)

    def derivative(self, factors: Floats) -> Sparse:
        """(seam atoms, 3n): of the angles, each times its factor."""
        by_u = (self._sense / self._width)[:, None] * self._normals
        turns = vector_rows(self._along_u, by_u) - vector_rows(self._along_v, self._shear[:, None] * by_u)
        return sparse.diags(factors) @ edge_differences(self._others, len(self.atoms)) @ turns
