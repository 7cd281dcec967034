"""Removing a closed surface's self-intersections by small local moves."""

import numpy as np

from cmrep.surfaces.proximity import crossing_faces
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import adjacency, half_edges

_MAX_ROUNDS = 60
_ROUNDS_PER_RING = 10  # after so many without success, the patch that may move grows by a ring of vertices
_INFLATION = 0.02  # of the mean edge, each round: smoothing alone cannot part two walls that have met


def untangled_surface(surface: Surface) -> Surface:
    """Smoothed and slightly inflated round each crossing. Unchanged if there is none, or if that does not help."""
    edges = half_edges(surface.faces)
    neighbours = (adjacency(edges, len(surface.points)) > 0).astype(float)
    valence = np.asarray(neighbours.sum(1))
    step = _INFLATION * np.linalg.norm(np.diff(surface.points[edges], axis=1), axis=2).mean()
    current = surface
    for attempt in range(_MAX_ROUNDS):
        crossing = crossing_faces(current)
        if not len(crossing):
            return current
        patch = np.isin(np.arange(len(valence)), surface.faces[crossing])
        for _ in range(1 + attempt // _ROUNDS_PER_RING):
            patch = neighbours @ patch > 0
        smoothed = (current.points + neighbours @ current.points / valence) / 2 + step * current.vertex_normals()
        current = Surface(np.where(patch[:, None], smoothed, current.points), surface.faces)
    return surface
