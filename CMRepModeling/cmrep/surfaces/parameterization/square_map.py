"""Cutting a sheet open into a disc, and mapping that one to one onto the unit square, by connectivity alone.

This is Tutte's embedding: the outline goes round the square, and every other vertex is the mean of its neighbours.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cmrep.arrays import Bools, Floats, Ints, Sparse
from cmrep.numerics.solvers import factorise_general
from cmrep.surfaces.paths import shortest_path
from cmrep.surfaces.seams import split_vertex_fans
from cmrep.surfaces.topology import Edges, adjacency, facing_corner_pairs, find_edges, free_loops

_SQUARE = np.array([[0.0, 1], [0, 0], [1, 0], [1, 1], [0, 1]])  # its corners in order, and the first again


def square_map(faces: Ints, count: int, corners: Ints | None = None, rounding: float = 0.0) -> Floats:
    """(count, 2): u and v. The four `corners`, vertices of the outline, go to (0, 1), (0, 0), (1, 0) and (1, 1).

    `rounding` draws the corners in by that share, so that a triangle with every vertex on one side has an area.
    """
    (outline,) = free_loops(faces)
    links = adjacency(find_edges(faces).ends, count)
    if corners is None:
        corners = _lengthwise_corners(outline, links)
    outline = np.roll(outline, -_index_in(outline, corners[0]))
    corner_steps = [_index_in(outline, corner) for corner in corners] + [len(outline)]
    steps = np.arange(len(outline))
    uv = np.zeros((count, 2))
    uv[outline] = np.stack([np.interp(steps, corner_steps, coordinate) for coordinate in _SQUARE.T], axis=1)
    if rounding:
        from_centre = uv[outline] - 0.5
        along_side = 2 * np.abs(from_centre).min(1, keepdims=True)
        uv[outline] = 0.5 + from_centre * (1 - rounding * along_side**2)

    interior = np.delete(np.arange(count), outline)
    if len(interior):
        valence = np.asarray(links.sum(1)).ravel()
        laplacian = (sparse.diags(valence) - links).tocsr()[interior]
        uv[interior] = factorise_general(laplacian[:, interior]).solve(-(laplacian @ uv))
    return uv


def _index_in(outline: Ints, vertex: int) -> int:
    return int(np.argmax(outline == vertex))


def _lengthwise_corners(outline: Ints, links: Sparse) -> Ints:
    """Corners that put u along the mesh's length.

    Distances are counted in edges, so that one connectivity gets one map on any machine.
    """
    size = len(outline)
    hops = csgraph.shortest_path(links, unweighted=True, indices=outline)
    opposite = np.roll(outline, -(size // 2))
    hops_to_opposite = hops[np.arange(size), opposite]
    tip = int(hops_to_opposite.argmax())
    length = hops_to_opposite[tip]
    hops_to_outline = hops.min(0)
    width = 2 * hops_to_outline.max()
    # The outline is divided as the perimeter of a rectangle of that length and width, with the tip amid a short side.
    half_short_side = max(int(size * width / (4 * (width + length))), 1)
    short_side = 2 * half_short_side
    from_first_corner = np.roll(outline, half_short_side - tip)
    return from_first_corner[[0, short_side, size // 2, size // 2 + short_side]]


def cut_to_disc(faces: Ints, count: int) -> Ints:
    """(f, 3): the same triangles, with new numbers for the copies of vertices along the cuts.

    A disc grows from the first triangle, breadth first. The cuts are where it meets itself.
    """
    edges = find_edges(faces)
    inner = np.flatnonzero(~edges.free)
    one, other = (facing_corner_pairs(edges.of_face, ~edges.free) // 3).T
    _, parents = csgraph.breadth_first_order(adjacency(np.c_[one, other], len(faces)).sorted_indices(), 0)
    cut = np.ones(len(edges.ends), bool)
    cut[inner] = (parents[one] != other) & (parents[other] != one)
    while (dangling := cut & (np.bincount(edges.ends[cut].ravel(), minlength=count)[edges.ends] == 1).any(1)).any():
        cut &= ~dangling
    if not cut.any():
        cut = _slit(edges, count)
    return split_vertex_fans(faces, count, edges, joining=~cut)[0]


def _slit(edges: Edges, count: int) -> Bools:
    """A sphere is opened from one vertex to the farthest."""
    links = adjacency(edges.ends, count)
    farthest = int(csgraph.shortest_path(links, unweighted=True, indices=0).argmax())
    return np.isin(edges.ends, shortest_path(links, 0, farthest)).sum(1) == 2
