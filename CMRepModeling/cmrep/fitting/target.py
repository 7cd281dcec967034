"""What a model is fitted to: weighted, oriented samples of a mask's surface."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import cKDTree

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.vectors import affine_matrix, transform_points, unit
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import adjacency, half_edges
from cmrep.voxels.cleanup import largest_piece
from cmrep.voxels.mask import Mask

_MAX_SURFACE_POINTS = 30_000
NORMAL_WEIGHT = 0.8  # in matching, unit normals count as lengths of this many target units


@dataclass(frozen=True, eq=False)
class Samples:
    points: Floats  # (n, 3)
    normals: Floats  # (n, 3)
    weights: Floats  # (n,) shares of the area; they sum to 1

    def thinned(self, count: int) -> "Samples":
        if len(self.points) <= count:
            return self
        chosen, repeats = np.unique(weighted_choice(self.weights, count), return_counts=True)
        return Samples(self.points[chosen], self.normals[chosen], repeats / count)

    @cached_property
    def tree(self) -> cKDTree:
        """Searches position and normal together, so that one face of a thin shape is not taken for the other."""
        return cKDTree(oriented(self.points, self.normals))


def oriented(points: Floats, normals: Floats) -> Floats:
    return np.concatenate([points, NORMAL_WEIGHT * normals], axis=-1)


def weighted_choice(weights: Floats, count: int) -> Ints:
    """Evenly spaced in the cumulative weight, with a fixed jitter against aliasing with the grid."""
    cumulative = np.cumsum(weights)
    marks = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    return np.searchsorted(cumulative, marks * cumulative[-1])


def samples_of(surface: Surface, normal_smoothing: int = 0) -> Samples:
    normals, areas = surface.vertex_normals(), surface.vertex_areas()
    if normal_smoothing:
        neighbours = adjacency(half_edges(surface.faces), len(normals)) + 2 * sparse.identity(len(normals))
        for _ in range(normal_smoothing):
            normals = unit(neighbours @ normals)
    return Samples(surface.points, normals, areas / areas.sum())


@dataclass(frozen=True, eq=False)
class Target:
    """A mask in its own units: centred, with a volume-to-area ratio of 1. No weight depends on millimetres."""

    to_world: Floats  # (4, 4)
    mask: Mask
    samples: Samples

    def voxels_near_surfaces(self, tips: Floats) -> tuple[Floats, Bools]:
        """The centres of the voxels beside the mask's surface or holding a tip, and which are in the mask."""
        indices = np.rint(transform_points(np.linalg.inv(self.mask.affine), tips)).astype(int)
        shape = self.mask.voxels.shape
        held = np.ravel_multi_index(tuple(indices[((indices >= 0) & (indices < shape)).all(1)].T), shape)
        chosen = np.unravel_index(np.union1d(self._border, held), shape)
        return transform_points(self.mask.affine, np.stack(chosen, axis=1).astype(float)), self.mask.voxels[chosen]

    @cached_property
    def _border(self) -> Ints:
        return np.flatnonzero(ndimage.binary_dilation(self.mask.voxels) & ~ndimage.binary_erosion(self.mask.voxels))


def make_target(mask: Mask) -> Target:
    mask = mask.cropped(5)
    tidy = _without_whiskers_and_pores(mask)
    surface = tidy.surface()
    samples = samples_of(surface, normal_smoothing=3).thinned(_MAX_SURFACE_POINTS)
    to_world = affine_matrix(np.eye(3) * tidy.volume() / surface.area(), samples.weights @ samples.points)
    from_world = np.linalg.inv(to_world)
    samples = replace(samples, points=transform_points(from_world, samples.points))
    return Target(to_world, replace(mask, affine=from_world @ mask.affine), samples)


def _without_whiskers_and_pores(mask: Mask) -> Mask:
    """They add little volume but much surface, and would pull on the model out of all proportion.

    At this blur a sheet one voxel thick peaks at 0.5, and a whisker at 0.25.
    """
    blurred = ndimage.gaussian_filter(mask.voxels.astype(np.float32), 0.8 * mask.spacing.min() / mask.spacing)
    kept = (blurred > 0.48) | mask.voxels & (blurred > 0.3)
    tidy = largest_piece(replace(mask, voxels=ndimage.binary_fill_holes(kept))) if kept.any() else mask
    return tidy if (tidy.voxels & mask.voxels).sum() > 0.9 * mask.voxels.sum() else mask
