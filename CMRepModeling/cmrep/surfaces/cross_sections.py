"""Cross-sections of a cloud of points along its longest path, from which a strip is laid through the cloud."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cmrep.arrays import Floats
from cmrep.numerics.vectors import TINY, unit
from cmrep.surfaces.paths import along_longest_path, near_pairs


@dataclass(frozen=True)
class CrossSections:
    """Lengths are in the cloud's own unit."""

    points: Floats  # (p, 3): the largest piece of the cloud
    weights: Floats  # (stations, p): each point's weight in each section; rows sum to 1
    centres: Floats  # (stations, 3)
    covariances: Floats  # (stations, 3, 3) of the points about each centre
    projections: Floats  # (stations, 3, 3) onto the plane across the path

    def widest_directions(self, covariances: Floats) -> Floats:
        """(stations, 3) unit vectors across the path, none opposed to the one before it.

        The (stations, 3, 3) `covariances` are the sections' own, smoothed along the path as the caller sees fit.
        """
        _, axes = np.linalg.eigh(self.projections @ covariances @ self.projections)
        directions = axes[:, :, -1]
        opposed = (directions[1:] * directions[:-1]).sum(1) < 0
        signs = np.r_[1, np.cumprod(np.where(opposed, -1, 1))]
        return directions * signs[:, None]


def cross_sections(
    cloud: Floats, reach: float, stations: Floats, thickness: float, tangent_smoothing: float
) -> CrossSections:
    """Sections of the (n, 3) `cloud`, whose points are neighbours if within the distance `reach`.

    `stations` run from 0 to 1 along the path. A section's Gaussian `thickness`, and the Gaussian smoothing of the
    path before its tangents are taken, are in stations.
    """
    largest_piece, along = along_longest_path(cloud, near_pairs(cloud, reach))
    points = cloud[largest_piece]
    from_station = (along - stations[:, None]) * len(stations) / thickness
    weights = np.exp(-(from_station**2)) + TINY
    weights /= weights.sum(1, keepdims=True)
    centres = weights @ points
    offsets = points - centres[:, None]
    covariances = np.einsum("sp,spi,spj->sij", weights, offsets, offsets)

    path = ndimage.gaussian_filter1d(centres, tangent_smoothing, axis=0, mode="nearest")
    tangents = unit(np.gradient(path, axis=0))
    projections = np.eye(3) - tangents[:, :, None] * tangents[:, None]
    return CrossSections(points, weights, centres, covariances, projections)
