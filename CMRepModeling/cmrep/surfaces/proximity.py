"""Distances to a surface, and a surface's intersections with itself."""

import numpy as np
from scipy.spatial import cKDTree

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.surfaces.polydata import to_polydata
from cmrep.surfaces.surface import Surface

_PAIR_BATCH = 200_000


class DistanceField:
    """Exact distances to the triangles; negative inside a closed surface."""

    def __init__(self, surface: Surface) -> None:
        from vtkmodules.vtkFiltersCore import vtkImplicitPolyDataDistance

        self._surface, self._field = surface, vtkImplicitPolyDataDistance()
        self._field.SetInput(to_polydata(surface.points, surface.faces))

    def __call__(self, queries: Floats) -> Floats:
        from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
        from vtkmodules.vtkCommonCore import vtkDoubleArray

        values = vtkDoubleArray()
        self._field.FunctionValue(numpy_to_vtk(np.ascontiguousarray(queries, float), deep=True), values)
        return vtk_to_numpy(values).copy()

    def confirmed(self, queries: Floats) -> Floats:
        """For queries that are mostly inside. A flap can turn the nearest normal, but not the winding number."""
        heights, corners = self(queries), self._surface.points[self._surface.faces]
        for index in np.flatnonzero(heights > 0):
            a, b, c = unit(corners - queries[index]).transpose(1, 0, 2)
            if np.arctan2(dot(a, np.cross(b, c)), 1 + dot(a, b) + dot(b, c) + dot(c, a)).sum() > np.pi:
                heights[index] *= -1
        return heights


def signed_distance(surface: Surface, queries: Floats) -> Floats:
    return DistanceField(surface)(queries)


def nearest_balls(points: Floats, centres: Floats, radii: Floats) -> Ints:
    """By the least |point - centre|^2 - radius^2, which is a nearest neighbour in four dimensions."""
    squares = radii**2
    lifted = cKDTree(np.c_[centres, np.sqrt(squares.max() - squares)], leafsize=32)
    return lifted.query(np.c_[points, np.zeros(len(points))])[1]


def crossing_faces(surface: Surface) -> Ints:
    """The triangles that pierce another or are pierced, neighbours included."""
    corners = surface.points[surface.faces]
    low, high = corners.min(1).T.copy(), corners.max(1).T.copy()
    calm = np.where(_spread_flat(surface, corners)[surface.faces], surface.faces, -1).T.copy()
    candidates = _pairs_within_reach(corners)
    crossing = np.zeros(len(corners), bool)
    for start in range(0, len(candidates), _PAIR_BATCH):
        one, other = candidates[start : start + _PAIR_BATCH].T
        for axis in range(3):
            overlap = (low[axis][one] <= high[axis][other]) & (low[axis][other] <= high[axis][one])
            one, other = one[overlap], other[overlap]
        for own in calm:
            vertex = own[one]
            apart = (vertex < 0) | (
                (vertex != calm[0][other]) & (vertex != calm[1][other]) & (vertex != calm[2][other])
            )
            one, other = one[apart], other[apart]
        hit = _pierces(surface, one, other) | _pierces(surface, other, one)
        crossing[one[hit]] = crossing[other[hit]] = True
    return np.flatnonzero(crossing)


def _spread_flat(surface: Surface, corners: Floats) -> Bools:
    """Vertices whose triangles, seen along the normal, go round at most once and none backwards: they cannot cross."""
    normals = surface.vertex_normals()[surface.faces]
    ahead, behind = (np.roll(corners, shift, axis=1) - corners for shift in (-1, 1))
    sines = dot(normals, 2 * surface.area_normals()[:, None])
    angles = np.arctan2(sines, dot(ahead, behind) - dot(ahead, normals) * dot(behind, normals))
    total = np.bincount(surface.faces.ravel(), np.where(sines > 0, angles, 10).ravel(), len(surface.points))
    return total < 2 * np.pi + 1e-9


def _pairs_within_reach(corners: Floats) -> Ints:
    """Pairs whose bounding spheres may meet. Size classes keep a few large triangles from swamping the search."""
    centres = corners.mean(1)
    reach = norm(corners - centres[:, None]).max(1)
    size_class = np.ceil(np.log(np.maximum(reach / (np.median(reach) + 1e-300), 1)) / np.log(1.5))
    groups = [np.flatnonzero(size_class == size) for size in np.unique(size_class)]
    trees = [cKDTree(centres[group]) for group in groups]
    pairs = []
    for k, (group, tree) in enumerate(zip(groups, trees, strict=True)):
        pairs.append(group[tree.query_pairs(2 * reach[group].max(), output_type="ndarray")])
        for smaller, smaller_tree in zip(groups[:k], trees, strict=False):
            limit = reach[group].max() + reach[smaller].max()
            near = tree.sparse_distance_matrix(smaller_tree, limit, output_type="ndarray")
            pairs.append(np.c_[group[near["i"]], smaller[near["j"]]])
    return np.concatenate(pairs)


def _pierces(surface: Surface, one: Ints, other: Ints) -> Bools:
    """Whether an edge of `one` passes through `other` without sharing a vertex with it."""
    own, theirs = surface.faces[one], surface.faces[other]
    heights = dot(
        surface.points[own] - surface.points[theirs[:, :1]], Surface(surface.points, theirs).area_normals()[:, None]
    )
    heights[(own == theirs[:, :1]) | (own == theirs[:, 1:2]) | (own == theirs[:, 2:])] = 0
    pair, corner = np.nonzero(heights * np.roll(heights, -1, axis=1) < 0)
    origin = surface.points[own[pair, corner]]
    direction = surface.points[own[pair, (corner + 1) % 3]] - origin
    arms = surface.points[theirs[pair]] - origin[:, None]
    turns = dot(np.cross(arms, np.roll(arms, -1, axis=1)), direction[:, None])
    # Rounding alone decides the turns of coplanar triangles.
    noise = (1e-12 * norm(direction) * dot(arms, arms).max(1, initial=0))[:, None]
    hit = np.zeros(len(one), bool)
    hit[pair[(turns > noise).all(1) | (turns < -noise).all(1)]] = True
    return hit
