"""The thin-plate spline between corresponding boundaries (Styner 2001, section 3.3)."""

import numpy as np
from scipy.interpolate import RBFInterpolator

from cmrep.arrays import Floats

_LANDMARKS = 642  # the first points of a subdivided icosahedron are spread evenly
_SMOOTHING = 1e-3  # of the source's extent; for landmarks that nearly coincide where a shape is thin


def warped(points: Floats, source: Floats, goal: Floats) -> Floats:
    """The (k, 3) `points` under the spline that takes the (n, 3) `source` to the (n, 3) `goal`."""
    smoothing = _SMOOTHING * float(np.ptp(source))
    # In three dimensions the least bending energy has the kernel |x|.
    spline = RBFInterpolator(source[:_LANDMARKS], goal[:_LANDMARKS], kernel="linear", degree=1, smoothing=smoothing)
    return spline(points)
