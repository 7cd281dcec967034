"""Making a closed, outward surface of the triangles that a file holds."""

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from cmrep.arrays import Ints
from cmrep.errors import InputError
from cmrep.numerics.vectors import dot, norm
from cmrep.surfaces.enclosed_solid import NEGLIGIBLE_SHARE, boundary_of_solid
from cmrep.surfaces.surface import Surface, without_unused_points
from cmrep.surfaces.topology import connected_pieces, find_edges, half_edges, has_distinct_corners, orient_consistently
from cmrep.words import counted

_MAX_GAP_AREA = 0.01  # of the surface's area, all gaps together; with more, the surface counts as open
_MIN_RELATIVE_VOLUME = 1e-6  # volume / area^1.5, which is 0.094 for a sphere; with less, the surface counts as flat
_WELD_TOLERANCE = 2e-7  # of the largest coordinate: the rounding of single precision


def repair_surface(surface: Surface, name: str) -> tuple[Surface, list[str]]:
    """The closed, outward boundary of the enclosed solid, and a sentence for each change. `name` is for errors.

    Welding points and reversing triangles change no shape, so they are not reported.
    """
    if not np.isfinite(surface.points).all():
        raise InputError(f"{name} has points that are not finite: export the surface again.")
    surface = weld(surface)
    if not len(surface.faces):
        raise InputError(f"{name} has no triangles: give a closed surface, not points or lines.")
    notes = []
    single = _without_repeated_faces(surface)
    if single is not surface:
        notes.append(f"Left out {counted(len(surface.faces) - len(single.faces), 'repeated triangle')}.")
        surface = single
    if len(_unbalanced_edges(surface.faces)):
        surface = Surface(surface.points, orient_consistently(_without_duplicates(surface.faces)))
    rim = _unbalanced_edges(surface.faces)
    if len(rim):
        surface, gap_count = _with_gaps_closed(surface, rim, name)
        notes.append(f"Closed {counted(gap_count, 'small gap')} in the surface.")
    surface = _wound_outwards(surface)
    if surface.volume() <= _MIN_RELATIVE_VOLUME * surface.area() ** 1.5:
        raise InputError(f"{name} encloses no volume: give the closed surface of a solid structure.")
    surface, overlaps = boundary_of_solid(surface)
    return surface, [*notes, *overlaps]


def weld(surface: Surface) -> Surface:
    """Merges points that agree to single precision, and drops the triangles that this collapses."""
    if not len(surface.faces):
        return surface
    points, unique_number = np.unique(surface.points, axis=0, return_inverse=True)
    close_pairs = cKDTree(points).query_pairs(_WELD_TOLERANCE * np.abs(points).max(), output_type="ndarray")
    cluster = connected_pieces(close_pairs, len(points))
    _, first_in_cluster = np.unique(cluster, return_index=True)
    new_number = first_in_cluster[cluster[unique_number.ravel()]]
    faces = new_number[surface.faces]
    welded, _ = without_unused_points(Surface(points, faces[has_distinct_corners(faces)]))
    return welded


def _without_repeated_faces(surface: Surface) -> Surface:
    """The same object if few triangles repeat, or if the copies belong to closed parts that partly coincide."""
    once = _without_duplicates(surface.faces)
    if Surface(surface.points, once).area() >= (1 - NEGLIGIBLE_SHARE) * surface.area():
        return surface
    oriented = orient_consistently(once)
    if not len(_unbalanced_edges(oriented)):  # the surface was written twice, or with both of its sides
        return Surface(surface.points, oriented)
    outer = _without_back_to_back(surface.faces)
    if len(outer) and not len(_unbalanced_edges(outer)):  # parts share a wall
        return without_unused_points(Surface(surface.points, outer))[0]
    is_open = find_edges(once).free.any()  # so its gaps are still to be closed
    return Surface(surface.points, oriented) if is_open else surface


def _without_back_to_back(faces: Ints) -> Ints:
    """One triangle on each set of three vertices, or none where as many are wound one way as the other."""
    ascending, copy_of = np.unique(np.sort(faces, axis=1), axis=0, return_inverse=True)
    rises = (faces < np.roll(faces, -1, axis=1)).sum(1)  # two if it is wound as in ascending order, else one
    balance = np.bincount(copy_of.ravel(), np.where(rises == 2, 1, -1))
    return np.r_[ascending[balance > 0], ascending[balance < 0, ::-1]]


def _without_duplicates(faces: Ints) -> Ints:
    """The first triangle on each set of three vertices, whatever its winding."""
    _, first = np.unique(np.sort(faces, axis=1), axis=0, return_index=True)
    return faces[np.sort(first)]


def _unbalanced_edges(faces: Ints) -> Ints:
    """(k, 2): directed edges that are used more often than their reverse, once for each use too many."""
    starts, ends = half_edges(faces).T
    count = int(faces.max()) + 1
    uses = sparse.csr_matrix((np.ones(len(starts)), (starts, ends)), shape=(count, count))
    surplus = (uses - uses.T).tocoo()
    repeats = np.maximum(surplus.data, 0).astype(int)
    return np.repeat(np.c_[surplus.row, surplus.col], repeats, axis=0)


def _with_gaps_closed(surface: Surface, rim: Ints, name: str) -> tuple[Surface, int]:
    """Fills each loop of the (k, 2) `rim` edges with a fan about its centre. Also returns the number of loops."""
    count = len(surface.points)
    _, gap_of_edge = np.unique(connected_pieces(rim, count)[rim[:, 0]], return_inverse=True)
    rim_points = surface.points[rim[:, 0]]
    sums = np.stack([np.bincount(gap_of_edge, coordinate) for coordinate in rim_points.T], axis=1)
    centres = sums / np.bincount(gap_of_edge)[:, None]
    fans = Surface(np.r_[surface.points, centres], np.c_[rim[:, ::-1], count + gap_of_edge])
    if fans.area() > _MAX_GAP_AREA * surface.area():
        length = norm(rim_points - surface.points[rim[:, 1]]).sum()
        raise InputError(
            f"{name} is an open surface, with {length:.3g} mm of free edge, so it has no inside: close it, "
            "or give the segmentation that it was made from."
        )
    return Surface(fans.points, np.r_[surface.faces, fans.faces]), len(centres)


def _wound_outwards(surface: Surface) -> Surface:
    """Reverses the pieces that enclose a negative volume.

    A piece within the bounding box of the largest is reversed only along with that one, so a cavity stays a cavity.
    """
    points, faces = surface.points, surface.faces
    piece_of_point = connected_pieces(find_edges(faces).ends, len(points))
    piece_of_face = piece_of_point[faces[:, 0]]
    volumes = np.bincount(piece_of_face, dot(points[faces[:, 0]], surface.area_normals()))  # times three
    largest = np.abs(volumes).argmax()
    largest_points = points[piece_of_point == largest]
    outside_box = ((points < largest_points.min(0)) | (points > largest_points.max(0))).any(1)
    leaves_box = np.bincount(piece_of_point, outside_box) > 0
    reverse = np.where(leaves_box, volumes < 0, volumes[largest] < 0)
    return Surface(points, np.where(reverse[piece_of_face, None], faces[:, ::-1], faces))
