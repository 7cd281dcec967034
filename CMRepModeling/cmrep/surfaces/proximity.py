"""Distances to a surface, and a surface's intersections with itself: finding them, and removing them."""

from functools import lru_cache

import numpy as np
from scipy.spatial import cKDTree

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.vectors import TINY, cross, dot, norm, rows_at, unit
from cmrep.surfaces.polydata import to_polydata
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import adjacency, free_loops, half_edges

_PAIR_BATCH = 200_000  # pairs of triangles tested at once; bounds the memory
_SIZE_CLASS_RATIO = 1.5  # between the bounding radii of one class of triangles and the next
_FULL_TURN_TOLERANCE = 1e-9  # radians of rounding in the sum of the angles round a vertex
_COPLANAR_TOLERANCE = 1e-12  # relative; a smaller triple product has its sign from rounding alone
_BALL_TREE_LEAF_SIZE = 64
_NO_VERTEX = -1
_MAX_ROUNDS = 60  # after so many, the surface is returned as it was
_ROUNDS_PER_RING = 10  # after so many without success, the patch that may move grows by a ring of vertices
_INFLATION = 0.02  # of the mean edge, each round: smoothing alone cannot part two walls that have met


class DistanceField:
    """Exact distances in mm to the triangles; negative inside a closed surface."""

    def __init__(self, surface: Surface) -> None:
        from vtkmodules.vtkFiltersCore import vtkImplicitPolyDataDistance

        self._surface = surface
        self._field = vtkImplicitPolyDataDistance()
        self._field.SetInput(to_polydata(surface.points, surface.faces))

    def __call__(self, queries: Floats) -> Floats:
        """(k,), for (k, 3) queries. The sign is that of the normal at the nearest point."""
        from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
        from vtkmodules.vtkCommonCore import vtkDoubleArray

        values = vtkDoubleArray()
        self._field.FunctionValue(numpy_to_vtk(np.ascontiguousarray(queries, float), deep=True), values)
        return vtk_to_numpy(values).copy()

    def with_winding_check(self, queries: Floats) -> Floats:
        """(k,): the distances, with each positive sign checked by the winding number, which a fold cannot mislead.

        Each check visits every triangle, so this is for queries that are mostly inside.
        """
        distances = self(queries)
        corners = self._surface.points[self._surface.faces]
        for index in np.flatnonzero(distances > 0):
            if _is_enclosed(queries[index], corners):
                distances[index] *= -1
        return distances


def _is_enclosed(point: Floats, corners: Floats) -> bool:
    """Whether the winding number exceeds a half: the (f, 3, 3) triangles subtend a solid angle of more than 2 pi."""
    a, b, c = unit(corners - point).transpose(1, 0, 2)
    half_solid_angles = np.arctan2(dot(a, cross(b, c)), 1 + dot(a, b) + dot(b, c) + dot(c, a))
    return bool(half_solid_angles.sum() > np.pi)


def signed_distance(surface: Surface, queries: Floats) -> Floats:
    """(k,): the distance in mm of each of the (k, 3) queries; negative inside a closed surface."""
    return DistanceField(surface)(queries)


class NearestBalls:
    """Finds the ball with the least power distance |point - centre|^2 - radius^2.

    Lifted to four dimensions, that is a search for nearest neighbours. A tree prunes best along principal axes.
    """

    def __init__(self, centres: Floats, squared_radii: Floats) -> None:
        lifted = np.c_[centres, np.sqrt(squared_radii.max() - squared_radii)]
        offsets = lifted - lifted.mean(0)
        self._axes = np.linalg.eigh(offsets.T @ offsets)[1]
        self._tree = cKDTree(lifted @ self._axes, leafsize=_BALL_TREE_LEAF_SIZE)

    def __call__(self, points: Floats) -> Ints:
        """(k,), for (k, 3) points."""
        return self._tree.query(points @ self._axes[:3])[1]


def nearest_balls(points: Floats, centres: Floats, radii: Floats) -> Ints:
    return NearestBalls(centres, radii**2)(points)


