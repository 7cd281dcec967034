"""From a region to its Hamilton-Jacobi skeleton (Shi 2008, section III): distance, flux, thinning, pruning order.

D is the geodesic distance from the region's border (eq. 3 to 5).
The flux at vertex i is the mean, over its neighbours j, of  unit(x_j - x_i) . grad D(x_j).
"""

from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Bools, Floats
from cmrep.errors import InputError
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.sulci.cortex import Cortex
from cmrep.sulci.network import Network
from cmrep.sulci.pruning import with_persistence
from cmrep.sulci.thinning import thin_region
from cmrep.surfaces.geodesics import geodesic_distance
from cmrep.surfaces.surface import Surface
from cmrep.words import at_place


@dataclass(frozen=True)
class RegionSkeleton:
    distance: Floats  # (n,) mm from the region's border
    flux: Floats  # (n,) the average outward flux of the distance's gradient
    network: Network  # not yet pruned


def region_skeleton(cortex: Cortex, region: Bools, listener: Listener = ignore_progress) -> RegionSkeleton:
    """`region` (n,) marks vertices of the cortex."""
    listener(Progress("Measuring from the border", 0.0))
    distance = distance_from_border(cortex, region)
    flux = average_flux(cortex, region, distance)
    listener(Progress("Thinning", 0.5))
    on_skeleton, edges = thin_region(cortex, region, flux)
    listener(Progress("Ordering the branches", 0.85))
    renumbered = np.cumsum(on_skeleton) - 1
    network = Network(
        points=cortex.surface.points[on_skeleton],
        vertices=np.flatnonzero(on_skeleton),
        edges=renumbered[edges],
        persistence=np.empty(0),
    )
    return RegionSkeleton(distance, flux, with_persistence(network))


def distance_from_border(cortex: Cortex, region: Bools) -> Floats:
    """(n,) mm. Zero on the border and outside."""
    points = cortex.surface.points
    faces = cortex.surface.faces
    region_mesh = Surface(points, faces[region[faces].all(1)])
    distance = geodesic_distance(region_mesh, region & cortex.touches_background(region))
    # A sulcus runs on to the free edge of an open mesh, which is a border only for a piece that has no other.
    unreached_border = cortex.border(region) & np.isinf(distance)
    if unreached_border.any():
        distance = np.minimum(distance, geodesic_distance(region_mesh, unreached_border))
    unreached = region & np.isinf(distance)
    if unreached.any():
        raise InputError(
            f"The region covers the whole of a closed surface, {at_place(points[unreached.argmax()])}, so it has no "
            "border and no skeleton: choose a smaller region, or a lower smoothness."
        )
    return np.where(region, distance, 0.0)


def average_flux(cortex: Cortex, region: Bools, distance: Floats) -> Floats:
    """(n,): near zero off the skeleton, and down to -1 on it. Zero outside."""
    points = cortex.surface.points
    faces = cortex.surface.faces
    directed_edges = np.r_[cortex.edges, cortex.edges[:, ::-1]]
    centre, neighbour = directed_edges[region[directed_edges[:, 0]]].T
    edge_vectors = points[neighbour] - points[centre]

    # The distance goes on to negative values outside, or a region one vertex wide would have no gradient.
    signed_distance = np.where(region, distance, -np.inf)
    leaves_region = ~region[neighbour]
    np.maximum.at(signed_distance, neighbour[leaves_region], -norm(edge_vectors[leaves_region]))
    touching_region = Surface(points, faces[region[faces].any(1)])
    gradients = _vertex_gradients(touching_region, signed_distance)

    # On the free edge, half a ring has a flux even where the gradient is uniform. Its two ends alone have none.
    counted = cortex.on_free_edge[neighbour] | ~cortex.on_free_edge[centre] | (distance[centre] == 0)
    edge_flux = dot(unit(edge_vectors), gradients[neighbour])
    total_flux = np.bincount(centre, weights=counted * edge_flux, minlength=len(region))
    neighbour_count = np.bincount(centre, weights=counted, minlength=len(region))
    return total_flux / np.maximum(neighbour_count, 1)


def _vertex_gradients(surface: Surface, values: Floats) -> Floats:
    """(n, 3): the mean, by area, of the linear interpolant's gradients on the triangles at each vertex."""
    points = surface.points
    faces = surface.faces
    weighted_sides = np.zeros((len(faces), 3))
    for corner in range(3):
        opposite_side = points[faces[:, (corner + 2) % 3]] - points[faces[:, (corner + 1) % 3]]
        weighted_sides += values[faces[:, corner], None] * opposite_side
    gradient_times_area = np.cross(unit(surface.area_normals()), weighted_sides) / 2
    sums = np.stack([surface.sum_at_vertices(component) for component in gradient_times_area.T], axis=1)
    return sums / np.maximum(3 * surface.vertex_areas(), 1e-300)[:, None]
