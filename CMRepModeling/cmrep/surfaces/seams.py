"""Meshes in which three sheets meet along seams, and cutting them apart there.

A seam is a closed curve, or it ends at a junction: there one sheet, the fin, has dwindled to nothing, and the other
two have become one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from cmrep.arrays import Bools, Ints
from cmrep.surfaces.paths import near_pairs
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import (
    Edges,
    adjacency,
    connected_pieces,
    find_edges,
    half_edges,
    is_consistently_wound,
    ordered_rings,
)

_SAME_PLACE = 1e-9  # mm; copies of a seam's vertex differ only by rounding


@dataclass(frozen=True)
class Cut:
    """A manifold mesh with the same triangles. Vertices keep their numbers, and their further copies follow."""

    faces: Ints
    original: Ints  # (vertices and copies,)
    trios: Ints  # (k, 3): the copies of each vertex within a seam
    junctions: Ints  # (j, 2): the copy in the sheet that goes on, and that in the fin


def on_crease(edges: Edges, count: int) -> Bools:
    """On a free edge or a seam."""
    return np.bincount(edges.ends[edges.face_count != 2].ravel(), minlength=count) > 0


def crease_triples(faces: Ints, count: int) -> Ints:
    """(k, 3): each vertex of a free edge or a seam, but no junction, between its two neighbours there."""
    edges = find_edges(faces)
    links = adjacency(edges.ends[edges.face_count != 2], count)
    middles = np.flatnonzero((np.diff(links.indptr) == 2) & (_degrees(edges, 3, count) != 1))
    return np.c_[links.indices[links.indptr[middles]], middles, links.indices[links.indptr[middles] + 1]]


def has_seams(faces: Ints) -> bool:
    return bool(find_edges(faces).face_count.max() > 2)


def has_hole(faces: Ints) -> bool:
    """By the Euler characteristic."""
    return int(faces.max()) + 1 - len(find_edges(faces).ends) + len(faces) < 1


def cut_apart(faces: Ints, count: int, edges: Edges) -> Cut:
    if edges.face_count.max() <= 2:
        return Cut(faces, np.arange(count), np.empty((0, 3), np.int64), np.empty((0, 2), np.int64))
    cut, original = fans_apart(faces, count, edges, edges.face_count == 2)
    order, copies = np.argsort(original, kind="stable"), np.bincount(original)
    starts = np.cumsum(copies) - copies
    trios, pairs = (order[starts[copies == size, None] + np.arange(size)] for size in (3, 2))
    in_fin = np.isin(pairs[:, 0], half_edges(cut)[edges.free[edges.of_face.ravel()]])
    return Cut(cut, original, trios, np.where(in_fin[:, None], pairs[:, ::-1], pairs))


def fans_apart(faces: Ints, count: int, edges: Edges, joining: Bools) -> tuple[Ints, Ints]:
    """Triangles share a vertex only where `joining` edges link them round it. Also each vertex's old number."""
    facing, vertices = edges.of_face.ravel(), faces.ravel()
    joined = np.flatnonzero(joining[facing])
    corners = joined[np.argsort(facing[joined], kind="stable")].reshape(-1, 2, 1)
    ends = corners - corners % 3 + (corners + [1, 2]) % 3  # (edges, triangles, ends)
    ends = np.take_along_axis(ends, np.argsort(vertices[ends], axis=2), axis=2)
    fan = connected_pieces(ends.transpose(0, 2, 1).reshape(-1, 2), faces.size)
    owner = vertices[np.unique(fan, return_index=True)[1]]
    further = np.ones(len(owner), bool)
    further[np.unique(owner, return_index=True)[1]] = False
    numbers = np.where(further, count + np.cumsum(further) - 1, owner)
    return numbers[fan].reshape(-1, 3), np.r_[np.arange(count), owner[further]]


def skeleton_defect(faces: Ints, count: int) -> str | None:
    """Why the mesh is not a sheet with a free edge, or several that meet as a skeleton's do; None if it is."""
    if len(faces) == 0:
        return "it has no triangles"
    if faces.min() < 0 or faces.max() >= count:
        return "a triangle names a vertex that does not exist"
    if len(np.unique(faces)) < count:
        return "some of its vertices belong to no triangle"
    if (faces == np.roll(faces, 1, axis=1)).any():
        return "a triangle names one vertex twice"
    edges = find_edges(faces)
    if defect := _seam_defect(edges, count):
        return defect
    cut = cut_apart(faces, count, edges)
    if not is_consistently_wound(cut.faces):
        return "its triangles are not wound consistently"
    if not edges.free.any():
        return "it is a closed surface, where a sheet with a free edge is needed"
    if csgraph.connected_components(adjacency(edges.ends, count))[0] > 1:
        return "it is in several pieces"
    rings = (ordered_rings(cut.faces, len(cut.original)) >= 0).sum(1)
    if (np.bincount(cut.original) != 1 + _degrees(edges, 3, count)).any() or (
        rings != np.bincount(find_edges(cut.faces).ends.ravel())
    ).any():
        return "it is pinched at a vertex"
    return None


def _degrees(edges: Edges, face_count: int, count: int) -> Ints:
    return np.bincount(edges.ends[edges.face_count == face_count].ravel(), minlength=count)


def _seam_defect(edges: Edges, count: int) -> str | None:
    if (most := int(edges.face_count.max())) > 3:
        one, other = edges.ends[edges.face_count.argmax()]
        return f"{most} sheets meet between vertices {one} and {other}, and a seam joins three: part it into two seams"
    seams, free = _degrees(edges, 3, count), _degrees(edges, 1, count)
    if (seams > 2).any():
        return f"seams meet at vertex {seams.argmax()}, which is not supported: keep them apart"
    if (wrong := (seams > 0) & (seams + free != 2)).any():
        return (
            f"a seam touches free edges at vertex {wrong.argmax()}: it may end only where one sheet's edge comes down "
            "to it, inside the sheet that the other two form"
        )
    return None


def sheet_numbers(cut_faces: Ints) -> Ints:
    """(vertices,): the sheet that each vertex of a mesh belongs to, once the mesh has been cut along its seams."""
    return connected_pieces(half_edges(cut_faces), int(cut_faces.max()) + 1)


def edges_across_seams(surface: Surface) -> Ints:
    """(e, 2): the edges of a mesh that has been cut along its seams, and one between any two copies of a vertex."""
    return np.r_[find_edges(surface.faces).ends, near_pairs(surface.points, _SAME_PLACE)]
