"""Grouping Voronoi faces into medial sheets."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cmrep.arrays import Bools, Ints
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.voronoi.diagram import Diagram

_CONTINUOUS = 0.5  # the least continuity at which two sheets merge across a seam


def group_faces(diagram: Diagram, kept: Bools) -> Ints:
    """A number for each kept face, else -1. A sheet runs across every edge that only two faces share."""
    borders = diagram.faces[kept]
    across = borders[:, np.flatnonzero(np.bincount(borders.indices, minlength=borders.shape[1]) == 2)]
    sheets = np.full(len(kept), -1)
    sheets[kept] = csgraph.connected_components(across @ across.T, directed=False)[1]
    return sheets


def merge_sheets(diagram: Diagram, sheets: Ints) -> Ints:
    """Joins sheets that continue each other across a seam, in direction and in radius, but never into a branch."""
    kept = np.flatnonzero(sheets >= 0)
    at_edges = sparse.csc_matrix(diagram.faces[kept])
    seams = np.flatnonzero(np.diff(at_edges.indptr) == 3)
    trios = kept[at_edges.indices[at_edges.indptr[seams, None] + np.arange(3)]]
    start, end = (diagram.centres[diagram.edges[seams, k]] for k in (0, 1))
    along, length = unit(end - start)[:, None], norm(end - start)
    away = diagram.face_means(diagram.centres)[trios] - start[:, None]
    away = unit(away - dot(away, along)[..., None] * along)
    # Faces that continue each other in radius separate surface points that are equally far apart.
    spans = norm(diagram.spans)[trios]
    other_away, other_spans = np.roll(away, -1, axis=1), np.roll(spans, -1, axis=1)
    continuity = -dot(away, other_away) * np.sqrt(np.minimum(spans, other_spans) / np.maximum(spans, other_spans))

    count = int(sheets.max()) + 1
    pairs = np.sort(np.stack([sheets[trios], np.roll(sheets[trios], -1, axis=1)], axis=2), axis=2).reshape(-1, 2)
    keys, which = np.unique(pairs @ [count, 1], return_inverse=True)
    weights = np.repeat(length, 3) + 1e-300
    scores = np.bincount(which, weights * continuity.ravel()) / np.bincount(which, weights)
    merged = np.arange(count)
    for index in np.argsort(-scores * np.sqrt(np.bincount(which, weights))):
        one, other = merged[list(divmod(keys[index], count))]
        trial = np.where(merged == other, one, merged)
        branches = [length[(np.ptp(each[sheets[trios]], axis=1) == 0)].sum() for each in (merged, trial)]
        if scores[index] > _CONTINUOUS and branches[1] == branches[0]:
            merged = trial
    return np.where(sheets >= 0, np.unique(merged, return_inverse=True)[1][sheets], -1)
