"""Telling a shape's boundary into the two sides of its sheet, whatever its topology.

A function f on the boundary should be alike at neighbouring points, and opposite at the two points that one medial
ball touches. The smoothest such f is an eigenvector of a signed graph Laplacian:

    minimise  sum over neighbours (f_i - f_j)^2  +  sum over balls w (f_i + f_j)^2

Its sign is the side, and it is zero along the crest. Lengths are in the target's units.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh
from scipy.spatial import cKDTree

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.solvers import factorise_general
from cmrep.numerics.stencils import gather_matrix
from cmrep.numerics.vectors import TINY, dot, norm, unit
from cmrep.surfaces.smoothing import smoothed_points
from cmrep.surfaces.surface import Surface, without_unused_points
from cmrep.surfaces.topology import adjacency, connected_pieces, edge_differences, half_edges

_NODES = 4000  # roughly; the boundary's vertices are clustered into so many
_SMOOTHING_PASSES = 12  # against the voxels' steps, which would stop the balls short
_BALL_STEPS = 12
_MAX_BALL = 12.0
_MIN_OPPOSITION = 0.25  # of the two normals, from 0 if they are alike to 1; a lesser ball only feels a bump
_SHARPNESS = 4  # the power of the opposition that weighs a ball, so that those in a corner hardly count
_MAX_ISLAND = 0.02  # of the area; a smaller patch joins the side that surrounds it
_SHIFT = 1e-3  # keeps the energy definite
_LEVELLING_ROUNDS = 6
_LEVELLING_MASS = 0.1  # each round reaches about 3 units
_MIN_SIZE = 1e-9  # of the largest value, that is levelled
_FLOW_MASS = 1.0  # each step reaches about 1 unit
_FLOW_GAIN = 4.0  # then drives the values towards -1 and 1


class SidedBoundary:
    """Each way of telling the sides gives (n,) truth values at the `points`."""

    def __init__(self, boundary: Surface) -> None:
        # Voxels that touch by a corner have surfaces of their own.
        piece = connected_pieces(half_edges(boundary.faces), len(boundary.points))[boundary.faces[:, 0]]
        is_speck = np.bincount(piece, boundary.face_areas())[piece] < _MAX_ISLAND * boundary.area()
        boundary, _ = without_unused_points(Surface(boundary.points, boundary.faces[~is_speck]))
        smooth = Surface(smoothed_points(boundary, _SMOOTHING_PASSES), boundary.faces)
        self.points = smooth.points
        self._node_of = _clusters(smooth)
        count = self._node_of.max() + 1
        shares = gather_matrix(self._node_of[:, None], smooth.vertex_areas()[:, None] + TINY, count).T
        self._areas = np.asarray(shares.sum(1)).ravel()
        self._nodes = shares @ smooth.points / self._areas[:, None]
        self._normals = unit(shares @ smooth.vertex_normals())
        ends = np.unique(np.sort(self._node_of[half_edges(smooth.faces)], axis=1), axis=0)
        self._ends = ends[ends[:, 0] != ends[:, 1]]

        opposite, radius = _medial_balls(self._nodes, self._normals)
        opposition = norm(self._normals - self._normals[opposite]) ** 2 / 4
        weights = self._areas * opposition**_SHARPNESS / radius**2
        sums = gather_matrix(np.c_[np.arange(count), opposite], np.sqrt(weights)[:, None], count)
        differences = edge_differences(self._ends, count)
        self._across_balls = sums.T @ sums
        self._along_boundary = differences.T @ differences / 2

    def freely(self, ball_weight: float) -> Bools:
        energy = sparse.csc_matrix(self._along_boundary + ball_weight * self._across_balls)
        mass = sparse.diags(self._areas)
        start = np.cos(self._nodes @ [0.3, 0.5, 0.7]) + self._normals @ [0.7, 0.5, 0.3]  # any, but always the same
        values = eigsh(energy, 1, mass, sigma=-_SHIFT, v0=start, tol=1e-4)[1][:, 0]
        # The eigenvector fades away from the part that is most like a plate. Levelling gives the others their say.
        smoothing = factorise_general(energy + _LEVELLING_MASS * mass)
        links = adjacency(self._ends, len(values))
        for _ in range(_LEVELLING_ROUNDS):
            size_nearby = np.sqrt(links @ values**2 / np.maximum(np.diff(links.indptr), 1))
            values = smoothing.solve(self._areas * values / (size_nearby + _MIN_SIZE * size_nearby.max()))
        return self._without_islands(values > 0)

    def round_a_hole(self, membrane: Floats, ball_weight: float) -> Iterator[Bools]:
        """First facing up or down the hole, so that the sheet goes all round it; then ever nearer to the least energy.

        `membrane` is (k, 3) points that would close the hole.
        """
        axis = np.linalg.svd(membrane - membrane.mean(0), full_matrices=False)[2][-1]
        values = self._normals @ axis
        flow = factorise_general(
            self._along_boundary + ball_weight * self._across_balls + sparse.diags(_FLOW_MASS * self._areas)
        )
        while True:
            values = np.tanh(_FLOW_GAIN * flow.solve(_FLOW_MASS * self._areas * values))
            yield self._without_islands(values > 0)

    def _without_islands(self, side: Bools) -> Bools:
        patch = connected_pieces(self._ends[np.equal(*side[self._ends.T])], len(side))
        is_island = np.bincount(patch, self._areas)[patch] < _MAX_ISLAND * self._areas.sum()
        return (side ^ is_island)[self._node_of]


def _clusters(surface: Surface) -> Ints:
    """(n,): connected patches of about equal size, so none reaches across a thin wall."""
    cells = np.floor(surface.points / np.sqrt(1.5 * surface.area() / _NODES)).astype(int)
    ends = half_edges(surface.faces)
    return connected_pieces(ends[(cells[ends[:, 0]] == cells[ends[:, 1]]).all(1)], len(cells))


def _medial_balls(points: Floats, normals: Floats) -> tuple[Ints, Floats]:
    """For each point, the other one that its largest inscribed ball touches, and the radius (Ma, Bae and Choi 2012)."""
    tree = cKDTree(points)
    radius = np.full(len(points), _MAX_BALL)
    opposite = np.arange(len(points))
    shrinking = np.arange(len(points))
    for _ in range(_BALL_STEPS):
        distances, nearest = tree.query(points[shrinking] - radius[shrinking, None] * normals[shrinking])
        chords = points[shrinking] - points[nearest]
        depths = dot(chords, normals[shrinking])
        shrinks = (
            (distances < 0.999 * radius[shrinking]) & (depths**2 > _MIN_OPPOSITION * norm(chords) ** 2) & (depths > 0)
        )
        shrinking = shrinking[shrinks]
        opposite[shrinking] = nearest[shrinks]
        radius[shrinking] = dot(chords, chords)[shrinks] / (2 * depths[shrinks])
    return opposite, radius
