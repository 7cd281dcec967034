"""A whole segmentation at once, and reading thickness off a model."""

import csv

import numpy as np
import pytest
import slicer

import cmrep
from host import user
from support import scenes
from support.shapes import mask_where


def ellipsoid(centre, height):
    return mask_where(lambda x, y, z: ((x - centre) / 9) ** 2 + (y / 13) ** 2 + (z / height) ** 2 < 1, (30, 16, 8))


def test_all_segments_are_fitted_and_compared_and_can_be_read_off(host, panel, logic, tmp_path):
    from CMRepModelingLib.Scene.Sample import addSegment

    node, _ = addSegment(ellipsoid(-15, 4), "thalamus L", (1, 0, 0))
    assert not panel.ui.eachBox.visible
    addSegment(ellipsoid(15, 5), "Right thalamus", (0, 1, 0), node)
    node.GetSegmentation().AddEmptySegment("", "Nothing yet")
    scenes.put_under(node, np.eye(4) + 7 * np.eye(4, k=3))
    user.choose(panel.input.ui.inputSelector, "thalamus L")
    user.choose(panel.ui.presetCombo, "Fast")
    user.click(panel.ui.eachBox)
    fitted = scenes.run_job(host, panel.status, panel.ui.fitButton)

    rows = fitted.report["structures"]
    assert [(row["template"], row["side"]) for row in rows[:2]] == [("thalamus", "left"), ("thalamus", "right")]
    assert not fitted.good and "Nothing yet" in scenes.message_of(panel.status)
    assert fitted.report["pairs"][0]["right_minus_left_percent"]["volume_mm3"] == pytest.approx(22, abs=4)
    assert "Thalamus" in scenes.table_on_show()
    left, right = fitted.models
    assert left.node.GetDisplayNode().GetScalarRange() == right.node.GetDisplayNode().GetScalarRange()
    assert right.assess().report.values["dice"] == pytest.approx(rows[1]["dice"])

    readout = panel.results.tools
    assert logic.readAt(left, [-8, 0, 2]).thickness == pytest.approx(8, abs=0.7) and not logic.readAt(left, [22, 0, 0])
    slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLCrosshairNode").SetCursorPositionRAS([-8, 0, 2])
    assert f"{logic.readAt(left, [-8, 0, 2]).values['MeasuredThickness']:.1f} mm" in readout.ui.readingLabel.text
    assert np.ptp(slicer.util.arrayFromModelPoints(readout.marker.node)[:, 2]) == pytest.approx(8, abs=0.8)
    scenes.point_at([22, 0, 2])
    assert f"{logic.readAt(right, [22, 0, 2]).values['MeasuredThickness']:.1f} mm" in scenes.reading_of(panel.results)
    assert "Right thalamus" in scenes.reading_of(panel.results)

    slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLCrosshairNode").SetCursorPositionInvalid()
    scenes.reopen_scene(host, tmp_path)
    user.click(scenes.open_tab(host, "FitPanel").results.tools.ui.tableButton)
    assert "Thalamus" in scenes.table_on_show()
    assert slicer.mrmlScene.GetFirstNodeByName("Spoke under the pointer") is None


def test_freesurfer_s_labels_on_the_wrong_sides_are_pointed_out(tmp_path):
    one, other = ellipsoid(15, 5), ellipsoid(-15, 5)
    labels = 10 * one.voxels + 49 * other.voxels
    labels[:3, :3, :3] = 16
    result = cmrep.fit((labels, one.affine), tmp_path / "all", each=True, preset="fast")
    assert "Left-Thalamus lies to the patient's right" in result.report["warnings"][0]
    assert result.report["passed_over"] == ["16 Brain-Stem"]
    with open(result.folder / "summary.csv", encoding="utf-8-sig") as stream:
        (left, _) = csv.DictReader(stream)
    assert float(left["dice"]) == cmrep.load_result(result.folder / left["folder"]).report["dice"] > 0.95
