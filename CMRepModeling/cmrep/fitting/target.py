"""What a model is fitted to: a mask, and weighted, oriented samples of its surface.

Both are in target units: the origin is the surface's centroid, and the unit of length is volume over area.
So no weight of the fit depends on millimetres.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import cKDTree

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.vectors import affine_matrix, transform_points, unit
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import adjacency, half_edges
from cmrep.voxels.cleanup import sizeable_pieces
from cmrep.voxels.findings import MIN_PART_VOXELS
from cmrep.voxels.mask import CUT_MARGIN, Mask

NEAR = 2.5  # target units, a little over the thickness: how near to the model a fragment must lie to draw it
_CROP_MARGIN = 5  # voxels kept round the mask
_MAX_SURFACE_POINTS = 30_000
_MAX_FRAGMENT_POINTS = 300
_NORMAL_LENGTH = 0.8  # target units: how long a unit normal counts in the search for closest points
_NORMAL_SMOOTHING = 3  # passes, against the staircase of the voxels
_OWN_NORMAL_WEIGHT = 2  # in each pass, against the adjacency weights of the neighbours

# Removing thin spurs and pores. At this blur a sheet one voxel thick peaks at 0.5, and a line of voxels at 0.25.
_BLUR = 0.8  # the Gaussian's sigma, in units of the finest spacing
_FILL_LEVEL = 0.48  # any voxel above this is in
_KEEP_LEVEL = 0.3  # a voxel of the mask above this stays in
_MIN_KEPT_SHARE = 0.9  # of the mask's voxels; if no more stay, the mask is used as it is


@dataclass(frozen=True, eq=False)
class Samples:
    points: Floats  # (n, 3) in the units of the surface that they came from
    normals: Floats  # (n, 3) unit, outward
    weights: Floats  # (n,) shares of the area; they sum to 1

    def thinned(self, count: int) -> "Samples":
        """At most `count` of the samples, drawn by area."""
        if len(self.points) <= count:
            return self
        chosen, repeats = np.unique(stratified_sample(self.weights, count), return_counts=True)
        return Samples(self.points[chosen], self.normals[chosen], repeats / count)

    @cached_property
    def tree(self) -> cKDTree:
        """Of the `oriented_points`."""
        return cKDTree(oriented_points(self.points, self.normals))


def oriented_points(points: Floats, normals: Floats) -> Floats:
    """(..., 6): position and normal, searched together so that one face of a thin shape is not taken for the other."""
    return np.concatenate([points, _NORMAL_LENGTH * normals], axis=-1)


def stratified_sample(weights: Floats, count: int) -> Ints:
    """One index from each of `count` equal parts of the total weight, with a fixed jitter against aliasing."""
    cumulative = np.cumsum(weights)
    jitter = np.random.default_rng(0).random(count)
    quantiles = (np.arange(count) + jitter) / count
    return np.searchsorted(cumulative, quantiles * cumulative[-1])


def samples_of(surface: Surface, normal_smoothing: int = 0) -> Samples:
    """One for each vertex, in the surface's units. Normals are averaged with their neighbours' that many times."""
    normals = surface.vertex_normals()
    if normal_smoothing:
        count = len(normals)
        smoothing = adjacency(half_edges(surface.faces), count) + _OWN_NORMAL_WEIGHT * sparse.identity(count)
        for _ in range(normal_smoothing):
            normals = unit(smoothing @ normals)
    areas = surface.vertex_areas()
    return Samples(surface.points, normals, areas / areas.sum())


@dataclass(frozen=True, eq=False)
class Target:
    to_world: Floats  # (4, 4) from target units to RAS millimetres
    mask: Mask  # its affine leads to target units
    samples: Samples  # in target units, of the sizeable pieces without spurs and pores, where the image shows them
    towards: Floats | None = None  # (k, 3) in target units: neighbours or landmarks
    fragments: Samples | None = None  # of the small separate pieces; their weights are shares of the others' area
    reach: float = np.inf  # from beyond which the `samples` hardly draw the model
    pinned: Sequence[int] = ()  # control vertices that stay where they start

    def voxels_near_surfaces(self, tips: Floats) -> tuple[Floats, Bools]:
        """The centres of the voxels beside the mask's surface or holding a tip, and which are in the mask."""
        shape = self.mask.voxels.shape
        tip_voxels = np.rint(transform_points(np.linalg.inv(self.mask.affine), tips)).astype(int)
        in_grid = ((tip_voxels >= 0) & (tip_voxels < shape)).all(1)
        holding_tips = np.ravel_multi_index(tuple(tip_voxels[in_grid].T), shape)
        chosen = np.unravel_index(np.union1d(self._beside_surface, holding_tips), shape)
        centres = transform_points(self.mask.affine, np.stack(chosen, axis=1).astype(float))
        known = self.mask.in_image(centres)
        return centres[known], self.mask.voxels[chosen][known]

    @cached_property
    def surface_samples(self) -> Samples:
        """With the fragments'."""
        both = [self.samples, *([self.fragments] if self.fragments else [])]
        return Samples(*(np.concatenate([getattr(each, part.name) for each in both]) for part in fields(Samples)))

    @cached_property
    def _beside_surface(self) -> Ints:
        """Flat indices of the voxels on either side of the mask's surface."""
        return np.flatnonzero(ndimage.binary_dilation(self.mask.voxels) & ~ndimage.binary_erosion(self.mask.voxels))