def nearest_distances(points: Floats, queries: Floats) -> Floats:
    """(k,): from each query to the nearest point. Large leaves suit queries about equally far from many points."""
    return cKDTree(points, leafsize=_BALL_TREE_LEAF_SIZE, balanced_tree=False).query(queries)[0]


def self_intersecting_faces(surface: Surface) -> Ints:
    """(k,): the triangles that intersect another, even one with which they share a vertex."""
    corners = rows_at(surface.points, surface.faces)
    # These three are (3, f) and contiguous, since the tests read them a row at a time.
    by_corner = corners.transpose(1, 2, 0).copy()
    box_low = by_corner.min(0)
    box_high = by_corner.max(0)
    embedded = _has_embedded_one_ring(surface, corners)
    embedded_vertices = np.where(embedded[surface.faces], surface.faces, _NO_VERTEX).T.copy()

    candidates = _candidate_pairs(corners)
    crossing = np.zeros(len(corners), bool)
    for start in range(0, candidates.shape[1], _PAIR_BATCH):
        one, other = candidates[:, start : start + _PAIR_BATCH]
        one, other = _with_overlapping_boxes(one, other, box_low, box_high)
        one, other = _without_common_vertex(one, other, embedded_vertices)
        intersect = _pierces(surface, one, other) | _pierces(surface, other, one)
        crossing[one[intersect]] = True
        crossing[other[intersect]] = True
    return np.flatnonzero(crossing)


def is_height_field(sheet: Surface) -> bool:
    """Whether it is a disc that lies over a plane without overlap. That quickly rules out self-intersections."""
    normals = sheet.area_normals()
    up = unit(normals.sum(0))
    if not (normals @ up > 0).all():
        return False
    outline = _single_outline(np.ascontiguousarray(sheet.faces, np.int64).tobytes())
    if outline is None:
        return False
    # No triangle is flipped, so they overlap only if the outline crosses itself.
    starts = sheet.points[outline]
    across = cross(np.roll(starts, -1, axis=0) - starts, up)
    offsets = across @ starts.T - dot(across, starts)[:, None]
    straddles = offsets * np.roll(offsets, -1, axis=1) <= 0
    one, other = np.nonzero(straddles & straddles.T)
    return bool(np.isin(np.abs(one - other), (0, 1, len(starts) - 1)).all())  # neighbours touch


@lru_cache(maxsize=4)
def _single_outline(faces: bytes) -> Ints | None:
    loops = free_loops(np.frombuffer(faces, np.int64).reshape(-1, 3))
    return loops[0] if len(loops) == 1 else None


def _has_embedded_one_ring(surface: Surface, corners: Floats) -> Bools:
    """(n,): whether a vertex's triangles, seen along its normal, go round at most once and none backwards.

    Such triangles cannot intersect each other.
    """
    normals = rows_at(surface.vertex_normals(), surface.faces)
    to_next = np.roll(corners, -1, axis=1) - corners
    to_previous = np.roll(corners, 1, axis=1) - corners
    # Of each corner's angle in the tangent plane, both times the lengths of its projected sides.
    sines = dot(normals, 2 * surface.area_normals()[:, None])
    cosines = dot(to_next, to_previous) - dot(to_next, normals) * dot(to_previous, normals)
    angles = np.where(sines > 0, np.arctan2(sines, cosines), np.inf)
    angle_sums = np.bincount(surface.faces.ravel(), angles.ravel(), minlength=len(surface.points))
    return angle_sums < 2 * np.pi + _FULL_TURN_TOLERANCE


