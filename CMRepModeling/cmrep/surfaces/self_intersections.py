"""Removing a closed surface's self-intersections by small local moves."""

import numpy as np

from cmrep.surfaces.proximity import self_intersecting_faces
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import adjacency, half_edges

_MAX_ROUNDS = 60  # after so many, the surface is returned as it was
_ROUNDS_PER_RING = 10  # after so many without success, the patch that may move grows by a ring of vertices
_INFLATION = 0.02  # of the mean edge, each round: smoothing alone cannot part two walls that have met


def without_self_intersections(surface: Surface) -> Surface:
    """Smoothed and slightly inflated round each self-intersection. The same object if there is none, or that fails."""
    edges = half_edges(surface.faces)
    links = (adjacency(edges, len(surface.points)) > 0).astype(float)
    valence = np.asarray(links.sum(1))
    edge_lengths = np.linalg.norm(np.diff(surface.points[edges], axis=1), axis=2)
    inflation = _INFLATION * edge_lengths.mean()
    current = surface
    for attempt in range(_MAX_ROUNDS):
        intersecting = self_intersecting_faces(current)
        if not len(intersecting):
            return current
        patch = np.isin(np.arange(len(surface.points)), surface.faces[intersecting])
        for _ in range(1 + attempt // _ROUNDS_PER_RING):
            patch = links @ patch > 0
        smoothed = (current.points + links @ current.points / valence) / 2
        inflated = smoothed + inflation * current.vertex_normals()
        current = Surface(np.where(patch[:, None], inflated, current.points), surface.faces)
    return surface
