"""Removing the self-intersections that a truncated series can have where the shape is thin.

Round each intersection, the surface is blended with a smoothed and slightly inflated copy of itself.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from cmrep.arrays import Floats, Ints
from cmrep.numerics.vectors import norm
from cmrep.spharm.description import Spharm
from cmrep.spharm.harmonics import analyse, degree_of
from cmrep.surfaces.proximity import self_intersecting_faces
from cmrep.surfaces.sphere import SphereInterpolator, icosphere
from cmrep.surfaces.surface import Surface

_MAX_ROUNDS = 12  # of blending, after which the shape is left as it was
_LOW_PASS_DECAY = 2  # the smoothed copy's terms of degree n are scaled by exp(-decay (n / degree)^2)
_INFLATION = 0.15  # of the smoothed copy along its normals, in units of the shape's volume over its area
_BLEND_RADIUS = 2.5  # on the unit sphere, in units of 1 / degree, which is the scale that the series resolves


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
