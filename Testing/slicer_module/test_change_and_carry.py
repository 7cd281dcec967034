"""The Change tab, and points that are carried through a cohort."""

import numpy as np
import pytest
import slicer

from cmrep.surfaces.polydata import point_arrays_of, surface_of
from host import user
from support import scenes
from support.shapes import mask_where


def scan(name, thickness, shift):
    mask = mask_where(lambda x, y, z: (x / 14) ** 2 + (y / 8) ** 2 + (2 * z / thickness) ** 2 < 1, (17, 11, 6), 0.7)
    mask.affine[:3, 3] += shift
    return scenes.label_map(mask.voxels, mask.affine, name)


def test_the_change_is_shown_on_the_follow_up_and_survives_saving(host, fitted_study, tmp_path):
    scan("Before", 8, 0)
    scan("After", 7, 40)
    panel = scenes.open_tab(host, "ChangePanel")
    user.choose(panel.input.ui.inputSelector, "Before")
    user.choose(panel.followUp.ui.inputSelector, "Before")
    assert "two different" in panel.ui.computeButton.toolTip
    user.choose(panel.followUp.ui.inputSelector, "After")
    user.choose(panel.ui.templateCombo, "From a file")
    user.type_into(panel.ui.templatePathEdit, fitted_study / "template.cmrep")
    shown = scenes.run_job(host, panel.status, panel.ui.computeButton)
    assert point_arrays_of(shown.node.GetPolyData())["ThicknessChange"].min() == pytest.approx(-1, abs=0.25)
    assert surface_of(shown.node.GetPolyData()).points.mean(0) == pytest.approx([40] * 3, abs=0.5)
    low, high = shown.node.GetDisplayNode().GetScalarRange()
    assert low == -high and scenes.legends() == ["Measured change (mm)"]

    scenes.reopen_scene(host, tmp_path)
    panel = scenes.open_tab(host, "ChangePanel")
    assert "volume changed by -1" in scenes.verdict_of(panel.results) and not scenes.staleness_of(panel.results)
    user.choose(panel.input.ui.inputSelector, "After")
    assert "not of the input" in scenes.staleness_of(panel.results)


def test_carried_points_follow_the_subject_under_review(host, cohort):
    scenes.open_cohort(host, cohort)
    review = scenes.open_step(host, "review")
    host.wait()
    source = review.setting("SubjectId")
    placed = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode", "Mine")
    placed.AddControlPoint([-10, 0, 0], "tail")
    scenes.put_under(placed, np.eye(4) + 2 * np.eye(4, k=3))
    panel = scenes.open_analysis(host, "CarryPanel")
    user.choose(panel.ui.pointsSelector, "Mine")
    carried = scenes.run_job(host, panel.status, panel.ui.carryButton).report["points"]
    assert carried[source][0] == pytest.approx([-8, 0, 0])

    scenes.open_step(host, "review")
    review.ui.subjectsTable.setCurrentCell(3, 0)
    subject = review.setting("SubjectId")
    host.wait(lambda: slicer.mrmlScene.GetFirstNodeByName(f"{subject} carried points") is not None)
    lists = slicer.util.getNodesByClass("vtkMRMLMarkupsFiducialNode")
    assert subject != source and [each.GetName() for each in lists] == ["Mine", f"{subject} carried points"]
    assert slicer.util.arrayFromMarkupsControlPoints(lists[1]) == pytest.approx(np.array(carried[subject]))
