"""Grouping Voronoi faces into medial sheets, and merging sheets that continue each other (Styner 2001, section 3.3).

The paper merges by "a mixed radial and geometric continuity criterion", and gives no formula. Here, for two faces
that meet at a seam at the angle theta, and whose site distances are d1 <= d2,

    continuity = -cos(theta) sqrt(d1 / d2)

which is 1 where one face runs straight on into the other, at the same radius and object angle.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.voronoi.diagram import VoronoiDiagram

_MIN_CONTINUITY = 0.5  # two sheets merge if its mean along their seam is above this
_MIN_WEIGHT = 1e-300  # avoids 0 / 0 for a seam without length


def group_faces(diagram: VoronoiDiagram, kept: Bools) -> Ints:
    """(f,): each kept face's sheet, else -1. A sheet runs across every edge that exactly two kept faces share."""
    face_edges = diagram.face_edges[kept]
    faces_per_edge = np.bincount(face_edges.indices, minlength=face_edges.shape[1])
    manifold_edges = face_edges[:, np.flatnonzero(faces_per_edge == 2)]
    face_adjacency = manifold_edges @ manifold_edges.T
    sheet_of_face = np.full(len(kept), -1)
    sheet_of_face[kept] = csgraph.connected_components(face_adjacency, directed=False)[1]
    return sheet_of_face


def merge_sheets(diagram: VoronoiDiagram, sheet_of_face: Ints) -> Ints:
    """(f,): the sheets, renumbered after joining those that are continuous across a seam. No sheet comes to branch."""
    seam_edges, seam_faces = _seam_edges(diagram, sheet_of_face)
    seam_sheets = sheet_of_face[seam_faces]
    starts = diagram.centres[diagram.edges[seam_edges, 0]]
    edge_vectors = diagram.centres[diagram.edges[seam_edges, 1]] - starts
    edge_lengths = norm(edge_vectors)
    continuity = _continuity(diagram, seam_faces, starts, unit(edge_vectors))

    # The mean continuity of each pair of sheets, weighted by length along their seam.
    sheet_count = int(sheet_of_face.max()) + 1
    pairs = np.stack([seam_sheets, np.roll(seam_sheets, -1, axis=1)], axis=2).reshape(-1, 2)
    pair_keys, pair_index = np.unique(np.sort(pairs, axis=1) @ [sheet_count, 1], return_inverse=True)
    weights = np.repeat(edge_lengths, 3) + _MIN_WEIGHT
    seam_lengths = np.bincount(pair_index, weights)
    mean_continuity = np.bincount(pair_index, weights * continuity.ravel()) / seam_lengths

    def branching_length(labels: Ints) -> float:
        """The length of seam along which all three faces would be of one sheet."""
        within_one_sheet = np.ptp(labels[seam_sheets], axis=1) == 0
        return edge_lengths[within_one_sheet].sum()

    labels = np.arange(sheet_count)
    for pair in np.argsort(-mean_continuity * np.sqrt(seam_lengths)):  # long, continuous seams first
        if mean_continuity[pair] > _MIN_CONTINUITY:
            first, second = divmod(pair_keys[pair], sheet_count)
            merged = np.where(labels == labels[second], labels[first], labels)
            if branching_length(merged) == branching_length(labels):
                labels = merged
    consecutive_labels = np.unique(labels, return_inverse=True)[1]
    return np.where(sheet_of_face >= 0, consecutive_labels[sheet_of_face], -1)


def _seam_edges(diagram: VoronoiDiagram, sheet_of_face: Ints) -> tuple[Ints, Ints]:
    """The (k,) edges at which three kept faces meet, and those (k, 3) faces."""
    kept = np.flatnonzero(sheet_of_face >= 0)
    by_edge = sparse.csc_matrix(diagram.face_edges[kept])
    edges = np.flatnonzero(np.diff(by_edge.indptr) == 3)
    entries = by_edge.indptr[edges, None] + np.arange(3)
    return edges, kept[by_edge.indices[entries]]


def _continuity(diagram: VoronoiDiagram, seam_faces: Ints, starts: Floats, tangents: Floats) -> Floats:
    """(k, 3): between each face at a seam edge and the next. The edges have (k, 3) starts and unit tangents."""
    tangents = tangents[:, None]
    to_faces = diagram.face_means(diagram.centres)[seam_faces] - starts[:, None]
    into_faces = unit(to_faces - dot(to_faces, tangents)[..., None] * tangents)
    cosines = dot(into_faces, np.roll(into_faces, -1, axis=1))
    distances = diagram.site_distances[seam_faces]
    next_distances = np.roll(distances, -1, axis=1)
    distance_ratios = np.minimum(distances, next_distances) / np.maximum(distances, next_distances)
    return -cosines * np.sqrt(distance_ratios)
