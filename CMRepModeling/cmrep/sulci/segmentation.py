"""Sulcal and gyral regions, as the global minimum of eq. 1."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cmrep.arrays import Bools, Floats, Ints
from cmrep.errors import InputError

_CAPACITY_UNIT = 2**20  # scipy's flows are integers


def sulcal_preference(feature: Floats) -> Floats:
    """log p_sulcal - log p_gyral, for Gaussians fitted to the negative and the positive values."""
    sides = feature[feature < 0], feature[feature > 0]
    if min(len(side) for side in sides) < 3 or min(side.std() for side in sides) < 1e-6 * feature.std():
        if len(np.unique(np.sign(feature[feature != 0]))) == 2:  # such as a map of two values
            return -8 * np.sign(feature)
        raise InputError("The surface has no folds: it is flat or convex throughout. Give a feature or a mask.")
    (low, narrow), (high, wide) = ((side.mean(), side.var()) for side in sides)
    # Far enough out, the broader Gaussian wins on both sides, and the deepest fundus would be called a gyrus.
    if narrow != wide:
        turn = (low * wide - high * narrow) / (wide - narrow)
        feature = np.maximum(feature, turn) if turn < 0 else np.minimum(feature, turn)
    return ((feature - high) ** 2 / wide - (feature - low) ** 2 / narrow + np.log(wide / narrow)) / 2


def minimum_cut(preference: Floats, edges: Ints, smoothness: float) -> Bools:
    """The set that minimises `smoothness` times the edges that leave it, less the sum of `preference` over it."""
    if smoothness == 0:
        return preference > 0
    count, inside, pull = len(preference), np.zeros(len(preference), bool), preference / smoothness
    undecided = np.ones(count, bool)
    for _ in range(6):  # a vertex whose own pull outweighs all its edges is settled, and then pulls its neighbours
        settled = undecided & (np.abs(pull) > np.bincount(edges.ravel(), minlength=count))
        inside |= settled & (pull > 0)
        undecided &= ~settled
        signs = np.sign(pull) * settled
        pull = pull + np.bincount(edges.ravel(), signs[edges[:, ::-1]].ravel(), count)
        edges = edges[undecided[edges].all(1)]
    inside[undecided] = _cut_by_flow(pull[undecided], (np.cumsum(undecided) - 1)[edges])
    return inside


def _cut_by_flow(pull: Floats, edges: Ints) -> Bools:
    count, most = len(pull), np.bincount(edges.ravel(), minlength=len(pull)) + 1
    source, sink, own, unit = count, count + 1, np.arange(count), min(_CAPACITY_UNIT, 2**30 // most.max(initial=1))
    tails = np.r_[edges.ravel(), np.where(pull > 0, source, own)].astype(np.int32)
    heads = np.r_[edges[:, ::-1].ravel(), np.where(pull > 0, own, sink)].astype(np.int32)
    capacities = np.rint(unit * np.r_[np.ones(edges.size), np.minimum(np.abs(pull), most)]).astype(np.int32)
    network = sparse.csr_matrix((capacities, (tails, heads)), shape=(count + 2, count + 2))
    spare = network - csgraph.maximum_flow(network, source, sink).flow > 0
    reached = np.zeros(count + 2, bool)
    reached[csgraph.breadth_first_order(spare, source, return_predecessors=False)] = True
    return reached[:count]
