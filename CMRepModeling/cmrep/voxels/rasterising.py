"""The voxels inside a closed surface."""

import numpy as np

from cmrep.arrays import Bools, Floats
from cmrep.numerics.vectors import affine_matrix, transform_points
from cmrep.surfaces.scan_conversion import scan_triangles
from cmrep.surfaces.surface import Surface
from cmrep.voxels.mask import Mask


def voxels_inside(surface: Surface, affine: Floats, shape: tuple[int, ...]) -> Bools:
    """Which voxel centres of the grid lie inside a closed surface."""
    corners = surface.transformed(np.linalg.inv(affine)).points[surface.faces]
    crossings = np.zeros((shape[0], shape[1], shape[2] + 1), np.int8)
    for part in scan_triangles(corners[:, :, :2], shape[0], shape[1]):
        depth = np.ceil((corners[part.face, :, 2] * part.weights).sum(1))
        np.add.at(crossings, (part.x, part.y, np.clip(depth, 0, shape[2]).astype(int)), part.facing.astype(np.int8))
    return np.cumsum(crossings, axis=2, dtype=np.int8)[:, :, :-1] != 0


def rasterise(surface: Surface, affine: Floats, margin: int = 2) -> Mask:
    """The inside of a closed surface, on the part of the grid `affine` that holds it."""
    indices = transform_points(np.linalg.inv(affine), surface.points)
    low, high = np.floor(indices.min(0)) - margin, np.ceil(indices.max(0)) + margin + 1
    box = affine @ affine_matrix(np.eye(3), low)
    return Mask(voxels_inside(surface, box, tuple((high - low).astype(int))), box)
