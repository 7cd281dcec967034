"""Low-pass filters on a mesh."""

import numpy as np
from scipy import sparse

from cmrep.arrays import Floats, Sparse
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import adjacency, half_edges


def smoothed_points(surface: Surface, passes: int) -> Floats:
    """The points after a low-pass filter that does not shrink: a blur, plus the blur of what it removed."""
    links = adjacency(half_edges(surface.faces), len(surface.points))
    blur = sparse.diags(0.7 / np.asarray(links.sum(1)).ravel()) @ links + 0.3 * sparse.identity(links.shape[0])
    result = np.zeros_like(surface.points)
    for _ in range(2):
        rest = surface.points - result
        for _ in range(passes):
            rest = blur @ rest
        result += rest
    return result


def diffused(values: Floats, links: Sparse, passes: int) -> Floats:
    """Each pass takes the mean of a vertex and its neighbours."""
    blur = sparse.diags(1 / (np.diff(links.indptr) + 1)) @ (links + sparse.identity(links.shape[0]))
    for _ in range(passes):
        values = blur @ values
    return values
