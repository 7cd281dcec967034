"""Flux-ordered homotopic thinning (Table I).

A region stands for its vertices, and for the edges and triangles between them. A vertex is simple if what remains
of its ring is one arc, which on a manifold means one more neighbour than triangles.
"""

import heapq
from collections import defaultdict
from itertools import combinations

import numpy as np

from cmrep.arrays import Bools, Floats, Ints
from cmrep.sulci.cortex import Cortex
from cmrep.surfaces.topology import faces_at_vertices

_END_PERCENTILE = 25
Simplex = tuple[int, ...]


def thinned(cortex: Cortex, region: Bools, flux: Floats) -> tuple[Bools, Ints]:
    """The skeleton's vertices and its (k, 2) edges. It has the region's components and loops, and no triangle."""
    faces = cortex.surface.faces[region[cortex.surface.faces].all(1)]
    kept = _without_simple_vertices(cortex, faces, region, flux)
    edges = cortex.edges[kept[cortex.edges].all(1)]
    return _without_triangles(kept, edges, faces[kept[faces].all(1)], cortex.links @ ~kept == 0, flux)


def _without_simple_vertices(cortex: Cortex, faces: Ints, region: Bools, flux: Floats) -> Bools:
    count, around = len(region), faces_at_vertices(faces, len(region))
    order, kept = np.argsort(-flux, kind="stable"), region.copy()
    may_end = flux < np.percentile(flux[region], _END_PERCENTILE)
    rank, queued = np.empty(count, np.int64), cortex.border(region)
    rank[order] = np.arange(count)
    heap = np.sort(rank[queued]).tolist()
    # Views are as quick to index as lists, in a fraction of the memory.
    vertex_at, rank_of, alive, waiting, ends = (each.data for each in (order, rank, kept, queued, may_end))
    ring_start, ring, fan_start, fan = (
        each.data for each in (cortex.links.indptr, cortex.links.indices, around.indptr, around.indices)
    )
    corners = np.ascontiguousarray(faces).ravel().data
    neighbours, triangles = (cortex.links @ region).astype(np.int64).data, np.diff(around.indptr).data
    while heap:
        vertex = vertex_at[heapq.heappop(heap)]
        waiting[vertex] = False
        if neighbours[vertex] - triangles[vertex] != 1 or (neighbours[vertex] == 1 and ends[vertex]):
            continue
        whole = [
            (a, b, c)
            for face in fan[fan_start[vertex] : fan_start[vertex + 1]]
            if alive[a := corners[3 * face]] and alive[b := corners[3 * face + 1]] and alive[c := corners[3 * face + 2]]
        ]
        if len(whole) > 2 and not _is_one_piece(whole, vertex, neighbours[vertex]):
            continue
        alive[vertex] = False
        for a, b, c in whole:
            triangles[a] -= 1
            triangles[b] -= 1
            triangles[c] -= 1
        for other in ring[ring_start[vertex] : ring_start[vertex + 1]]:
            neighbours[other] -= 1
            if alive[other] and not waiting[other]:
                waiting[other] = True
                heapq.heappush(heap, rank_of[other])
    return kept


def _is_one_piece(triangles: list[tuple[int, int, int]], vertex: int, neighbours: int) -> bool:
    """Where the mesh is no manifold, a whole ring beside an arc has the count of a simple vertex."""
    reached, left = set(triangles[0]) - {vertex}, triangles[1:]
    while touching := [each for each in left if not reached.isdisjoint(each)]:
        reached.update(*touching)
        reached.remove(vertex)
        left = [each for each in left if each not in touching]
    return len(reached) == neighbours


def _without_triangles(kept: Bools, edges: Ints, faces: Ints, interior: Bools, flux: Floats) -> tuple[Bools, Ints]:
    """Where branches meet, triangles remain with no simple corner. Each goes with an edge that is its alone."""
    owners: dict[Simplex, set[Simplex]] = defaultdict(set)
    for face in map(tuple, np.sort(faces, axis=1).tolist()):
        for side in combinations(face, 2):
            owners[side].add(face)
    links = {tuple(edge) for edge in np.sort(edges, axis=1).tolist()}
    was_no_end = np.bincount(edges.ravel(), minlength=len(kept)) > 1

    def priority(side: Simplex) -> tuple[bool, float, Simplex]:
        return not interior[list(side)].any(), -float(flux[list(side)].sum()), side

    heap = sorted(priority(side) for side, its in owners.items() if len(its) == 1)
    while heap:
        if len(owners[free := heapq.heappop(heap)[2]]) == 1:
            links.remove(free)
            for other in combinations(face := next(iter(owners[free])), 2):
                owners[other].remove(face)
                if len(owners[other]) == 1:
                    heapq.heappush(heap, priority(other))
    edges, kept = np.array(sorted(links), np.int64).reshape(-1, 2), kept.copy()
    while (stubs := np.flatnonzero(was_no_end & (np.bincount(edges.ravel(), minlength=len(kept)) == 1))).size:
        kept[stubs[0]], edges = False, edges[(edges != stubs[0]).all(1)]
    return kept, edges
