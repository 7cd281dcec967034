"""Smoothing on a mesh: low-pass filters, and Gaussian smoothing as diffusion of heat.

With cotangent stiffness K and lumped mass M, smoothing to a standard deviation sigma is

    f -> exp(-t M^-1 K) f,    t = sigma^2 / 2.

No heat leaves at a free edge. The exponential is evaluated as a polynomial in S = (M + h K)^-1 M, one implicit step
of length h. The eigenvalues of S lie between 0 and 1 however small the triangles are, so a fixed degree serves every
mesh, and one factorisation every map.
"""

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse

from cmrep.arrays import Floats, Ints, Sparse
from cmrep.numerics.solvers import factorise_positive_definite, reverse_cuthill_mckee_order
from cmrep.surfaces.laplacian import cotangent_stiffness, squared_lengths
from cmrep.surfaces.seams import welded_numbers
from cmrep.surfaces.surface import Surface, without_unused_points
from cmrep.surfaces.topology import adjacency, find_edges, half_edges

# One pass of `smoothed_points`. The weights sum to 1; the vertex's own damps the oscillation of the finest detail.
_NEIGHBOUR_WEIGHT = 0.7
_OWN_WEIGHT = 0.3
_FWHM_PER_SIGMA = np.sqrt(8 * np.log(2))
_DEGREE = 10  # of the polynomial, which is then within 1e-4 of the exponential
_STEP = 0.12  # h / t; about the best for that degree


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


class HeatKernel:
    """Of a full width at half maximum in millimetres. Heat crosses the seams of a mesh that was cut along them."""

    def __init__(self, surface: Surface, fwhm: float) -> None:
        surface, self._vertices = without_unused_points(surface)
        welded = welded_numbers(surface)
        stiffness = diffusion_stiffness(surface, welded)
        order = reverse_cuthill_mckee_order(stiffness)
        self._node_of_vertex = np.argsort(order)[welded]
        areas = surface.vertex_areas()
        self._mass = np.bincount(self._node_of_vertex, areas)
        shares = areas / self._mass[self._node_of_vertex]
        self._mean_of_copies = sparse.csr_matrix((shares, (self._node_of_vertex, np.arange(len(areas)))))
        time = (fwhm / _FWHM_PER_SIGMA) ** 2 / 2
        self._solver = factorise_positive_definite(sparse.diags(self._mass) + _STEP * time * stiffness[order][:, order])

    def smooth(self, maps: Floats) -> Floats:
        """The (k, vertices) maps, smoothed. A vertex in no triangle keeps its value.

        NaN stays where it is. Other vertices get the weighted mean of the known values (normalised convolution).
        """
        values = maps[:, self._vertices]
        known = ~np.isnan(values)
        low = values.min(1, where=known, initial=np.inf, keepdims=True)
        high = values.max(1, where=known, initial=-np.inf, keepdims=True)
        smoothed = self._diffused(np.where(known, values, 0))
        has_gaps = ~known.all(1)
        if has_gaps.any():
            weights = self._diffused(known[has_gaps].astype(float))
            smoothed[has_gaps] /= np.where(known[has_gaps], weights, np.nan)
        result = maps.astype(float)
        # The exact kernel stays within the range, and the polynomial only nearly does.
        result[:, self._vertices] = smoothed.clip(low, high, out=smoothed)
        return result

    def _diffused(self, maps: Floats) -> Floats:
        at_nodes = self._mean_of_copies @ maps.T
        highest, *others = _coefficients()[::-1]
        total = highest * at_nodes
        for coefficient in others:  # Horner's scheme
            total *= self._mass[:, None]
            total = self._solver.solve(total)
            total += coefficient * at_nodes
        return total[self._node_of_vertex].T


def diffusion_stiffness(surface: Surface, welded: Ints) -> Sparse:
    """K between the welded vertices. No link has a negative weight."""
    edges = find_edges(surface.faces)
    cotangent = cotangent_stiffness(surface.faces, edges, squared_lengths(surface.points, edges.ends))
    # A free edge cannot be flipped, and with a negative weight heat would flow from cold to hot.
    weights = np.maximum(cotangent.weights, 0)
    links = sparse.csr_matrix((weights, tuple(welded[cotangent.ends].T)), shape=(welded.max() + 1,) * 2)
    links = links + links.T
    return sparse.csr_matrix(sparse.diags(np.asarray(links.sum(1)).ravel()) - links)


def _coefficients() -> Floats:
    """Of the polynomial in S, from the constant up. It is exact at the Chebyshev points, so constants are kept."""
    nodes = (1 - np.cos(np.linspace(0, np.pi, _DEGREE + 1))) / 2
    exponential = np.r_[0, np.exp((1 - 1 / nodes[1:]) / _STEP)]
    return polynomial.polyfit(nodes, exponential, _DEGREE)
