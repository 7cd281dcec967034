"""Binary masks on a voxel grid."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.vectors import affine_matrix, transform_points
from cmrep.surfaces.polydata import surface_of
from cmrep.surfaces.surface import Surface

CUT_MARGIN = 0.25  # voxels: a surface so near to the end of the image is only the cut


@dataclass(frozen=True)
class Mask:
    voxels: Bools  # (i, j, k)
    affine: Floats  # (4, 4): voxel index to RAS millimetres
    image_box: Floats | None = None  # (2, 3) indices of the image's outer faces, if the object may go on beyond them

    @property
    def spacing(self) -> Floats:
        """(3,) millimetres, along each axis of the grid."""
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def voxel_volume(self) -> float:
        """In cubic millimetres."""
        return float(abs(np.linalg.det(self.affine[:3, :3])))

    def volume(self) -> float:
        """In cubic millimetres."""
        return int(np.count_nonzero(self.voxels)) * self.voxel_volume

    def centres(self) -> Floats:
        """(n, 3) RAS millimetres: the centres of the object's voxels."""
        return transform_points(self.affine, np.argwhere(self.voxels).astype(float))

    def in_image(self, points: Floats, margin: float = 0.0) -> Bools:
        """(n,): whether each of the (n, 3) points lies so many voxels within the image, where the shape is known."""
        if self.image_box is None:
            return np.ones(len(points), bool)
        indices = transform_points(np.linalg.inv(self.affine), points)
        return ((indices > self.image_box[0] + margin) & (indices < self.image_box[1] - margin)).all(1)

    def beyond_image(self, points: Floats, allowances: Floats) -> Floats:
        """(n, 3): how far each point lies past the centres of the image's last voxels, less its (n,) allowance."""
        if self.image_box is None:
            return np.zeros_like(points)
        indices = transform_points(np.linalg.inv(self.affine), points)
        slack = allowances[:, None] / self.spacing - 0.5
        return (indices - np.clip(indices, self.image_box[0] - slack, self.image_box[1] + slack)) @ self.affine[
            :3, :3
        ].T

    def within_image(self, voxels: Bools) -> Bools:
        """Those of these voxels of the grid that the image reaches."""
        if self.image_box is None:
            return voxels
        box = box_slices(*np.maximum(np.ceil(self.image_box), 0).astype(int))
        within = np.zeros_like(voxels)
        within[box] = voxels[box]
        return within

    def pieces_of(self, voxels: Bools) -> list[Ints]:
        """The flat indices of each 26-connected piece of these voxels of the grid, the largest first."""
        return sorted(connected_components(voxels), key=len, reverse=True)

    def centres_of(self, flat_indices: Ints) -> Floats:
        """(n, 3) RAS millimetres."""
        return transform_points(self.affine, np.transpose(np.unravel_index(flat_indices, self.voxels.shape)))

    def middle_of(self, flat_indices: Ints) -> Floats:
        """(3,) RAS millimetres: of these voxels, the one nearest to their centroid, which itself may lie outside."""
        points = self.centres_of(flat_indices)
        return points[np.linalg.norm(points - points.mean(0), axis=1).argmin()]

    def bounds(self) -> tuple[Ints, Ints]:
        """Two (3,) arrays: the first index that the object occupies on each axis, and the one after its last."""
        occupied = [np.flatnonzero(self.voxels.any(axis=other_axes)) for other_axes in ((1, 2), (0, 2), (0, 1))]
        low = np.array([indices[0] for indices in occupied])
        high = np.array([indices[-1] + 1 for indices in occupied])
        return low, high

    def window(self, low: Ints, high: Ints) -> "Mask":
        """The box from the (3,) index `low` up to, but not including, `high`. Beyond the grid it is empty."""
        voxels = np.zeros(tuple(high - low), bool)
        start = np.maximum(low, 0)
        stop = np.maximum(np.minimum(high, self.voxels.shape), start)
        voxels[box_slices(start - low, stop - low)] = self.voxels[box_slices(start, stop)]
        image_box = None if self.image_box is None else self.image_box - low
        return Mask(voxels, self.affine @ affine_matrix(np.eye(3), low.astype(float)), image_box)

    def joined(self, other: "Mask") -> "Mask":
        """With the voxels of another window of the same grid, and cropped."""
        offset = np.rint(np.linalg.solve(self.affine, other.affine)[:3, 3]).astype(int)
        low = np.minimum(offset, 0)
        high = np.maximum(offset + other.voxels.shape, self.voxels.shape)
        own = self.window(low, high)
        return replace(own, voxels=own.voxels | other.window(low - offset, high - offset).voxels).cropped()

    def cropped(self, margin: int = 2) -> "Mask":
        """The object's bounding box, with `margin` empty voxels on every side."""
        low, high = self.bounds()
        return self.window(low - margin, high + margin)

    def coarsened(self, max_voxels: int) -> "Mask":
        """Downsampled to about `max_voxels` in the grid or fewer, by majority vote in blocks, and cropped."""
        factors = np.ones(3, int)
        while self.voxels.size / factors.prod() > max_voxels:
            finest_axis = np.argmin(self.spacing * factors)
            factors[finest_axis] += 1
        block_counts = (np.array(self.voxels.shape) + factors - 1) // factors
        padded = self.window(np.zeros(3, int), block_counts * factors).voxels
        blocks = padded.reshape(np.c_[block_counts, factors].ravel())  # each axis split into (block, voxel in block)
        votes = blocks.sum((1, 3, 5), dtype=np.uint16)
        # Ties go either way in a checkerboard, so that the object neither grows nor shrinks.
        checkerboard = (np.arange(block_counts[1])[:, None] + np.arange(block_counts[2])) % 2
        majority = 2 * votes + checkerboard > factors.prod()
        affine = self.affine @ affine_matrix(np.diag(factors).astype(float), (factors - 1) / 2)
        return Mask(majority, affine).cropped()

    def surface(self) -> Surface:
        """In RAS millimetres, by marching cubes, halfway between voxels inside and outside."""
        box = self.cropped(margin=1)
        return contour(box.voxels.astype(np.float32), level=0.5, affine=box.affine)


def connected_components(voxels: Bools) -> list[Ints]:
    """The flat indices of each 26-connected piece."""
    labels = ndimage.label(voxels, np.ones((3, 3, 3), bool))[0].ravel()
    return [indices for (indices,) in ndimage.value_indices(labels, ignore_value=0).values()]


def box_slices(low: Ints, high: Ints) -> tuple[slice, ...]:
    """The index of an array's box from `low` up to, but not including, `high`."""
    return tuple(map(slice, low, high))


def contour(values: Floats, level: float, affine: Floats) -> Surface:
    """The isosurface round the (i, j, k) values above `level`, wound outwards. The (4, 4) affine maps indices to it."""
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonDataModel import vtkImageData
    from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D

    image = vtkImageData()
    image.SetDimensions(*values.shape)
    image.GetPointData().SetScalars(numpy_to_vtk(values.ravel("F"), deep=True))
    cubes = vtkFlyingEdges3D()
    cubes.SetInputData(image)
    cubes.SetValue(0, level)
    cubes.ComputeNormalsOff()
    cubes.ComputeScalarsOff()
    cubes.Update()
    return surface_of(cubes.GetOutput()).transformed(affine)
