"""Permutation inference on a surface.

Each corrected p-value compares a statistic of the whole map with its distribution over the resamplings: the largest
height, cluster mass or TFCE, or the suprathreshold area (Thompson 2004, as used by Gutman 2012).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cmrep.arrays import Bools, Floats, Ints
from cmrep.stats.clusters import ClusterMesh, enhanced, find_clusters
from cmrep.stats.design import Design
from cmrep.stats.linear_model import LinearModel
from cmrep.stats.vertex_models import VertexModels
from cmrep.surfaces.surface import Surface

_TIE_FACTOR = 1 - 1e-9  # on observed statistics, so that a permutation that repeats one reaches it despite rounding
_VALUES_PER_TFCE = 200_000  # at a time; more would leave the processor's cache
ALPHA = 0.05
_MAX_CLUSTERS = 20  # that are listed
P_LEVELS = np.r_[np.arange(100) / 1000, np.arange(10, 101) / 100]  # finer below 0.1, where it matters


@dataclass(frozen=True)
class Correction:
    permutations: int
    cluster_p: float = 0.01  # clusters form where the uncorrected p is below it
    tfce: bool = False


@dataclass(frozen=True)
class Inference:
    """Each array is (vertices,). All tests are two-sided."""

    statistic_name: str  # "t" or "F"
    statistic: Floats
    effects: dict[str, Floats]  # for t: effect, d and r. For F: eta_squared.
    tested: Bools  # elsewhere too few subjects have a value, and every p is 1
    p: Floats  # from Student's or Fisher's distribution
    q: Floats  # false discovery rate (Benjamini and Hochberg 1995)
    p_permuted: Floats  # uncorrected
    p_fwe: Floats  # family-wise, by the largest statistic
    p_cluster: Floats  # family-wise, by the largest cluster mass; 1 outside clusters
    cluster: Ints  # numbered from 1 by falling mass, else 0
    tfce: Floats | None
    p_tfce: Floats | None  # family-wise, by the largest TFCE
    degrees_of_freedom: float  # of the error; the median over the vertices
    threshold: float  # on the statistic, that forms clusters
    suprathreshold_share: float  # of the area
    p_overall: float  # by that share


@dataclass(frozen=True)
class _NullDistribution:
    exceedances: Floats  # (vertices,) how many permutations reach the observed height
    maxima: Floats  # (3, permutations) the largest height, cluster mass and TFCE
    suprathreshold_area: Floats  # (permutations,)


@dataclass(frozen=True)
class _Map:
    """One design's test, before it is corrected."""

    name: str
    statistic: Floats
    height: Floats  # t or the root of F, comparable between vertices with more and fewer subjects
    effects: dict[str, Floats]
    tested: Bools
    p: Floats
    degrees_of_freedom: float
    threshold: float
    null: _NullDistribution


def permutation_tests(
    values: Floats,
    designs: Sequence[Design],
    mesh: ClusterMesh,
    correction: Correction,
    on_batch: Callable[[float], None] = lambda done: None,
) -> list[Inference]:
    """Of (subjects, vertices) values. The designs are contrasts of one model, and are corrected as one family.

    `on_batch` is given the share of the work that is done.
    """
    maps = []
    for index, design in enumerate(designs):

        def on_maps(count: int, earlier: int = index) -> None:
            on_batch((earlier + count / correction.permutations) / len(designs))

        maps.append(_test(VertexModels(values, design), mesh, correction, on_maps))
    maxima = np.max([each.null.maxima for each in maps], axis=0)
    largest_area = np.max([each.null.suprathreshold_area for each in maps], axis=0)
    tested = np.array([each.tested for each in maps])
    q = np.ones(tested.shape)
    q[tested] = false_discovery_rate(np.array([each.p for each in maps])[tested])
    return [
        _corrected(each, own_q, maxima, largest_area, mesh, correction) for each, own_q in zip(maps, q, strict=True)
    ]


def false_discovery_rate(p: Floats) -> Floats:
    """The adjusted p-values of Benjamini and Hochberg (1995)."""
    largest_first = np.argsort(-p)
    ranks = np.arange(len(p), 0, -1)
    q = np.empty(len(p))
    q[largest_first] = np.minimum.accumulate(p[largest_first] * len(p) / ranks)
    return q


def _test(models: VertexModels, mesh: ClusterMesh, correction: Correction, on_maps: Callable[[int], None]) -> _Map:
    own_height = models.gathered(lambda model: model.height)
    height = models.gathered(lambda model: models.comparable(model, model.height))
    freedom = models.gathered(lambda model: model.degrees_of_freedom, np.nan)
    critical = models.gathered(
        lambda model: models.comparable(model, model.critical_height(correction.cluster_p)), np.nan
    )
    threshold = float(np.nanmedian(critical))
    explained = models.gathered(LinearModel.explained)
    is_t = models.design.tested.shape[1] == 1
    effects = {"eta_squared": explained}
    if is_t:
        effects = {
            "effect": models.gathered(LinearModel.effect),
            "d": models.gathered(lambda model: model.effect() / model.residual_sd()) * (explained > 0),
            "r": np.sign(own_height) * np.sqrt(explained),
        }
    return _Map(
        name="t" if is_t else "F",
        statistic=own_height if is_t else own_height**2,
        height=height,
        effects=effects,
        tested=np.isfinite(freedom),
        p=models.gathered(LinearModel.p, untested=1.0),
        degrees_of_freedom=float(np.nanmedian(freedom)),
        threshold=threshold,
        null=_null_distribution(models, height, threshold, mesh, correction, on_maps),
    )


