"""The triangle that holds a point, in the plane or on the sphere, and the closest point on a mesh."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.vectors import TINY, cross, dot, rows_at
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import neighbouring_faces

_CANDIDATE_FACES = 16  # `locate` tries so many triangles, those with the nearest centroids
_INSIDE_TOLERANCE = 1e-9  # a barycentric weight may be this far below zero, so that a query on an edge is inside
_MAX_WALK = 12  # triangles; the nearest centroid is seldom more than two from the answer


def locate(points: Floats, faces: Ints, queries: Floats) -> tuple[Ints, Floats]:
    """The (k,) triangle that holds each of the (k, 2) queries, and its (k, 3) barycentric weights.

    The mesh's points are (n, 2). A query outside the mesh is moved onto it.
    """
    # Asking for a list of ranks keeps the candidates' axis even if there is only one triangle.
    ranks = list(range(1, min(_CANDIDATE_FACES, len(faces)) + 1))
    _, candidates = cKDTree(points[faces].mean(1)).query(queries, k=ranks)
    to_corners = points[faces[candidates]] - queries[:, None, None]
    areas = _planar_subareas(to_corners)
    orientation = np.sign(areas.sum(2, keepdims=True))
    weights = np.maximum(areas * orientation, TINY)
    weights /= weights.sum(2, keepdims=True)
    distance_moved = np.linalg.norm((weights[..., None] * to_corners).sum(2), axis=2)
    best = np.arange(len(queries)), distance_moved.argmin(1)
    return candidates[best], weights[best]


def locate_by_walking(points: Floats, faces: Ints, queries: Floats, start: Ints) -> tuple[Ints, Floats]:
    """As `locate`, by a stochastic visibility walk from the (k,) `start` triangles.

    It is exact however uneven the triangles are, on a mesh of a convex region, with (n, 2) points, or of the unit
    sphere, with (n, 3) points.
    """
    neighbours = neighbouring_faces(faces)
    generator = np.random.default_rng(seed=0)
    current = start.copy()
    weights = np.zeros((len(queries), 3))
    walking = np.arange(len(queries))
    for _ in range(len(faces)):
        weights[walking], degenerate = _barycentric_weights(points[faces[current[walking]]], queries[walking])
        outside = weights[walking].min(1) < -_INSIDE_TOLERANCE
        walking = walking[outside | degenerate]
        if not len(walking):
            break
        # A random choice among the edges that separate a triangle from its query keeps the walk from cycling.
        separating = weights[walking] <= 0
        priorities = np.where(separating, generator.random((len(walking), 3)), 0)
        current[walking] = neighbours[current[walking], priorities.argmax(1)]
    return current, weights


def _barycentric_weights(corners: Floats, queries: Floats) -> tuple[Floats, Bools]:
    """The (k, 3) weights of each query in its own triangle, and whether that triangle is seen to have no area."""
    to_corners = corners - queries[:, None]
    on_sphere = corners.shape[2] == 3
    if on_sphere:
        normals = np.cross(np.roll(to_corners, -1, axis=1), np.roll(to_corners, -2, axis=1))
        areas = dot(normals, queries[:, None])
        # Without its sign, so that a triangle on the far side of the sphere does not hold the query.
        total = np.abs(areas.sum(1, keepdims=True))
    else:
        areas = _planar_subareas(to_corners)
        total = areas.sum(1, keepdims=True)
    degenerate = total == 0
    return areas / np.where(degenerate, 1, total), degenerate[:, 0]


def _planar_subareas(to_corners: Floats) -> Floats:
    """From (..., 3, 2) vectors: twice the signed area between the query and the edge that faces each corner."""
    to_start = np.roll(to_corners, -1, axis=-2)
    to_end = np.roll(to_corners, -2, axis=-2)
    return to_start[..., 0] * to_end[..., 1] - to_start[..., 1] * to_end[..., 0]


@dataclass(frozen=True)
class SurfacePoints:
    """k places on a mesh. They are the same places on any mesh with the same vertices."""

    corners: Ints  # (k, 3) vertices
    weights: Floats  # (k, 3) barycentric

    def interpolate(self, values: Floats) -> Floats:
        """(k, ...), from (vertices, ...) values such as the points."""
        return np.einsum("kc,kc...->k...", self.weights, rows_at(values, self.corners))

    def on_curved_triangles(self, points: Floats, normals: Floats) -> Floats:
        """(k, 3): on the smooth surface that has these unit normals at these points, to second order.

        That lies half-way from the flat triangle to its corners' tangent planes (Boubekeur and Alexa 2008).
        """
        flat = self.interpolate(points)
        heights = dot(points[self.corners] - flat[:, None], normals[self.corners])
        return flat + np.einsum("kc,kci->ki", self.weights * heights, normals[self.corners]) / 2

    def replaced(self, indices: Ints, others: "SurfacePoints") -> "SurfacePoints":
        corners = self.corners.copy()
        weights = self.weights.copy()
        corners[indices] = others.corners
        weights[indices] = others.weights
        return SurfacePoints(corners, weights)


class ClosestPoints:
    def __init__(self, surface: Surface) -> None:
        self._faces = surface.faces
        self._corners = surface.points[surface.faces]
        self._neighbours = neighbouring_faces(surface.faces)
        self._centroids = cKDTree(self._corners.mean(1), balanced_tree=False)

    def __call__(self, queries: Floats) -> SurfacePoints:
        """Walks from the triangle with the nearest centroid, across the edge that each (k, 3) query lies beyond."""
        current = self._centroids.query(queries)[1]
        previous = current.copy()
        best_faces = current.copy()
        best_weights = np.zeros((len(queries), 3))
        best_distances2 = np.full(len(queries), np.inf)
        walking = np.arange(len(queries))
        for _ in range(_MAX_WALK):
            corners = rows_at(self._corners, current) - rows_at(queries, walking)[:, None]
            in_plane = _plane_weights(corners)
            weights = in_plane.copy()
            outside = in_plane.min(1) < 0
            weights[outside] = _edge_weights(corners[outside])
            offsets = np.einsum("kc,kci->ki", weights, corners)
            distances2 = dot(offsets, offsets)
            is_closer = distances2 < best_distances2[walking]
            closer = walking[is_closer]
            best_faces[closer] = current[is_closer]
            best_weights[closer] = weights[is_closer]
            best_distances2[closer] = distances2[is_closer]

            neighbours = self._neighbours[current]
            in_plane[neighbours == previous[:, None]] = 0
            goes_on = in_plane.min(1) < 0
            if not goes_on.any():
                break
            previous = current[goes_on]
            current = neighbours[goes_on, in_plane[goes_on].argmin(1)]
            walking = walking[goes_on]
        return SurfacePoints(self._faces[best_faces], best_weights)


def _plane_weights(corners: Floats) -> Floats:
    """(k, 3): the barycentric weights of the origin's foot on the plane of each of the (k, 3, 3) triangles."""
    a, b, c = corners.transpose(1, 0, 2)
    side_u = b - a
    side_v = c - a
    normals = cross(side_u, side_v)
    squared_areas = dot(normals, normals)
    turned = cross(normals, a) / (squared_areas + TINY)[:, None]
    u = -dot(turned, side_v)
    v = dot(turned, side_u)
    return np.where(squared_areas[:, None] > TINY, np.column_stack([1 - u - v, u, v]), -1)


def _edge_weights(corners: Floats) -> Floats:
    """Likewise of the point nearest to the origin on each triangle's edges."""
    sides = np.roll(corners, -1, axis=1) - corners
    shares = np.clip(-dot(corners, sides) / (dot(sides, sides) + TINY), 0, 1)
    nearest = corners + shares[..., None] * sides
    side = dot(nearest, nearest).argmin(1)
    rows = np.arange(len(corners))
    weights = np.zeros((len(corners), 3))
    weights[rows, side] = 1 - shares[rows, side]
    weights[rows, (side + 1) % 3] = shares[rows, side]
    return weights
