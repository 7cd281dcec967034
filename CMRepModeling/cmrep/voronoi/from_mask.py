"""The Voronoi skeleton of a mask, which is smoothed first: each bump of its voxels would grow a sheet."""

from cmrep.progress import Listener, part_of
from cmrep.surfaces.surface import Surface
from cmrep.voronoi.skeleton import MIN_OVERLAP, Skeleton, voronoi_skeleton
from cmrep.voxels.mask import Mask
from cmrep.voxels.smoothing import smooth_shape

_BLUR = 0.5  # in volume-to-area ratios, so that it follows the shape's thickness
# A second try, for balls that fill too little of the shape, prunes less and samples more densely.
_RETRY_OVERLAP = MIN_OVERLAP + 0.005
_RETRY_DENSITY = 2.0


def skeleton_of_mask(mask: Mask, min_contribution: float, listener: Listener) -> tuple[Skeleton, Surface]:
    """Also the smoothed surface whose skeleton it is. Both are in RAS millimetres."""
    smooth = smooth_shape(mask, _BLUR * mask.volume() / mask.surface().area())
    found = voronoi_skeleton(smooth, min_contribution, listener=part_of(listener, 0.1, 0.9))
    if found.overlap < MIN_OVERLAP:
        found = voronoi_skeleton(smooth, min_contribution, _RETRY_OVERLAP, _RETRY_DENSITY, part_of(listener, 0.9, 0.99))
    return found, smooth.surface()
