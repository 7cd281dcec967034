"""Long paths through clouds of points."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import cKDTree

from cmrep.arrays import Floats, Ints, Sparse
from cmrep.numerics.vectors import norm


def length_graph(points: Floats, ends: Ints) -> Sparse:
    """Each of the (k, 2) edges, which must be distinct, with its length. Search it as undirected."""
    lengths = np.maximum(norm(points[ends[:, 0]] - points[ends[:, 1]]), 1e-300)
    return sparse.csr_matrix((lengths, tuple(ends.T)), shape=(len(points), len(points)))


def near_pairs(points: Floats, reach: float) -> Ints:
    return cKDTree(points).query_pairs(reach, output_type="ndarray")


def distances_from_ends(points: Floats, graph: Sparse) -> tuple[Ints, Floats]:
    """The points of the largest piece, and their (2, k) distances from the two that are farthest apart."""
    pieces = csgraph.connected_components(graph, directed=False)[1]
    main = np.flatnonzero(pieces == np.bincount(pieces).argmax())
    start, distances = int(np.argmax(norm(points[main] - points[main].mean(0)))), []
    for _ in range(3):
        distances.append(csgraph.dijkstra(graph, directed=False, indices=main[start])[main])
        start = int(distances[-1].argmax())
    return main, np.array(distances[1:])


def along_longest_path(points: Floats, ends: Ints) -> tuple[Ints, Floats]:
    """The points of the largest piece, and how far each is, from 0 to 1, between the two that are farthest apart."""
    main, (first, second) = distances_from_ends(points, length_graph(points, ends))
    return main, (first - second - (first - second).min()) / np.ptp(first - second)


def shortest_path(graph: Sparse, start: int, end: int) -> Ints:
    """Empty if there is none."""
    distances, before = csgraph.dijkstra(graph, directed=False, indices=end, return_predecessors=True)
    path = [start] if np.isfinite(distances[start]) else []
    while path and path[-1] != end:
        path.append(before[path[-1]])
    return np.array(path, np.int64)


def arc_lengths(polyline: Floats) -> Floats:
    return np.r_[0, np.cumsum(norm(np.diff(polyline, axis=0)))]


def resample_polyline(polyline: Floats, count: int) -> Floats:
    lengths = arc_lengths(polyline)
    return np.stack([np.interp(np.linspace(0, lengths[-1], count), lengths, each) for each in polyline.T], axis=1)
