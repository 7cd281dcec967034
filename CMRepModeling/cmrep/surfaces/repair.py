"""Making a closed, outward surface of the triangles that a file holds.

Parts may overlap or lie within each other.
The solid is where the winding number is not zero. Along a ray that number changes by one at each triangle, and on a
proper boundary it only ever changes between 0 and 1. Rays along the three axes of a grid sample all of the surface.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData

from cmrep.arrays import Bools, Floats, Ints
from cmrep.errors import InputError
from cmrep.numerics.vectors import affine_matrix, dot, norm, unit
from cmrep.surfaces.polydata import surface_of
from cmrep.surfaces.scan_conversion import scan_triangles
from cmrep.surfaces.surface import Surface, without_unused_points
from cmrep.surfaces.topology import connected_pieces, find_edges, half_edges, has_distinct_corners, orient_consistently
from cmrep.words import counted

_MAX_GAP_AREA = 0.01  # of the surface's area, all gaps together; more are openings
# Of the surface's area. A tube as long as it is wide has ends of a quarter each; a hemisphere's opening is a half.
_MAX_CAP_AREA = 0.25
_MIN_CAP_FLATNESS = 0.5  # the caps' projected area over their area; a ragged or winding rim is no tube's end
_MIN_RELATIVE_VOLUME = 1e-6  # volume / area^1.5, which is 0.094 for a sphere; with less, the surface counts as flat
_WELD_TOLERANCE = 2e-7  # of the largest coordinate: the rounding of single precision
# Of the area. Smoothing and decimation leave folds of this size, which change neither volume nor distances.
NEGLIGIBLE_SHARE = 0.005

_SURVEY_CELLS = 40_000  # squares between rays that would tile the surface; a negligible share is then 200 of them
_CONTACT_TOLERANCE = 1e-6  # of the largest coordinate; walls that are closer, as single precision leaves them, touch
_CELLS_PER_HALF_THICKNESS = 6  # of a rebuilt surface, which keeps even a box's volume to 0.3 %
_MAX_GRID_POINTS = 8e6  # bounds the memory for rebuilding a thin surface
_GRID_MARGIN = 1.37  # cells; not whole, so that a flat side does not lie in a plane of the grid
_MIN_EDGE_FRACTION = 0.01  # keeps a vertex off the grid's points, where triangles would collapse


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
        surface, note = _with_gaps_closed(surface, rim, name)
        notes.append(note)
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


def _with_gaps_closed(surface: Surface, rim: Ints, name: str) -> tuple[Surface, str]:
    """Fills each loop of the (k, 2) `rim` edges with a fan about its centre. Also returns a sentence on that."""
    count = len(surface.points)
    _, gap_of_edge = np.unique(connected_pieces(rim, count)[rim[:, 0]], return_inverse=True)
    rim_points = surface.points[rim[:, 0]]
    sums = np.stack([np.bincount(gap_of_edge, coordinate) for coordinate in rim_points.T], axis=1)
    centres = sums / np.bincount(gap_of_edge)[:, None]
    fans = Surface(np.r_[surface.points, centres], np.c_[rim[:, ::-1], count + gap_of_edge])
    closed = Surface(fans.points, np.r_[surface.faces, fans.faces])
    if fans.area() <= _MAX_GAP_AREA * surface.area():
        return closed, f"Closed {counted(len(centres), 'small gap')} in the surface."
    cap_areas = np.bincount(gap_of_edge, fans.face_areas())
    normals = unit(fans.area_normals()) * fans.face_areas()[:, None]
    projected = norm(np.stack([np.bincount(gap_of_edge, each) for each in normals.T], axis=1))
    if cap_areas.max() > _MAX_CAP_AREA * surface.area() or projected.sum() < _MIN_CAP_FLATNESS * fans.area():
        length = norm(rim_points - surface.points[rim[:, 1]]).sum()
        raise InputError(
            f"{name} is an open surface, with {length:.3g} mm of free edge, so it has no inside: close it, "
            "or give the segmentation that it was made from."
        )
    return closed, f"Capped {counted(len(centres), 'open end')} of the surface, with {fans.area():,.4g} mm² in all."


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


@dataclass(frozen=True)
class _Crossings:
    """Where the rays along a grid's lines pass through the surface."""

    face: Ints  # (k,)
    axis: Ints  # (k,): the direction of the ray
    position: Floats  # (k, 3), in the grid's indices
    outer_winding: Ints  # (k,): the winding number in front of the triangle. Behind it, it is one more.
    step: Ints  # (k,): the change of the winding number along the ray, 1 or -1

    @property
    def on_boundary(self) -> Bools:
        """(k,): whether there is empty space on one side."""
        return (self.outer_winding == 0) | (self.outer_winding == -1)


def boundary_of_solid(surface: Surface) -> tuple[Surface, list[str]]:
    """The boundary, and a sentence for each change. A closed, outward surface without overlaps is kept."""
    crossings = _survey(surface)
    if not crossings.outer_winding.any():
        return surface, []
    piece_of_face = connected_pieces(half_edges(surface.faces), len(surface.points))[surface.faces[:, 0]]

    # An inward piece is a cavity only if it lies in the solid. Otherwise it is a part that was wound the wrong way.
    volumes = np.bincount(piece_of_face, dot(surface.points[surface.faces[:, 0]], surface.area_normals()))
    exposed = _share_by_piece(piece_of_face, crossings, crossings.outer_winding < 0) > NEGLIGIBLE_SHARE
    inverted = exposed & (volumes < 0)
    if inverted.any():
        surface = Surface(
            surface.points, np.where(inverted[piece_of_face, None], surface.faces[:, ::-1], surface.faces)
        )
        crossings = _survey(surface)

    notes = []
    buried = _share_by_piece(piece_of_face, crossings, ~crossings.on_boundary) == 1
    if buried.any():
        surface, _ = without_unused_points(Surface(surface.points, surface.faces[~buried[piece_of_face]]))
        crossings = _survey(surface)
        notes.append(f"Left out {counted(int(buried.sum()), 'part')} of the surface that lay inside the solid.")

    if np.mean(crossings.outer_winding != 0) > NEGLIGIBLE_SHARE:
        surface = _rebuilt(surface)
        notes.append(
            "Parts of the surface overlap or touch, so it was rebuilt as the boundary of the "
            f"{surface.volume():,.6g} mm³ that they enclose together."
        )
    return surface, notes


