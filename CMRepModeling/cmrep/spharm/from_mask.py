"""From a mask to its spherical parameterization and its harmonics.

A truncated series can cross itself where the shape is thin.
Round each intersection, the surface is blended with a smoothed and slightly inflated copy of itself.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from cmrep.arrays import Floats, Ints
from cmrep.numerics.vectors import norm
from cmrep.options import SpharmOptions
from cmrep.progress import Listener, Progress, part_of
from cmrep.spharm.description import Spharm, spharm_description
from cmrep.spharm.harmonics import analyse, degree_of
from cmrep.surfaces.parameterization.sphere_map import SphereMap, map_to_sphere
from cmrep.surfaces.proximity import self_intersecting_faces
from cmrep.surfaces.sphere import SphereInterpolator, icosphere
from cmrep.surfaces.surface import Surface
from cmrep.voxels.boundary_mesh import boundary_mesh, projected_onto
from cmrep.voxels.cleanup import clean, largest_piece
from cmrep.voxels.mask import Mask
from cmrep.voxels.shape import shape_of_surface

_MIN_VERTICES = 2500
_REFERENCE_VERTICES = 1000
_VERTICES_PER_COEFFICIENT = 3  # so that the least-squares fit is well determined
_PROJECTION_REACH = 0.6  # voxels: a mask's boundary lies within half of one of the surface that it was made from
_MAX_ROUNDS = 12  # of blending, after which the shape is left as it was
_LOW_PASS_DECAY = 2  # the smoothed copy's terms of degree n are scaled by exp(-decay (n / degree)^2)
_INFLATION = 0.15  # of the smoothed copy along its normals, in units of the shape's volume over its area
_BLEND_RADIUS = 2.5  # on the unit sphere, in units of 1 / degree, which is the scale that the series resolves


@dataclass(frozen=True)
class SpharmFit:
    series: Spharm
    sphere_map: SphereMap
    boundary: Surface  # the series at the icosahedron's points
    untangling_shift: float  # mm: the most that it was moved to undo a self-intersection


def spherical_map(mask: Mask, degree: int, listener: Listener, exact: Surface | None = None) -> SphereMap:
    """`exact` is the surface that the mask was made from, if there is one."""
    listener(Progress("Meshing", 0.0))
    surface = boundary_mesh(mask, max(_MIN_VERTICES, _VERTICES_PER_COEFFICIENT * degree**2))
    if exact is not None:
        surface = projected_onto(surface, exact, _PROJECTION_REACH * mask.spacing.max())
    return map_to_sphere(surface, part_of(listener, 0.1, 1.0))


def reference_of_surface(surface: Surface, mirrored: bool) -> Spharm:
    """A rough description, which only has to settle the flips of other shapes."""
    mask = clean(largest_piece(shape_of_surface(surface).mask)).mask
    return spharm_description(
        map_to_sphere(boundary_mesh(mask, _REFERENCE_VERTICES)), SpharmOptions.degree, mirror=mirrored
    )


def spharm_of_mask(
    mask: Mask, exact: Surface | None, reference: Spharm | None, settings: SpharmOptions, listener: Listener
) -> SpharmFit:
    sphere_map = spherical_map(mask, settings.degree, part_of(listener, 0.05, 0.8), exact)
    listener(Progress("Harmonics", 0.8))
    mirror = settings.side == "right" if settings.side else None
    series, shift = series_without_self_intersections(
        spharm_description(sphere_map, settings.degree, reference, mirror), settings.level
    )
    return SpharmFit(series, sphere_map, series.boundary(settings.level), shift)


def series_without_self_intersections(shape: Spharm, subdivisions: int) -> tuple[Spharm, float]:
    """The shape without self-intersections of `boundary(subdivisions)`, and the farthest that a point moved, in mm.

    If they cannot all be removed, the shape is returned unchanged.
    """
    original_boundary = shape.boundary(subdivisions)
    current = shape
    boundary = original_boundary
    for _ in range(_MAX_ROUNDS):
        intersecting_vertices = np.unique(boundary.faces[self_intersecting_faces(boundary)])
        if len(intersecting_vertices) == 0:
            return current, float(norm(boundary.points - original_boundary.points).max())
        correction = _local_correction(current, boundary, intersecting_vertices, subdivisions)
        current = replace(current, coefficients=current.coefficients + correction)
        boundary = current.boundary(subdivisions)
    return shape, 0.0


def _local_correction(shape: Spharm, boundary: Surface, vertices: Ints, subdivisions: int) -> Floats:
    """The change of coefficients that takes the boundary, near these vertices, to its smoothed and inflated copy."""
    smoothed = _low_pass(shape).boundary(subdivisions)
    inflation = _INFLATION * abs(boundary.volume()) / boundary.area()
    displacements = smoothed.points - boundary.points + inflation * smoothed.vertex_normals()

    degree = degree_of(shape.coefficients)
    sphere = icosphere(subdivisions)
    distances = cKDTree(sphere.points[vertices]).query(sphere.points)[0]
    weights = np.exp(-((distances * degree / _BLEND_RADIUS) ** 2))
    local_displacements = weights[:, None] * displacements
    interpolator = SphereInterpolator(sphere)
    return analyse(lambda directions: interpolator.matrix(directions) @ local_displacements, degree)


def _low_pass(shape: Spharm) -> Spharm:
    term_degrees = np.floor(np.sqrt(np.arange(len(shape.coefficients))))[:, None]
    gains = np.exp(-_LOW_PASS_DECAY * (term_degrees / degree_of(shape.coefficients)) ** 2)
    return replace(shape, coefficients=shape.coefficients * gains)
