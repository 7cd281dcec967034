"""Loop subdivision with Warren's weights, and its tangent stencils, as sparse matrices."""

import numpy as np
from scipy import sparse

from cmrep.arrays import Ints, Sparse
from cmrep.geometry.topology import adjacency, find_edges, on_free_edge, ordered_rings


def subdivide(faces: Ints, count: int, levels: int = 1) -> tuple[Sparse, Ints]:
    """The matrix that takes vertex values to the finer mesh, and that mesh's faces.

    Old vertices keep their numbers, and triangle t becomes triangles 4t to 4t + 3.
    """
    matrix = sparse.identity(count, format="csr")
    for _ in range(levels):
        step, faces = _subdivide_once(faces, matrix.shape[0])
        matrix = step @ matrix
    return matrix, faces


def _subdivide_once(faces: Ints, count: int) -> tuple[Sparse, Ints]:
    edges = find_edges(faces)
    free = on_free_edge(edges, count)
    valence = np.bincount(edges.ends.ravel(), minlength=count)
    beta = np.where(valence > 3, 3 / (8 * valence), 3 / 16)
    old = (
        sparse.diags(np.where(free, 3 / 4, 1 - valence * beta))
        + sparse.diags(np.where(free, 0, beta)) @ adjacency(edges.ends, count)
        + adjacency(edges.ends[edges.free], count) / 8
    )
    facing = edges.of_face.ravel()
    inner = ~edges.free[facing]
    rows = np.r_[np.repeat(np.arange(len(edges.ends)), 2), facing[inner]]
    columns = np.r_[edges.ends.ravel(), faces.ravel()[inner]]
    weights = np.r_[np.repeat(np.where(edges.free, 1 / 2, 3 / 8), 2), np.full(inner.sum(), 1 / 8)]
    new = sparse.csr_matrix((weights, (rows, columns)), shape=(len(edges.ends), count))
    corners_and_middles = np.c_[faces, count + edges.of_face]
    children = corners_and_middles[:, [0, 5, 4, 5, 1, 3, 4, 3, 2, 3, 4, 5]].reshape(-1, 3)
    return sparse.vstack([old, new], format="csr"), children


def tangent_stencils(faces: Ints, count: int) -> tuple[Sparse, Sparse]:
    """Matrices for the derivatives along u and v at each vertex.

    u x v follows the winding. On the free edge, u points outwards and v runs along it.
    """
    rings = ordered_rings(faces, count)
    valence = (rings >= 0).sum(1)
    free = on_free_edge(find_edges(faces), count)
    columns = np.c_[np.arange(count), rings]
    weights = np.zeros((2, *columns.shape))
    for on_edge in (False, True):
        for size in np.unique(valence[free == on_edge]):
            stencil = _edge_stencil(size) if on_edge else _interior_stencil(size)
            weights[:, (free == on_edge) & (valence == size), : size + 1] = stencil[:, None]
    rows, slots = np.nonzero(columns >= 0)
    along_u, along_v = (
        sparse.csr_matrix((w[rows, slots], (rows, columns[rows, slots])), shape=(count, count)) for w in weights
    )
    along_u.eliminate_zeros()
    along_v.eliminate_zeros()
    return along_u, along_v


def _interior_stencil(valence: int) -> np.ndarray:
    angles = 2 * np.pi * np.arange(valence) / valence
    return np.c_[[0, 0], [np.cos(angles), np.sin(angles)]]


def _edge_stencil(valence: int) -> np.ndarray:
    stencil = np.zeros((2, valence + 1))
    stencil[1, [1, -1]] = 1, -1
    if valence == 2:
        stencil[0] = 2, -1, -1
    elif valence == 3:
        stencil[0] = 1, 0, -1, 0
    else:
        angle = np.pi / (valence - 1)
        stencil[0, 1:] = (2 * np.cos(angle) - 2) * np.sin(angle * np.arange(valence))
        stencil[0, [1, -1]] = np.sin(angle)
    return stencil
