"""The inequalities of inverse skeletonisation, as values that must not be negative.

Each keeps a margin from the true limit, because a penalty lets it be overstepped a little.
"""

from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from cmrep.arrays import Floats, Ints
from cmrep.medial.atoms import Atoms, Jacobian
from cmrep.medial.rim import RefinedAtoms
from cmrep.numerics.stencils import gather_matrix, point_rows, vector_rows
from cmrep.numerics.vectors import dot, norm, unit


class Constraint(Protocol):
    def values(self, atoms: Atoms) -> Floats: ...

    def rows(self, atoms: Atoms, chosen: Ints) -> Jacobian: ...


def _phi_rows(atoms: Atoms, at: Ints, factors: Floats) -> Jacobian:
    count = atoms.sheet.count
    return Jacobian(sparse.csr_matrix((len(at), 3 * count)), gather_matrix(at[:, None], factors[:, None], count))


class PositiveRadius:
    """R stays above a share of the target's unit of length."""

    _SMALLEST, _GAIN = 0.17, 4.0

    def values(self, atoms: Atoms) -> Floats:
        # On the edge R is tau, whose sign phi hides.
        on_edge = 2 * self._SMALLEST * (atoms.tau - self._SMALLEST)
        return self._GAIN * np.where(atoms.sheet.on_border, 4 * on_edge, atoms.phi - self._SMALLEST**2)

    def rows(self, atoms: Atoms, chosen: Ints) -> Jacobian:
        tau = atoms.tau[chosen]
        by_phi = np.where(atoms.sheet.on_border[chosen], 4 * self._SMALLEST * tau / np.maximum(tau**2, 1e-24), 1)
        return _phi_rows(atoms, chosen, self._GAIN * by_phi)


class InteriorSlope:
    """1 - |grad R|^2 = h^2 / phi stays positive inside the sheet."""

    def __init__(self, atoms: Atoms, margin: float) -> None:
        self._margin, self._at = margin, np.r_[atoms.sheet.interior_atoms, atoms.sheet.junctions[:, 0]]
        self._scale = 3 / (np.abs(atoms.phi[self._at]) + 0.3)  # held for the step, which keeps this near linear

    def values(self, atoms: Atoms) -> Floats:
        return self._scale * (atoms.height2 - self._margin * atoms.phi)[self._at]

    def rows(self, atoms: Atoms, chosen: Ints) -> Jacobian:
        at = self._at[chosen]
        rows = atoms.height2_rows(at) + _phi_rows(atoms, at, np.full(len(at), -self._margin))
        return rows.mixed(sparse.diags(self._scale[chosen]))


class EdgeSlope:
    """|dR/ds| < 1 along free edges and seams."""

    _LARGEST = 0.9

    def values(self, atoms: Atoms) -> Floats:
        return self._LARGEST - atoms.edge.slope2

    def rows(self, atoms: Atoms, chosen: Ints) -> Jacobian:
        by_points, by_phi = atoms.edge.slope2_derivative()
        return Jacobian(-by_points[chosen], -by_phi[chosen])


class SeamAngle:
    """Any two sheets at a seam meet at less than 180 degrees, or the third would have its spokes crossed."""

    _GAIN = 3.0

    def __init__(self, margin: float) -> None:
        self._margin = margin

    def values(self, atoms: Atoms) -> Floats:
        return self._GAIN * (atoms.edge.seams.sines - self._margin) if atoms.edge.seams else np.empty(0)

    def rows(self, atoms: Atoms, chosen: Ints) -> Jacobian:
        seams = atoms.edge.seams
        assert seams
        by_points = seams.derivative(self._GAIN * seams.cosines)[chosen]
        return Jacobian(by_points, sparse.csr_matrix((len(chosen), atoms.sheet.count)))


class Unfolded:
    """Any step on a medial triangle moves the tips above it forwards: (d tip . d X) / |d X|^2 > 0.

    This is the discrete form of the bound on the radial shape operator (Damon 2004).
    """

    def __init__(self, margin: float) -> None:
        self._margin = margin

    def values(self, atoms: Atoms) -> Floats:
        xx, xy, yy, _ = self._stretch(atoms, atoms.sheet.faces)
        return ((xx + yy) / 2 - np.hypot((xx - yy) / 2, xy) - self._margin).ravel()

    def rows(self, atoms: Atoms, chosen: Ints) -> Jacobian:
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
        rows = _summed_in_threes(rows)
        direct = point_rows(corners, blend[:, :, None] * by_step[:, None], atoms.sheet.count)
        return Jacobian(rows.by_points + direct, rows.by_phi)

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