def _null_distribution(
    models: VertexModels,
    observed: Floats,
    threshold: float,
    mesh: ClusterMesh,
    correction: Correction,
    on_maps: Callable[[int], None],
) -> _NullDistribution:
    exceedances = np.zeros(len(observed))
    maxima = np.zeros((3, correction.permutations))
    max_height, max_cluster_mass, max_tfce = maxima
    suprathreshold_area = np.zeros(correction.permutations)
    done = 0
    for heights in models.null_heights(correction.permutations):
        batch = slice(done, done + len(heights))
        clusters = find_clusters(heights, threshold, mesh)
        suprathreshold_area[batch] = np.bincount(clusters.maps, mesh.areas[clusters.vertices], minlength=len(heights))
        np.maximum.at(max_cluster_mass[batch], clusters.maps, clusters.masses[clusters.labels])
        if correction.tfce:
            parts = np.array_split(heights, min(heights.size // _VALUES_PER_TFCE + 1, len(heights)))
            max_tfce[batch] = np.concatenate([enhanced(part, mesh).max(1) for part in parts])
        np.abs(heights, out=heights)
        exceedances += (heights >= np.abs(observed) * _TIE_FACTOR).sum(0)
        max_height[batch] = heights.max(1)
        done += len(heights)
        on_maps(done)
    return _NullDistribution(exceedances, maxima, suprathreshold_area)


def _corrected(
    found: _Map, q: Floats, maxima: Floats, largest_area: Floats, mesh: ClusterMesh, correction: Correction
) -> Inference:
    max_height, max_cluster_mass, max_tfce = maxima
    clusters = find_clusters(found.height[None], found.threshold, mesh)
    p_cluster = np.ones(len(q))
    p_cluster[clusters.vertices] = _permutation_p(max_cluster_mass, clusters.masses)[clusters.labels]
    rank_by_mass = np.argsort(np.argsort(-clusters.masses))
    cluster_numbers = np.zeros(len(q), int)
    cluster_numbers[clusters.vertices] = 1 + rank_by_mass[clusters.labels]
    suprathreshold_area = mesh.areas[clusters.vertices].sum()
    tfce = enhanced(found.height[None], mesh)[0] if correction.tfce else None
    power = 1 if found.name == "t" else 2
    return Inference(
        statistic_name=found.name,
        statistic=found.statistic,
        effects=found.effects,
        tested=found.tested,
        p=found.p,
        q=q,
        p_permuted=(1 + found.null.exceedances) / (1 + correction.permutations),
        p_fwe=_permutation_p(max_height, np.abs(found.height)),
        p_cluster=p_cluster,
        cluster=cluster_numbers,
        tfce=None if tfce is None else tfce * np.sign(found.height),
        p_tfce=None if tfce is None else _permutation_p(max_tfce, tfce),
        degrees_of_freedom=found.degrees_of_freedom,
        threshold=found.threshold**power,
        suprathreshold_share=float(suprathreshold_area / mesh.areas.sum()),
        p_overall=float(_permutation_p(largest_area, suprathreshold_area)),
    )


def _permutation_p(null: Floats, observed: Floats) -> Floats:
    """The share of the permutations that reach each observed value. The observed labelling is one, so no p is 0."""
    smaller = np.searchsorted(np.sort(null), observed * _TIE_FACTOR)
    return (1 + len(null) - smaller) / (1 + len(null))


def map_summary(found: Inference, shape: Surface) -> dict[str, Any]:
    """For report.json."""
    areas = shape.vertex_areas()
    summary = {
        "min_p_fwe": float(found.p_fwe.min()),
        "min_q": float(found.q.min()),
        "p_overall": found.p_overall,
        "share_beyond_threshold": found.suprathreshold_share,
        "significant_share": float(areas[found.p_fwe < ALPHA].sum() / areas.sum()),
        "clusters": [_cluster(found, shape, n + 1) for n in range(min(int(found.cluster.max()), _MAX_CLUSTERS))],
    }
    if found.p_tfce is not None:
        summary["min_p_tfce"] = float(found.p_tfce.min())
    return summary


def _cluster(found: Inference, shape: Surface, number: int) -> dict[str, Any]:
    members = found.cluster == number
    peak = int(np.lexsort((-np.abs(found.statistic), found.p_fwe, ~members))[0])
    at_peak = {
        found.statistic_name: found.statistic,
        "effect": found.effects.get("effect"),
        "p_fwe": found.p_fwe,
        "p_tfce": found.p_tfce,
    }
    return {
        "area_mm2": float(shape.vertex_areas()[members].sum()),
        "p_cluster": float(found.p_cluster[peak]),
        **{f"peak_{name}": float(values[peak]) for name, values in at_peak.items() if values is not None},
        "peak_vertex": peak,
        "peak_ras": shape.points[peak].tolist(),
    }


def cdf_table(found: Inference, shape: Surface) -> Floats:
    """(levels, 2): an uncorrected p, and the share of the surface at or below it."""
    return np.c_[P_LEVELS, (P_LEVELS[:, None] >= found.p) @ shape.vertex_areas() / shape.area()]
