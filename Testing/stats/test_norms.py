"""Normative models, against statsmodels and on simulated people."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import ndimage, stats

from cmrep.errors import InputError
from cmrep.stats.norm_covariates import Covariate, patient_row, patient_values
from cmrep.stats.norms import fit_map, fit_measure

VERTICES = 120


def people(random, count, spread_slope=0.0):
    """Smooth log-normal maps that grow with a covariate."""
    age = random.uniform(-1, 1, count)
    noise = 3 * ndimage.gaussian_filter1d(random.normal(size=(count, VERTICES)), 3, mode="wrap")
    return np.c_[np.ones(count), age], np.exp(
        1.5 + 0.4 * age[:, None] + 0.25 * np.exp(spread_slope * age)[:, None] * noise
    )


def test_centiles_are_the_prediction_interval_of_statsmodels():
    design, values = people(np.random.default_rng(0), 12)
    model = fit_measure(design, values[:, 0], np.arange(12))
    patient = np.array([1, 0.8])
    interval = sm.OLS(np.log(values[:, 0]), design).fit().get_prediction(patient).conf_int(obs=True)[0]
    assert [model.at_centile(patient, each).item() for each in (2.5, 97.5)] == pytest.approx(np.exp(interval))
    assert model.z(patient, np.exp(interval)) == pytest.approx(stats.norm.ppf([0.025, 0.975]))


@pytest.mark.parametrize("count", [10, 40])
def test_healthy_people_are_flagged_at_the_stated_rate_however_small_the_reference(count):
    random = np.random.default_rng(count)
    flagged, all_z = [], []
    for _ in range(150):
        model, largest = fit_map(*people(random, count), np.arange(count), np.ones(VERTICES))
        z = np.array([model.z(*person) for person in zip(*people(random, 20), strict=True)])
        flagged.append(largest.p_fwe(z).min(1) < 0.05)
        all_z.append(z)
    assert 0.02 < np.mean(flagged) < 0.065
    assert np.std(all_z) == pytest.approx(1, abs=0.05)


def test_the_spread_follows_a_covariate():
    random = np.random.default_rng(1)
    model, _ = fit_map(*people(random, 100, 0.5), np.arange(100), np.ones(VERTICES))
    assert model.power == 0 and model.spread_slopes[1] == pytest.approx(0.5, abs=0.07)


def test_a_second_copy_of_each_person_adds_no_certainty():
    design, values = people(np.random.default_rng(2), 15)
    once, largest = fit_map(design, values, np.arange(15), np.ones(VERTICES))
    twice, again = fit_map(np.r_[design, design], np.r_[values, values], np.tile(np.arange(15), 2), np.ones(VERTICES))
    assert twice.z(design[0], 0.5 * values[0]) == pytest.approx(once.z(design[0], 0.5 * values[0]))
    assert (again.people, again.log_sd) == pytest.approx((15, largest.log_sd))


COVARIATES = [Covariate("Age", [], [60.0], [40.0, 80.0]), Covariate("sex", ["F", "M"], [0.25], [])]


@pytest.mark.parametrize(
    "given", ["age=71.5,sex=M", " Sex = male ; AGE = 71,5 ", "age=71,5,sex=m,", {"age": 71.5, "sex": "Male"}]
)
def test_a_patient_s_values_are_read_as_people_write_them(given):
    row, warnings = patient_row(COVARIATES, patient_values(given))
    assert row == pytest.approx([1, 11.5, 0.75]) and not warnings


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("age=71", r"needs the patient's sex \(F, M\)"),
        ("age=NA,sex=F", r"Age \(40 to 80\)"),
        ("age=old,sex=F", "give a number"),
        ("age=1,450,sex=F", "decimal mark or a thousands mark"),
        ("age=71,sex=X", "nobody whose sex"),
        ("age=71,sex=F,Age=17", "twice"),
        ("71", "age=71,sex=F"),
    ],
)
def test_values_that_cannot_be_used_are_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        patient_row(COVARIATES, patient_values(given))


def test_a_patient_outside_the_range_and_an_unused_value_are_warned_of():
    _, warnings = patient_row(COVARIATES, patient_values("age=91,sex=F,height=2"))
    assert "height" in warnings[0] and "91, lies outside the reference's 40 to 80" in warnings[1]
