"""Triangles between two rows of vertices."""

import numpy as np

from cmrep.arrays import Floats, Ints


def triangle_strip(lower: Ints, upper: Ints, lower_places: Floats, upper_places: Floats) -> Ints:
    """Wound so that the lower row's edges run forwards. The places say how far along its row each vertex is."""
    middles = [(places[1:] + places[:-1]) / 2 for places in (lower_places, upper_places)]
    on_upper = np.argsort(np.concatenate(middles), kind="stable") >= len(middles[0])
    i, j = (np.r_[0, np.cumsum(steps)] for steps in (~on_upper, on_upper))
    return np.c_[lower[i[:-1]], np.where(on_upper, upper[j[1:]], lower[i[1:]]), upper[j[:-1]]]
