"""The inequalities of inverse skeletonisation, as values that must not be negative.

Each keeps a margin from the true limit, because a penalty lets it be overstepped a little.
"""

from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from cmrep.arrays import Floats, Ints
from cmrep.geometry.stencils import gather_matrix, point_rows
from cmrep.geometry.vectors import dot, norm, unit
from cmrep.medial.atoms import Atoms, Rows


class Constraint(Protocol):
    def values(self, atoms: Atoms) -> Floats: ...

    def rows(self, atoms: Atoms, chosen: Ints) -> Rows: ...


def _phi_rows(atoms: Atoms, at: Ints, factors: Floats) -> Rows:
    count = atoms.sheet.count
    return Rows(sparse.csr_matrix((len(at), 3 * count)), gather_matrix(at[:, None], factors[:, None], count))


class PositiveRadius:
    """R stays above a share of the target's unit of length. On the edge it is tau, whose sign phi hides."""

    _SMALLEST = 0.15

    def values(self, atoms: Atoms) -> Floats:
        signed_phi = np.where(atoms.sheet.on_edge, atoms.tau * np.abs(atoms.tau), atoms.phi)
        return np.arcsinh(signed_phi / self._SMALLEST**2 - 1) / 4

    def rows(self, atoms: Atoms, chosen: Ints) -> Rows:
        sign = np.where(atoms.sheet.on_edge & (atoms.tau < 0), -1, 1)[chosen]
        slope = 1 / (4 * self._SMALLEST**2 * np.cosh(4 * self.values(atoms)[chosen]))
        return _phi_rows(atoms, chosen, sign * slope)


class InteriorSlope:
    """1 - |grad R|^2 = h^2 / phi stays positive inside the sheet."""

    _GAIN = 3.0

    def __init__(self, atoms: Atoms, margin: float) -> None:
        self._margin, self._at = margin, atoms.sheet.interior_atoms

    def values(self, atoms: Atoms) -> Floats:
        return self._GAIN * (atoms.height2[self._at] / self._scale(atoms, self._at) - self._margin)

    def rows(self, atoms: Atoms, chosen: Ints) -> Rows:
        at = self._at[chosen]
        scale = self._scale(atoms, at)
        rows = atoms.height2_rows(at) + _phi_rows(atoms, at, -atoms.height2[at] * atoms.phi[at] / scale**2)
        return rows.mixed(sparse.diags(self._GAIN / scale))

    @staticmethod
    def _scale(atoms: Atoms, at: Ints) -> Floats:
        return np.hypot(atoms.phi[at], 0.05)  # phi, but bounded away from zero


class EdgeSlope:
    """|dR/ds| < 1 along the free edge."""

    _LARGEST = 0.9

    def values(self, atoms: Atoms) -> Floats:
        return self._LARGEST - atoms.edge.slope2

    def rows(self, atoms: Atoms, chosen: Ints) -> Rows:
        by_points, by_phi = atoms.edge.slope2_derivative()
        return Rows(-by_points[chosen], -by_phi[chosen])


