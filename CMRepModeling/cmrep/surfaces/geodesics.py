"""Geodesic distance, by the Hopf-Lax update (Bornemann and Rasch 2006).

Fast marching fixes each vertex once, which goes wrong where an obtuse triangle lets the front arrive from a vertex
that is reached later. Here a vertex is updated for as long as a neighbour's distance falls. The update takes the
front to be straight, unless both ends of the edge were reached from one source vertex: then it is a circle.
"""

import numpy as np

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.vectors import dot, norm
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import faces_at_vertices

_NO_POINT = -1
_SETTLED = 1e-4  # of an edge's length


def geodesic_distance(surface: Surface, sources: Bools) -> Floats:
    """Infinite where no path leads."""
    faces, around = surface.faces, faces_at_vertices(surface.faces, len(surface.points))
    base, foot, height = _corner_frames(surface)
    tolerance = _SETTLED * float(np.median(base)) if len(faces) else 0.0
    distance, changed = np.where(sources, 0.0, np.inf), np.flatnonzero(sources)
    origin = np.where(sources, np.arange(len(sources)), _NO_POINT)
    while len(changed):
        near = np.unique(around[changed].indices)
        first, second = faces[near][:, [1, 2, 0]], faces[near][:, [2, 0, 1]]
        frames = base[near], foot[near], height[near]
        offers, origins = _through_edges(distance[first], distance[second], origin[first], origin[second], *frames)
        better = offers < distance[faces[near]] - tolerance
        corners, offers = faces[near][better], offers[better]
        np.minimum.at(distance, corners, offers)
        best = offers == distance[corners]
        changed = corners[best]
        origin[changed] = origins[better][best]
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


def _through_edges(
    first: Floats, second: Floats, first_origin: Ints, second_origin: Ints, base: Floats, foot: Floats, height: Floats
) -> tuple[Floats, Ints]:
    """The shortest way to each corner through its facing edge, and the source vertex that this starts from."""
    by_first, by_second = first + np.hypot(foot, height), second + np.hypot(base - foot, height)
    with np.errstate(invalid="ignore", divide="ignore"):
        slope, along = (second - first) / base, (first**2 - second**2 + base**2) / (2 * base)
        rise, below = np.sqrt(1 - slope**2), np.sqrt(first**2 - along**2)
        circular = (first_origin == second_origin) & (first_origin != _NO_POINT) & (below >= 0)
        crossing = np.where(circular, along + (foot - along) * below / (below + height), foot - slope * height / rise)
        inner = np.where(circular, np.hypot(foot - along, height + below), first + slope * foot + height * rise)
    through = (crossing > 0) & (crossing < base)
    origins = np.where(by_first < by_second, first_origin, second_origin)
    return np.where(through, inner, np.minimum(by_first, by_second)), np.where(through & ~circular, _NO_POINT, origins)
