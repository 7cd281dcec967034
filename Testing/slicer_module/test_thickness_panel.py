"""Thickness with no model: its tab, its calls and its columns in Segment Statistics."""

import numpy as np
import pytest
import slicer

from host import user
from host.segment_statistics import SegmentStatisticsLogic
from support import scenes

AFFINE = np.diag([0.8, 0.8, 1, 1])


def plate_and_ball():
    """The plate, 5 mm thick, runs out of the image at its sides and lies 3 voxels above its bottom."""
    x, y, z = np.indices((40, 40, 30)) * np.diag(AFFINE)[:3, None, None, None]
    labels = np.uint8((z > 2.5) & (z < 7.5))
    labels[(x - 16.1) ** 2 + (y - 16.2) ** 2 + (z - 18.3) ** 2 < 36] = 2
    return labels


@pytest.fixture
def segmentation(host):
    labels = scenes.label_map(plate_and_ball(), AFFINE)
    node = scenes.segmentation_of(labels)
    node.SetReferenceImageGeometryParameterFromVolumeNode(labels)
    return node


def test_a_press_colours_the_surface_and_the_slices_and_can_be_read_off(host, logic, segmentation, tmp_path):
    panel = scenes.open_tab(host, "ThicknessPanel")
    shown = scenes.run_job(host, panel.status, panel.ui.measureButton)
    assert "mean local thickness is 5.0" in scenes.verdict_of(panel.results)
    values = slicer.util.arrayFromVolume(shown.part("volume"))
    assert values[values > 0] == pytest.approx(5, abs=0.1)  # up to the image's end, which is no rim
    slices = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLSliceCompositeNode")
    assert slices.GetForegroundVolumeID() == shown.part("volume").GetID()
    slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLCrosshairNode").SetCursorPositionRAS([10, 12, 4])
    assert "5.0 mm" in panel.results.tools.ui.readingLabel.text and logic.readAt(shown, [10, 12, 14]) is None

    slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLCrosshairNode").SetCursorPositionInvalid()
    scenes.reopen_scene(host, tmp_path)
    panel = scenes.open_tab(host, "ThicknessPanel")
    assert panel.results.current().part("volume") is not None and not scenes.staleness_of(panel.results)


def test_all_segments_share_a_scale_and_a_table(host, segmentation):
    panel = scenes.open_tab(host, "ThicknessPanel")
    user.click(panel.ui.eachBox)
    plate, ball = scenes.run_job(host, panel.status, panel.ui.measureButton).models
    assert [each.report["mean_local_thickness_mm"] for each in (plate, ball)] == pytest.approx([5, 12], abs=0.2)
    assert plate.node.GetDisplayNode().GetScalarRange() == ball.node.GetDisplayNode().GetScalarRange()
    assert "Thickness, mm" in scenes.table_on_show()


def test_a_fit_can_be_coloured_by_the_inputs_own_thickness(host, panel, logic):
    fitted = logic.fit(logic.loadSample(), template="hippocampus", preset="fast")
    panel.results.select(fitted.node)
    user.choose(panel.results.ui.colourCombo, "Measured thickness (mm)")
    assert fitted.node.GetDisplayNode().GetActiveScalarName() == "MeasuredThickness"
    before = slicer.util.arrayFromModelPointData(fitted.node, "MeasuredThickness").copy()
    fitted.check()
    assert slicer.util.arrayFromModelPointData(fitted.node, "MeasuredThickness") == pytest.approx(before, abs=1e-3)


def test_segment_statistics_gets_the_columns_that_are_asked_for(segmentation):
    plugin = SegmentStatisticsLogic.registeredPlugins[0]()
    plugin.parameterNode = parameters = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLScriptedModuleNode")
    parameters.SetParameter("Segmentation", segmentation.GetID())
    plate, ball = segmentation.GetSegmentation().GetSegmentIDs()
    assert plugin.computeStatistics(ball) == {}
    parameters.SetParameter("LocalThicknessPlugin.thickest_mm.enabled", "True")
    assert plugin.computeStatistics(ball) == {"thickest_mm": pytest.approx(12, abs=0.2), "thickness_remarks": ""}
    assert "border" in plugin.computeStatistics(plate)["thickness_remarks"]
    empty = segmentation.GetSegmentation().AddEmptySegment("", "Nothing")
    assert "empty" in plugin.computeStatistics(empty)["thickness_remarks"]
    assert plugin.getMeasurementInfo("thickest_mm")["units"] == "mm"
