"""A one-to-one map of a disc onto the unit square, from its connectivity alone."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cmrep.arrays import Floats, Ints, Sparse
from cmrep.numerics.solvers import factorise_general
from cmrep.surfaces.topology import adjacency, find_edges, free_loops

_CORNERS = np.array([[0.0, 1], [0, 0], [1, 0], [1, 1], [0, 1]])


def square_map(faces: Ints, count: int, corners: Ints | None = None) -> Floats:
    """(count, 2) by Tutte's embedding. The `corners` go to (0, 1), (0, 0), (1, 0) and (1, 1)."""
    (outline,), links = free_loops(faces), adjacency(find_edges(faces).ends, count)
    corners, size = _lengthwise_corners(outline, links) if corners is None else corners, len(outline)
    outline = np.roll(outline, -int(np.argmax(outline == corners[0])))
    marks = [*(int(np.argmax(outline == corner)) for corner in corners), size]
    uv = np.zeros((count, 2))
    uv[outline] = np.stack([np.interp(np.arange(size), marks, side) for side in _CORNERS.T], axis=1)
    inner = np.delete(np.arange(count), outline)
    if len(inner):
        laplacian = (sparse.diags(np.asarray(links.sum(1)).ravel()) - links).tocsr()[inner]
        uv[inner] = factorise_general(laplacian[:, inner]).solve(-(laplacian @ uv))
    return uv


def _lengthwise_corners(outline: Ints, links: Sparse) -> Ints:
    """With u along the mesh's length. Edges are counted, so that one connectivity gets one map on any machine."""
    hops, size = csgraph.shortest_path(links, unweighted=True, indices=outline), len(outline)
    opposite = np.roll(outline, -(size // 2))
    start = int(hops[np.arange(size), opposite].argmax())
    length, width = hops[start, opposite[start]], 2 * hops.min(0).max()
    half = max(int(size * width / (4 * (width + length))), 1)
    return np.roll(outline, half - start)[[0, 2 * half, size // 2, size // 2 + 2 * half]]