class Unfolded:
    """Any step on a medial triangle moves the tips above it forwards: (d tip . d X) / |d X|^2 > 0.

    This is the discrete form of the bound on the radial shape operator (Damon 2004).
    """

    def __init__(self, margin: float) -> None:
        self._margin = margin

    def values(self, atoms: Atoms) -> Floats:
        xx, xy, yy, _ = self._stretch(atoms, atoms.sheet.faces)
        return ((xx + yy) / 2 - np.hypot((xx - yy) / 2, xy) - self._margin).ravel()

    def rows(self, atoms: Atoms, chosen: Ints) -> Rows:
        sides, triangles = np.divmod(chosen, len(atoms.sheet.faces))
        corners = atoms.sheet.faces[triangles]
        *tensor, (to_x, to_y) = self._stretch(atoms, corners)
        xx, xy, yy = (part[sides, np.arange(len(chosen))] for part in tensor)
        angle = np.arctan2(-2 * xy, yy - xx) / 2  # of the least stretch
        blend = np.cos(angle)[:, None] * to_x + np.sin(angle)[:, None] * to_y
        step = np.einsum("ij,ijk->ik", blend, atoms.points[corners])
        tip_step = np.einsum("ij,ijk->ik", blend, atoms.tips[sides[:, None], corners])
        by_step = tip_step - 2 * dot(step, tip_step)[:, None] * step
        rows = atoms.tip_rows(np.repeat(sides, 3), corners.ravel(), (blend[:, :, None] * step[:, None]).reshape(-1, 3))
        rows = rows.mixed(gather_matrix(np.arange(corners.size).reshape(-1, 3), np.ones(1), corners.size))
        direct = point_rows(corners, blend[:, :, None] * by_step[:, None], atoms.sheet.count)
        return Rows(rows.by_points + direct, rows.by_phi)

    @staticmethod
    def _stretch(atoms: Atoms, faces: Ints) -> tuple[Floats, Floats, Floats, tuple[Floats, Floats]]:
        """The symmetric part of the map from sheet to tips, on each side, in a frame (x, y) of the triangle.

        Also the weights on the corners that make a unit step along x, and along y.
        """
        a, b, c = faces.T
        first, second = atoms.points[b] - atoms.points[a], atoms.points[c] - atoms.points[a]
        length = np.maximum(norm(first), 1e-12)
        x = first / length[:, None]
        shear = dot(second, x)
        rest = second - shear[:, None] * x
        height = np.maximum(norm(rest), 1e-12)
        y = rest / height[:, None]
        tip_x = (atoms.tips[:, b] - atoms.tips[:, a]) / length[:, None]
        tip_y = (atoms.tips[:, c] - atoms.tips[:, a] - shear[:, None] * tip_x) / height[:, None]
        to_x = np.array([-1, 1, 0]) / length[:, None]
        to_y = (np.array([-1, 0, 1]) - shear[:, None] * to_x) / height[:, None]
        return dot(tip_x, x), (dot(tip_x, y) + dot(tip_y, x)) / 2, dot(tip_y, y), (to_x, to_y)


class Clearance:
    """A probe just outside each tip stays clear of every ball, so distant parts of the boundary never meet."""

    _PROBE = 0.04  # of the largest radius

    def __init__(self, atoms: Atoms, margin: float) -> None:
        self._reach = margin * self._PROBE * float(atoms.radius.max())
        self._offsets = self._reach * atoms.spoke_directions().reshape(-1, 3)
        probes = atoms.tips.reshape(-1, 3) + self._offsets
        # The least |probe - X|^2 - phi is a nearest neighbour in four dimensions.
        lifted = cKDTree(np.c_[atoms.points, np.sqrt(atoms.phi.max() - atoms.phi)])
        balls = lifted.query(np.c_[probes, np.zeros(len(probes))])[1]
        self._sides, self._tips = np.divmod(np.arange(len(probes)), atoms.sheet.count)
        foreign = balls != self._tips
        self._sides, self._tips, self._balls = self._sides[foreign], self._tips[foreign], balls[foreign]
        self._offsets = self._offsets[foreign]

    def values(self, atoms: Atoms) -> Floats:
        gaps = norm(self._from_ball(atoms)) - atoms.radius[self._balls]
        return (gaps / self._reach - 0.5) / 2

    def rows(self, atoms: Atoms, chosen: Ints) -> Rows:
        away, scale = unit(self._from_ball(atoms)[chosen]), 1 / (2 * self._reach)
        ball = atoms.ball_rows(self._balls[chosen, None], np.full((len(chosen), 1), -scale), away)
        return atoms.tip_rows(self._sides[chosen], self._tips[chosen], scale * away) + ball

    def _from_ball(self, atoms: Atoms) -> Floats:
        return atoms.tips[self._sides, self._tips] + self._offsets - atoms.points[self._balls]
