"""Local thickness: the diameter of the largest ball that lies in the shape and holds the point.

The definition is that of Hildebrand and Rüegsegger (1997).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.vectors import dot, norm, transform_points
from cmrep.surfaces.proximity import nearest_balls
from cmrep.surfaces.sphere import icosphere
from cmrep.thickness.balls import Balls, inscribed_balls
from cmrep.thickness.boundary import Boundary, boundary_of
from cmrep.thickness.painting import painted
from cmrep.voxels.shape import Shape

_REACH = 0.5  # voxels beyond a ball, so that it holds the outermost voxels whatever their steps
_OWN_SHARE = 0.9  # of the thickness at its centre, for a ball not to be a bump on a larger one
_SURROUNDINGS = 1.5  # thicknesses: how far the shape must go on round a place that is not at a rim
_MIN_SURROUNDINGS = 4  # voxels
_MAX_LOPSIDEDNESS = 0.15
_PLACES_AT_ONCE = 2000


@dataclass(frozen=True)
class Place:
    thickness: float
    ras: list[float]


@dataclass(frozen=True)
class LocalThickness:
    boundary: Boundary
    balls: Balls
    diameters: Floats  # (balls,)
    reached: Floats  # on the mask's grid: mm wherever a ball reaches, and else 0

    @classmethod
    def of(cls, shape: Shape) -> "LocalThickness":
        boundary = boundary_of(shape.without_bridges())
        balls = inscribed_balls(boundary)
        diameters = balls.thickness()
        reach = balls.radii + _REACH * boundary.voxel
        reached = painted(balls.centres, reach, diameters, shape.mask.affine, shape.mask.voxels.shape)
        return cls(boundary, balls, diameters, reached)

    @cached_property
    def values(self) -> Floats:
        """mm, for each of the mask's voxels in their order."""
        mask = self.boundary.shape.mask
        values = self.reached[mask.voxels]
        if not values.all():
            missed = np.argwhere(mask.voxels & (self.reached == 0))
            values[values == 0] = self.at(transform_points(mask.affine, missed))
        return values

    def at(self, points: Floats) -> Floats:
        """(n,) for points in or near the shape. A sharp corner, which no ball reaches, takes the nearest's."""
        values = self.reached[self._voxels_at(points)]
        if not values.all():
            missed = values == 0
            values[missed] = self.diameters[nearest_balls(points[missed], self.balls.centres, self.balls.radii)]
        return values

    @cached_property
    def on_surface(self) -> Floats:
        """(vertices,) of the boundary's surface."""
        surface = self.boundary.surface
        normals = self.boundary.normals if surface.points is self.boundary.points else surface.vertex_normals()
        return self.at(surface.points - _REACH * self.boundary.voxel * normals)

    def mean(self) -> float:
        """Over the volume."""
        return float(self.values.mean(dtype=float))

    def thickest(self) -> Place:
        return self._place(int(self.diameters.argmax()))

    def thinnest(self) -> Place | None:
        """Away from rims and tips, where any shape thins out. A blob has no such place but its middle, or none."""
        balls = self.balls
        is_own = ~balls.is_open & (self.diameters > _OWN_SHARE * self.reached[self._voxels_at(balls.centres)])
        candidates = np.flatnonzero(is_own)[np.argsort(self.diameters[is_own], kind="stable")]
        for start in range(0, len(candidates), _PLACES_AT_ONCE):
            batch = candidates[start : start + _PLACES_AT_ONCE]
            if len(surrounded := batch[self._is_surrounded(batch)]):
                return self._place(surrounded[0])
        return None

    def _is_surrounded(self, chosen: Ints) -> Bools:
        """Whether the shape goes on evenly round these balls, along its sheet or its axis."""
        directions = icosphere(2).points
        distances = np.maximum(_SURROUNDINGS * self.diameters[chosen], _MIN_SURROUNDINGS * self.boundary.voxel)
        probes = self.balls.centres[chosen, None] + distances[:, None, None] * directions
        inside = self.boundary.shape.mask.voxels[self._voxels_at(probes.reshape(-1, 3))].reshape(len(chosen), -1)
        pull = inside @ directions
        moments = np.einsum("nd,dj,dk->njk", inside, directions, directions)
        across = np.linalg.eigh(moments)[1][:, :, 0]  # a curved or dented sheet may pull that way
        return norm(pull - dot(pull, across)[:, None] * across) < _MAX_LOPSIDEDNESS * inside.sum(1)

    def _place(self, ball: int) -> Place:
        centre = self.balls.centres[ball]
        return Place(float(max(self.diameters[ball], self.at(centre[None])[0])), centre.round(2).tolist())

    def _voxels_at(self, points: Floats) -> tuple[Ints, ...]:
        indices = np.rint(transform_points(np.linalg.inv(self.boundary.shape.mask.affine), points)).astype(int)
        return tuple(np.clip(indices, 0, np.array(self.reached.shape) - 1).T)
