"""Loop subdivision with Warren's weights, and its tangent stencils, as sparse matrices."""

import numpy as np
from scipy import sparse

from cmrep.arrays import Ints, Sparse
from cmrep.surfaces.seams import cut_apart, on_crease
from cmrep.surfaces.topology import adjacency, find_edges, on_free_edge, ordered_rings

CHILDREN = [0, 5, 4, 5, 1, 3, 4, 3, 2, 3, 4, 5]  # of a triangle's corners, followed by the middles that face them


def subdivide(faces: Ints, count: int, levels: int = 1, creases_alone: bool = False) -> tuple[Sparse, Ints]:
    """The matrix that takes vertex values to the finer mesh, and that mesh's faces.

    Old vertices keep their numbers, and triangle t becomes triangles 4t to 4t + 3. Free edges and seams are
    creases. A junction moves with the sheet that goes on, or with `creases_alone` stays, so that values on the
    creases depend on no others.
    """
    matrix = sparse.identity(count, format="csr")
    for _ in range(levels):
        step, faces = _subdivide_once(faces, matrix.shape[0], creases_alone)
        matrix = step @ matrix
    return matrix, faces


def _subdivide_once(faces: Ints, count: int, creases_alone: bool) -> tuple[Sparse, Ints]:
    edges = find_edges(faces)
    sharp, cut = edges.face_count != 2, cut_apart(faces, count, edges)
    creased, links, junctions = on_crease(edges, count), adjacency(edges.ends, count), cut.original[cut.junctions[:, 0]]
    creased[junctions] = False
    if len(junctions):
        links = links.tolil()
        for junction, copy in zip(junctions, cut.junctions[:, 0], strict=True):
            ring = np.setdiff1d(faces[(cut.faces == copy).any(1)], junction)
            links.rows[junction], links.data[junction] = ring.tolist(), [1.0] * len(ring)
        links = links.tocsr()
    valence = np.diff(links.indptr)
    beta = np.where(valence > 3, 3 / (8 * valence), 3 / 16)
    beta[junctions] *= not creases_alone
    old = (
        sparse.diags(np.where(creased, 3 / 4, 1 - valence * beta))
        + sparse.diags(np.where(creased, 0, beta)) @ links
        + sparse.diags(creased / 8) @ adjacency(edges.ends[sharp], count)
    )
    facing = edges.of_face.ravel()
    inner = ~sharp[facing]
    rows = np.r_[np.repeat(np.arange(len(edges.ends)), 2), facing[inner]]
    columns = np.r_[edges.ends.ravel(), faces.ravel()[inner]]
    weights = np.r_[np.repeat(np.where(sharp, 1 / 2, 3 / 8), 2), np.full(inner.sum(), 1 / 8)]
    new = sparse.csr_matrix((weights, (rows, columns)), shape=(len(edges.ends), count))
    corners_and_middles = np.c_[faces, count + edges.of_face]
    children = corners_and_middles[:, CHILDREN].reshape(-1, 3)
    return sparse.vstack([old, new], format="csr"), children


def tangent_stencils(faces: Ints, count: int, slit_tips: Ints | None = None) -> tuple[Sparse, Sparse]:
    """Matrices for the derivatives along u and v at each vertex.

    u x v follows the winding. On the free edge, u points outwards and v runs along it.
    The ring of a slit's tip closes, since its first and last vertices coincide.
    """
    rings = ordered_rings(faces, count)
    valence = (rings >= 0).sum(1)
    free = on_free_edge(find_edges(faces), count)
    if slit_tips is not None:
        free[slit_tips] = False
        valence[slit_tips] -= 1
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
