"""Binary masks on a voxel grid."""

from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.vectors import affine_matrix, transform_points
from cmrep.surfaces.polydata import surface_of
from cmrep.surfaces.surface import Surface


@dataclass(frozen=True)
class Mask:
    voxels: Bools  # (i, j, k)
    affine: Floats  # (4, 4): voxel index to RAS millimetres

    @property
    def spacing(self) -> Floats:
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def voxel_volume(self) -> float:
        return float(abs(np.linalg.det(self.affine[:3, :3])))

    def volume(self) -> float:
        return int(np.count_nonzero(self.voxels)) * self.voxel_volume

    def centres(self) -> Floats:
        return transform_points(self.affine, np.argwhere(self.voxels).astype(float))

    def bounds(self) -> tuple[Ints, Ints]:
        """The first index that the object occupies on each axis, and the one after its last."""
        used = [np.flatnonzero(self.voxels.any(axis=other)) for other in ((1, 2), (0, 2), (0, 1))]
        return np.array([indices[0] for indices in used]), np.array([indices[-1] + 1 for indices in used])

    def window(self, low: Ints, high: Ints) -> "Mask":
        """The box from `low` up to `high`, empty where it reaches beyond the grid."""
        voxels = np.zeros(tuple(high - low), bool)
        start = np.maximum(low, 0)
        stop = np.maximum(np.minimum(high, self.voxels.shape), start)
        voxels[tuple(map(slice, start - low, stop - low))] = self.voxels[tuple(map(slice, start, stop))]
        return Mask(voxels, self.affine @ affine_matrix(np.eye(3), low.astype(float)))

    def cropped(self, margin: int = 2) -> "Mask":
        low, high = self.bounds()
        return self.window(low - margin, high + margin)

    def coarsened(self, max_voxels: int) -> "Mask":
        """By majority in blocks, the finest axis first."""
        factors = np.ones(3, int)
        while self.voxels.size / factors.prod() > max_voxels:
            factors[np.argmin(self.spacing * factors)] += 1
        blocks = -(-np.array(self.voxels.shape) // factors)
        padded = self.window(np.zeros(3, int), blocks * factors).voxels
        votes = padded.reshape(np.c_[blocks, factors].ravel()).sum((1, 3, 5), dtype=np.uint16)
        # Ties go either way in turn, so that the object neither swells nor shrinks.
        ties = np.arange(blocks[2]) % 2 ^ np.arange(blocks[1])[:, None] % 2
        affine = self.affine @ affine_matrix(np.diag(factors).astype(float), (factors - 1) / 2)
        return Mask(2 * votes + ties > factors.prod(), affine).cropped()

    def surface(self) -> Surface:
        """Marching cubes, halfway between voxels inside and outside."""
        box = self.cropped(1)
        return contour(box.voxels.astype(np.float32), 0.5, box.affine)


def contour(values: Floats, level: float, affine: Floats) -> Surface:
    """The surface round the values above `level`, wound outwards."""
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonDataModel import vtkImageData
    from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D

    image, cubes = vtkImageData(), vtkFlyingEdges3D()
    image.SetDimensions(*values.shape)
    image.GetPointData().SetScalars(numpy_to_vtk(values.ravel("F"), deep=True))
    cubes.SetInputData(image)
    cubes.SetValue(0, level)
    cubes.ComputeNormalsOff()
    cubes.ComputeScalarsOff()
    cubes.Update()
    return surface_of(cubes.GetOutput()).transformed(affine)