class Facing:
    """Each delivered boundary triangle faces the way of its spokes: the Jacobian penalty of Yushkevich 2009.

    `Unfolded` does not see a sliver that rolls over about its long side.
    """

    def __init__(self, atoms: Atoms, margin: float) -> None:
        refined = RefinedAtoms(atoms)
        self._margin, self._faces = margin, refined.sheet.faces
        # Scaled to be the triangle's height over that of the medial triangle below it.
        medial = refined.points[self._faces]
        heights = norm(_doubled_normals(medial)) / _longest_side(medial)
        winding = np.array([[-1], [1]]) * (-1 if atoms.model.mirrored else 1)
        self._scale = winding / np.maximum(_longest_side(refined.tips[:, self._faces]) * heights, 1e-12)

    def values(self, atoms: Atoms) -> Floats:
        refined = RefinedAtoms(atoms)
        tips = refined.tips[:, self._faces]
        spokes = (tips - refined.points[self._faces]).sum(2)
        return (self._scale * dot(_doubled_normals(tips), unit(spokes)) - self._margin).ravel()

    def rows(self, atoms: Atoms, chosen: Ints) -> Jacobian:
        refined = RefinedAtoms(atoms)
        sides, triangles = np.divmod(chosen, len(self._faces))
        corners, scale = self._faces[triangles], self._scale[sides, triangles, None]
        tips = refined.tips[sides[:, None], corners]
        normal, spokes = _doubled_normals(tips), (tips - refined.points[corners]).sum(1)
        outward = unit(spokes)
        by_spokes = scale * (normal - dot(normal, outward)[:, None] * outward) / norm(spokes)[:, None]
        facing_sides = np.roll(tips, -2, axis=1) - np.roll(tips, -1, axis=1)
        by_tips = np.cross((scale * outward)[:, None], facing_sides) + by_spokes[:, None]
        rows = _summed_in_threes(refined.tip_rows(np.repeat(sides, 3), corners.ravel(), by_tips.reshape(-1, 3)))
        roots = gather_matrix(corners, np.ones(1), len(refined.points)) @ refined.sheet.interpolation
        return Jacobian(rows.by_points - vector_rows(roots, by_spokes), rows.by_phi)


def _doubled_normals(corners: Floats) -> Floats:
    return np.cross(corners[..., 1, :] - corners[..., 0, :], corners[..., 2, :] - corners[..., 0, :])


def _longest_side(corners: Floats) -> Floats:
    return norm(corners - np.roll(corners, 1, axis=-2)).max(-1)


def _summed_in_threes(rows: Jacobian) -> Jacobian:
    count = rows.by_phi.shape[0]
    return rows.mixed(gather_matrix(np.arange(count).reshape(-1, 3), np.ones(1), count))


class Clearance:
    """A probe just outside each tip stays clear of every ball, so distant parts of the boundary never meet."""

    _PROBE = 0.04  # of the largest radius

    def __init__(self, atoms: Atoms, margin: float, every_tip: bool) -> None:
        self._reach = margin * self._PROBE * float(atoms.radius.max())
        directions, count = atoms.spoke_directions(), atoms.sheet.count
        # The least |probe - X|^2 - phi is a nearest neighbour in four dimensions.
        lifted = cKDTree(np.c_[atoms.points, np.sqrt(atoms.phi.max() - atoms.phi)])
        # A few long probes see a collision coming; the short ones find those that have happened.
        few, found = len(atoms.model.points), []
        for length, used in ((0.7, few), (self._reach, count if every_tip else few)):
            sides, tips = np.divmod(np.arange(2 * used), used)
            probes = atoms.tips[sides, tips] + length * directions[sides, tips]
            found.append(np.c_[sides, tips, lifted.query(np.c_[probes, np.zeros(len(probes))])[1]])
        pairs = np.concatenate(found)
        self._sides, self._tips, self._balls = np.unique(pairs[pairs[:, 1] != pairs[:, 2]], axis=0).T
        self._offsets = self._reach * directions[self._sides, self._tips]

    def values(self, atoms: Atoms) -> Floats:
        gaps = norm(self._from_ball(atoms)) - atoms.radius[self._balls]
        return (gaps / self._reach - 0.5) / 2

    def rows(self, atoms: Atoms, chosen: Ints) -> Jacobian:
        away, scale = unit(self._from_ball(atoms)[chosen]), 1 / (2 * self._reach)
        ball = atoms.ball_rows(self._balls[chosen, None], np.full((len(chosen), 1), -scale), away)
        return atoms.tip_rows(self._sides[chosen], self._tips[chosen], scale * away) + ball

    def _from_ball(self, atoms: Atoms) -> Floats:
        return atoms.tips[self._sides, self._tips] + self._offsets - atoms.points[self._balls]
