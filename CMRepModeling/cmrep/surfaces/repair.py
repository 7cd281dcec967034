"""Making a closed, outward surface of the triangles that a file holds."""

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from cmrep.arrays import Ints
from cmrep.errors import InputError
from cmrep.numerics.vectors import dot, norm
from cmrep.surfaces.surface import Surface, without_unused_points
from cmrep.surfaces.topology import connected_pieces, find_edges, half_edges, orient_consistently
from cmrep.words import counted

_SMALL_GAPS = 0.01  # of the surface's area, all together


def repair_surface(surface: Surface, name: str) -> tuple[Surface, list[str]]:
    """Also returns a sentence for each change of shape. Welding and turning normals change none."""
    if not np.isfinite(surface.points).all():
        raise InputError(f"{name} has points that are not finite: export the surface again.")
    surface, notes = weld(surface), []
    if not len(surface.faces):
        raise InputError(f"{name} has no triangles: give a closed surface, not points or lines.")
    if len(_unbalanced_edges(surface.faces)):
        _, first = np.unique(np.sort(surface.faces, axis=1), axis=0, return_index=True)
        surface = Surface(surface.points, orient_consistently(surface.faces[np.sort(first)]))
    if len(rim := _unbalanced_edges(surface.faces)):
        surface, gaps = _with_gaps_closed(surface, rim, name)
        notes.append(f"Closed {counted(gaps, 'small gap')} in the surface.")
    surface = _outward(surface)
    if surface.volume() <= 1e-6 * surface.area() ** 1.5:
        raise InputError(f"{name} encloses no volume: give the closed surface of a solid structure.")
    return surface, notes


def weld(surface: Surface) -> Surface:
    """Points that agree to single precision become one."""
    if not len(surface.faces):
        return surface
    points, merged = np.unique(surface.points, axis=0, return_inverse=True)
    close = cKDTree(points).query_pairs(2e-7 * np.abs(points).max(), output_type="ndarray")
    groups = connected_pieces(close, len(points))
    faces = np.unique(groups, return_index=True)[1][groups][merged.ravel()][surface.faces]
    return without_unused_points(Surface(points, faces[(faces != np.roll(faces, 1, axis=1)).all(1)]))[0]


def _unbalanced_edges(faces: Ints) -> Ints:
    """Directed edges that are walked more often than their reverse."""
    halves, count = half_edges(faces), int(faces.max()) + 1
    walks = sparse.csr_matrix((np.ones(len(halves)), tuple(halves.T)), shape=(count, count))
    surplus = (walks - walks.T).tocoo()
    return np.repeat(np.c_[surplus.row, surplus.col], np.maximum(surplus.data, 0).astype(int), axis=0)


def _with_gaps_closed(surface: Surface, rim: Ints, name: str) -> tuple[Surface, int]:
    count = len(surface.points)
    _, gap = np.unique(connected_pieces(rim, count)[rim[:, 0]], return_inverse=True)
    centres = np.stack([np.bincount(gap, part) / np.bincount(gap) for part in surface.points[rim[:, 0]].T], axis=1)
    lids = Surface(np.r_[surface.points, centres], np.c_[rim[:, ::-1], count + gap])
    if lids.area() > _SMALL_GAPS * surface.area():
        length = norm(surface.points[rim[:, 0]] - surface.points[rim[:, 1]]).sum()
        raise InputError(
            f"{name} is an open surface, with {length:.3g} mm of free edge, so it has no inside: close it, "
            "or give the segmentation that it was made from."
        )
    return Surface(lids.points, np.r_[surface.faces, lids.faces]), len(centres)


def _outward(surface: Surface) -> Surface:
    """The largest piece decides. Any other that faces against it is a cavity, if it lies within its bounds."""
    piece = connected_pieces(find_edges(surface.faces).ends, len(surface.points))
    of_face = piece[surface.faces[:, 0]]
    volumes = np.bincount(of_face, dot(surface.points[surface.faces[:, 0]], surface.area_normals()))
    main = np.abs(volumes).argmax()
    own = surface.points[piece == main]
    beyond = np.bincount(piece, ((surface.points < own.min(0)) | (surface.points > own.max(0))).any(1)) > 0
    inward = np.where(beyond, volumes < 0, volumes[main] < 0)
    return Surface(surface.points, np.where(inward[of_face, None], surface.faces[:, ::-1], surface.faces))
