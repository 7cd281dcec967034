"""Geodesic distance, by the Hopf-Lax update (Bornemann and Rasch 2006).

Fast marching fixes each vertex once, which goes wrong where an obtuse triangle lets the front arrive from a vertex
that is reached later. Here a vertex is updated for as long as a neighbour's distance falls.
"""

import numpy as np

from cmrep.arrays import Bools, Floats
from cmrep.geometry.surface import Surface
from cmrep.geometry.topology import faces_at_vertices
from cmrep.geometry.vectors import dot, norm

_SETTLED = 1e-4  # of an edge's length


def geodesic_distance(surface: Surface, sources: Bools) -> Floats:
    """Infinite where no path leads."""
    faces, around = surface.faces, faces_at_vertices(surface.faces, len(surface.points))
    base, foot, height = _corner_frames(surface)
    tolerance = _SETTLED * float(np.median(base)) if len(faces) else 0.0
    distance, changed = np.where(sources, 0.0, np.inf), np.flatnonzero(sources)
    while len(changed):
        near = np.unique(around[changed].indices)
        known = distance[faces[near]]
        offers = _through_edges(known[:, [1, 2, 0]], known[:, [2, 0, 1]], base[near], foot[near], height[near])
        better = offers < known - tolerance
        np.minimum.at(distance, faces[near][better], offers[better])
        changed = np.unique(faces[near][better])
    return distance


def _corner_frames(surface: Surface) -> tuple[Floats, Floats, Floats]:
    """Each (f, 3): the length of the facing edge, and the corner's place along and above it."""
    base, foot, height = np.empty((3, *surface.faces.shape))
    for k in range(3):
        corner, start, end = (surface.points[surface.faces[:, (k + n) % 3]] for n in range(3))
        base[:, k] = np.maximum(norm(end - start), 1e-100)
        foot[:, k] = dot(corner - start, end - start) / base[:, k]
        height[:, k] = np.sqrt(np.maximum(dot(corner - start, corner - start) - foot[:, k] ** 2, 0))
    return base, foot, height


def _through_edges(first: Floats, second: Floats, base: Floats, foot: Floats, height: Floats) -> Floats:
    """The least, over the points of the edge, of the distance there plus the straight way on to the corner."""
    with np.errstate(invalid="ignore", divide="ignore"):
        slope = (second - first) / base
        crossing = foot - slope * height / np.sqrt(1 - slope**2)
        inner = first + slope * foot + height * np.sqrt(1 - slope**2)
    by_ends = np.minimum(first + np.hypot(foot, height), second + np.hypot(base - foot, height))
    return np.where((crossing > 0) & (crossing < base), inner, by_ends)
