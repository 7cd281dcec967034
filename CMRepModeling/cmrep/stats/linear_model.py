"""One linear model at every vertex, with permutation inference."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph

from cmrep.arrays import Floats, Ints

_BATCH_VALUES = 4_000_000
_ROUNDING = 1 - 1e-9  # a permutation that repeats the observed labelling must count as reaching it


@dataclass(frozen=True)
class Inference:
    """Each array has one value per vertex. All tests are two-sided."""

    effect: Floats  # the tested column's coefficient
    standardised: Floats  # that, over the residual standard deviation: Cohen's d for two groups
    correlation: Floats  # partial
    t: Floats
    p: Floats  # from Student's distribution
    q: Floats  # false discovery rate (Benjamini and Hochberg 1995)
    p_permuted: Floats
    p_fwe: Floats  # by the largest |t|
    p_cluster: Floats  # by the largest cluster mass; 1 outside clusters
    cluster: Ints  # numbered from 1 by falling mass, else 0
    degrees_of_freedom: int
    share_beyond: float  # of the surface, beyond the threshold of the clusters
    p_overall: float  # by that share (Thompson 2004)


@dataclass(frozen=True)
class Neighbourhood:
    edges: Ints  # (e, 2)
    areas: Floats  # (vertices,)


def infer(
    values: Floats,
    tested: Floats,
    nuisance: Floats,
    mesh: Neighbourhood,
    permutations: int,
    cluster_p: float = 0.01,
    flip_signs: bool = False,
    on_batch: Callable[[float], None] = lambda done: None,
) -> Inference:
    """`values` is (subjects, vertices), `tested` (subjects,), and `nuisance` (subjects, k) of full rank.

    The residuals of the nuisance model are permuted (Freedman and Lane 1983), or with `flip_signs`
    have their signs flipped, which tests a mean.
    """
    basis, triangle = np.linalg.qr(np.c_[nuisance, tested])
    basis[:, -1] *= np.sign(triangle[-1, -1])
    freedom = len(values) - basis.shape[1]
    residuals = values - basis[:, :-1] @ (basis[:, :-1].T @ values)
    total = (residuals**2).sum(0)
    varies = total > 1e-20 * (values**2).sum(0)

    def t_of(bases: Floats) -> Floats:
        """Permuting the rows of the small basis does what permuting the data would."""
        along = (bases.transpose(0, 2, 1).reshape(-1, len(values)) @ residuals).reshape(len(bases), basis.shape[1], -1)
        left = np.maximum(total - np.einsum("bkv,bkv->bv", along, along), 1e-14 * total + 1e-300)
        return along[:, -1] * varies / np.sqrt(left / freedom)

    t = t_of(basis[None])[0]
    threshold = -special.stdtrit(freedom, cluster_p / 2)
    _, vertices, labels, masses = _clusters(t[None], threshold, mesh)
    reached, largest, heaviest, widest = np.zeros(len(t)), [], [], []
    for bases in _shuffled(basis, permutations, flip_signs, max(_BATCH_VALUES // (basis.shape[1] * len(t)), 1)):
        null = t_of(bases)
        rows, null_vertices, null_labels, null_masses = _clusters(null, threshold, mesh)
        widest.append(np.bincount(rows, mesh.areas[null_vertices], len(null)))
        heaviest.append(np.zeros(len(null)))
        np.maximum.at(heaviest[-1], rows, null_masses[null_labels])
        reached += (np.abs(null, out=null) >= np.abs(t) * _ROUNDING).sum(0)
        largest.append(null.max(1))
        on_batch(min(len(largest) * len(largest[0]) / permutations, 1))

    p_cluster, cluster = np.ones(len(t)), np.zeros(len(t), int)
    p_cluster[vertices] = _share_reaching(np.concatenate(heaviest), masses)[labels]
    cluster[vertices] = 1 + np.argsort(np.argsort(-masses))[labels]
    p, spread = 2 * special.stdtr(freedom, -np.abs(t)), abs(triangle[-1, -1])
    return Inference(
        effect=basis[:, -1] @ residuals / spread,
        standardised=t / spread,
        correlation=t / np.sqrt(t**2 + freedom),
        t=t,
        p=p,
        q=false_discovery_rate(p),
        p_permuted=(1 + reached) / (1 + permutations),
        p_fwe=_share_reaching(np.concatenate(largest), np.abs(t)),
        p_cluster=p_cluster,
        cluster=cluster,
        degrees_of_freedom=freedom,
        share_beyond=float(mesh.areas[vertices].sum() / mesh.areas.sum()),
        p_overall=float(_share_reaching(np.concatenate(widest), mesh.areas[vertices].sum(keepdims=True))[0]),
    )


def false_discovery_rate(p: Floats) -> Floats:
    order, q = np.argsort(-p), np.empty(len(p))
    q[order] = np.minimum.accumulate(p[order] * len(p) / np.arange(len(p), 0, -1))
    return q


def _shuffled(basis: Floats, count: int, flip_signs: bool, batch: int) -> Iterator[Floats]:
    generator = np.random.default_rng(0)
    for start in range(0, count, batch):
        draws = generator.random((min(batch, count - start), len(basis)))
        yield np.where(draws < 0.5, -1, 1)[:, :, None] * basis if flip_signs else basis[draws.argsort(1)]


def _share_reaching(null: Floats, observed: Floats) -> Floats:
    """The observed labelling counts as one of the permutations, so no p is zero."""
    return (1 + len(null) - np.searchsorted(np.sort(null), observed * _ROUNDING)) / (1 + len(null))


def _clusters(t: Floats, threshold: float, mesh: Neighbourhood) -> tuple[Ints, Ints, Ints, Floats]:
    """For all rows of `t` at once: the row, vertex and cluster of each value beyond the threshold, and the masses."""
    signs = (t > threshold).astype(np.int8) - (t < -threshold)
    flat = np.flatnonzero(signs)
    rows, vertices = np.divmod(flat, t.shape[1])
    by_vertex = np.ascontiguousarray(signs.T)
    edge, row = np.nonzero(by_vertex[mesh.edges[:, 0]] * by_vertex[mesh.edges[:, 1]] > 0)
    one, other = np.searchsorted(flat, row * t.shape[1] + mesh.edges[edge].T)
    links = sparse.csr_matrix((np.ones(len(one), bool), (one, other)), shape=(len(flat), len(flat)))
    labels = csgraph.connected_components(links, directed=False)[1]
    return rows, vertices, labels, np.bincount(labels, (np.abs(t.ravel()[flat]) - threshold) * mesh.areas[vertices])
