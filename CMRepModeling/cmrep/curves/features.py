"""What a curve induces on its surface (Gutman 2012, eq. 5 and 6), and the profile of that."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from cmrep.arrays import Floats
from cmrep.surfaces.paths import arc_lengths, resample_polyline
from cmrep.surfaces.surface import Surface

STATIONS = np.linspace(0, 1, 101)


@dataclass(frozen=True)
class Tube:
    surface: Surface
    curve: Floats  # (n, 3)
    gof: Floats  # (vertices,): the global orientation function, the nearest place on the curve from 0 to 1
    radius: Floats  # (vertices,): the distance from there

    @classmethod
    def of(cls, surface: Surface, curve: Floats) -> "Tube":
        return cls(surface, curve, *_nearest(curve, surface.points))

    @property
    def length(self) -> float:
        return float(arc_lengths(self.curve)[-1])

    def reversed(self) -> "Tube":
        return Tube(self.surface, self.curve[::-1], 1 - self.gof, self.radius)

    def profile(self) -> Floats:
        """The mean radius, by area, at each of the STATIONS."""
        gof, radius = _nearest(self.curve, self.surface.random_points(20_000))
        bins = np.rint(gof * (len(STATIONS) - 1)).astype(int)
        total, count = (
            ndimage.gaussian_filter1d(np.bincount(bins, values, len(STATIONS)), 0.7)
            for values in (radius, np.ones(len(bins)))
        )
        return np.interp(STATIONS, STATIONS[count > 0], total[count > 0] / count[count > 0])

    def elongation(self) -> float:
        """The length over the diameter where it is stout."""
        areas, order = self.surface.vertex_areas(), np.argsort(self.radius)
        return self.length / (2 * float(np.interp(0.9, np.cumsum(areas[order]) / areas.sum(), self.radius[order])))


def _nearest(curve: Floats, points: Floats) -> tuple[Floats, Floats]:
    dense = resample_polyline(curve, 2001)
    distance, index = cKDTree(dense, leafsize=64).query(points)
    return index / (len(dense) - 1), distance
