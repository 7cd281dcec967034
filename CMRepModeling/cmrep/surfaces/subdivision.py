"""Loop subdivision with Warren's weights, and its tangent stencils, as sparse matrices.

These are the rules of Yushkevich (2009, section 3.3.1), and the tangents of its eq. 11. One step gives

    a vertex p with n neighbours q:         (1 - n beta) p + beta sum(q),  beta = 3 / (8 n), or 3 / 16 if n <= 3
    the same, between a and b on a crease:  3/4 p + 1/8 (a + b)
    an edge ab that faces c and d:          3/8 (a + b) + 1/8 (c + d)
    the same, on a crease:                  1/2 (a + b)
"""

import numpy as np
from scipy import sparse

from cmrep.arrays import Floats, Ints, Sparse
from cmrep.surfaces.seams import Cut, cut_along_seams, on_crease
from cmrep.surfaces.topology import Edges, adjacency, find_edges, on_free_edge, ordered_rings

# The corners of a triangle's four children. 0 to 2 are its own corners, and 3 to 5 the edge midpoints that face them.
CHILD_CORNERS = [0, 5, 4, 5, 1, 3, 4, 3, 2, 3, 4, 5]


def subdivide(faces: Ints, count: int, levels: int = 1, creases_alone: bool = False) -> tuple[Sparse, Ints]:
    """The (fine vertices, count) matrix that takes vertex values to the finer mesh, and its (4^levels f, 3) faces.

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
    vertex_rules = _vertex_rules(faces, count, edges, creases_alone)
    edge_rules = _edge_rules(faces, count, edges)
    corners_and_midpoints = np.c_[faces, count + edges.of_face]
    children = corners_and_midpoints[:, CHILD_CORNERS].reshape(-1, 3)
    return sparse.vstack([vertex_rules, edge_rules], format="csr"), children


def _vertex_rules(faces: Ints, count: int, edges: Edges, creases_alone: bool) -> Sparse:
    """(count, count): the new values at the old vertices."""
    cut = cut_along_seams(faces, count, edges)
    junctions = cut.original[cut.junctions[:, 0]]
    creased = on_crease(edges, count)
    creased[junctions] = False
    links = adjacency(edges.ends, count)
    if len(junctions):
        links = _without_links_into_fins(links, faces, cut)
    valence = np.diff(links.indptr)
    beta = np.where(valence > 3, 3 / (8 * valence), 3 / 16)
    if creases_alone:
        beta[junctions] = 0
    crease_links = adjacency(edges.ends[edges.face_count != 2], count)
    return (
        sparse.diags(np.where(creased, 3 / 4, 1 - valence * beta))
        + sparse.diags(np.where(creased, 0, beta)) @ links
        + sparse.diags(np.where(creased, 1 / 8, 0)) @ crease_links
    )


def _without_links_into_fins(links: Sparse, faces: Ints, cut: Cut) -> Sparse:
    """The adjacency matrix, with each junction's row reduced to its neighbours in the sheet that goes on."""
    links = links.tolil()
    for copy in cut.junctions[:, 0]:
        junction = cut.original[copy]
        fan = faces[(cut.faces == copy).any(1)]
        ring = np.setdiff1d(fan, junction)
        links.rows[junction] = ring.tolist()
        links.data[junction] = [1.0] * len(ring)
    return links.tocsr()


def _edge_rules(faces: Ints, count: int, edges: Edges) -> Sparse:
    """(e, count): the values at the new vertices, one on each edge."""
    edge_count = len(edges.ends)
    is_crease = edges.face_count != 2
    end_weights = np.where(is_crease, 1 / 2, 3 / 8)
    facing_edge = edges.of_face.ravel()
    faces_smooth_edge = ~is_crease[facing_edge]
    rows = np.r_[np.repeat(np.arange(edge_count), 2), facing_edge[faces_smooth_edge]]
    columns = np.r_[edges.ends.ravel(), faces.ravel()[faces_smooth_edge]]
    weights = np.r_[np.repeat(end_weights, 2), np.full(faces_smooth_edge.sum(), 1 / 8)]
    return sparse.csr_matrix((weights, (rows, columns)), shape=(edge_count, count))


def tangent_stencils(faces: Ints, count: int, slit_tips: Ints | None = None) -> tuple[Sparse, Sparse]:
    """Two (count, count) matrices, for the derivatives along u and v at each vertex.

    u x v follows the winding. On the free edge, u points outwards and v runs along it. `slit_tips` are vertices at
    which a cut ends. They count as interior, since the first and last vertices of their rings coincide.
    """
    rings = ordered_rings(faces, count)
    valences = (rings >= 0).sum(1)
    free = on_free_edge(find_edges(faces), count)
    if slit_tips is not None:
        free[slit_tips] = False
        valences[slit_tips] -= 1
    columns = np.c_[np.arange(count), rings]
    weights = np.zeros((2, *columns.shape))
    for selected, stencil_for in ((~free, _interior_stencil), (free, _free_edge_stencil)):
        for valence in np.unique(valences[selected]):
            weights[:, selected & (valences == valence), : valence + 1] = stencil_for(valence)[:, None]
    return _stencil_matrix(columns, weights[0]), _stencil_matrix(columns, weights[1])


def _stencil_matrix(columns: Ints, weights: Floats) -> Sparse:
    """The square matrix with weights[i, :] at columns[i, :] of row i. Columns of -1 are padding."""
    count = len(columns)
    rows, slots = np.nonzero(columns >= 0)
    matrix = sparse.csr_matrix((weights[rows, slots], (rows, columns[rows, slots])), shape=(count, count))
    matrix.eliminate_zeros()
    return matrix


def _interior_stencil(valence: int) -> Floats:
    """(2, 1 + valence): for u and for v, the weights of the vertex and then of its ring."""
    angles = 2 * np.pi * np.arange(valence) / valence
    return np.c_[[0, 0], [np.cos(angles), np.sin(angles)]]


def _free_edge_stencil(valence: int) -> Floats:
    """As `_interior_stencil`. The ring's first and last vertices are the neighbours on the free edge."""
    ring_ends = [1, -1]
    along_u = np.zeros(valence + 1)
    if valence == 2:
        along_u[:] = 2, -1, -1
    elif valence == 3:
        along_u[:] = 1, 0, -1, 0
    else:
        angle = np.pi / (valence - 1)
        along_u[1:] = (2 * np.cos(angle) - 2) * np.sin(angle * np.arange(valence))
        along_u[ring_ends] = np.sin(angle)
    along_v = np.zeros(valence + 1)
    along_v[ring_ends] = 1, -1
    return np.stack([along_u, along_v])
