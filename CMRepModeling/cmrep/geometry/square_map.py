"""A one-to-one map of a disc onto the unit square, from its connectivity alone."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cmrep.arrays import Floats, Ints
from cmrep.errors import InputError
from cmrep.geometry.solvers import factorise_general
from cmrep.geometry.topology import adjacency, find_edges, free_loops

_CORNERS = np.array([[0.0, 1], [0, 0], [1, 0], [1, 1], [0, 1]])


def square_map(faces: Ints, count: int) -> Floats:
    """(count, 2) by Tutte's embedding, with u along the mesh's length.

    The corners are chosen by counting edges, so that meshes of one connectivity get the same map on any machine.
    """
    loops = free_loops(faces)
    if len(loops) != 1:
        raise InputError("The model's skeleton has holes, so it has no (u, v) coordinates: remesh it first.")
    (outline,), links = loops, adjacency(find_edges(faces).ends, count)
    hops, size = csgraph.shortest_path(links, unweighted=True, indices=outline), len(outline)
    opposite = np.roll(outline, -(size // 2))
    start = int(hops[np.arange(size), opposite].argmax())
    length, width = hops[start, opposite[start]], 2 * hops.min(0).max()
    half = max(int(size * width / (4 * (width + length))), 1)
    outline = np.roll(outline, half - start)
    marks = [0, 2 * half, size // 2, size // 2 + 2 * half, size]
    uv = np.zeros((count, 2))
    uv[outline] = np.stack([np.interp(np.arange(size), marks, side) for side in _CORNERS.T], axis=1)
    inner = np.delete(np.arange(count), outline)
    if len(inner):
        laplacian = (sparse.diags(np.asarray(links.sum(1)).ravel()) - links).tocsr()[inner]
        uv[inner] = factorise_general(laplacian[:, inner]).solve(-(laplacian @ uv))
    return uv
