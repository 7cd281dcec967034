"""Triangles between two rows of vertices."""

import numpy as np

from cmrep.arrays import Floats, Ints


def triangle_strip(lower: Ints, upper: Ints, lower_places: Floats, upper_places: Floats) -> Ints:
    """(l + u - 2, 3): triangles between the (l,) and (u,) vertices, wound so that the lower row's edges run forwards.

    The (l,) and (u,) places say how far along its row each vertex is, on a common scale.
    """
    # Each edge of either row makes one triangle. They are taken in the order of their midpoints.
    lower_midpoints = (lower_places[1:] + lower_places[:-1]) / 2
    upper_midpoints = (upper_places[1:] + upper_places[:-1]) / 2
    order = np.argsort(np.concatenate([lower_midpoints, upper_midpoints]), kind="stable")
    on_upper = order >= len(lower_midpoints)
    # The vertex that each row has reached, before the first triangle and after each.
    lower_reached = lower[np.r_[0, np.cumsum(~on_upper)]]
    upper_reached = upper[np.r_[0, np.cumsum(on_upper)]]
    new_vertex = np.where(on_upper, upper_reached[1:], lower_reached[1:])
    return np.c_[lower_reached[:-1], new_vertex, upper_reached[:-1]]
