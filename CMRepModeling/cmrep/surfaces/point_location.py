"""Finding the triangle that holds a point, in the plane or on the sphere."""

import numpy as np
from scipy.spatial import cKDTree

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.vectors import TINY, dot
from cmrep.surfaces.topology import neighbouring_faces

_CANDIDATE_FACES = 16  # `locate` tries so many triangles, those with the nearest centroids
_INSIDE_TOLERANCE = 1e-9  # a barycentric weight may be this far below zero, so that a query on an edge is inside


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
