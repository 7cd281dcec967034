"""Coarsening a closed mesh by edge collapses that keep its topology, many at a time."""

from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Bools, Floats, Ints, Sparse
from cmrep.numerics.vectors import TINY, dot, unit
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import adjacency, half_edges, has_distinct_corners

_REGULAR_VALENCE = 6
_VALENCE_PENALTY = 0.3  # of an edge's cost, per excess neighbour of the merged vertex; at least one is counted
_COST_TIERS = 4  # edges are shuffled within so many tiers of cost, or a smooth cost would leave few local minima
_SELECTION_ROUNDS = 3  # each adds the local minima among the edges that earlier choices have left possible
_COUNT_TOLERANCE = 0.03  # of the wanted number of vertices; a smaller excess is left


@dataclass(frozen=True)
class Clusters:
    """A mesh whose vertices each stand for a patch of a finer one."""

    surface: Surface
    areas: Floats  # (n,) of the patches
    normals: Floats  # (n, 3) their mean normals, short where a patch is curved

    @classmethod
    def of(cls, surface: Surface) -> "Clusters":
        return cls(surface, surface.vertex_areas(), surface.vertex_normals())


@dataclass(frozen=True)
class Collapse:
    coarse: Clusters
    merged: Ints  # (k, 2) fine vertices: the first is kept and the second removed. No two pairs are adjacent.
    parent: Ints  # (fine vertices,): the coarse vertex that each became


def decimated(surface: Surface, vertices: int, bend_length: float) -> Surface:
    """The closed surface with about so many vertices. `bend_length` is in mm; see `collapse_edges`."""
    level = Clusters.of(surface)
    while True:
        excess = len(level.areas) - vertices
        if excess <= _COUNT_TOLERANCE * vertices:
            return level.surface
        collapse = collapse_edges(level, bend_length, max_edges=excess)
        if not len(collapse.merged):
            return level.surface
        level = collapse.coarse


def collapse_edges(fine: Clusters, bend_length: float, max_edges: int) -> Collapse:
    """Collapses short edges. A unit change of normal counts as a length of `bend_length`, so that tubes stay round."""
    count = len(fine.surface.points)
    directed = half_edges(fine.surface.faces)
    ends = directed[directed[:, 0] < directed[:, 1]]
    links = adjacency(ends, count)
    costs = _collapse_costs(fine, ends, links, bend_length)
    allowed = np.flatnonzero(_meets_link_condition(ends, links))
    by_cost = allowed[np.argsort(costs[allowed], kind="stable")]
    cheaper_half = by_cost[: max(len(allowed) // 2, 1)]
    return _merge_pairs(fine, _independent_edges(ends[cheaper_half], directed, count)[:max_edges])


def _collapse_costs(fine: Clusters, ends: Ints, links: Sparse, bend_length: float) -> Floats:
    one, other = ends.T
    edge = fine.surface.points[other] - fine.surface.points[one]
    normal_change = fine.normals[other] - fine.normals[one]
    valence = np.diff(links.indptr)
    merged_valence = valence[one] + valence[other] - 4
    excess_valence = np.maximum(merged_valence - _REGULAR_VALENCE, 1)
    squared_size = dot(edge, edge) + bend_length**2 * dot(normal_change, normal_change)
    return squared_size * (1 + _VALENCE_PENALTY * excess_valence)


def _meets_link_condition(ends: Ints, links: Sparse) -> Bools:
    """Whether an edge's ends have just two common neighbours. With a third, its collapse would pinch the surface."""
    one, other = ends.T
    common_neighbours = links[one].multiply(links[other])
    return np.asarray(common_neighbours.sum(1)).ravel() == 2


def _independent_edges(candidates: Ints, directed: Ints, count: int) -> Ints:
    """Candidates of which no two are joined by one of the `directed` edges, favouring those that come first."""
    starts, ends = directed.T
    tier = _COST_TIERS * np.arange(len(candidates)) // max(len(candidates), 1)
    jitter = np.random.default_rng(seed=0).random(len(candidates))
    remaining = candidates[np.argsort(tier + jitter)]
    chosen = []
    for _ in range(_SELECTION_ROUNDS):
        # An edge is chosen if it has the lowest rank of those at its ends and at their neighbours.
        rank = np.arange(len(remaining))
        lowest_rank = np.full(count, len(remaining))
        np.minimum.at(lowest_rank, remaining.ravel(), np.repeat(rank, 2))
        np.minimum.at(lowest_rank, starts, lowest_rank[ends])
        local_minima = remaining[lowest_rank[remaining].min(1) == rank]
        chosen.append(local_minima)

        blocked = np.zeros(count, bool)
        blocked[local_minima] = True
        neighbours = starts[blocked[ends]]
        blocked[neighbours] = True
        remaining = remaining[~blocked[remaining].any(1)]
    return np.concatenate(chosen)


def _merge_pairs(fine: Clusters, merged: Ints) -> Collapse:
    kept, removed = merged.T
    points = fine.surface.points.copy()
    points[kept] += _to_arc_middle(points[removed] - points[kept], fine.normals[kept], fine.normals[removed])
    areas = fine.areas.copy()
    areas[kept] += areas[removed]
    normals = fine.normals.copy()
    removed_fraction = areas[removed] / np.maximum(areas[kept], TINY)
    normals[kept] += removed_fraction[:, None] * (normals[removed] - normals[kept])

    survives: Bools = np.ones(len(points), bool)
    survives[removed] = False
    parent = np.cumsum(survives) - 1
    parent[removed] = parent[kept]
    faces = parent[fine.surface.faces]
    coarse = Surface(points[survives], faces[has_distinct_corners(faces)])
    return Collapse(Clusters(coarse, areas[survives], normals[survives]), merged, parent)


def _to_arc_middle(chords: Floats, start_normals: Floats, end_normals: Floats) -> Floats:
    """From the start of each chord to the middle of the cubic Hermite arc that has these normals at its ends."""
    at_start, at_end = unit(start_normals), unit(end_normals)
    bulge = dot(chords, at_end)[:, None] * at_end - dot(chords, at_start)[:, None] * at_start
    return chords / 2 + bulge / 8
