"""Local thickness: the diameter of the largest ball that lies in the shape and holds the point.

The definition is that of Hildebrand and Rüegsegger (1997).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.vectors import dot, transform_points, unit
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
_SECTORS = 12
_MIN_OPPOSITION = 0.85  # the cosine between the normal of one side and the reverse of the other's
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
        """Whether these balls span the shape, and it goes on round them: in each direction as in the opposite one."""
        boundary = self.boundary
        centres = self.balls.centres[chosen]
        across = boundary.normals[boundary.tree.query(centres)[1]]
        gaps, opposite = boundary.tree.query(centres - self.balls.radii[chosen, None] * across)
        spans = (gaps < boundary.voxel) & (dot(boundary.normals[opposite], across) < -_MIN_OPPOSITION)

        directions = icosphere(2).points
        distances = np.maximum(_SURROUNDINGS * self.diameters[chosen], _MIN_SURROUNDINGS * boundary.voxel)
        probes = centres[:, None] + distances[:, None, None] * directions
        inside = boundary.shape.mask.voxels[self._voxels_at(probes.reshape(-1, 3))].reshape(len(chosen), -1)
        first = unit(np.cross(across, np.eye(3)[np.abs(across).argmin(1)]))
        angles = np.arctan2(np.cross(across, first) @ directions.T, first @ directions.T)
        sectors = np.floor(angles / (2 * np.pi) * _SECTORS).astype(int) % _SECTORS
        goes_on = np.zeros((len(chosen), _SECTORS), bool)
        is_sideways = np.abs(across @ directions.T) < np.sqrt(0.5)
        balls, probed = np.nonzero(inside & is_sideways)
        goes_on[balls, sectors[balls, probed]] = True
        goes_back = np.any([np.roll(goes_on, _SECTORS // 2 + bend, axis=1) for bend in (-1, 0, 1)], axis=0)
        return spans & goes_on.any(1) & (goes_back | ~goes_on).all(1)

    def _place(self, ball: int) -> Place:
        centre = self.balls.centres[ball]
        return Place(float(max(self.diameters[ball], self.at(centre[None])[0])), centre.round(2).tolist())

    def _voxels_at(self, points: Floats) -> tuple[Ints, ...]:
        indices = np.rint(transform_points(np.linalg.inv(self.boundary.shape.mask.affine), points)).astype(int)
        return tuple(np.clip(indices, 0, np.array(self.reached.shape) - 1).T)
