"""The boundary of the solid that a closed surface encloses, when its parts overlap or lie within each other.

The solid is where the winding number is not zero. Along a ray that number changes by one at each triangle, and on a
proper boundary it only ever changes between 0 and 1. Rays along the three axes of a grid sample all of the surface.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.vectors import affine_matrix, dot
from cmrep.surfaces.polydata import surface_of
from cmrep.surfaces.scan_conversion import scan_triangles
from cmrep.surfaces.surface import Surface, without_unused_points
from cmrep.surfaces.topology import connected_pieces, half_edges
from cmrep.words import counted

# Of the area. Smoothing and decimation leave folds of this size, which change neither volume nor distances.
NEGLIGIBLE_SHARE = 0.005

_SURVEY_CELLS = 40_000  # squares between rays that would tile the surface; a negligible share is then 200 of them
_CONTACT_TOLERANCE = 1e-6  # of the largest coordinate; walls that are closer, as single precision leaves them, touch
_CELLS_PER_HALF_THICKNESS = 6  # of a rebuilt surface, which keeps even a box's volume to 0.3 %
_MAX_GRID_POINTS = 8e6  # bounds the memory for rebuilding a thin surface
_GRID_MARGIN = 1.37  # cells; not whole, so that a flat side does not lie in a plane of the grid
_MIN_EDGE_FRACTION = 0.01  # keeps a vertex off the grid's points, where triangles would collapse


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
