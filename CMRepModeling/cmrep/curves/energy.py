"""The centring energy: how far a curve is from the middle of a surface (Gutman 2012, eq. 1, 2 and 4).

A station is a point of the curve. With d a surface point's distance from it, and s the point's height above its
normal plane, the station's energy is the integral of  w d^2  over the surface that it can see.

The paper's weight w is sqrt(pi) d times a Gaussian in s of variance d^2 / (2 alpha^2). Here the variance also holds
the spacing of the surface points, since a thinner slab would fall between them.
"""

from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.curves.interior import Interior
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.surfaces.smoothing import smoothed_points
from cmrep.surfaces.surface import Surface

_ALPHA = 10.0  # the weight's sharpness, from the paper's Table 1
STIFFNESS_FACTOR = 4.5  # the second derivative of d^3 over d, averaged over the directions across the curve

_OVERSAMPLING = 8  # random points that are drawn for each sample wanted
_CELL_SIZE = 1.6  # of the grid that merges them, in sqrt(area for each sample wanted)
_SMOOTHING_PASSES = 6  # of the filter that removes the surface's roughness
_VARIANCE_PER_AREA = 0.2  # the slab's added variance over a sample's typical area
# The Gaussian is cut off where s^2 exceeds the sum of two terms, which is beyond four standard deviations.
_CUTOFF_PER_DISTANCE2 = 0.12  # times d^2
_CUTOFF_PER_VARIANCE = 16  # times the added variance
_FACING_TOLERANCE = 0.5  # voxels that a station may lie outside a sample's tangent plane


@dataclass(frozen=True)
class SurfaceQuadrature:
    """The samples over which the energy is summed."""

    points: Floats  # (n, 3) mm
    normals: Floats  # (n, 3) unit vectors
    areas: Floats  # (n,) mm^2

    @classmethod
    def of(cls, surface: Surface, count: int) -> "SurfaceQuadrature":
        """About `count` samples, by merging random points that share a grid cell and the octant of their normals."""
        points = surface.random_points(_OVERSAMPLING * count)
        faces = surface.random_faces(len(points))
        smoothed = Surface(smoothed_points(surface, _SMOOTHING_PASSES), surface.faces)
        normals = unit(smoothed.area_normals())[faces]
        # Roughness adds area, and would draw the curve towards itself, so areas are projected on the smoothed surface.
        cosines = dot(unit(surface.area_normals())[faces], normals)
        areas = np.abs(cosines) * surface.area() / len(points) + 1e-300

        group = _group_numbers(points, normals, cell_size=_CELL_SIZE * np.sqrt(surface.area() / count))
        weighted = np.c_[areas[:, None] * points, areas[:, None] * normals, areas]
        sums = _group_sums(group, weighted, group.max() + 1)
        point_sums, normal_sums, group_areas = sums[:, :3], sums[:, 3:6], sums[:, 6]
        return cls(points=point_sums / group_areas[:, None], normals=unit(normal_sums), areas=group_areas)

    @property
    def spacing_variance(self) -> float:
        """What the samples' spacing adds to the variance of s, in mm^2."""
        return _VARIANCE_PER_AREA * float(self.areas @ self.areas / self.areas.sum())


@dataclass(frozen=True)
class CentringEnergy:
    """The energy at each station, and its derivatives."""

    energy: Floats  # (stations,)
    by_point: Floats  # (stations, 3)
    by_tangent: Floats  # (stations, 3)
    stiffness: Floats  # (stations,) roughly the second derivative across the curve


def lines_of_sight(
    curve: Floats, tangents: Floats, samples: SurfaceQuadrature, interior: Interior
) -> tuple[Ints, Ints]:
    """The stations and samples that see each other, and lie near enough to the normal plane to matter."""
    origin = curve.mean(0)
    points = samples.points - origin
    stations = curve - origin
    # These are (stations, samples).
    distances2 = dot(points, points) - 2 * stations @ points.T + dot(stations, stations)[:, None]
    heights2 = (tangents @ points.T - dot(stations, tangents)[:, None]) ** 2
    in_slab = heights2 < _CUTOFF_PER_DISTANCE2 * distances2 + _CUTOFF_PER_VARIANCE * samples.spacing_variance
    facing = stations @ samples.normals.T < dot(points, samples.normals) + _FACING_TOLERANCE * interior.voxel_size

    station, sample = np.nonzero(in_slab & facing)
    visible = interior.are_visible(stations[station] + origin, samples.points[sample])
    return station[visible], sample[visible]


def centring_energy(
    curve: Floats, tangents: Floats, samples: SurfaceQuadrature, lines: tuple[Ints, Ints]
) -> CentringEnergy:
    station, sample = lines
    offsets = samples.points[sample] - curve[station]
    d = norm(offsets) + 1e-100
    s = dot(offsets, tangents[station])
    variance = d * d / (2 * _ALPHA**2) + samples.spacing_variance
    terms = samples.areas[sample] * d**3 * np.exp(-s * s / (2 * variance)) / np.sqrt(2 * variance)
    by_s = -terms * s / variance
    by_d = terms * (3 / d + (s * s / variance - 1) * d / (2 * _ALPHA**2 * variance))

    count = len(curve)
    energy, stiffness, total_by_s = _group_sums(station, np.c_[terms, STIFFNESS_FACTOR * terms / d**2, by_s], count).T
    through_d = _group_sums(station, (by_d / d)[:, None] * offsets, count)
    return CentringEnergy(
        energy=energy,
        by_point=-through_d - total_by_s[:, None] * tangents,
        by_tangent=_group_sums(station, by_s[:, None] * offsets, count),
        stiffness=stiffness,
    )


def _group_numbers(points: Floats, normals: Floats, cell_size: float) -> Ints:
    """(n,) from 0: the same for points in one cell whose normals lie in one octant."""
    cells = ((points - points.min(0)) / cell_size).astype(np.int64)
    octants = (normals > 0) @ [4, 2, 1]
    keys = cells @ [2**44, 2**24, 2**4] + octants  # 20 bits for each axis, above 4 for the octant
    _, groups = np.unique(keys, return_inverse=True)
    return groups


def _group_sums(groups: Ints, values: Floats, count: int) -> Floats:
    """(count, k): the sum of the rows of `values` (n, k) in each group."""
    return np.stack([np.bincount(groups, weights=column, minlength=count) for column in values.T], axis=1)
