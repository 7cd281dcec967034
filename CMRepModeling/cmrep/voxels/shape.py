"""The object that a job works on, whether it came as voxels or as a surface."""

from dataclasses import dataclass

import numpy as np

from cmrep.numerics.vectors import affine_matrix
from cmrep.surfaces.surface import Surface
from cmrep.voxels.mask import Mask
from cmrep.voxels.rasterising import rasterise

_VOXELS_PER_THICKNESS = 4  # thickness as volume over area
_MAX_BOX_VOXELS = 4e6


@dataclass(frozen=True)
class Shape:
    mask: Mask
    given_surface: Surface | None = None  # if so, the mask is its rasterisation
    notes: tuple[str, ...] = ()  # what the reader had to decide

    def surface(self) -> Surface:
        return self.given_surface or self.mask.surface()

    def volume(self) -> float:
        return self.given_surface.volume() if self.given_surface else self.mask.volume()


def shape_of_surface(surface: Surface, notes: tuple[str, ...] = ()) -> Shape:
    """Rasterises along the surface's own principal axes, so that its pose does not matter."""
    areas = surface.vertex_areas()
    centre = areas @ surface.points / areas.sum()
    offsets = surface.points - centre
    axes = np.linalg.eigh(offsets.T @ (areas[:, None] * offsets))[1]
    box = np.ptp(offsets @ axes, axis=0).prod()
    spacing = max(surface.volume() / surface.area() / _VOXELS_PER_THICKNESS, (box / _MAX_BOX_VOXELS) ** (1 / 3))
    return Shape(rasterise(surface, affine_matrix(spacing * axes, centre)), surface, notes)
