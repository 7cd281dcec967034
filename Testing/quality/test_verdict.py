"""A result that lost a real part, a real hole or volume is not good, by any method, until that is accepted."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import cmrep
from cmrep.io.sources import read_shape
from cmrep.options import QualityOptions
from cmrep.quality.judgement import judge
from cmrep.quality.prepared import prepare_for_comparison
from cmrep.stats.columns import Columns
from cmrep.stats.design_checks import balance_warnings, groups_of
from cmrep.surfaces.surface import Surface
from cmrep.voxels.cleanup import clean
from cmrep.voxels.rasterising import rasterise
from support.process import run_cmrep
from support.shapes import ellipsoid_model, mask_where, save_nifti, slab

TEMPLATE = ellipsoid_model(60, level=1, axes=(18.0, 8.0, 3.5))
PIECE = np.array([30.0, 0, 0])
METHODS = {
    "fit": lambda shape, **options: cmrep.fit(shape, template=TEMPLATE, preset="fast", **options),
    "spharm": lambda shape, **options: cmrep.fit_spharm(shape, degree=8, subdivisions=3, **options),
    "curve": cmrep.medial_curve,
    "skeleton": cmrep.skeleton,
    "template": lambda shape, **options: cmrep.template(shape, vertices=60, **options),
}


def body(x, y, z):
    return slab(x, 1.4 * y, z, 4)


def ball(x, y, z, centre, radius):
    return (x - centre[0]) ** 2 + (y - centre[1]) ** 2 + (z - centre[2]) ** 2 < radius**2


def with_piece(radius, spacing=1.0):
    return mask_where(lambda x, y, z: body(x, y, z) | ball(x, y, z, PIECE, radius), (36, 12, 9), spacing)


def plate(x, y, z):
    return (abs(x) < 20) & (abs(y) < 14) & (abs(z) < 2.5)


def kinds(mask):
    return [finding.kind for finding in clean(mask).findings if not finding.accepted]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_names_a_lost_piece_and_its_place(method):
    mask = with_piece(3.2)
    result = METHODS[method]((mask.voxels, mask.affine))
    finding = result.report["findings"][0]
    assert not result.good and "--accept parts" in result.report["problems"][0]
    assert finding["kind"] == "parts" and np.linalg.norm(finding["place_ras"] - PIECE) < 1
    assert finding["volume_change_mm3"] == pytest.approx(-4 / 3 * np.pi * 3.2**3, rel=0.1)
    assert method == "template" or "those places in red" in result._repr_html_()


def test_an_accepted_change_is_a_warning_and_is_not_held_against_the_volume(tmp_path):
    mask = with_piece(4)
    path = save_nifti(tmp_path / "mask.nii", mask.voxels, mask.affine)
    refused = METHODS["spharm"](path, accept="holes")
    assert [finding["kind"] for finding in refused.report["findings"]] == ["parts", "volume"] and not refused.good
    done = run_cmrep("spharm", path, "--degree", "8", "--accept", "Parts", "-o", tmp_path / "result")
    assert done.returncode == 0 and "Warning: Accepted: A separate piece of" in done.stderr
    with pytest.raises(cmrep.InputError, match="parts, holes, volume"):
        cmrep.fit(path, accept="all")


def test_what_is_real_follows_the_thickness_and_the_voxels_and_not_the_unit():
    assert kinds(with_piece(1.5)) == [] and kinds(with_piece(1.5, spacing=0.4)) == []
    real = with_piece(3.2)
    assert kinds(real) == kinds(replace(real, affine=np.diag([0.01, 0.01, 0.01, 1]) @ real.affine)) == ["parts"]


def test_a_hole_is_real_whether_it_is_plugged_or_cut():
    pinhole = mask_where(lambda x, y, z: plate(x, y, z) & (np.hypot(x, y) > 1.2), (23, 17, 5))
    assert kinds(pinhole) == [] and "small handle" in clean(pinhole).changes[0]
    (plugged,) = clean(mask_where(lambda x, y, z: plate(x, y, z) & (np.hypot(x - 5, y) > 4), (23, 17, 5))).findings
    assert "was plugged" in plugged.message and np.linalg.norm(plugged.place - [5, 0, 0]) < 3

    def arch(x, y, z):
        return plate(x, y, z) | ((np.hypot(np.hypot(x, z) - 11, y) < 1.2) & (z > 0))

    (cut,) = clean(mask_where(arch, (23, 17, 15))).findings
    assert cut.kind == "holes" and "was cut" in cut.message and np.hypot(*cut.place[::2]) == pytest.approx(11, abs=1.5)
    hollow = mask_where(lambda x, y, z: ball(x, y, z, (0, 0, 0), 10) & ~ball(x, y, z, (0, 0, 0), 5.5), (12, 12, 12))
    assert kinds(hollow) == ["holes"]


def test_a_good_dice_does_not_excuse_a_wrong_volume():
    shape = cmrep.mesh(TEMPLATE).boundary
    for scale, good in ((1.015, True), (1.02, False), (0.98, False)):
        result = cmrep.mesh(TEMPLATE.transformed(np.diag([scale, scale, scale, 1])), target=shape)
        assert result.report["dice"] > 0.95 and result.good == good
    assert f"volume is {1 - 0.98**3:.1%} too small" in result.report["verdict"]


def test_a_branch_that_the_model_does_not_reach_is_named():
    def branched(x, y, z):
        return body(x, y, z) | ((np.hypot(x, y) < 1.6) & (z > 0) & (z < 16))

    mask = mask_where(branched, (22, 12, 18))
    prepared = prepare_for_comparison(read_shape((mask.voxels, mask.affine)))
    report = judge(mask_where(body, (22, 12, 18)).surface(), prepared, QualityOptions(min_dice=0), "")
    assert "is not covered" in report.verdict and report.findings[0].place[2] > 8


def test_a_label_that_was_asked_for_is_never_a_speck():
    mask = with_piece(1.5)
    labels = mask.voxels * np.where(mask_where(body, (36, 12, 9)).voxels, 43, 44)
    assert METHODS["spharm"]((mask.voxels, mask.affine)).good
    assert "label 44 was asked for" in METHODS["spharm"]((labels, mask.affine), label=[43, 44]).report["verdict"]


def test_a_side_that_contradicts_the_shape_is_a_warning():
    left = cmrep.mesh("hippocampus").boundary
    mask = rasterise(Surface(left.points, left.faces), np.eye(4))
    shape = mask.voxels, mask.affine
    for side in ("left", "right"):
        by_harmonics = cmrep.fit_spharm(shape, reference="hippocampus", side=side, degree=6, subdivisions=2)
        for result in (by_harmonics, cmrep.fit(shape, template="hippocampus", side=side, preset="fast")):
            assert ("clearly the mirror image" in " ".join(result.report["warnings"])) == (side == "right")


def test_a_cohort_carries_its_subjects_findings_warnings_and_clean_up(tmp_path):
    radii = {"a1": 0, "a2": 0, "a3": 0, "b1": 1, "b2": 1.5, "b3": 3.2, "b4": 3.4}
    masks = {name: with_piece(radius) for name, radius in radii.items()}
    rows = [
        {"id": name, "group": name[0], "segmentation": (mask.voxels, np.diag([1, 1, 1 + index / 50, 1]) @ mask.affine)}
        for index, (name, mask) in enumerate(masks.items())
    ]
    study = cmrep.cohort(rows, tmp_path / "study", method="spharm", degree=6)
    assert study.report["verdict"] == "5 of 7 subjects fitted well. Look at b3, b4."
    assert [line[:2] for line in study.report["cleanup"]] == ["b1", "b2", "b3", "b4"]
    summary = list(csv.DictReader((study.folder / "summary.csv").read_text("utf-8-sig").splitlines()))
    assert "Left out 1 speck" in summary[3]["cleanup"] and "separate piece" in summary[6]["message"]
    for row, line in zip(study.report["subjects"], summary, strict=True):
        own = cmrep.load_result(study.folder / row["folder"]).report["warnings"]
        assert line.get("warnings", "") == " ".join(own)
        assert all(any(row["id"] in each and text in each for each in study.report["warnings"]) for text in own)
    warnings = " ".join(cmrep.compare(study, test="group").report["warnings"])
    assert "left out unevenly: 0 of 3 in 'a' and 2 of 4 in 'b'" in warnings
    assert "cleaned up unevenly: 0 of 3 in 'a' and 2 of 2 in 'b'" in warnings
    assert "not good: b3, b4." in " ".join(cmrep.compare(study, test="group", include_poor=True).report["warnings"])


def test_balance_is_judged_for_numbers_too_and_even_losses_pass():
    rows = [{"id": str(age), "covariates": {"age": str(age)}} for age in range(60)]
    groups = groups_of(rows, Columns(rows, ",").find("age"))
    assert balance_warnings(groups, rows[::2]) == balance_warnings(groups, rows[1:]) == []
    (warning,) = balance_warnings(groups, rows[:54])
    assert "0 of 30 in 'age up to 29.5' and 6 of 30 in 'age above 29.5'" in warning


def test_a_cluster_without_workers_is_waited_for_in_words(tmp_path, caplog):
    from distributed import LocalCluster

    def cancel_when_waiting(step):
        if step.stage.startswith("Waiting for workers"):
            raise cmrep.Cancelled

    mask = with_piece(0)
    rows = [{"id": "a", "segmentation": (mask.voxels, mask.affine)}]
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster, pytest.raises(cmrep.Cancelled):
        options = {"template": TEMPLATE, "scheduler": cluster.scheduler_address}
        cmrep.cohort(rows, tmp_path / "study", **options, progress=cancel_when_waiting)
    assert "Waiting for workers at tcp://127.0.0.1" in caplog.text


def test_a_model_that_lacks_the_targets_hole_is_not_good_however_close():
    def ellipsoid(x, y, z):
        return (x / 20) ** 2 + (y / 9) ** 2 + (z / 4) ** 2 < 1

    def measured(inside, **options):
        mask = mask_where(inside, (22, 11, 6), 0.5)
        return cmrep.mesh(ellipsoid_model(200), target=(mask.voxels, mask.affine), **options)

    def pierced(x, y, z):
        return ellipsoid(x, y, z) & (np.hypot(x, y) > 1.6)

    result = measured(pierced)
    assert result.report["dice"] > 0.95 and not result.good and "hole" in result.report["verdict"]
    assert measured(ellipsoid).good and measured(pierced, accept="holes").good
