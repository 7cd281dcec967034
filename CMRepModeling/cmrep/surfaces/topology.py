"""Connectivity of triangle meshes."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cmrep.arrays import Bools, Ints, Sparse
from cmrep.numerics.stencils import gather_matrix


@dataclass(frozen=True)
class Edges:
    """Undirected edges, numbered and directed as they are first met in the faces."""

    ends: Ints  # (e, 2)
    of_face: Ints  # (f, 3): the edge that faces each corner
    face_count: Ints  # (e,)

    @property
    def free(self) -> Bools:
        return self.face_count == 1


def half_edges(faces: Ints) -> Ints:
    """(3f, 2): row 3t + k is the directed edge that faces corner k of triangle t."""
    return faces[:, [1, 2, 2, 0, 0, 1]].reshape(-1, 2).astype(np.int64)


def find_edges(faces: Ints) -> Edges:
    halves = half_edges(faces)
    keys = halves.min(1) * (int(faces.max()) + 1) + halves.max(1)
    _, first, inverse, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    order = np.argsort(first)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return Edges(halves[first[order]], rank[inverse].reshape(-1, 3), counts[order])


def adjacency(ends: Ints, count: int) -> Sparse:
    one_way = sparse.csr_matrix((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(count, count))
    return one_way + one_way.T


def faces_at_vertices(faces: Ints, count: int) -> Sparse:
    """(count, f): true where the triangle has the vertex."""
    entries = np.ones(faces.size, bool), faces.ravel(), 3 * np.arange(len(faces) + 1)
    return sparse.csc_matrix(entries, shape=(count, len(faces))).tocsr()


def on_free_edge(edges: Edges, count: int) -> Bools:
    marked = np.zeros(count, bool)
    marked[edges.ends[edges.free]] = True
    return marked


def free_loops(faces: Ints) -> list[Ints]:
    """The vertices of each loop of free edges, in the direction of the winding."""
    edges = find_edges(faces)
    following = dict(edges.ends[edges.free].tolist())
    loops = []
    while following:
        loop = [min(following)]
        while (vertex := following.pop(loop[-1])) in following:
            loop.append(vertex)
        loops.append(np.array(loop))
    return loops


def ordered_rings(faces: Ints, count: int) -> Ints:
    """(count, largest valence): neighbours counter-clockwise, padded with -1.

    At a free edge the ring runs from one neighbour on that edge to the other.
    """
    centre, halves = faces.ravel().astype(np.int64), half_edges(faces)
    keys = centre * count + halves[:, 0]
    order = np.argsort(keys)
    sorted_keys, successor = keys[order], halves[order, 1]
    start = np.full(count, -1)
    start[centre[::-1]] = halves[::-1, 0]
    opens_fan = ~np.isin(keys, centre * count + halves[:, 1])
    start[centre[opens_fan]] = halves[opens_fan, 0]
    rings = [start]
    for _ in range(np.bincount(centre).max()):
        wanted = np.arange(count) * count + rings[-1]
        at = np.minimum(np.searchsorted(sorted_keys, wanted), len(keys) - 1)
        found = (rings[-1] >= 0) & (sorted_keys[at] == wanted) & (successor[at] != start)
        if not found.any():
            break
        rings.append(np.where(found, successor[at], -1))
    return np.stack(rings, axis=1)


def is_consistently_wound(faces: Ints) -> bool:
    halves = half_edges(faces)
    return bool(np.diff(np.sort(halves[:, 0] * (int(faces.max()) + 1) + halves[:, 1])).all())


def is_closed(faces: Ints) -> bool:
    """Whether every edge is used once in each direction."""
    return is_consistently_wound(faces) and bool((find_edges(faces).face_count == 2).all())


def orient_consistently(faces: Ints) -> Ints:
    """Reverses triangles so that neighbours agree, across every edge that exactly two share."""
    edges, count = find_edges(faces), len(faces)
    facing = edges.of_face.ravel()
    corners = np.flatnonzero(edges.face_count[facing] == 2)
    one, other = corners[np.argsort(facing[corners], kind="stable")].reshape(-1, 2).T
    starts = half_edges(faces)[:, 0]
    clash = starts[one] == starts[other]
    # A spanning forest, so that a one-sided surface still gets an answer. Weight 2 marks a clash.
    links = sparse.csr_matrix((1.0 + clash, (one // 3, other // 3)), shape=(count, count))
    forest = csgraph.minimum_spanning_tree(links).tocoo()
    flips = count * (forest.data == 2)
    # Node t is triangle t as it is, and node t + count is it reversed.
    pairs = np.r_[np.c_[forest.row, forest.col + flips], np.c_[forest.row + count, forest.col + count - flips]]
    sides = connected_pieces(pairs, 2 * count)
    return np.where((sides[:count] > sides[count:])[:, None], faces[:, ::-1], faces)


def neighbouring_faces(faces: Ints) -> Ints:
    """(f, 3): the triangle across the edge that faces each corner, or the triangle itself at a free edge."""
    edges, own = find_edges(faces), np.arange(faces.size) // 3
    both = np.bincount(edges.of_face.ravel(), own).astype(np.int64)[edges.of_face]
    return np.where(edges.free[edges.of_face], both, both - own.reshape(-1, 3))


def edge_differences(ends: Ints, count: int) -> Sparse:
    """(e, count): takes values at the vertices to the second end's less the first's, for the (e, 2) `ends`."""
    return gather_matrix(ends, np.array([-1, 1]), count)


def connected_pieces(ends: Ints, count: int) -> Ints:
    """(count,): the piece that each vertex is in, given the (e, 2) edges. Pieces are numbered by their first vertex."""
    return csgraph.connected_components(adjacency(ends, count))[1]
