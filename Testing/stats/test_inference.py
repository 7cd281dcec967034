"""Permuted and corrected p-values, against enumeration, nilearn and brute force."""

import itertools

import numpy as np
import pytest
from scipy import ndimage, stats

from cmrep.stats.clusters import enhanced
from cmrep.stats.vertex_models import Resamplings, VertexModels
from support.designs import chain, infer, plan_of

GENERATOR = np.random.default_rng(0)
VALUES = GENERATOR.normal(size=(24, 60))
GROUP = np.arange(24) % 2
AGE = GENERATOR.uniform(20, 70, 24)
TABLE = {"group": GROUP, "age": AGE}


def textbook_t(values, design):
    coefficients, squares = np.linalg.lstsq(design, values, rcond=None)[:2]
    return coefficients[-1] / np.sqrt(
        squares / (len(design) - design.shape[1]) * np.linalg.inv(design.T @ design)[-1, -1]
    )


def assert_matches_enumeration(found, null):
    observed = np.abs(found.statistic) - 1e-9
    assert found.p_permuted == pytest.approx((np.abs(null) >= observed).mean(0), abs=0.01)
    assert found.p_fwe == pytest.approx((np.abs(null).max(1)[:, None] >= observed).mean(0), abs=0.01)


def test_freedman_lane_against_every_permutation():
    values, design = VALUES[:7, :5] + 1.5 * GROUP[:7, None], np.c_[np.ones(7), AGE[:7], GROUP[:7]]
    found = infer(values, plan_of({"group": GROUP[:7], "age": AGE[:7]}, "group", ["age"], equal=True), 40_000)
    assert found.statistic == pytest.approx(textbook_t(values, design))
    fitted = design[:, :2] @ np.linalg.lstsq(design[:, :2], values, rcond=None)[0]
    orders = itertools.permutations(range(7))
    assert_matches_enumeration(found, [textbook_t(fitted + (values - fitted)[list(each)], design) for each in orders])


