"""A real change to the shape is shown in red, marked in the scene, and can be accepted."""

import numpy as np
import slicer

import cmrep
from cmrep.quality.judgement import WRONG_SIDE
from cmrep.surfaces.surface import Surface
from cmrep.voxels.shape import shape_of_surface
from host import user
from support.scenes import label_map, open_tab, put_under, run_job, text_of, verdict_of
from support.shapes import ellipsoid_model, mask_where, random_pose, slab


def slab_and_ball():
    mask = mask_where(lambda x, y, z: slab(x, 1.4 * y, z, 4) | ((x - 30) ** 2 + y * y + z * z < 10), (36, 12, 9))
    return label_map(mask.voxels, mask.affine)


def test_a_lost_piece_is_marked_and_accepted_under_advanced(host):
    slab_and_ball()
    panel = open_tab(host, "SkeletonsPanel")
    user.choose(panel.input.ui.inputSelector, "Labels")
    user.choose(panel.ui.methodCombo, "Medial curve")
    result = run_job(host, panel.status, panel.ui.computeButton)
    assert not result.good and "Join it with “Bridge gaps”" in verdict_of(panel.results)
    user.click(panel.results.verdict.ui.detailsButton)
    details = text_of(panel.results.verdict.ui.detailsLabel)
    assert "“Tolerate: Parts left out”" in details and "--" not in details + verdict_of(panel.results)
    assert np.allclose(slicer.util.arrayFromMarkupsControlPoints(result.part("violations")), [[30, 0, 0]], atol=1)
    panel.ui.advancedSection.collapsed = False
    user.choose(panel.ui.acceptCombo, "Parts left out")
    assert run_job(host, panel.status, panel.ui.computeButton).good
    assert "Accepted: A separate piece" in verdict_of(panel.results)


def test_checking_a_model_again_keeps_what_was_found(logic, tmp_path):
    cmrep.save_model(ellipsoid_model(60, level=1, axes=(18.0, 8.0, 3.5)), tmp_path / "template.cmrep")
    medial = logic.fit(slab_and_ball(), template=tmp_path / "template.cmrep", preset="fast")
    found = medial.report["findings"]
    medial.check()
    assert not medial.good and medial.report["findings"] == found
    assert "separate piece" in medial.part("violations").GetNthControlPointDescription(0)
    assert logic.refit(medial, preset="fast", accept="parts").good


def test_a_lost_label_is_named_as_it_is_from_a_file(logic):
    mask = mask_where(lambda x, y, z: slab(x, 1.4 * y, z, 4), (36, 12, 9))
    values = 43 * mask.voxels.astype(int)
    values[-3:-1, 5:7, 5:7] = 44
    labels = label_map(values, mask.affine)
    put_under(labels, random_pose(2))
    assert "label 44 was asked for" in logic.medialCurve(labels, label=[43, 44]).report["verdict"]
    template = logic.makeTemplate(labels, label="all", vertices=60)
    template.check()
    assert "label 44 was asked for" in template.report["verdict"]


def test_a_lost_hole_outlasts_an_export_and_a_check(logic, tmp_path):
    mask = mask_where(lambda x, y, z: slab(x, 1.4 * y, z, 4) & (np.hypot(x, y) > 1.8), (22, 12, 9), 0.7)
    cmrep.save_model(ellipsoid_model(60, level=1, axes=(18.0, 8.0, 3.5)), tmp_path / "template.cmrep")
    medial = logic.fit(label_map(mask.voxels, mask.affine), template=tmp_path / "template.cmrep", preset="fast")
    assert [each["kind"] for each in medial.report["findings"]] == ["holes"] and not medial.good
    exported = logic.export(medial, tmp_path / "out")
    medial.check()
    for report in (cmrep.load_result(tmp_path / "out").report, exported.report, medial.report):
        assert report["problems"] and "hole" in report["verdict"]


def test_the_wrong_side_outlasts_an_export_and_an_edit(logic, tmp_path):
    hippocampus = cmrep.mesh("hippocampus").boundary
    mask = shape_of_surface(Surface(hippocampus.points, hippocampus.faces)).mask
    medial = logic.fit(label_map(mask.voxels, mask.affine), template="hippocampus", side="right", preset="fast")
    warning = WRONG_SIDE.format(side="right")
    assert warning in medial.report["warnings"]
    assert warning in logic.export(medial, tmp_path / "out").report["warnings"]
    points = logic.startEditing(medial)
    points.SetNthControlPointPosition(0, *np.add(points.GetNthControlPointPosition(0), 0.2))
    logic.stopEditing()
    assert warning in medial.report["warnings"] and "The model was edited by hand." in medial.report["warnings"]
