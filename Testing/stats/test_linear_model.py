import itertools

import numpy as np
import pytest
from scipy import stats

from cmrep.stats.components import principal_components
from cmrep.stats.linear_model import ClusterMesh, permutation_test

GENERATOR = np.random.default_rng(0)
VALUES, GROUP, AGE = GENERATOR.normal(size=(24, 60)), np.arange(24) % 2 * 1.0, GENERATOR.uniform(20, 70, 24)
ONES, NONE = np.ones((24, 1)), np.empty((24, 0))


def chain(count=60):
    return ClusterMesh(np.c_[np.arange(count - 1), np.arange(1, count)], np.ones(count))


def test_two_groups_match_scipy():
    found, expected = permutation_test(VALUES, GROUP, ONES, chain(), 10), stats.ttest_ind(VALUES[1::2], VALUES[::2])
    assert found.t == pytest.approx(expected.statistic) and found.p == pytest.approx(expected.pvalue)
    assert found.q == pytest.approx(stats.false_discovery_control(expected.pvalue))
    difference = VALUES[1::2].mean(0) - VALUES[::2].mean(0)
    assert found.effect == pytest.approx(difference)
    assert found.standardised_effect == pytest.approx(
        difference / np.sqrt((VALUES[1::2].var(0, ddof=1) + VALUES[::2].var(0, ddof=1)) / 2)
    )


def test_a_slope_and_a_mean_match_scipy():
    found, expected = permutation_test(VALUES, AGE, ONES, chain(), 10), stats.linregress(AGE, VALUES[:, 7])
    assert (found.effect[7], found.correlation[7], found.p[7]) == pytest.approx(
        (expected.slope, expected.rvalue, expected.pvalue)
    )
    assert permutation_test(VALUES, ONES[:, 0], NONE, chain(), 10, flip_signs=True).p == pytest.approx(
        stats.ttest_1samp(VALUES, 0).pvalue
    )


def textbook_t(values, design):
    coefficients, squares = np.linalg.lstsq(design, values, rcond=None)[:2]
    return coefficients[-1] / np.sqrt(
        squares / (len(design) - design.shape[1]) * np.linalg.inv(design.T @ design)[-1, -1]
    )


def test_freedman_lane_against_every_permutation():
    values, design = VALUES[:7, :5] + 1.5 * GROUP[:7, None], np.c_[ONES[:7], AGE[:7], GROUP[:7]]
    found = permutation_test(values, design[:, 2], design[:, :2], chain(5), 40_000)
    assert found.t == pytest.approx(textbook_t(values, design))
    fitted = design[:, :2] @ np.linalg.lstsq(design[:, :2], values, rcond=None)[0]
    null = np.abs(
        [textbook_t(fitted + (values - fitted)[list(order)], design) for order in itertools.permutations(range(7))]
    )
    observed = np.abs(found.t) - 1e-9
    assert found.p_permuted == pytest.approx((null >= observed).mean(0), abs=0.01)
    assert found.p_fwe == pytest.approx((null.max(1)[:, None] >= observed).mean(0), abs=0.01)


def test_family_wise_errors_stay_near_five_per_cent_with_a_strong_covariate():
    generator, hits = np.random.default_rng(1), []
    for _ in range(300):
        values = np.cumsum(generator.normal(size=(24, 60)), axis=1) + AGE[:, None]
        found = permutation_test(values, GROUP + AGE / 30, np.c_[ONES, AGE], chain(), 199, cluster_p=0.2)
        hits.append([found.p_fwe.min() <= 0.05, found.p_cluster.min() <= 0.05])
    assert np.mean(hits, axis=0) == pytest.approx([0.05, 0.05], abs=0.03)


def test_clusters_of_opposite_sign_stay_apart_and_constant_vertices_are_harmless():
    values = VALUES.copy()
    values[:, 10:20] += 3 * GROUP[:, None]
    values[:, 20:25] -= 3 * GROUP[:, None]
    values[:, 40] = 7
    found = permutation_test(values, GROUP, ONES, chain(), 999)
    assert set(found.cluster[10:20]) == {1} and set(found.cluster[20:25]) == {2}
    assert found.p_cluster[10:25].max() < 0.01
    assert (found.t[40], found.p[40], found.p_fwe[40]) == (0, 1, 1)


def test_components_match_the_svd_and_blocks_ignore_units():
    found, centred = principal_components(VALUES), VALUES - VALUES.mean(0)
    assert found.variances == pytest.approx(np.linalg.svd(centred, compute_uv=False)[:23] ** 2 / 23)
    assert found.scores @ found.modes_of(VALUES) == pytest.approx(centred)
    one, other = (principal_components(VALUES[:, :30], unit * VALUES[:, 30:]) for unit in (1, 1000))
    assert one.scores == pytest.approx(other.scores)
