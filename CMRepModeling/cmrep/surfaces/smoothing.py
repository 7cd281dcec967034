"""Low-pass filters on a mesh."""

import numpy as np
from scipy import sparse

from cmrep.arrays import Floats, Sparse
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import adjacency, half_edges

# One pass of `smoothed_points`. The weights sum to 1; the vertex's own damps the oscillation of the finest detail.
_NEIGHBOUR_WEIGHT = 0.7
_OWN_WEIGHT = 0.3


def smoothed_points(surface: Surface, passes: int) -> Floats:
    """(n, 3): the points after Laplacian smoothing with twicing, which counters shrinkage.

    With S for so many passes, the result is S x + S (x - S x): the smoothed residual is added back.
    """
    links = adjacency(half_edges(surface.faces), len(surface.points))
    row_sums = np.asarray(links.sum(1)).ravel()
    one_pass = sparse.diags(_NEIGHBOUR_WEIGHT / row_sums) @ links + _OWN_WEIGHT * sparse.identity(links.shape[0])
    result = np.zeros_like(surface.points)
    for _ in range(2):
        residual = surface.points - result
        for _ in range(passes):
            residual = one_pass @ residual
        result += residual
    return result


def diffused(values: Floats, links: Sparse, passes: int) -> Floats:
    """The (n,) or (n, k) values, after passes that each take the mean of a vertex and its neighbours.

    `links` is the (n, n) adjacency matrix, of zeros and ones.
    """
    valence = np.diff(links.indptr)
    one_pass = sparse.diags(1 / (valence + 1)) @ (links + sparse.identity(links.shape[0]))
    for _ in range(passes):
        values = one_pass @ values
    return values
