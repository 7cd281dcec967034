"""A smooth mesh round a mask, with exactly the mask's topology."""

import numpy as np
from scipy import ndimage

from cmrep.numerics.vectors import affine_matrix, dot, unit
from cmrep.surfaces.decimation import decimated
from cmrep.surfaces.proximity import signed_distance
from cmrep.surfaces.smoothing import smoothed_points
from cmrep.surfaces.surface import Surface
from cmrep.voxels.cleanup import clean, largest_piece
from cmrep.voxels.mask import Mask, contour

_MAX_VOXEL_FACES = 40_000


def boundary_mesh(mask: Mask, vertices: int) -> Surface:
    """On at most about `vertices` points. The mask must be clean, and then this is a sphere's topology."""
    volume, mask = mask.volume(), mask.cropped()
    while (faces := sum(np.count_nonzero(np.diff(mask.voxels, axis=k)) for k in range(3))) > _MAX_VOXEL_FACES:
        mask = clean(largest_piece(mask.coarsened(int(mask.voxels.size * (_MAX_VOXEL_FACES / faces) ** 1.5))))[0]
    # Marching cubes parts voxels that touch at a corner. With their faces, edges and corners as cells too, it cannot.
    cells = np.zeros(2 * np.array(mask.voxels.shape) - 1, np.float32)
    cells[::2, ::2, ::2] = mask.voxels
    stepped = contour(ndimage.maximum_filter(cells, 3), 0.9, mask.affine @ affine_matrix(np.eye(3) / 2, np.zeros(3)))
    smooth, axes = stepped, mask.affine[:3, :3]
    for _ in range(3):  # within half a voxel of the steps, or thin necks would close
        moves = (smoothed_points(smooth, 14) - stepped.points) @ np.linalg.inv(axes).T
        inward = np.maximum(-dot(moves, normals := unit(smooth.vertex_normals() @ axes)) - 0.4, 0)
        smooth = Surface(stepped.points + (moves + inward[:, None] * normals) @ axes.T, stepped.faces)
    smooth = Surface(smoothed_points(smooth, 2), smooth.faces)
    return _with_volume(decimated(smooth, vertices, 2 * volume / smooth.area()), volume)


def _with_volume(skin: Surface, volume: float) -> Surface:
    """By an offset along the normals, which spares the places that are too thin to take it."""
    normals, probe = skin.vertex_normals(), 3 * max(skin.volume() - volume, 0) / skin.area()
    room = -signed_distance(skin, skin.points - probe * normals) / probe if probe else np.ones(len(normals))
    shares = np.clip(2 * room - 0.6, 0.01, 1)
    for _ in range(2):
        offset = (volume - skin.volume()) / (skin.vertex_areas() @ shares)
        skin = Surface(skin.points + offset * shares[:, None] * normals, skin.faces)
    return skin


def projected_onto(skin: Surface, surface: Surface, reach: float) -> Surface:
    """Moves the points that lie within `reach` of the surface onto it."""
    for _ in range(2):
        gaps = signed_distance(surface, skin.points)
        skin = Surface(skin.points - (gaps * (np.abs(gaps) < reach))[:, None] * skin.vertex_normals(), skin.faces)
    return skin
