"""Mean value coordinates in a closed triangle mesh (Floater, Kós and Reimers 2005).

They write a point as a weighted mean of the vertices. The weights vary smoothly, and on the surface they are the
barycentric ones. So they carry a point, inside, on or near the surface, to any mesh with corresponding vertices.
"""

import numpy as np

from cmrep.arrays import Floats
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.surfaces.point_location import ClosestPoints
from cmrep.surfaces.surface import Surface

_ON_SURFACE = 1e-6  # of the mesh's extent
_COPLANAR = 1e-12  # a triangle that is seen edge-on adds nothing


def mean_value_coordinates(surface: Surface, points: Floats) -> Floats:
    """(k, vertices) weights for (k, 3) points. Each row sums to 1."""
    nearest = ClosestPoints(surface)(points)
    gaps = norm(nearest.interpolate(surface.points) - points)
    weights = np.zeros((len(points), len(surface.points)))
    for index, point in enumerate(points):
        if gaps[index] < _ON_SURFACE * np.ptp(surface.points, axis=0).max():
            weights[index, nearest.corners[index]] = nearest.weights[index]
        else:
            weights[index] = _weights_off_surface(surface, point)
    return weights


def _weights_off_surface(surface: Surface, point: Floats) -> Floats:
    """Seen from the point, each triangle's mean direction is split among the directions to its corners."""
    offsets = surface.points - point
    directions = unit(offsets)[surface.faces]
    following = np.roll(directions, -1, axis=1)
    preceding = np.roll(directions, -2, axis=1)
    crossed = np.cross(following, preceding)  # normal to the side that faces each corner
    arcs = np.arctan2(norm(crossed), dot(following, preceding))
    mean_directions = np.einsum("fc,fck->fk", arcs, unit(crossed)) / 2
    volumes = dot(directions[:, 0], crossed[:, 0])
    seen = np.abs(volumes) > _COPLANAR
    shares = dot(crossed[seen], mean_directions[seen, None]) / volumes[seen, None]
    weights = np.bincount(surface.faces[seen].ravel(), shares.ravel(), len(offsets)) / norm(offsets)
    return weights / weights.sum()
