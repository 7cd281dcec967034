"""The inequality constraints of inverse skeletonisation (Yushkevich 2009, section 3.5).

    phi > 0,    |grad R| <= 1,    and the boundary does not intersect itself

Each is given as values that must not be negative, and keeps a margin from the true limit, because a penalty lets it
be overstepped a little. All share one penalty weight, and a gain sets how much each counts against the others.
Lengths are in the target's units.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from cmrep.arrays import Floats, Ints
from cmrep.medial.atoms import Atoms, Jacobian
from cmrep.medial.boundary import build_meshes
from cmrep.medial.rim import RefinedAtoms
from cmrep.numerics.stencils import gather_matrix, point_jacobian, stencil_jacobian
from cmrep.numerics.vectors import cross, dot, norm, rows_at, unit
from cmrep.surfaces.proximity import NearestBalls

_MIN_DIVISOR = 1e-12  # a floor for the lengths and areas of degenerate triangles


class Constraint(Protocol):
    def values(self, atoms: Atoms) -> Floats: ...

    def jacobian(self, atoms: Atoms, chosen: Ints) -> Jacobian:
        """Of values[chosen]."""


def _phi_jacobian(atoms: Atoms, indices: Ints, factors: Floats) -> Jacobian:
    """Of factors * phi[indices]."""
    count = atoms.sheet.count
    by_points = sparse.csr_matrix((len(indices), 3 * count))
    return Jacobian(by_points, gather_matrix(indices[:, None], factors[:, None], count))


class PositiveRadius:
    """R stays above a minimum."""

    _MIN_RADIUS = 0.17  # target units
    _GAIN = 4.0
    _BORDER_GAIN = 4  # a further factor on free edges and seams

    def values(self, atoms: Atoms) -> Floats:
        inside = atoms.phi - self._MIN_RADIUS**2
        # On the border phi = tau^2 would hide a negative tau, so its tangent at the minimum is used.
        on_border = 2 * self._MIN_RADIUS * (atoms.tau - self._MIN_RADIUS)
        return self._GAIN * np.where(atoms.sheet.on_border, self._BORDER_GAIN * on_border, inside)

    def jacobian(self, atoms: Atoms, chosen: Ints) -> Jacobian:
        tau = atoms.tau[chosen]
        on_border = self._BORDER_GAIN * self._MIN_RADIUS * tau / np.maximum(tau**2, 1e-24)
        by_phi = np.where(atoms.sheet.on_border[chosen], on_border, 1)
        return _phi_jacobian(atoms, chosen, self._GAIN * by_phi)


class InteriorSlope:
    """1 - |grad R|^2 = h^2 / phi stays above the margin inside the sheet."""

    _GAIN = 3
    _PHI_OFFSET = 0.3  # target units squared; bounds the division where phi is near 0

    def __init__(self, atoms: Atoms, margin: float) -> None:
        self._margin = margin
        self._indices = np.r_[atoms.sheet.interior_atoms, atoms.sheet.junctions[:, 0]]
        # The divisor is held for the step, which keeps the constraint nearly linear.
        self._scale = self._GAIN / (np.abs(atoms.phi[self._indices]) + self._PHI_OFFSET)

    def values(self, atoms: Atoms) -> Floats:
        return self._scale * (atoms.height2 - self._margin * atoms.phi)[self._indices]

    def jacobian(self, atoms: Atoms, chosen: Ints) -> Jacobian:
        indices = self._indices[chosen]
        of_margin = _phi_jacobian(atoms, indices, np.full(len(indices), -self._margin))
        unscaled = atoms.height2_jacobian(indices) + of_margin
        return unscaled.premultiplied(sparse.diags(self._scale[chosen]))


class EdgeSlope:
    """|dR/ds| < 1 along free edges and seams."""

    _MAX_SLOPE2 = 0.9  # of (dR/ds)^2

    def values(self, atoms: Atoms) -> Floats:
        return self._MAX_SLOPE2 - atoms.edge.slope2

    def jacobian(self, atoms: Atoms, chosen: Ints) -> Jacobian:
        by_points, by_phi = atoms.edge.slope2_derivative()
        return Jacobian(-by_points[chosen], -by_phi[chosen])


class SeamAngle:
    """Any two sheets at a seam meet at less than 180 degrees, or the third would have its spokes crossed.

    The margin is on the angle's sine.
    """

    _GAIN = 3.0

    def __init__(self, margin: float) -> None:
        self._margin = margin

    def values(self, atoms: Atoms) -> Floats:
        if not atoms.edge.seams:
            return np.empty(0)
        return self._GAIN * (atoms.edge.seams.sines - self._margin)

    def jacobian(self, atoms: Atoms, chosen: Ints) -> Jacobian:
        seams = atoms.edge.seams
        assert seams
        by_points = seams.derivative(self._GAIN * seams.cosines)[chosen]
        return Jacobian(by_points, sparse.csr_matrix((len(chosen), atoms.sheet.count)))


class _StretchTensor(NamedTuple):
    """The symmetric part of the linear map from each medial triangle to its tips, in an orthonormal frame (x, y)."""

    xx: Floats  # (2 sides, triangles)
    xy: Floats
    yy: Floats
    x_weights: Floats  # (triangles, 3): the combination of the corners that is a unit step along x
    y_weights: Floats


def _stretch_tensor(atoms: Atoms, faces: Ints) -> _StretchTensor:
    a, b, c = faces.T
    origins = rows_at(atoms.points, a)
    base = rows_at(atoms.points, b) - origins
    length = np.maximum(norm(base), _MIN_DIVISOR)[:, None]
    x_axis = base / length
    to_apex = rows_at(atoms.points, c) - origins
    apex_x = dot(to_apex, x_axis)[:, None]
    altitude = to_apex - apex_x * x_axis
    height = np.maximum(norm(altitude), _MIN_DIVISOR)[:, None]
    y_axis = altitude / height

    first_tips = atoms.tips.take(a, axis=1)
    tip_by_x = (atoms.tips.take(b, axis=1) - first_tips) / length
    tip_by_y = (atoms.tips.take(c, axis=1) - first_tips - apex_x * tip_by_x) / height
    x_weights = np.array([-1, 1, 0]) / length
    return _StretchTensor(
        xx=dot(tip_by_x, x_axis),
        xy=(dot(tip_by_x, y_axis) + dot(tip_by_y, x_axis)) / 2,
        yy=dot(tip_by_y, y_axis),
        x_weights=x_weights,
        y_weights=(np.array([-1, 0, 1]) - apex_x * x_weights) / height,
    )


class RadialCurvature:
    """Any step on a medial triangle moves the tips above it forwards: (d tip . d X) / |d X|^2 > margin.

    This is the discrete form of the bound on the radial shape operator (Damon 2004), beyond which the boundary folds.
    """

    def __init__(self, margin: float) -> None:
        self._margin = margin

    def values(self, atoms: Atoms) -> Floats:
        xx, xy, yy, _, _ = _stretch_tensor(atoms, atoms.sheet.faces)
        smaller_eigenvalue = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)
        return (smaller_eigenvalue - self._margin).ravel()

    def jacobian(self, atoms: Atoms, chosen: Ints) -> Jacobian:
        sides, triangles = np.divmod(chosen, len(atoms.sheet.faces))
        corners = atoms.sheet.faces[triangles]
        stretch = _stretch_tensor(atoms, corners)
        on_side = sides, np.arange(len(chosen))
        # The eigenvalue's derivative is that of the quotient along its eigenvector, which lies at this angle to x.
        angle = np.arctan2(-2 * stretch.xy[on_side], stretch.yy[on_side] - stretch.xx[on_side]) / 2
        weights = np.cos(angle)[:, None] * stretch.x_weights + np.sin(angle)[:, None] * stretch.y_weights
        step = np.einsum("ij,ijk->ik", weights, atoms.points[corners])
        tip_step = np.einsum("ij,ijk->ik", weights, atoms.tips[sides[:, None], corners])

        by_tips = weights[:, :, None] * step[:, None]
        through_tips = _sum_over_corners(
            atoms.tip_jacobian(np.repeat(sides, 3), corners.ravel(), by_tips.reshape(-1, 3))
        )
        by_step = tip_step - 2 * dot(step, tip_step)[:, None] * step
        through_step = point_jacobian(corners, weights[:, :, None] * by_step[:, None], atoms.sheet.count)
        return Jacobian(through_tips.by_points + through_step, through_tips.by_phi)


class BoundaryOrientation:
    """Each triangle of the output boundary faces the way of its spokes: the Jacobian penalty of Yushkevich 2009.

    `RadialCurvature` does not see a sliver that flips about its long side.
    """

    def __init__(self, atoms: Atoms, margin: float) -> None:
        refined = RefinedAtoms(atoms)
        self._margin = margin
        self._faces = refined.sheet.faces
        # Scaled to be the triangle's height over that of the medial triangle below it.
        medial = rows_at(refined.points, self._faces)
        medial_heights = norm(_doubled_area_normals(medial)) / _longest_side(medial)
        boundary_bases = _longest_side(refined.tips.take(self._faces, axis=1))
        winding = np.array([[-1], [1]])  # of the two sides
        if atoms.model.mirrored:
            winding = -winding
        self._scale = winding / np.maximum(boundary_bases * medial_heights, _MIN_DIVISOR)

    def values(self, atoms: Atoms) -> Floats:
        refined = RefinedAtoms(atoms)
        tips = refined.tips.take(self._faces, axis=1)
        spokes = refined.tips - refined.points
        first, second, third = (spokes.take(corner, axis=1) for corner in self._faces.T)
        return (self._scale * dot(_doubled_area_normals(tips), unit(first + second + third)) - self._margin).ravel()

    def jacobian(self, atoms: Atoms, chosen: Ints) -> Jacobian:
        refined = RefinedAtoms(atoms)
        sides, triangles = np.divmod(chosen, len(self._faces))
        corners = self._faces[triangles]
        scale = self._scale[sides, triangles, None]
        tips = refined.tips[sides[:, None], corners]
        normals = _doubled_area_normals(tips)
        spoke_sums = (tips - refined.points[corners]).sum(1)
        outward = unit(spoke_sums)

        by_spokes = scale * (normals - dot(normals, outward)[:, None] * outward) / norm(spoke_sums)[:, None]
        opposite_edges = np.roll(tips, -2, axis=1) - np.roll(tips, -1, axis=1)
        by_tips = cross((scale * outward)[:, None], opposite_edges) + by_spokes[:, None]
        through_tips = _sum_over_corners(
            refined.tip_jacobian(np.repeat(sides, 3), corners.ravel(), by_tips.reshape(-1, 3))
        )
        corner_sums = gather_matrix(corners, np.ones(1), len(refined.points)) @ refined.sheet.interpolation
        return Jacobian(through_tips.by_points - stencil_jacobian(corner_sums, by_spokes), through_tips.by_phi)


class ChordDepth:
    """No edge of the output boundary cuts deeply into the balls at its ends.

    A ball, such as the head of a femur, is fitted exactly by a corner of the sheet, but so few spokes fan out from that
    corner that the mesh would be a coarse polyhedron. A chord between spokes s and t is |s - t|^2 / (8 R) deep.
    """

    _GAIN = 0.3

    def __init__(self, atoms: Atoms, limit: float) -> None:
        refined = RefinedAtoms(atoms)
        self._ends = refined.sheet.edges
        self._max_chords = np.sqrt(8 * limit * refined.radius[self._ends].mean(1))  # held for the step

    def values(self, atoms: Atoms) -> Floats:
        refined = RefinedAtoms(atoms)
        spokes = refined.tips - refined.points
        chords = spokes[:, self._ends[:, 1]] - spokes[:, self._ends[:, 0]]
        return self._GAIN * (1 - norm(chords) / self._max_chords).ravel()

    def jacobian(self, atoms: Atoms, chosen: Ints) -> Jacobian:
        refined = RefinedAtoms(atoms)
        sides, edges = np.divmod(chosen, len(self._ends))
        ends = self._ends[edges]
        spokes = refined.tips[sides[:, None], ends] - refined.points[ends]
        by_first = self._GAIN * unit(spokes[:, 1] - spokes[:, 0]) / self._max_chords[edges, None]
        through_tips = refined.tip_jacobian(sides, ends[:, 0], by_first) + refined.tip_jacobian(
            sides, ends[:, 1], -by_first
        )
        differences = gather_matrix(ends, np.array([1.0, -1.0]), len(refined.points)) @ refined.sheet.interpolation
        return Jacobian(through_tips.by_points - stencil_jacobian(differences, by_first), through_tips.by_phi)


def _doubled_area_normals(corners: Floats) -> Floats:
    return cross(corners[..., 1, :] - corners[..., 0, :], corners[..., 2, :] - corners[..., 0, :])


def _longest_side(corners: Floats) -> Floats:
    return np.maximum.reduce([norm(corners[..., k, :] - corners[..., k - 1, :]) for k in range(3)])


def _sum_over_corners(jacobian: Jacobian) -> Jacobian:
    """One row for each triangle, from one for each of its corners."""
    count = jacobian.by_phi.shape[0]
    return jacobian.premultiplied(gather_matrix(np.arange(count).reshape(-1, 3), np.ones(1), count))


class Clearance:
    """A probe just outside each tip stays clear of every ball, so distant parts of the boundary never meet."""

    _PROBE_LENGTH = 0.04  # of the largest radius, at a margin of 1
    _LOOK_AHEAD = 0.7  # target units: the length of the probes that find a collision before it happens
    _MIN_GAP = 0.5  # between probe and ball, in probe lengths
    _GAIN = 0.5

    def __init__(self, atoms: Atoms, margin: float, every_tip: bool) -> None:
        self._probe_length = margin * self._PROBE_LENGTH * float(atoms.radius.max())
        directions = atoms.spoke_directions()
        nearest_balls = NearestBalls(atoms.points, atoms.phi)

        def probe(atom_count: int, length: float) -> Ints:
            """Rows of side, atom and nearest ball, for both tips of the first atoms."""
            sides, tips = np.divmod(np.arange(2 * atom_count), atom_count)
            probes = atoms.tips[sides, tips] + length * directions[sides, tips]
            return np.c_[sides, tips, nearest_balls(probes)]

        control_count = len(atoms.model.points)  # the first atoms are the control vertices' own: an even subset
        approaching = probe(control_count, self._LOOK_AHEAD)
        touching = probe(atoms.sheet.count if every_tip else control_count, self._probe_length)
        matches = np.concatenate([approaching, touching])
        is_own_ball = matches[:, 1] == matches[:, 2]
        self._sides, self._tips, self._balls = np.unique(matches[~is_own_ball], axis=0).T
        self._offsets = self._probe_length * directions[self._sides, self._tips]

    def values(self, atoms: Atoms) -> Floats:
        gaps = norm(self._ball_to_probe(atoms)) - atoms.radius[self._balls]
        return self._GAIN * (gaps / self._probe_length - self._MIN_GAP)

    def jacobian(self, atoms: Atoms, chosen: Ints) -> Jacobian:
        away = unit(self._ball_to_probe(atoms)[chosen])
        scale = self._GAIN / self._probe_length
        through_ball = atoms.ball_jacobian(self._balls[chosen, None], np.full((len(chosen), 1), -scale), away)
        through_tip = atoms.tip_jacobian(self._sides[chosen], self._tips[chosen], scale * away)
        return through_tip + through_ball

    def _ball_to_probe(self, atoms: Atoms) -> Floats:
        return atoms.tips[self._sides, self._tips] + self._offsets - atoms.points[self._balls]


class BallsApart:
    """Balls that face each other across a gap do not touch. Round an edge, they can do so between the probes."""

    _GAP = 0.02  # of the largest radius, at a margin of 1
    _LOOK_AHEAD = 0.3  # target units
    _MIN_COSINE = 0.93  # between a normal and the way to the other ball; across a filled groove, balls may overlap
    _GAIN = 0.1

    def __init__(self, atoms: Atoms, margin: float) -> None:
        self._gap = margin * self._GAP * float(atoms.radius.max())
        meshes = build_meshes(atoms)
        normals = meshes.spoke_directions()
        own = cKDTree(atoms.points).query(meshes.medial.points[meshes.parent])[1]
        other = NearestBalls(atoms.points, atoms.phi)(meshes.boundary.points + self._LOOK_AHEAD * normals)
        beyond = dot(atoms.points[other] - atoms.points[own], normals)
        is_ahead = beyond > self._MIN_COSINE * norm(atoms.points[other] - atoms.points[own])
        self._pairs = np.unique(np.sort(np.c_[own, other][is_ahead & (beyond > atoms.radius[own])], axis=1), axis=0)

    def values(self, atoms: Atoms) -> Floats:
        gaps = norm(self._between(atoms)) - atoms.radius[self._pairs].sum(1)
        return self._GAIN * (gaps / self._gap - 1)

    def jacobian(self, atoms: Atoms, chosen: Ints) -> Jacobian:
        towards = unit(self._between(atoms)[chosen])
        weights = np.full((len(chosen), 1), -self._GAIN / self._gap)
        first, second = self._pairs[chosen].T[..., None]
        return atoms.ball_jacobian(first, weights, towards) + atoms.ball_jacobian(second, weights, -towards)

    def _between(self, atoms: Atoms) -> Floats:
        return atoms.points[self._pairs[:, 1]] - atoms.points[self._pairs[:, 0]]
