"""From a region to its Hamilton-Jacobi skeleton (Shi 2008, section III): distance, flux, thinning, pruning order."""

from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Bools, Floats
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.sulci.cortex import Cortex
from cmrep.sulci.flux import average_flux, distance_from_border
from cmrep.sulci.network import Network
from cmrep.sulci.pruning import with_persistence
from cmrep.sulci.thinning import thin_region


@dataclass(frozen=True)
class RegionSkeleton:
    distance: Floats  # (n,) mm from the region's border
    flux: Floats  # (n,) the average outward flux of the distance's gradient
    network: Network  # not yet pruned


def region_skeleton(cortex: Cortex, region: Bools, listener: Listener = ignore_progress) -> RegionSkeleton:
    """`region` (n,) marks vertices of the cortex."""
    listener(Progress("Measuring from the border", 0.0))
    distance = distance_from_border(cortex, region)
    flux = average_flux(cortex, region, distance)
    listener(Progress("Thinning", 0.5))
    on_skeleton, edges = thin_region(cortex, region, flux)
    listener(Progress("Ordering the branches", 0.85))
    renumbered = np.cumsum(on_skeleton) - 1
    network = Network(
        points=cortex.surface.points[on_skeleton],
        vertices=np.flatnonzero(on_skeleton),
        edges=renumbered[edges],
        persistence=np.empty(0),
    )
    return RegionSkeleton(distance, flux, with_persistence(network))
