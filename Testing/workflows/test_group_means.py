"""The patients of the synthetic study are up to 30 % thinner near x = 6, where the radius is 3.2 mm."""

import numpy as np
import pytest

import cmrep
from support.studies import with_columns, write_study


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    table, template = write_study(folder, 8)
    return cmrep.cohort(table, folder / "cohort", template=template, preset="fast", jobs=1)


def test_the_groups_mean_shapes_differ_where_and_by_as_much_as_was_planted(cohort):
    result = cmrep.compare(cohort, test="group", permutations=100)
    assert result.report["group_means"] == {"control": "group_1", "patient": "group_2"}
    assert not result.mesh("group_1").arrays["Difference"].any()
    patients = result.mesh("group_2")
    difference = patients.arrays["Difference"]
    assert difference.min() == pytest.approx(-0.3 * 3.2, abs=0.25)
    dent = patients.points[difference.argmin(), 0]
    # The subjects' lengths vary at random, so the other half is judged on its two faces.
    is_far = (patients.points[:, 0] * dent < -20) & (np.abs(patients.points[:, 2]) > 2)
    assert abs(dent) == pytest.approx(6, abs=2) and np.abs(difference[is_far]).max() < 0.25
    assert not cmrep.compare(cohort, test="age", permutations=100).report["group_means"]


def test_mode_scores_and_plots_of_chance_clusters_are_not_offered_unasked(cohort, tmp_path):
    study = with_columns(cohort.folder, tmp_path / "study", lot=[4, 1, 7, 6, 2, 8, 5, 3])
    plain, asked = (cmrep.compare(study, test="lot", cluster_p=0.2, mode_scores=each).report for each in (False, True))
    assert [any("Mode" in each["measure"] for each in report["measures"]) for report in (plain, asked)] == [False, True]
    assert plain["clusters"][0]["p_cluster"] > 0.05 and "plots/cluster_1.svg" not in plain["files"]
