"""Between surfaces, voxels and points: the voxels inside a closed surface, and the label at a point."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from cmrep.arrays import Bools, Floats, Ints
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


def nearest_labels(labels: Sequence[Bools], affine: Floats, points: Floats) -> Ints:
    """(n,): the index of the label that each of the (n, 3) points lies in, or else is nearest to.

    The labels share a grid, whose (4, 4) affine leads to the points' space. Where they overlap, the smallest counts.
    """
    numbered = np.zeros(labels[0].shape, np.int32)
    for index in np.argsort([-np.count_nonzero(voxels) for voxels in labels], kind="stable"):
        numbered[labels[index]] = index + 1
    indices = transform_points(np.linalg.inv(affine), points)
    numbers = ndimage.map_coordinates(numbered, indices.T, order=0, mode="grid-constant")
    outside = numbers == 0
    border = np.argwhere((numbered > 0) & ~ndimage.binary_erosion(numbered > 0))
    nearest = cKDTree(transform_points(affine, border)).query(points[outside])[1]
    numbers[outside] = numbered[tuple(border[nearest].T)]
    return numbers - 1
