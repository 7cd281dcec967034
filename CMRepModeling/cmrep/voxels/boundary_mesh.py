"""A smooth mesh round a mask, with exactly the mask's topology."""

import numpy as np
from scipy import ndimage

from cmrep.arrays import Floats
from cmrep.numerics.vectors import affine_matrix, dot, unit
from cmrep.surfaces.decimation import decimated
from cmrep.surfaces.proximity import signed_distance
from cmrep.surfaces.smoothing import smoothed_points
from cmrep.surfaces.surface import Surface
from cmrep.voxels.cleanup import clean, largest_piece
from cmrep.voxels.mask import Mask, contour

_MAX_VOXEL_FACES = 40_000  # on the mask's boundary; a finer mask is coarsened, to bound the work
_CONTOUR_LEVEL = 0.9  # between 0 outside and 1 on the voxels' faces, so that the contour lies close to those

_SMOOTHING_ROUNDS = 3  # each smooths, and then limits how far the points have moved
_PASSES_PER_ROUND = 14  # of the low-pass filter
_FINAL_PASSES = 2  # after the last limiting
_MAX_INWARD_MOVE = 0.4  # voxels; under a half, or thin necks would close

_VOLUME_STEPS = 2  # Newton steps on the offset that restores the volume
_PROBE_DEPTH = 3  # in mean inward offsets: how far below each vertex the thickness is tested
# A vertex's share of the offset is a ramp in its clearance, which is nil up to 0.3 and full from 0.8.
_RAMP_SLOPE = 2
_RAMP_SHIFT = 0.6
_MIN_OFFSET_SHARE = 0.01  # so that the volume can change even if the shape is thin everywhere

_PROJECTION_STEPS = 2  # the mesh's normals, along which points move, are only roughly the surface's


def boundary_mesh(mask: Mask, vertices: int) -> Surface:
    """In RAS millimetres, with the mask's volume, on at most about `vertices` points.

    The mask must be clean, and the mesh then has the topology of a sphere.
    """
    volume = mask.volume()
    mask = _with_few_voxel_faces(mask.cropped())
    smooth = _without_steps(_voxel_surface(mask), voxel_axes=mask.affine[:3, :3])
    mean_thickness = 2 * volume / smooth.area()
    return _offset_to_volume(decimated(smooth, vertices, mean_thickness), volume)


def projected_onto(mesh: Surface, surface: Surface, reach: float) -> Surface:
    """The mesh, with the points that lie within `reach` millimetres of the surface moved onto it."""
    for _ in range(_PROJECTION_STEPS):
        distances = signed_distance(surface, mesh.points)
        within_reach = np.abs(distances) < reach
        offsets = distances * within_reach
        mesh = Surface(mesh.points - offsets[:, None] * mesh.vertex_normals(), mesh.faces)
    return mesh


def _with_few_voxel_faces(mask: Mask) -> Mask:
    while True:
        face_count = sum(np.count_nonzero(np.diff(mask.voxels, axis=axis)) for axis in range(3))
        if face_count <= _MAX_VOXEL_FACES:
            return mask
        volume_ratio = (_MAX_VOXEL_FACES / face_count) ** 1.5  # from a ratio of areas
        coarse = mask.coarsened(int(mask.voxels.size * volume_ratio))
        mask = clean(largest_piece(coarse)).mask


def _voxel_surface(mask: Mask) -> Surface:
    """The stepped surface of the 26-connected object.

    Marching cubes would separate voxels that touch only at an edge or a corner. It is therefore run on a grid of half
    the spacing, in which the voxels' faces, edges and corners are samples too.
    """
    centres = np.zeros(2 * np.array(mask.voxels.shape) - 1, np.float32)
    centres[::2, ::2, ::2] = mask.voxels
    closed_voxels = ndimage.maximum_filter(centres, size=3)
    half_spacing = affine_matrix(np.eye(3) / 2, np.zeros(3))
    return contour(closed_voxels, _CONTOUR_LEVEL, mask.affine @ half_spacing)


def _without_steps(stepped: Surface, voxel_axes: Floats) -> Surface:
    """Smoothed, with a limit on each point's inward move. Moves and normals are in voxel coordinates."""
    smooth = stepped
    for _ in range(_SMOOTHING_ROUNDS):
        moves = (smoothed_points(smooth, _PASSES_PER_ROUND) - stepped.points) @ np.linalg.inv(voxel_axes).T
        normals = unit(smooth.vertex_normals() @ voxel_axes)
        excess = np.maximum(-dot(moves, normals) - _MAX_INWARD_MOVE, 0)
        limited_moves = moves + excess[:, None] * normals
        smooth = Surface(stepped.points + limited_moves @ voxel_axes.T, stepped.faces)
    return Surface(smoothed_points(smooth, _FINAL_PASSES), smooth.faces)


def _offset_to_volume(mesh: Surface, volume: float) -> Surface:
    """Offset along its normals until it encloses `volume`. Places that are too thin to shrink hardly move."""
    normals = mesh.vertex_normals()
    probe_depth = _PROBE_DEPTH * max(mesh.volume() - volume, 0) / mesh.area()
    # The clearance is 1 where the probe is as far inside as it was pushed, and less where the opposite side is near.
    clearance = np.ones(len(normals))
    if probe_depth:
        clearance = -signed_distance(mesh, mesh.points - probe_depth * normals) / probe_depth
    shares = np.clip(_RAMP_SLOPE * clearance - _RAMP_SHIFT, _MIN_OFFSET_SHARE, 1)
    for _ in range(_VOLUME_STEPS):
        offset = (volume - mesh.volume()) / (mesh.vertex_areas() @ shares)
        mesh = Surface(mesh.points + offset * shares[:, None] * normals, mesh.faces)
    return mesh
