"""Giving a model its regions.

They are kept as weights on the control vertices, which subdivide as the points do. So a border is smooth, finer than
the control mesh, and the same at every level.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from cmrep.arrays import Bools, Floats, Ints
from cmrep.medial.boundary import Meshes
from cmrep.medial.model import Model, Regions
from cmrep.medial.sheet import sheet_of
from cmrep.numerics.solvers import factorise_general
from cmrep.numerics.vectors import norm
from cmrep.surfaces.loops import enclosed
from cmrep.surfaces.surface import Surface

_DECIMALS = 4


def with_regions(model: Model, names: Sequence[str], shares: Floats) -> Model:
    """By least squares, from the (skeleton's vertices, regions) share of each region at each vertex."""
    subdivision = sheet_of(model).subdivision
    at_atoms = shares[: subdivision.shape[0]].astype(float)
    weights = factorise_general(subdivision.T @ subdivision).solve(subdivision.T @ at_atoms)
    return replace(model, regions=Regions(tuple(names), weights.round(_DECIMALS)))


def with_regions_of(original: Model, copy: Model) -> Model:
    """The copy is of the same shape in the same place, on another mesh."""
    if original.regions is None:
        return copy
    old, new = (sheet_of(each).subdivision for each in (original, copy))
    nearest = cKDTree(old @ original.points).query(new @ copy.points)[1]
    return with_regions(copy, original.regions.names, (old @ original.regions.weights)[nearest])


def vertices_holding(meshes: Meshes, points: Floats) -> Ints:
    """(n,): the skeleton's vertex on whose spoke each of the (n, 3) points lies.

    That is the one with the least |x - X|^2 - R^2, which is a plain distance in four dimensions.
    """
    lifted = np.c_[meshes.medial.points, np.sqrt(meshes.radius.max() ** 2 - meshes.radius**2)]
    return cKDTree(lifted).query(np.c_[points, np.zeros(len(points))])[1]


def distances_from_model(meshes: Meshes, points: Floats) -> Floats:
    """(2, n): of the (n, 3) points from the skeleton's vertices, and from the boundary's."""
    return np.array([cKDTree(each.points).query(points)[0] for each in (meshes.medial, meshes.boundary)])


def within_curve(meshes: Meshes, curve: Floats) -> Bools:
    """(skeleton's vertices,), of a closed curve with these (n, 3) control points on the skeleton or the boundary."""
    from_skeleton, from_boundary = distances_from_model(meshes, curve)
    if norm(from_boundary) < norm(from_skeleton):
        return np.logical_or(*enclosed(meshes.boundary, curve)[meshes.tips])
    return enclosed(Surface(meshes.medial.points, meshes.welded[meshes.medial.faces]), curve)[meshes.welded]