def _share_by_piece(piece_of_face: Ints, crossings: _Crossings, selected: Bools) -> Floats:
    """The share of each piece's crossings that are `selected`; 0 for a speck that no ray meets."""
    piece = piece_of_face[crossings.face]
    count = piece_of_face.max() + 1
    return np.bincount(piece, selected, count) / np.maximum(np.bincount(piece, minlength=count), 1)


def _survey(surface: Surface) -> _Crossings:
    spacing = np.sqrt(surface.area() / _SURVEY_CELLS)
    return _cast_rays(surface, *_grid_round(surface, spacing))


def _grid_round(surface: Surface, spacing: float) -> tuple[Floats, Ints]:
    """The (4, 4) affine from index to millimetres, and the (3,) shape."""
    origin = surface.points.min(0) - _GRID_MARGIN * spacing
    shape = np.ceil((surface.points.max(0) - origin) / spacing + _GRID_MARGIN).astype(int) + 1
    return affine_matrix(spacing * np.eye(3), origin), shape


def _cast_rays(surface: Surface, affine: Floats, shape: Ints) -> _Crossings:
    corners = surface.transformed(np.linalg.inv(affine)).points[surface.faces]
    contact = _CONTACT_TOLERANCE * np.abs(surface.points).max() / affine[0, 0]
    batches = []
    for axis in range(3):
        across = [(axis + 1) % 3, (axis + 2) % 3]
        width, height = shape[across]
        for fragments in scan_triangles(corners[:, :, across], width, height):
            position = np.empty((len(fragments.face), 3))
            position[:, across] = np.c_[fragments.x, fragments.y]
            position[:, axis] = (corners[fragments.face, :, axis] * fragments.weights).sum(1)
            # A triangle that is counter-clockwise across the ray faces along it, so the ray leaves there.
            batches.append((fragments.face, np.full(len(position), axis), position, -fragments.facing))
    face, axes, position, step = (np.concatenate(each) for each in zip(*batches, strict=True))

    # Where two parts touch, the ray enters the second before it leaves the first, so that neither wall is a boundary.
    depth, first_across, second_across = (position[np.arange(len(face)), (axes + k) % 3] for k in range(3))
    order = np.lexsort((depth - contact * step, first_across, second_across, axes))
    face, axes, position, step = face[order], axes[order], position[order], step[order]
    ray = np.c_[axes, first_across[order], second_across[order]]
    starts_ray = np.diff(ray, axis=0, prepend=-1).any(1)
    total_before = np.cumsum(step) - step
    winding_before = total_before - total_before[starts_ray][np.cumsum(starts_ray) - 1]
    return _Crossings(face, axes, position, outer_winding=np.minimum(winding_before, winding_before + step), step=step)


def _rebuilt(surface: Surface) -> Surface:
    """By marching cubes, with each vertex moved along its edge of the grid to where the true boundary crosses that."""
    wanted_spacing = surface.volume() / surface.area() / _CELLS_PER_HALF_THICKNESS
    min_spacing = (np.ptp(surface.points, axis=0).prod() / _MAX_GRID_POINTS) ** (1 / 3)
    affine, shape = _grid_round(surface, max(wanted_spacing, min_spacing))
    crossings = _cast_rays(surface, affine, shape)

    steps = np.zeros(shape, np.int16)
    along_last = crossings.axis == 2
    next_points = np.ceil(crossings.position[along_last]).astype(int)
    np.add.at(steps, tuple(next_points.T), crossings.step[along_last])
    cubes = _marching_cubes(np.cumsum(steps, axis=2, dtype=np.int16) != 0)

    exact = crossings.position[crossings.on_boundary]
    lower_ends = np.floor(exact)
    along = np.eye(3)[crossings.axis[crossings.on_boundary]]
    exact = lower_ends + along * np.clip(exact - lower_ends, _MIN_EDGE_FRACTION, 1 - _MIN_EDGE_FRACTION)
    distance, nearest = cKDTree(lower_ends + along / 2).query(cubes.points)
    is_on_same_edge = distance < _MIN_EDGE_FRACTION
    points = np.where(is_on_same_edge[:, None], exact[nearest], cubes.points)
    return Surface(points, cubes.faces).transformed(affine)


def _marching_cubes(inside: Bools) -> Surface:
    """In indices, wound outwards, with its vertices at the middles of the grid's edges."""
    from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D

    image = vtkImageData()
    image.SetDimensions(*inside.shape)
    image.GetPointData().SetScalars(numpy_to_vtk(inside.ravel("F").astype(np.float32), deep=True))
    cubes = vtkFlyingEdges3D()
    cubes.SetInputData(image)
    cubes.SetValue(0, 0.5)
    cubes.ComputeNormalsOff()
    cubes.Update()
    return surface_of(cubes.GetOutput())
