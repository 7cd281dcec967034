"""The thin-plate spline between corresponding boundaries."""

import numpy as np
from scipy.interpolate import RBFInterpolator

from cmrep.arrays import Floats

_LANDMARKS = 642  # the first points of a subdivided icosahedron are spread evenly


def warped(points: Floats, source: Floats, goal: Floats) -> Floats:
    """In three dimensions the least bending energy has the kernel |x|."""
    slack = 1e-3 * float(np.ptp(source))  # for landmarks that nearly coincide where a shape is thin
    return RBFInterpolator(source[:_LANDMARKS], goal[:_LANDMARKS], kernel="linear", degree=1, smoothing=slack)(points)
