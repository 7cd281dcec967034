"""Finding the triangle that holds a point, in the plane or on the sphere."""

import numpy as np
from scipy.spatial import cKDTree

from cmrep.arrays import Floats, Ints
from cmrep.numerics.vectors import dot
from cmrep.surfaces.topology import neighbouring_faces


def locate(points: Floats, faces: Ints, queries: Floats) -> tuple[Ints, Floats]:
    """The triangle that holds each query, and its barycentric weights. Queries outside move onto the mesh."""
    near = cKDTree(points[faces].mean(1)).query(queries, k=list(range(1, min(16, len(faces)) + 1)))[1]
    arms = points[faces[near]] - queries[:, None, None]
    areas = _corner_areas(arms)
    weights = np.maximum(areas * np.sign(areas.sum(2, keepdims=True)), 1e-300)
    weights /= weights.sum(2, keepdims=True)
    misses = np.linalg.norm((weights[..., None] * arms).sum(2), axis=2)
    best = np.arange(len(queries)), misses.argmin(1)
    return near[best], weights[best]


def walk_to(points: Floats, faces: Ints, queries: Floats, start: Ints) -> tuple[Ints, Floats]:
    """As `locate`, but exact on a mesh of a convex region or of the unit sphere, however uneven its triangles."""
    across, found, weights = neighbouring_faces(faces), start.copy(), np.zeros((len(queries), 3))
    active, generator = np.arange(len(queries)), np.random.default_rng(0)
    for _ in range(len(faces)):
        arms = points[faces[found[active]]] - queries[active, None]
        if points.shape[1] == 3:
            areas = dot(np.cross(np.roll(arms, -1, axis=1), np.roll(arms, -2, axis=1)), queries[active, None])
            total = np.abs(areas.sum(1, keepdims=True))
        else:
            areas = _corner_areas(arms)
            total = areas.sum(1, keepdims=True)
        weights[active] = areas / np.where(total == 0, 1, total)
        active = active[(weights[active].min(1) < -1e-9) | (total[:, 0] == 0)]
        if not len(active):
            break
        # A random choice among the edges in the way cannot go round in circles.
        exits = np.argmax((weights[active] <= 0) * generator.random((len(active), 3)), axis=1)
        found[active] = across[found[active], exits]
    return found, weights


def _corner_areas(arms: Floats) -> Floats:
    one, two = np.roll(arms, -1, axis=-2), np.roll(arms, -2, axis=-2)
    return one[..., 0] * two[..., 1] - one[..., 1] * two[..., 0]