@pytest.mark.parametrize("structure", ["paired", "person"])
def test_sign_flips_against_every_one(structure):
    values = VALUES[:16, :5] + GROUP[:16, None]
    found = infer(
        values, plan_of({"side": GROUP[:16], "who": np.arange(16) // 2}, "side", **{structure: "who"}), 40_000
    )
    signs = np.array(list(itertools.product((-1, 1), repeat=8)))
    null = stats.ttest_1samp(signs[:, :, None] * (values[1::2] - values[::2]), 0, axis=1).statistic
    assert found.statistic == pytest.approx(null[-1])
    assert_matches_enumeration(found, null)


@pytest.mark.parametrize(("covariates", "tolerance"), [([], 0.015), (["age"], 0.03)])
def test_permuted_p_matches_nilearn(covariates, tolerance):
    from nilearn.mass_univariate import permuted_ols

    values = VALUES + np.linspace(0, 2, 60) * GROUP[:, None]
    found = infer(values, plan_of(TABLE, "group", covariates, equal=True), 20_000)
    confounds = AGE[:, None] if covariates else None
    expected = permuted_ols(
        GROUP[:, None] * 1.0, values, confounds, n_perm=20_000, random_state=0, verbose=0, output_type="dict"
    )
    assert found.statistic == pytest.approx(expected["t"][0])
    assert found.p_fwe == pytest.approx(10 ** -expected["logp_max_t"][0], abs=tolerance)
    assert ((found.p_fwe > 0.02) & (found.p_fwe < 0.9)).sum() > 10


def test_tfce_is_the_integral_of_area_times_height_squared():
    heights = 8 * ndimage.gaussian_filter1d(GENERATOR.normal(size=(3, 60)), 2)
    expected = np.zeros(heights.shape)
    for index, sign, level in itertools.product(range(3), (-1, 1), np.arange(1, 200) / 10):
        labels = ndimage.label(sign * heights[index] >= level)[0]
        expected[index] += np.bincount(labels)[labels] * (labels > 0) * (level**3 - (level - 0.1) ** 3) / 3
    assert np.abs(heights).max() < 10 and enhanced(heights, chain(60)) == pytest.approx(expected)
    assert enhanced(np.full((1, 60), 50.0), chain(60)) == pytest.approx(60 * 50**3 / 3, rel=0.06)


def test_those_who_remain_are_permuted_evenly():
    places = Resamplings.of(GENERATOR.random((12_000, 6))).places(np.array([0, 2, 5]))
    orders, counts = np.unique(places, axis=0, return_counts=True)
    assert orders.tolist() == list(map(list, itertools.permutations(range(3))))
    assert counts == pytest.approx(2000, rel=0.08)


def error_rates(study):
    generator = np.random.default_rng(1)
    hits = []
    for _ in range(300):
        found = infer(*study(generator), 99, cluster_p=0.2, tfce=True)
        hits.append([each.min() <= 0.05 for each in (found.p_fwe, found.p_cluster, found.p_tfce)])
    return np.mean(hits, axis=0)


def noise(generator, count):
    return ndimage.gaussian_filter1d(generator.normal(size=(count, 60)), 2)


def test_errors_stay_near_five_per_cent_with_a_strong_covariate():
    plan = plan_of({"score": GROUP + AGE / 30, "age": AGE}, "score", ["age"])
    rates = error_rates(lambda generator: (noise(generator, 24) + AGE[:, None], plan))
    assert rates == pytest.approx(0.05, abs=0.035)


def test_a_small_group_with_a_wide_spread_misleads_only_the_classical_test():
    is_patient = np.arange(60) < 15

    def rates(equal):
        plan = plan_of({"group": is_patient}, "group", equal=equal)
        return error_rates(lambda generator: (noise(generator, 60) * (1 + is_patient[:, None]), plan))

    assert rates(equal=False) == pytest.approx(0.05, abs=0.035)
    assert rates(equal=True).min() > 0.15


def test_errors_stay_near_five_per_cent_when_people_differ_in_slope():
    person = np.repeat(np.arange(20), np.arange(20) % 4 + 2)
    time = GENERATOR.uniform(0, 4, len(person))
    plan = plan_of({"who": person, "time": time, "group": person < 8}, "group:time", person="who")

    def study(generator):
        slopes = 1 + noise(generator, 20)
        return 5 * noise(generator, 20)[person] + slopes[person] * time[:, None] + noise(generator, len(time)), plan

    assert error_rates(study) == pytest.approx(0.05, abs=0.035)


def test_single_precision_gives_the_p_of_students_distribution():
    values = GENERATOR.normal(size=(300, 10)) + 1000
    found = infer(values, plan_of({"group": np.arange(300) % 2}, "group"), 10_000)
    assert found.p_permuted == pytest.approx(found.p, abs=0.02)


def test_clusters_of_opposite_sign_stay_apart_and_constant_vertices_are_harmless():
    values = VALUES.copy()
    values[:, 10:20] += 3 * GROUP[:, None]
    values[:, 20:25] -= 3 * GROUP[:, None]
    values[:, 40] = 7
    found = infer(values, plan_of(TABLE, "group"), 999, tfce=True)
    assert set(found.cluster[10:20]) == {1} and set(found.cluster[20:25]) == {2}
    assert found.p_cluster[10:25].max() < 0.01 and found.p_tfce[10:25].max() < 0.01
    assert (found.statistic[40], found.p[40], found.p_fwe[40]) == (0, 1, 1)


def test_vertices_with_few_subjects_do_not_mask_an_effect_elsewhere():
    values = np.random.default_rng(1).normal(size=(24, 400))
    values[:, 0] += 2.5 * GROUP
    plan = plan_of(TABLE, "group")
    whole = infer(values, plan, 1999)
    values[5::2, 200:] = np.nan  # two of the second group are left
    found = infer(values, plan, 1999)
    assert found.tested.all()
    assert found.p_fwe[0] < 2 * whole.p_fwe[0] < 0.05
    welch = stats.ttest_ind(values[1::2], values[::2], equal_var=False, nan_policy="omit")
    assert found.statistic == pytest.approx(welch.statistic)


@pytest.mark.parametrize("groups", ["ab", "abc", "abcd"])
def test_a_comparable_height_is_about_as_rare_as_the_vertexs_own(groups):
    values = VALUES[:, :2].copy()
    values[12:, 1] = np.nan
    plan = plan_of({"group": list(groups) * (24 // len(groups))}, "group", equal=True)
    models = VertexModels(values, plan.design)
    k = len(groups) - 1
    p = np.array([0.05, 1e-2, 1e-4, 1e-6])
    own = np.sqrt(stats.f.isf(p, k, 12 - len(groups)))
    comparable = models.comparable(models.parts[1][1], own)
    tolerance = 1e-9 if k == 2 else 0.35  # the power law is exact for two tested columns alone
    assert stats.f.sf(comparable**2, k, 24 - len(groups)) == pytest.approx(p, rel=tolerance)
