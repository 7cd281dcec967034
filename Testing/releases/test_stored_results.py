"""Models and result folders of any release open, and give the values that they gave then."""

import json

import numpy as np
import pytest

import cmrep
from support import score_fit
from support.data import RELEASES

POINT_STRIDE = 20  # as in make_examples.py


def assert_same_mesh(mesh, path, names):
    points, _, arrays = score_fit.read_mesh(path)
    assert np.allclose(mesh.points, points, atol=1e-7)
    for name in names:
        assert np.allclose(mesh.arrays[name], arrays[name], atol=1e-7), name


def test_each_kind_of_model_has_the_same_boundary(release):
    paths = sorted(release.glob("models/*.cmrep"))
    assert len(paths) >= 6
    for path in paths:
        expected = np.loadtxt(path.with_suffix(".boundary.txt"))
        assert np.allclose(cmrep.mesh(path).boundary.points[::POINT_STRIDE], expected, atol=1e-7), path.name


def test_every_result_opens_whole(release):
    commands = set()
    for path in release.glob("results/**/report.json"):
        report = json.loads(path.read_text())
        if "product" not in report:
            continue
        result = cmrep.load_result(path.parent)
        assert result.report == report and "<iframe" in result._repr_html_()
        commands.add(report["command"])
        for name in report["files"]:
            if name.endswith(".vtk") and "/" not in name and name[:-4] + ".cmrep" not in report["files"]:
                assert_same_mesh(result.mesh(name), path.parent / name, score_fit.read_mesh(path.parent / name)[2])
    assert len(commands) >= 15


@pytest.mark.parametrize("name", ["demo", "fit", "fit_poisson", "mesh", "export", "synthesize"])
def test_a_result_s_model_gives_its_meshes_and_figures(release, name):
    stored = cmrep.load_result(release / "results" / name)
    again = cmrep.mesh(stored)
    for part in ("medial", "boundary", "spokes"):
        assert_same_mesh(again.mesh(part), stored.folder / f"{part}.vtk", ["Radius"])
    assert again.report["valid"] == stored.report["valid"]
    assert again.report["volume_mm3"] == pytest.approx(stored.report["volume_mm3"])


def test_analyses_of_stored_results_give_the_same_values(release):
    results = release / "results"
    tested = cmrep.compare(results / "cohort", test="group", covariates="age", permutations=100)
    assert_same_mesh(tested.mesh("stats"), results / "stats/stats.vtk", ["t", "p", "p_fwe", "q", "effect"])
    modes = cmrep.pca(results / "cohort", modes=2)
    assert modes.report["variances"] == pytest.approx(cmrep.load_result(results / "pca").report["variances"])
    shape = cmrep.synthesize(results / "pca", scores=[0.5, -0.5])
    assert_same_mesh(shape.boundary, results / "synthesize/boundary.vtk", ["Radius"])
    differences = cmrep.asymmetry(results / "mrep", subjects="s0,s2")
    assert_same_mesh(differences.mesh("difference"), results / "asymmetry/difference.vtk", ["Difference"])
    path = cmrep.sulcus(results / "sulci", start=(10, 40, -4), end=(70, 40, -4))
    assert_same_mesh(path.mesh("curve"), results / "sulcus/curve.vtk", [])
    sampled = cmrep.sample(results / "fit/model.cmrep", release / "inputs/image.nii.gz")
    assert_same_mesh(sampled.medial, results / "sample/medial.vtk", ["Intensity"])


@pytest.mark.parametrize(
    ("name", "mesh"), [("cohort", "medial"), ("cohort_curve", "registered/surface"), ("mrep", "medial")]
)
def test_a_stored_cohort_gives_its_subjects_values(release, name, mesh):
    cohort = cmrep.load_result(release / "results" / name)
    stored = [score_fit.read_mesh(cohort.folder / f"subjects/{each}/{mesh}.vtk")[2] for each in cohort.subjects]
    assert np.array_equal(cohort.feature("Radius", include_poor=True), [arrays["Radius"] for arrays in stored])


