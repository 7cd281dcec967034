"""How far a curve is from the middle of a surface (Gutman 2012, eq. 1, 2 and 4).

With d a point's distance from a station of the curve, and s its height above the station's normal plane, the paper's
weight is sqrt(pi) d times a Gaussian in s of variance d^2 / (2 alpha^2). Here the variance also holds the spacing of
the points, since a thinner slab would fall between them.
"""

from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.curves.interior import Interior
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.surfaces.smoothing import smoothed_points
from cmrep.surfaces.surface import Surface

_ALPHA = 10.0


@dataclass(frozen=True)
class WallSamples:
    points: Floats  # (n, 3)
    normals: Floats
    areas: Floats  # (n,)

    @classmethod
    def of(cls, surface: Surface, count: int) -> "WallSamples":
        """About `count`, by merging what faces one way within each cell of a grid."""
        cell, fine = 1.6 * np.sqrt(surface.area() / count), surface.random_points(8 * count)
        faces, calm = surface.random_faces(len(fine)), Surface(smoothed_points(surface, 6), surface.faces)
        normals = unit(calm.area_normals())[faces]
        # Roughness adds area, and would draw the curve towards itself.
        areas = np.abs(dot(unit(surface.area_normals())[faces], normals)) * surface.area() / len(fine) + 1e-300
        cells = ((fine - fine.min(0)) / cell).astype(np.int64) @ [2**44, 2**24, 2**4] + (normals > 0) @ [4, 2, 1]
        group = np.unique(cells, return_inverse=True)[1]
        sums = np.stack([np.bincount(group, areas * each) for each in (*fine.T, *normals.T, 1)], axis=1)
        return cls(sums[:, :3] / sums[:, 6:], unit(sums[:, 3:6]), sums[:, 6])

    @property
    def blur(self) -> float:
        """A variance."""
        return 0.2 * float(self.areas @ self.areas / self.areas.sum())


@dataclass(frozen=True)
class Centring:
    """The energy at each station, and its derivatives."""

    energy: Floats  # (stations,)
    by_point: Floats  # (stations, 3)
    by_tangent: Floats  # (stations, 3)
    stiffness: Floats  # (stations,) about the second derivative across the curve


def sight_lines(curve: Floats, tangents: Floats, samples: WallSamples, interior: Interior) -> tuple[Ints, Ints]:
    """The stations and samples that see each other, and lie near enough to the normal plane to matter."""
    points, curve = samples.points - curve.mean(0), curve - (origin := curve.mean(0))
    squares = dot(points, points) - 2 * curve @ points.T + dot(curve, curve)[:, None]
    near = (tangents @ points.T - dot(curve, tangents)[:, None]) ** 2 < 0.12 * squares + 16 * samples.blur
    station, sample = np.nonzero(near & (curve @ samples.normals.T < dot(points, samples.normals) + interior.voxel / 2))
    seen = interior.in_sight(curve[station] + origin, samples.points[sample])
    return station[seen], sample[seen]


def centring(curve: Floats, tangents: Floats, samples: WallSamples, lines: tuple[Ints, Ints]) -> Centring:
    station, sample = lines
    arms = samples.points[sample] - curve[station]
    d, s = norm(arms) + 1e-100, dot(arms, tangents[station])
    variance = d * d / (2 * _ALPHA**2) + samples.blur
    terms = samples.areas[sample] * d**3 * np.exp(-s * s / (2 * variance)) / np.sqrt(2 * variance)
    by_s = -terms * s / variance
    by_d = terms * (3 / d + (s * s / variance - 1) * d / (2 * _ALPHA**2 * variance))

    def summed(values: Floats) -> Floats:
        return np.stack([np.bincount(station, column, len(curve)) for column in values.T], axis=1)

    energy, stiffness, along = summed(np.c_[terms, 4.5 * terms / d**2, by_s]).T
    by_point = -summed((by_d / d)[:, None] * arms) - along[:, None] * tangents
    return Centring(energy, by_point, summed(by_s[:, None] * arms), stiffness)
