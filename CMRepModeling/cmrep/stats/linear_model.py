"""A general linear model at every vertex, with permutation inference (Freedman and Lane 1983).

    values = nuisance gamma + tested beta + error

The null hypothesis is beta = 0. The residuals of the model without `tested` are permuted, and t is computed again.
Each corrected p-value compares a statistic of the whole map with its distribution over the permutations: the largest
|t|, the largest cluster mass, or the suprathreshold area (Thompson 2004, as used by Gutman 2012).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph

from cmrep.arrays import Floats, Ints

_VALUES_PER_BATCH = 4_000_000  # permutations x design columns x vertices; bounds the memory
_TIE_FACTOR = 1 - 1e-9  # on observed statistics, so that a permutation that repeats one reaches it despite rounding
_MIN_RELATIVE_VARIATION = 1e-20  # of a vertex's sum of squares; with smaller residuals it is constant, and t is 0
_MIN_RELATIVE_ERROR = 1e-14  # of the null model's sum of squares; keeps t finite where the fit is exact
_MIN_ERROR = 1e-300  # avoids 0 / 0 where the null model fits exactly too


@dataclass(frozen=True)
class Inference:
    """Each array is (vertices,). All tests are two-sided."""

    effect: Floats  # beta, in the unit of the values per unit of the tested column
    standardised_effect: Floats  # that, over the residual standard deviation: Cohen's d for two groups
    correlation: Floats  # partial, given the nuisance columns
    t: Floats
    p: Floats  # from Student's distribution
    q: Floats  # false discovery rate (Benjamini and Hochberg 1995)
    p_permuted: Floats  # uncorrected
    p_fwe: Floats  # family-wise, by the largest |t|
    p_cluster: Floats  # family-wise, by the largest cluster mass; 1 outside clusters
    cluster: Ints  # numbered from 1 by falling mass, else 0
    degrees_of_freedom: int
    suprathreshold_share: float  # the share of the area where |t| is above the cluster-forming threshold
    p_overall: float  # by that share


@dataclass(frozen=True)
class ClusterMesh:
    """The mesh on which clusters form."""

    edges: Ints  # (e, 2) vertices
    areas: Floats  # (vertices,) in any one unit


class _LinearModel:
    """The design as an orthonormal basis, whose last column is the part of `tested` that the nuisance leaves."""

    def __init__(self, values: Floats, tested: Floats, nuisance: Floats) -> None:
        self.basis, triangular = np.linalg.qr(np.c_[nuisance, tested])
        self.basis[:, -1] *= np.sign(triangular[-1, -1])
        self.tested_norm = abs(triangular[-1, -1])  # of that part
        self.degrees_of_freedom = len(values) - self.basis.shape[1]
        nuisance_basis = self.basis[:, :-1]
        self._null_residuals = values - nuisance_basis @ (nuisance_basis.T @ values)
        self._null_squares = (self._null_residuals**2).sum(0)
        self._varies = self._null_squares > _MIN_RELATIVE_VARIATION * (values**2).sum(0)

    def effect(self) -> Floats:
        return self.basis[:, -1] @ self._null_residuals / self.tested_norm

    def t_maps(self, bases: Floats) -> Floats:
        """(k, vertices), for (k, subjects, columns) permutations of the basis, which is cheaper than of the data."""
        count, subjects, columns = bases.shape
        stacked_columns = bases.transpose(0, 2, 1).reshape(-1, subjects)
        projections = (stacked_columns @ self._null_residuals).reshape(count, columns, -1)
        error_squares = self._null_squares - np.einsum("bkv,bkv->bv", projections, projections)
        np.maximum(error_squares, _MIN_RELATIVE_ERROR * self._null_squares + _MIN_ERROR, out=error_squares)
        return projections[:, -1] * self._varies / np.sqrt(error_squares / self.degrees_of_freedom)


@dataclass(frozen=True)
class _SuprathresholdClusters:
    """The k suprathreshold values in a stack of t maps, joined where they are adjacent and of one sign."""

    maps: Ints  # (k,) the map of each value
    vertices: Ints  # (k,) its vertex
    labels: Ints  # (k,) its cluster, numbered through all the maps
    masses: Floats  # (clusters,) the integral of |t| - threshold over the area


@dataclass(frozen=True)
class _NullDistribution:
    exceedances: Floats  # (vertices,) how many permutations reach the observed |t|
    max_t: Floats  # (permutations,) the largest |t|
    max_cluster_mass: Floats  # (permutations,)
    suprathreshold_area: Floats  # (permutations,)


def permutation_test(
    values: Floats,
    tested: Floats,
    nuisance: Floats,
    mesh: ClusterMesh,
    permutations: int,
    cluster_p: float = 0.01,
    flip_signs: bool = False,
    on_batch: Callable[[float], None] = lambda done: None,
) -> Inference:
    """`values` is (subjects, vertices), `tested` (subjects,), and `nuisance` (subjects, k) of full rank.

    Clusters form where the uncorrected p is below `cluster_p`. With `flip_signs` the residuals are not permuted
    but have their signs flipped, which tests a mean. `on_batch` is given the share of the permutations that is done.
    """
    model = _LinearModel(values, tested, nuisance)
    degrees_of_freedom = model.degrees_of_freedom
    t = model.t_maps(model.basis[None])[0]
    p = 2 * special.stdtr(degrees_of_freedom, -np.abs(t))
    threshold = -special.stdtrit(degrees_of_freedom, cluster_p / 2)
    clusters = _find_clusters(t[None], threshold, mesh)
    null = _null_distribution(model, t, threshold, mesh, permutations, flip_signs, on_batch)

    p_cluster = np.ones(len(t))
    p_cluster[clusters.vertices] = _permutation_p(null.max_cluster_mass, clusters.masses)[clusters.labels]
    rank_by_mass = np.argsort(np.argsort(-clusters.masses))
    cluster_numbers = np.zeros(len(t), int)
    cluster_numbers[clusters.vertices] = 1 + rank_by_mass[clusters.labels]
    suprathreshold_area = mesh.areas[clusters.vertices].sum()
    return Inference(
        effect=model.effect(),
        standardised_effect=t / model.tested_norm,
        correlation=t / np.sqrt(t**2 + degrees_of_freedom),
        t=t,
        p=p,
        q=false_discovery_rate(p),
        p_permuted=(1 + null.exceedances) / (1 + permutations),
        p_fwe=_permutation_p(null.max_t, np.abs(t)),
        p_cluster=p_cluster,
        cluster=cluster_numbers,
        degrees_of_freedom=degrees_of_freedom,
        suprathreshold_share=float(suprathreshold_area / mesh.areas.sum()),
        p_overall=float(_permutation_p(null.suprathreshold_area, suprathreshold_area)),
    )


def false_discovery_rate(p: Floats) -> Floats:
    """The adjusted p-values of Benjamini and Hochberg (1995)."""
    largest_first = np.argsort(-p)
    ranks = np.arange(len(p), 0, -1)
    q = np.empty(len(p))
    q[largest_first] = np.minimum.accumulate(p[largest_first] * len(p) / ranks)
    return q


def _null_distribution(
    model: _LinearModel,
    observed_t: Floats,
    threshold: float,
    mesh: ClusterMesh,
    permutations: int,
    flip_signs: bool,
    on_batch: Callable[[float], None],
) -> _NullDistribution:
    vertex_count = len(observed_t)
    batch_size = max(_VALUES_PER_BATCH // (model.basis.shape[1] * vertex_count), 1)
    exceedances = np.zeros(vertex_count)
    max_t = np.zeros(permutations)
    max_cluster_mass = np.zeros(permutations)
    suprathreshold_area = np.zeros(permutations)
    done = 0
    for bases in _permuted_bases(model.basis, permutations, flip_signs, batch_size):
        batch = slice(done, done + len(bases))
        t = model.t_maps(bases)
        clusters = _find_clusters(t, threshold, mesh)
        suprathreshold_area[batch] = np.bincount(clusters.maps, mesh.areas[clusters.vertices], minlength=len(bases))
        np.maximum.at(max_cluster_mass[batch], clusters.maps, clusters.masses[clusters.labels])
        absolute_t = np.abs(t, out=t)
        exceedances += (absolute_t >= np.abs(observed_t) * _TIE_FACTOR).sum(0)
        max_t[batch] = absolute_t.max(1)
        done += len(bases)
        on_batch(done / permutations)
    return _NullDistribution(exceedances, max_t, max_cluster_mass, suprathreshold_area)


def _permuted_bases(basis: Floats, count: int, flip_signs: bool, batch_size: int) -> Iterator[Floats]:
    """Batches of (k, subjects, columns): the basis with its rows in random order, or with random signs."""
    generator = np.random.default_rng(0)
    for start in range(0, count, batch_size):
        draws = generator.random((min(batch_size, count - start), len(basis)))
        if flip_signs:
            signs = np.where(draws < 0.5, -1, 1)
            yield signs[:, :, None] * basis
        else:
            yield basis[draws.argsort(1)]


def _permutation_p(null: Floats, observed: Floats) -> Floats:
    """The share of the permutations that reach each observed value. The observed labelling is one, so no p is 0."""
    smaller = np.searchsorted(np.sort(null), observed * _TIE_FACTOR)
    return (1 + len(null) - smaller) / (1 + len(null))


def _find_clusters(t: Floats, threshold: float, mesh: ClusterMesh) -> _SuprathresholdClusters:
    """In all the (maps, vertices) at once, as the components of one graph whose nodes are the suprathreshold values."""
    vertex_count = t.shape[1]
    signs = (t > threshold).astype(np.int8) - (t < -threshold)
    nodes = np.flatnonzero(signs)  # indices into t.ravel()
    maps, vertices = np.divmod(nodes, vertex_count)

    signs_by_vertex = np.ascontiguousarray(signs.T)
    same_sign = signs_by_vertex[mesh.edges[:, 0]] * signs_by_vertex[mesh.edges[:, 1]] > 0
    link_edges, link_maps = np.nonzero(same_sign)
    starts, ends = np.searchsorted(nodes, link_maps * vertex_count + mesh.edges[link_edges].T)
    graph = sparse.csr_matrix((np.ones(len(starts), bool), (starts, ends)), shape=(len(nodes), len(nodes)))
    labels = csgraph.connected_components(graph, directed=False)[1]

    excess = np.abs(t.ravel()[nodes]) - threshold
    return _SuprathresholdClusters(maps, vertices, labels, masses=np.bincount(labels, excess * mesh.areas[vertices]))
