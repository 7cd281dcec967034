"""The distance from a region's border, and the average flux of its gradient (eq. 3 to 5)."""

import numpy as np

from cmrep.arrays import Bools, Floats
from cmrep.errors import InputError
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.sulci.cortex import Cortex
from cmrep.surfaces.geodesics import geodesic_distance
from cmrep.surfaces.surface import Surface
from cmrep.words import at_place


def distance_inside(cortex: Cortex, region: Bools) -> Floats:
    """Zero on the border and outside."""
    points, faces = cortex.surface.points, cortex.surface.faces
    within = Surface(points, faces[region[faces].all(1)])
    # A sulcus runs on to the rim of an open mesh, which is a border only for a piece that has no other.
    distance = geodesic_distance(within, region & (cortex.links @ ~region > 0))
    if (rims := cortex.border(region) & np.isinf(distance)).any():
        distance = np.minimum(distance, geodesic_distance(within, rims))
    if (unreached := region & np.isinf(distance)).any():
        raise InputError(
            f"The region covers the whole of a closed surface, {at_place(points[unreached.argmax()])}, so it has no "
            "border and no skeleton: choose a smaller region, or a lower smoothness."
        )
    return np.where(region, distance, 0.0)


def average_flux(cortex: Cortex, region: Bools, distance: Floats) -> Floats:
    """Near zero off the skeleton, and down to -1 on it. Zero outside."""
    points, count = cortex.surface.points, len(region)
    own, other = np.r_[cortex.edges, cortex.edges[:, ::-1]].T
    own, other = own[region[own]], other[region[own]]
    steps = points[other] - points[own]
    # The distance falls on beyond the border, or a region one vertex wide would have no gradient.
    signed, leaving = np.where(region, distance, -np.inf), ~region[other]
    np.maximum.at(signed, other[leaving], -norm(steps[leaving]))
    gradients = _vertex_gradients(Surface(points, cortex.surface.faces[region[cortex.surface.faces].any(1)]), signed)
    # Half a ring has a flux even where the gradient is uniform. Its two ends alone have none.
    weights = cortex.on_rim[other] | ~cortex.on_rim[own] | (distance[own] == 0)
    total = np.bincount(own, weights * dot(unit(steps), gradients[other]), count)
    return total / np.maximum(np.bincount(own, weights, count), 1)


def _vertex_gradients(surface: Surface, values: Floats) -> Floats:
    points, faces = surface.points, surface.faces
    turned = sum(
        values[faces[:, k], None] * (points[faces[:, (k + 2) % 3]] - points[faces[:, (k + 1) % 3]]) for k in range(3)
    )
    times_area = np.cross(unit(surface.area_normals()), turned) / 2
    sums = np.stack([surface.sum_at_vertices(part) for part in times_area.T], axis=1)
    return sums / np.maximum(3 * surface.vertex_areas(), 1e-300)[:, None]
