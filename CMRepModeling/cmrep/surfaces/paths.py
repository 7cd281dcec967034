"""Polylines, paths through clouds of points, and cross-sections along them. Lengths are in the points' own unit."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph
from scipy.spatial import cKDTree

from cmrep.arrays import Floats, Ints, Sparse
from cmrep.numerics.vectors import TINY, norm, unit


def length_graph(points: Floats, ends: Ints) -> Sparse:
    """(n, n): each of the (k, 2) edges, which must be distinct, with its length. Search it as undirected."""
    one, other = ends.T
    lengths = np.maximum(norm(points[one] - points[other]), TINY)  # a zero could be taken for no edge
    return sparse.csr_matrix((lengths, (one, other)), shape=(len(points), len(points)))


def near_pairs(points: Floats, reach: float) -> Ints:
    """(k, 2): each pair of the (n, d) points that are at most the distance `reach` apart, once."""
    return cKDTree(points).query_pairs(reach, output_type="ndarray")


def distances_from_ends(points: Floats, graph: Sparse) -> tuple[Ints, Floats]:
    """The (k,) points of the graph's largest piece, and their (2, k) distances from the two ends of its longest path.

    The ends are found by farthest-point sweeps, starting from the point farthest from the centroid.
    """
    _, pieces = csgraph.connected_components(graph, directed=False)
    largest = np.flatnonzero(pieces == np.bincount(pieces).argmax())

    def from_farthest(distances: Floats) -> Floats:
        return csgraph.dijkstra(graph, directed=False, indices=largest[distances.argmax()])[largest]

    from_centroid = norm(points[largest] - points[largest].mean(0))
    from_outermost = from_farthest(from_centroid)
    from_first_end = from_farthest(from_outermost)
    from_second_end = from_farthest(from_first_end)
    return largest, np.array([from_first_end, from_second_end])


def along_longest_path(points: Floats, ends: Ints) -> tuple[Ints, Floats]:
    """The (k,) points of the largest piece, and how far each is along its longest path, from 0 to 1.

    `ends` are the (e, 2) edges between the (n, 3) points.
    """
    largest, (from_first_end, from_second_end) = distances_from_ends(points, length_graph(points, ends))
    along = from_first_end - from_second_end
    return largest, (along - along.min()) / np.ptp(along)


def shortest_path(graph: Sparse, start: int, end: int) -> Ints:
    """(k,): the vertices from `start` to `end`, both included. Empty if there is no path."""
    distances, towards_end = csgraph.dijkstra(graph, directed=False, indices=end, return_predecessors=True)
    if not np.isfinite(distances[start]):
        return np.empty(0, np.int64)
    path = [start]
    while path[-1] != end:
        path.append(towards_end[path[-1]])
    return np.array(path, np.int64)


def arc_lengths(polyline: Floats) -> Floats:
    """(n,): the length of the (n, d) polyline up to each of its points."""
    return np.r_[0, np.cumsum(norm(np.diff(polyline, axis=0)))]


def resample_polyline(polyline: Floats, count: int) -> Floats:
    """(count, d): points at even steps of arc length along the (n, d) polyline, with both its ends."""
    lengths = arc_lengths(polyline)
    samples = np.linspace(0, lengths[-1], count)
    return np.stack([np.interp(samples, lengths, coordinate) for coordinate in polyline.T], axis=1)


@dataclass(frozen=True)
class CrossSections:
    """Lengths are in the cloud's own unit."""

    points: Floats  # (p, 3): the largest piece of the cloud
    weights: Floats  # (stations, p): each point's weight in each section; rows sum to 1
    centres: Floats  # (stations, 3)
    covariances: Floats  # (stations, 3, 3) of the points about each centre
    projections: Floats  # (stations, 3, 3) onto the plane across the path

    def widest_directions(self, covariances: Floats) -> Floats:
        """(stations, 3) unit vectors across the path, none opposed to the one before it.

        The (stations, 3, 3) `covariances` are the sections' own, smoothed along the path as the caller sees fit.
        """
        _, axes = np.linalg.eigh(self.projections @ covariances @ self.projections)
        directions = axes[:, :, -1]
        opposed = (directions[1:] * directions[:-1]).sum(1) < 0
        signs = np.r_[1, np.cumprod(np.where(opposed, -1, 1))]
        return directions * signs[:, None]


def cross_sections(
    cloud: Floats, reach: float, stations: Floats, thickness: float, tangent_smoothing: float
) -> CrossSections:
    """Sections of the (n, 3) `cloud`, whose points are neighbours if within the distance `reach`.

    `stations` run from 0 to 1 along the path. A section's Gaussian `thickness`, and the Gaussian smoothing of the
    path before its tangents are taken, are in stations.
    """
    largest_piece, along = along_longest_path(cloud, near_pairs(cloud, reach))
    points = cloud[largest_piece]
    from_station = (along - stations[:, None]) * len(stations) / thickness
    weights = np.exp(-(from_station**2)) + TINY
    weights /= weights.sum(1, keepdims=True)
    centres = weights @ points
    offsets = points - centres[:, None]
    covariances = np.einsum("sp,spi,spj->sij", weights, offsets, offsets)

    path = ndimage.gaussian_filter1d(centres, tangent_smoothing, axis=0, mode="nearest")
    tangents = unit(np.gradient(path, axis=0))
    projections = np.eye(3) - tangents[:, :, None] * tangents[:, None]
    return CrossSections(points, weights, centres, covariances, projections)
