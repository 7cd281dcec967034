"""What a curve c induces on its surface (Gutman 2012, eq. 5 and 6), and the profile of that.

The global orientation function (GOF) is  G(p) = argmin over t of |c(t) - p|,  and the radius is  |c(G(p)) - p|.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from cmrep.arrays import Bools, Floats
from cmrep.curves.descent import find_curve
from cmrep.curves.interior import Interior
from cmrep.progress import Listener
from cmrep.surfaces.paths import arc_lengths, resample_polyline
from cmrep.surfaces.surface import Surface
from cmrep.voxels.boundary_mesh import boundary_mesh, projected_onto
from cmrep.voxels.mask import Mask

STATIONS = np.linspace(0, 1, 101)  # the values of the GOF at which profiles are given

_CURVE_POINTS = 2001  # among which the nearest is sought; this sets the GOF's resolution
_TREE_LEAF_SIZE = 64  # points in a leaf of that search's k-d tree
_PROFILE_SAMPLES = 20_000  # random points on the surface
_PROFILE_SMOOTHING = 0.7  # standard deviation in stations
_RADIUS_QUANTILE = 0.9  # by area: the radius that counts for the elongation
_BOUNDARY_VERTICES = 2500
_PROJECTION_REACH = 0.6  # voxels: a mask's boundary lies within half of one of the surface that it was made from


@dataclass(frozen=True)
class Tube:
    """A surface and its medial curve, in RAS millimetres."""

    surface: Surface
    curve: Floats  # (n, 3)
    gof: Floats  # (vertices,): the nearest place on the curve, from 0 to 1 by arc length
    radius: Floats  # (vertices,): the distance from there

    @classmethod
    def of(cls, surface: Surface, curve: Floats) -> "Tube":
        gof, radius = _gof_and_radius(curve, surface.points)
        return cls(surface, curve, gof, radius)

    @property
    def length(self) -> float:
        """Of the curve, in mm."""
        return float(arc_lengths(self.curve)[-1])

    def reversed(self) -> "Tube":
        return Tube(self.surface, self.curve[::-1], 1 - self.gof, self.radius)

    def profile(self, chosen: Callable[[Floats, Floats], Bools] | None = None) -> Floats:
        """(stations,): the mean radius in mm, by area, at each of the STATIONS.

        Points may be `chosen` by their GOF and radius. A station without any takes its neighbours' value.
        """
        gof, radius = _gof_and_radius(self.curve, self.surface.random_points(_PROFILE_SAMPLES))
        if chosen is not None:
            gof, radius = np.array([gof, radius])[:, chosen(gof, radius)]
        nearest_station = np.rint(gof * (len(STATIONS) - 1)).astype(int)

        def smoothed_sums(values: Floats) -> Floats:
            sums = np.bincount(nearest_station, weights=values, minlength=len(STATIONS))
            return ndimage.gaussian_filter1d(sums, _PROFILE_SMOOTHING)

        totals = smoothed_sums(radius)
        counts = smoothed_sums(np.ones(len(radius)))
        sampled = counts > 0
        return np.interp(STATIONS, STATIONS[sampled], totals[sampled] / counts[sampled])

    def elongation(self) -> float:
        """The length over the diameter of the thick part."""
        areas = self.surface.vertex_areas()
        order = np.argsort(self.radius)
        cumulative_area = np.cumsum(areas[order]) / areas.sum()
        radius = float(np.interp(_RADIUS_QUANTILE, cumulative_area, self.radius[order]))
        return self.length / (2 * radius)


def _gof_and_radius(curve: Floats, points: Floats) -> tuple[Floats, Floats]:
    dense = resample_polyline(curve, _CURVE_POINTS)
    distance, index = cKDTree(dense, leafsize=_TREE_LEAF_SIZE).query(points)
    return index / (len(dense) - 1), distance


def tube_of(mask: Mask, surface: Surface | None, listener: Listener, *, spherical: bool) -> Tube:
    """From a clean mask, and any surface that it was made from. The curve starts at the stouter end.

    A given surface keeps its vertices, unless the result must have `spherical` topology.
    """
    if surface is None:
        surface = boundary_mesh(mask, _BOUNDARY_VERTICES)
    elif spherical:
        reach = _PROJECTION_REACH * mask.spacing.max()
        surface = projected_onto(boundary_mesh(mask, _BOUNDARY_VERTICES), surface, reach)
    tube = Tube.of(surface, find_curve(surface, Interior(mask), listener))
    stouter_at_end = (tube.gof - 0.5) @ (surface.vertex_areas() * tube.radius) > 0
    return tube.reversed() if stouter_at_end else tube