def make_target(mask: Mask, towards: Floats | None = None) -> Target:
    """From a mask and points in RAS millimetres."""
    mask = mask.cropped(_CROP_MARGIN)
    cleaned = _without_spurs_and_pores(sizeable_pieces(mask))
    surface = cleaned.surface()
    samples = samples_of(surface, _NORMAL_SMOOTHING).thinned(_MAX_SURFACE_POINTS)
    unit_length = cleaned.volume() / surface.area()
    centroid = samples.weights @ samples.points
    to_world = affine_matrix(unit_length * np.eye(3), centroid)
    from_world = np.linalg.inv(to_world)

    def in_units(own: Samples) -> Samples:
        return replace(own, points=transform_points(from_world, own.points))

    if 0 < (known := mask.in_image(samples.points, CUT_MARGIN)).sum() < len(known):
        weights = samples.weights[known]
        samples = Samples(samples.points[known], samples.normals[known], weights / weights.sum())
    fragments = None
    if (rest := _fragments(mask, cleaned)).any():
        small = replace(mask, voxels=rest).surface()
        own = samples_of(small, _NORMAL_SMOOTHING).thinned(_MAX_FRAGMENT_POINTS)
        fragments = in_units(replace(own, weights=own.weights * small.area() / surface.area()))
    return Target(
        to_world=to_world,
        mask=replace(mask, affine=from_world @ mask.affine),
        samples=in_units(samples),
        fragments=fragments,
        towards=None if towards is None else transform_points(from_world, towards),
    )


def _fragments(mask: Mask, cleaned: Mask) -> Bools:
    """The small pieces, and parts that hang by a thread."""
    fragments = np.zeros_like(mask.voxels)
    for piece in mask.pieces_of(mask.voxels & ~ndimage.binary_dilation(cleaned.voxels)):
        fragments.flat[piece] = len(piece) >= MIN_PART_VOXELS
    return fragments


def _without_spurs_and_pores(mask: Mask) -> Mask:
    """They add little volume but much surface, and would weigh on the distance terms out of all proportion."""
    sigma = _BLUR * mask.spacing.min() / mask.spacing
    blurred = ndimage.gaussian_filter(mask.voxels.astype(np.float32), sigma)
    kept = (blurred > _FILL_LEVEL) | (mask.voxels & (blurred > _KEEP_LEVEL))
    if not kept.any():
        return mask
    cavity = ndimage.binary_fill_holes(mask.voxels) & ~mask.voxels  # clean-up has left only a real one
    cleaned = sizeable_pieces(replace(mask, voxels=kept | (ndimage.binary_fill_holes(kept) & ~cavity)))
    kept_count = (cleaned.voxels & mask.voxels).sum()
    return cleaned if kept_count > _MIN_KEPT_SHARE * mask.voxels.sum() else mask