def _candidate_pairs(corners: Floats) -> Ints:
    """(2, k): those whose bounding spheres may meet. Size classes keep a few large ones from swamping the search."""
    centres = (corners[:, 0] + corners[:, 1] + corners[:, 2]) / 3
    radii = np.maximum.reduce([norm(corners[:, k] - centres) for k in range(3)])
    relative_size = np.maximum(radii / (np.median(radii) + TINY), 1)
    size_class = np.ceil(np.log(relative_size) / np.log(_SIZE_CLASS_RATIO))
    groups = [np.flatnonzero(size_class == size) for size in np.unique(size_class)]
    trees = [cKDTree(centres[group], balanced_tree=False) for group in groups]
    pairs = []
    for k, (group, tree) in enumerate(zip(groups, trees, strict=True)):
        radius = radii[group].max()
        pairs.append(group.take(tree.query_pairs(2 * radius, output_type="ndarray").T))
        for smaller, smaller_tree in zip(groups[:k], trees[:k], strict=True):
            near = tree.sparse_distance_matrix(smaller_tree, radius + radii[smaller].max(), output_type="ndarray")
            pairs.append(np.stack([group[near["i"]], smaller[near["j"]]]))
    return np.concatenate(pairs, axis=1)


def _with_overlapping_boxes(one: Ints, other: Ints, box_low: Floats, box_high: Floats) -> tuple[Ints, Ints]:
    for low, high in zip(box_low, box_high, strict=True):
        overlap = np.flatnonzero((low.take(one) <= high.take(other)) & (low.take(other) <= high.take(one)))
        one, other = one.take(overlap), other.take(overlap)
    return one, other


def _without_common_vertex(one: Ints, other: Ints, vertices: Ints) -> tuple[Ints, Ints]:
    """The pairs of triangles that share none of their (3, f) `vertices`, other than _NO_VERTEX."""
    for at_corner in vertices:
        vertex = at_corner[one]
        in_other = (vertex == vertices[0][other]) | (vertex == vertices[1][other]) | (vertex == vertices[2][other])
        keep = (vertex == _NO_VERTEX) | ~in_other
        one, other = one[keep], other[keep]
    return one, other


def _pierces(surface: Surface, one: Ints, other: Ints) -> Bools:
    """Whether an edge of `one` passes through `other` without sharing a vertex with it."""
    points = surface.points
    piercing, pierced = surface.faces[one], surface.faces[other]

    # The edges whose ends are on opposite sides of the other triangle's plane.
    normals = Surface(points, pierced).area_normals()
    heights = dot(points[piercing] - points[pierced[:, :1]], normals[:, None])
    shared = (piercing == pierced[:, :1]) | (piercing == pierced[:, 1:2]) | (piercing == pierced[:, 2:])
    heights[shared] = 0
    pair, corner = np.nonzero(heights * np.roll(heights, -1, axis=1) < 0)

    # Such an edge passes through the triangle if it has the same orientation to all three of its sides.
    edge_start = points[piercing[pair, corner]]
    edge = points[piercing[pair, (corner + 1) % 3]] - edge_start
    to_corners = points[pierced[pair]] - edge_start[:, None]
    orientations = dot(cross(to_corners, np.roll(to_corners, -1, axis=1)), edge[:, None])
    farthest_squared = dot(to_corners, to_corners).max(1, initial=0)
    tolerance = (_COPLANAR_TOLERANCE * norm(edge) * farthest_squared)[:, None]
    passes_through = (orientations > tolerance).all(1) | (orientations < -tolerance).all(1)
    pierces = np.zeros(len(one), bool)
    pierces[pair[passes_through]] = True
    return pierces


def without_self_intersections(surface: Surface) -> Surface:
    """Smoothed and slightly inflated round each self-intersection. The same object if there is none, or that fails."""
    edges = half_edges(surface.faces)
    links = (adjacency(edges, len(surface.points)) > 0).astype(float)
    valence = np.asarray(links.sum(1))
    edge_lengths = np.linalg.norm(np.diff(surface.points[edges], axis=1), axis=2)
    inflation = _INFLATION * edge_lengths.mean()
    current = surface
    for attempt in range(_MAX_ROUNDS):
        intersecting = self_intersecting_faces(current)
        if not len(intersecting):
            return current
        patch = np.isin(np.arange(len(surface.points)), surface.faces[intersecting])
        for _ in range(1 + attempt // _ROUNDS_PER_RING):
            patch = links @ patch > 0
        smoothed = (current.points + links @ current.points / valence) / 2
        inflated = smoothed + inflation * current.vertex_normals()
        current = Surface(np.where(patch[:, None], inflated, current.points), surface.faces)
    return surface
