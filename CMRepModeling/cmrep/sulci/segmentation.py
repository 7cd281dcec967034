"""Sulcal and gyral regions by a graph cut, as the global minimum of Shi 2008, eq. 1:

E = -(sum of log p_sulcal over sulci) - (sum of log p_gyral over gyri) + smoothness * (edges between the two)
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cmrep.arrays import Bools, Floats, Ints
from cmrep.errors import InputError

_MIN_SAMPLES = 3  # of each sign, for fitting a Gaussian
_MIN_RELATIVE_SPREAD = 1e-6  # of each sign's standard deviation over that of all values, likewise
_FALLBACK_LOG_RATIO = 8  # the size of the log-likelihood ratio when only the feature's sign can be used
_REDUCTION_ROUNDS = 6  # of deciding vertices outright, which shrinks the graph for the maximum flow
_EDGE_CAPACITY = 2**20  # of a mesh edge, since scipy's flows are integers
_MAX_CAPACITY = 2**30  # keeps every capacity within int32


def sulcal_log_likelihood_ratio(feature: Floats) -> Floats:
    """(n,): log p_sulcal - log p_gyral, for Gaussians fitted to the negative and the positive values (n,)."""
    sulcal = feature[feature < 0]
    gyral = feature[feature > 0]
    too_few = min(len(sulcal), len(gyral)) < _MIN_SAMPLES
    if too_few or min(sulcal.std(), gyral.std()) < _MIN_RELATIVE_SPREAD * feature.std():
        if len(np.unique(np.sign(feature[feature != 0]))) == 2:  # such as a map of two values
            return -_FALLBACK_LOG_RATIO * np.sign(feature)
        raise InputError("The surface has no folds: it is flat or convex throughout. Give a feature or a mask.")
    sulcal_mean, sulcal_variance = sulcal.mean(), sulcal.var()
    gyral_mean, gyral_variance = gyral.mean(), gyral.var()
    # Far enough out, the broader Gaussian wins on both sides, and the deepest fundus would be called a gyrus.
    # The ratio is a parabola, so it is held constant beyond its extremum.
    if sulcal_variance != gyral_variance:
        extremum = (sulcal_mean * gyral_variance - gyral_mean * sulcal_variance) / (gyral_variance - sulcal_variance)
        feature = np.maximum(feature, extremum) if extremum < 0 else np.minimum(feature, extremum)
    gyral_z2 = (feature - gyral_mean) ** 2 / gyral_variance
    sulcal_z2 = (feature - sulcal_mean) ** 2 / sulcal_variance
    return (gyral_z2 - sulcal_z2 + np.log(gyral_variance / sulcal_variance)) / 2


def minimum_cut(preference: Floats, edges: Ints, smoothness: float) -> Bools:
    """(n,): the set that minimises `smoothness` times the `edges` (e, 2) that leave it, less its `preference` (n,)."""
    if smoothness == 0:
        return preference > 0
    count = len(preference)
    unary = preference / smoothness  # the gain from including each vertex, where a cut edge costs 1
    inside = np.zeros(count, bool)
    undecided = np.ones(count, bool)
    for _ in range(_REDUCTION_ROUNDS):
        # A vertex whose unary term outweighs all its edges is decided, and those edges join its neighbours' terms.
        degrees = np.bincount(edges.ravel(), minlength=count)
        decided = undecided & (np.abs(unary) > degrees)
        inside |= decided & (unary > 0)
        undecided &= ~decided
        signs = np.sign(unary) * decided
        unary = unary + np.bincount(edges.ravel(), weights=signs[edges[:, ::-1]].ravel(), minlength=count)
        edges = edges[undecided[edges].all(1)]
    renumbered = np.cumsum(undecided) - 1
    inside[undecided] = _cut_by_maximum_flow(unary[undecided], renumbered[edges])
    return inside


def _cut_by_maximum_flow(unary: Floats, edges: Ints) -> Bools:
    """The source's side of the cut. An n-link joins neighbours, and a t-link joins each vertex to source or sink."""
    count = len(unary)
    source, sink = count, count + 1
    vertices = np.arange(count)
    tails = np.r_[edges.ravel(), np.where(unary > 0, source, vertices)].astype(np.int32)
    heads = np.r_[edges[:, ::-1].ravel(), np.where(unary > 0, vertices, sink)].astype(np.int32)

    # A t-link that outweighs all of its vertex's n-links is never cut, so it need weigh no more.
    t_link_limits = np.bincount(edges.ravel(), minlength=count) + 1
    weights = np.r_[np.ones(edges.size), np.minimum(np.abs(unary), t_link_limits)]
    scale = min(_EDGE_CAPACITY, _MAX_CAPACITY // t_link_limits.max(initial=1))
    capacities = np.rint(scale * weights).astype(np.int32)
    graph = sparse.csr_matrix((capacities, (tails, heads)), shape=(count + 2, count + 2))

    residual_graph = graph - csgraph.maximum_flow(graph, source, sink).flow > 0
    reached = np.zeros(count + 2, bool)
    reached[csgraph.breadth_first_order(residual_graph, source, return_predecessors=False)] = True
    return reached[:count]
