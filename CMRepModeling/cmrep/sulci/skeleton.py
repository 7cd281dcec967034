"""From a region to its skeleton."""

from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Bools, Floats
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.sulci.cortex import Cortex
from cmrep.sulci.flux import average_flux, distance_inside
from cmrep.sulci.network import Network
from cmrep.sulci.pruning import with_persistence
from cmrep.sulci.thinning import thinned


@dataclass(frozen=True)
class RegionSkeleton:
    distance: Floats
    flux: Floats
    network: Network  # not yet pruned


def region_skeleton(cortex: Cortex, region: Bools, listener: Listener = ignore_progress) -> RegionSkeleton:
    listener(Progress("Measuring from the border", 0.0))
    distance = distance_inside(cortex, region)
    flux = average_flux(cortex, region, distance)
    listener(Progress("Thinning", 0.5))
    kept, edges = thinned(cortex, region, flux)
    listener(Progress("Ordering the branches", 0.85))
    network = Network(cortex.surface.points[kept], np.flatnonzero(kept), (np.cumsum(kept) - 1)[edges], np.empty(0))
    return RegionSkeleton(distance, flux, with_persistence(network))
