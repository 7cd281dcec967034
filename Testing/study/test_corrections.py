"""Pinned points, and fits that are put in place of a cohort's own."""

import csv
import shutil

import numpy as np
import pytest

import cmrep
from support.process import run_cmrep
from support.shapes import ellipsoid_model, mask_where, save_nifti
from support.studies import write_study


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    table, template = write_study(folder, 5)
    cmrep.cohort(table, folder / "cohort", template=template, preset="fast")
    cmrep.fit(folder / "1.nii.gz", folder / "closer", template=template, preset="fine")
    return folder


@pytest.fixture
def study(original, tmp_path):
    return shutil.copytree(original, tmp_path / "study")


def run_again(study, **options):
    options = {"template": study / "template.cmrep", "preset": "fast"} | options
    return cmrep.cohort(study / "subjects.csv", study / "cohort", **options)


def points_in(folder):
    return cmrep.load_result(folder).medial.points


def test_pinned_points_stay_and_others_go_back_to_the_shape(original):
    model = cmrep.load_result(original / "closer").model
    middle = int(np.linalg.norm(model.points, axis=1).argmin())
    model.points[middle, 2] += 0.6
    for pin, moves in (([middle], False), ([], True)):
        refit = cmrep.fit(original / "1.nii.gz", template=model, keep_pose=True, pin=pin)
        shift = np.linalg.norm(refit.model.points[middle] - model.points[middle])
        assert refit.good and (shift > 0.2 if moves else shift < 1e-3)
    for options, cause in (({"pin": "3"}, "keep-pose"), ({"pin": [999], "keep_pose": True}, "numbers below")):
        with pytest.raises(cmrep.InputError, match=cause):
            cmrep.fit(original / "1.nii.gz", template=model, **options)


def test_a_correction_outlasts_a_run_is_named_and_can_be_undone(study):
    subject = study / "cohort/subjects/001"
    own = points_in(subject)
    before = cmrep.load_result(study / "cohort").report
    assert run_cmrep("adopt", study / "cohort", "001", study / "closer").returncode == 0
    corrected = points_in(study / "closer")
    dice = cmrep.load_result(study / "closer").report["dice"]
    shutil.rmtree(study / "closer")
    for cohort in (cmrep.load_result(study / "cohort"), run_again(study, min_dice=0.8)):
        row = cohort.report["subjects"][1]
        assert np.array_equal(points_in(subject), corrected) and row["dice"] == dice and row["sampled"]
    with open(study / "cohort/summary.csv", encoding="utf-8-sig") as stream:
        assert [bool(row["corrected"]) for row in csv.DictReader(stream)] == [False, True, False, False, False]
    assert "good, corrected" in (study / "cohort/report.html").read_text()
    assert "001 are corrections" in " ".join(cmrep.compare(cohort, test="age", permutations=20).report["warnings"])

    undone = cmrep.adopt(study / "cohort", "001", undo=True)
    assert np.array_equal(points_in(subject), own) and undone.report["corrected"] == []
    after = cmrep.load_result(study / "cohort").report
    assert after["subjects"][1]["dice"] == before["subjects"][1]["dice"] and "Corrected" not in str(after["warnings"])


def test_a_correction_of_an_earlier_segmentation_is_set_aside_with_a_warning(study):
    cmrep.adopt(study / "cohort", "001", study / "closer")
    shutil.copy(study / "3.nii.gz", study / "1.nii.gz")
    report = run_again(study).report
    assert "correction of 001 is not used" in " ".join(report["warnings"]) and "corrected" not in report["subjects"][1]
    assert np.array_equal(points_in(study / "cohort/subjects/001"), points_in(study / "cohort/subjects/003"))
    assert np.array_equal(points_in(study / "cohort/corrections/001"), points_in(study / "closer"))


def test_a_fit_of_something_else_is_refused_and_changes_nothing(study):
    before = (study / "cohort/report.json").read_bytes()
    mask = mask_where(lambda x, y, z: ((x - 5) / 14) ** 2 + (y / 8) ** 2 + (z / 3.5) ** 2 < 1, (22, 11, 6), 0.8)
    elsewhere = save_nifti(study / "elsewhere.nii.gz", mask.voxels, mask.affine)
    other_mesh = ellipsoid_model(80, level=1, axes=(14.0, 8.0, 3.5))
    for path, template, cause in (
        (elsewhere, study / "template.cmrep", "check the id"),
        (study / "1.nii.gz", other_mesh, "not of the cohort's template"),
    ):
        with pytest.raises(cmrep.InputError, match=cause):
            cmrep.adopt(study / "cohort", "001", cmrep.fit(path, template=template, preset="fast"))
    with pytest.raises(cmrep.InputError, match="no correction"):
        cmrep.adopt(study / "cohort", "001", undo=True)
    assert (study / "cohort/report.json").read_bytes() == before and not (study / "cohort/corrections").exists()


def test_a_subject_that_failed_can_be_given_a_fit(study):
    (study / "1.nii.gz").write_bytes(b"damaged")
    shutil.rmtree(study / "cohort/subjects/001")
    assert not run_again(study).good
    assert "not checked" in cmrep.adopt(study / "cohort", "001", study / "closer").report["warnings"][0]
    assert cmrep.load_result(study / "cohort").good
    cmrep.adopt(study / "cohort", "001", undo=True)
    assert cmrep.load_result(study / "cohort").report["subjects"][1]["status"] == "failed"
