"""A truncated series can pass through itself where the shape is thin. This moves it out again."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from cmrep.arrays import Floats
from cmrep.numerics.vectors import norm
from cmrep.spharm.description import Spharm
from cmrep.spharm.harmonics import analyse, degree_of
from cmrep.surfaces.proximity import crossing_faces
from cmrep.surfaces.sphere import SphereInterpolator, icosphere
from cmrep.surfaces.surface import Surface

_ROUNDS = 12


def untangled(shape: Spharm, subdivisions: int) -> tuple[Spharm, float]:
    """The shape, unchanged unless that removes all crossings, and the farthest that a point moved.

    Round each crossing, the surface is blended with a smoother and slightly stouter copy of itself.
    """
    degree, first = degree_of(shape.coefficients), shape.boundary(subdivisions)
    degrees = np.floor(np.sqrt(np.arange(len(shape.coefficients))))[:, None]
    current, boundary, sphere = shape, first, icosphere(subdivisions)
    for _ in range(_ROUNDS):
        if not len(crossing := np.unique(boundary.faces[crossing_faces(boundary)])):
            return current, float(norm(boundary.points - first.points).max())
        soft = replace(current, coefficients=current.coefficients * np.exp(-2 * (degrees / degree) ** 2))
        change = _relief(boundary, soft.boundary(subdivisions))
        closeness = np.exp(-((cKDTree(sphere.points[crossing]).query(sphere.points)[0] * degree / 2.5) ** 2))
        local = partial(_interpolated, SphereInterpolator(sphere), closeness[:, None] * change)
        current = replace(current, coefficients=current.coefficients + analyse(local, degree))
        boundary = current.boundary(subdivisions)
    return shape, 0.0


def _relief(boundary: Surface, soft: Surface) -> Floats:
    return soft.points - boundary.points + 0.15 * abs(boundary.volume()) / boundary.area() * soft.vertex_normals()


def _interpolated(lookup: SphereInterpolator, values: Floats, directions: Floats) -> Floats:
    return lookup.matrix(directions) @ values