def test_a_stored_cohort_is_fitted_again_once_and_can_lose_a_subject(release):
    options = {"template": release / "models/biharmonic.cmrep", "preset": "fast"}
    before = cmrep.load_result(release / "results/cohort")
    radius = before.feature()
    again = cmrep.cohort(release / "inputs/subjects.csv", before.folder, **options)
    assert again.report["redone"] == 4, "fits of another version are not mixed with new ones"
    assert cmrep.cohort(release / "inputs/subjects.csv", before.folder, **options).report["redone"] == 0
    cmrep.exclude(again, "s1", reason="Motion")
    assert np.isnan(again.feature()[1]).all() and np.allclose(again.feature()[0], radius[0])


since_version_2 = pytest.mark.parametrize("release", RELEASES[1:], ids=lambda path: path.name, indirect=True)


@since_version_2
def test_stored_norms_give_a_patient_the_same_findings(release):
    stored = cmrep.load_result(release / "results/deviation")
    again = cmrep.deviation(
        release / "inputs/patient.nii.gz", norms=release / "results/norms", set="age=60", side="left"
    )
    assert stored.report["regions"] and len(again.report["regions"]) == len(stored.report["regions"])
    for new, old in zip(again.report["regions"], stored.report["regions"], strict=True):
        assert new["direction"] == old["direction"] and new["peak_ras"] == pytest.approx(old["peak_ras"], abs=1e-3)
    for name, old in stored.report["centiles"].items():
        assert again.report["centiles"][name] == pytest.approx(old, abs=1e-3)
    assert again.mesh("deviation").arrays["z"] == pytest.approx(stored.mesh("deviation").arrays["z"], abs=1e-3)


@since_version_2
def test_a_stored_refined_cohort_keeps_its_exclusion_and_gives_the_same_norms(release):
    cohort = cmrep.load_result(release / "results/cohort_refined")
    assert list(np.isnan(cohort.feature()).all(1)) == [False] * 9 + [True]
    stored, again = (
        json.loads((each / "norms.json").read_text())
        for each in (release / "results/norms", cmrep.norms(cohort, release / "again", covariates="age").folder)
    )
    assert np.allclose(again["thickness"]["coefficients"], stored["thickness"]["coefficients"])


@since_version_2
def test_points_are_carried_through_a_stored_cohort_as_they_were(release):
    stored = cmrep.load_result(release / "results/carry")
    again = cmrep.carry(release / "results/cohort", {"tip": (12, 0, 0)}, release / "again", source="s0")
    new, old = (np.loadtxt(each.folder / "points.csv", str, delimiter=",") for each in (again, stored))
    assert np.array_equal(new[0], old[0]) and np.array_equal(new[:, :2], old[:, :2])
    assert np.allclose(
        new[1:, 2:].astype(float), old[1:, 2:].astype(float), rtol=0, atol=1e-9
    )  # processors round apart


@since_version_2
def test_a_stored_wall_is_still_fitted_as_one(release):
    again = cmrep.fit(release / "inputs/two.nii.gz", label=1, template=release / "models/wall.cmrep", preset="fast")
    assert again.good and again.model.wall
    assert_same_mesh(again.boundary, release / "results/fit_wall/boundary.vtk", ["Radius"])


@since_version_2
def test_a_stored_poor_fit_stays_poor(release):
    assert not cmrep.load_result(release / "results/fit_poor").good


@pytest.mark.parametrize("name", ["fit", "cohort", "stats", "pca", "curve", "skeleton", "spharm", "mrep", "asymmetry"])
def test_a_stored_result_can_be_drawn(release, name, tmp_path):
    report = cmrep.figure(release / "results" / name, tmp_path / "figure.png", dpi=72).report
    assert report["range"][0] < report["range"][1]
