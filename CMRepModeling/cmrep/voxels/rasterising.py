"""The voxels inside a closed surface."""

import numpy as np

from cmrep.arrays import Bools, Floats
from cmrep.numerics.vectors import affine_matrix, transform_points
from cmrep.surfaces.scan_conversion import scan_triangles
from cmrep.surfaces.surface import Surface
from cmrep.voxels.mask import Mask


def voxels_inside(surface: Surface, affine: Floats, shape: tuple[int, ...]) -> Bools:
    """Which voxel centres lie inside a closed surface, on a grid of that shape. The (4, 4) affine maps indices to RAS.

    A centre is inside if its winding number, the sum of the signed crossings before it along the last axis, is not 0.
    """
    corners = surface.transformed(np.linalg.inv(affine)).points[surface.faces]
    crossings = np.zeros((shape[0], shape[1], shape[2] + 1), np.int8)
    for fragments in scan_triangles(corners[:, :, :2], shape[0], shape[1]):
        depths = (corners[fragments.face, :, 2] * fragments.weights).sum(1)
        next_voxels = np.clip(np.ceil(depths), 0, shape[2]).astype(int)
        np.add.at(crossings, (fragments.x, fragments.y, next_voxels), fragments.facing.astype(np.int8))
    winding_numbers = np.cumsum(crossings, axis=2, dtype=np.int8)[:, :, :-1]
    return winding_numbers != 0


def rasterise(surface: Surface, affine: Floats, margin: int = 2) -> Mask:
    """The inside of a closed surface, on the part of the (4, 4) affine's grid that holds it with `margin` voxels."""
    indices = transform_points(np.linalg.inv(affine), surface.points)
    low = np.floor(indices.min(0)) - margin
    high = np.ceil(indices.max(0)) + margin + 1
    box_affine = affine @ affine_matrix(np.eye(3), low)
    box_shape = tuple((high - low).astype(int))
    return Mask(voxels_inside(surface, box_affine, box_shape), box_affine)
