"""The Templates and Skeletons panels."""

import numpy as np
import pytest
import slicer

import cmrep
from host import user
from support.scenes import (
    boundary_of,
    label_map,
    message_of,
    open_tab,
    reopen_scene,
    run_job,
    segmentation_of,
    text_of,
    verdict_of,
)
from support.shapes import ellipsoid_mask, mask_where, slab_with_fin


def test_make_inspect_refine_save_and_open_a_template(host, tmp_path):
    mask = ellipsoid_mask()
    segmentation_of(label_map(mask.voxels, mask.affine))
    panel = open_tab(host, "TemplatesPanel")
    tools = panel.tools
    assert not tools.ui.saveButton.enabled and "template first" in tools.ui.saveButton.toolTip
    panel.ui.verticesSpinBox.value = 80
    made = run_job(host, panel.status, panel.ui.makeButton)
    assert made.good and 65 < len(made.model.points) < 100
    assert boundary_of(made).volume() == pytest.approx(mask.volume(), rel=0.03)
    assert "Control vertices" in text_of(panel.verdict.ui.figuresLabel) and "cmrep-" not in str(made.report)

    user.click(tools.ui.remeshSection)
    refined = run_job(host, tools.remeshStatus, tools.ui.refineButton)
    assert len(refined.model.faces) == 4 * len(made.model.faces)
    assert not made.node.GetDisplayVisibility()
    user.type_into(tools.ui.saveEdit, tmp_path / "mine")
    user.click(tools.ui.saveButton)
    assert np.array_equal(cmrep.load_model(tmp_path / "mine.cmrep").points, refined.model.points)
    user.choose(panel.ui.templateSelector, made.node.GetName())
    user.click(tools.ui.saveButton)
    assert "Replace it?" in host.questions[0] and "Not saved" in message_of(tools.saveStatus)
    assert np.array_equal(cmrep.load_model(tmp_path / "mine.cmrep").points, refined.model.points)
    user.click(panel.ui.openSection)
    user.type_into(panel.ui.openEdit, tmp_path / "mine.cmrep")
    user.click(panel.ui.openButton)
    assert panel.node("Template").GetName() == "Skeleton of mine"

    user.choose(panel.ui.templateSelector, made.node.GetName())
    user.click(tools.ui.exportSection)
    user.type_into(tools.ui.exportEdit, tmp_path / "exported")
    assert run_job(host, tools.exportStatus, tools.ui.exportButton).good
    assert f"Exported to {tmp_path / 'exported'}." in message_of(tools.exportStatus)
    assert cmrep.load_model(tmp_path / "exported" / "model.cmrep").scheme == "Collocation"

    user.choose(panel.ui.builtInCombo, "Putamen")
    user.click(panel.ui.showButton)
    assert "is valid" in verdict_of(panel) and panel.node("Template").GetName() == "Skeleton of putamen"


def test_a_voronoi_skeleton_is_shown_and_survives_the_scene(host, tmp_path):
    mask = mask_where(lambda x, y, z: (x / 14) ** 2 + (y / 9) ** 2 + (z / 4) ** 2 < 1, (16, 11, 6))
    segmentation_of(label_map(mask.voxels, mask.affine))
    panel = open_tab(host, "SkeletonsPanel")
    skeleton = run_job(host, panel.status, panel.ui.computeButton)
    assert skeleton.good and "1 sheet" in verdict_of(panel.results)
    assert np.abs(slicer.util.arrayFromModelPoints(skeleton.node)[:, 2]).mean() < 0.3
    user.choose(panel.results.ui.colourCombo, "Sheet")
    assert skeleton.node.GetDisplayNode().GetActiveScalarName() == "Sheet"
    reopen_scene(host, tmp_path)
    assert "1 sheet" in verdict_of(panel.results) and panel.results.ui.colourCombo.currentData == "Sheet"


def test_spharm_and_the_medial_curve(host, logic, tmp_path):
    mask = ellipsoid_mask((20, 6, 5))
    segmentation_of(label_map(mask.voxels, mask.affine))
    panel = open_tab(host, "SkeletonsPanel")
    user.choose(panel.ui.methodCombo, "SPHARM")
    panel.ui.degreeSpinBox.value = 6
    described = run_job(host, panel.status, panel.ui.computeButton)
    assert described.report["dice"] > 0.95 and "degree 6" in verdict_of(panel.results)

    user.choose(panel.ui.methodCombo, "Medial curve")
    user.click(panel.ui.advancedSection)
    user.type_into(panel.ui.folderEdit, tmp_path / "kept")
    tube = run_job(host, panel.status, panel.ui.computeButton)
    assert not described.node.GetDisplayVisibility()
    assert tube.part("curve").GetCurveLengthWorld() == pytest.approx(40, abs=2)
    thickness = tube.part("chart").GetNthPlotSeriesNode(0).GetTableNode().GetTable().GetColumn(1)
    assert thickness.GetValue(50) == pytest.approx(11, abs=0.5)
    diameter = tube.part("chart").GetNthPlotSeriesNode(1).GetTableNode().GetTable().GetColumn(2)
    assert diameter.GetValue(50) == pytest.approx(tube.report["max_diameter_mm"], rel=0.02)
    assert tube.colorBy == "Diameter"
    assert tube.node.GetDisplayNode().GetScalarRange()[1] == pytest.approx(diameter.GetValue(50), rel=0.02)
    user.click(panel.results.tools.ui.plotButton)
    host.screenshot(tmp_path / "curve.png")
    user.choose(panel.results.ui.resultSelector, described.node.GetName())
    assert described.node.GetDisplayVisibility() and not tube.node.GetDisplayVisibility()
    assert logic.loadResult(tmp_path / "kept").report["length_mm"] == tube.report["length_mm"]


def test_a_branching_template_shows_its_seam_and_sheets(host, logic, tmp_path):
    mask = mask_where(slab_with_fin, (26, 18, 15), 0.9)
    segmentation_of(label_map(mask.voxels, mask.affine))
    panel = open_tab(host, "TemplatesPanel")
    panel.ui.sheetsSpinBox.value, panel.ui.verticesSpinBox.value = 2, 150
    made = run_job(host, panel.status, panel.ui.makeButton)
    assert made.good and np.ptp(slicer.util.arrayFromModelPoints(made.part("seams"))[:, 0]) > 12
    logic.setDisplay(made, colorBy="Sheet")
    assert made.node.GetDisplayNode().GetActiveScalarName() == "Sheet"
    host.screenshot(tmp_path / "branching.png")


@pytest.mark.parametrize("name", ["FitPanel", "TemplatesPanel", "SkeletonsPanel"])
def test_a_hint_that_names_the_sample_has_its_button(host, name):
    panel = open_tab(host, name)
    assert "load the sample" in text_of(panel.status.ui.hintLabel)
    user.click(panel.input.ui.sampleButton)
    assert panel.input.choice()[0].GetName() == "Synthetic sample" and not text_of(panel.status.ui.hintLabel)


def test_rounding_error_is_shown_as_zero():
    from cmrep.quality.report import Report

    assert Report(values={"max_distance_mm": 4.16e-13}).figure_rows() == [("Largest distance", "0.00 mm")]
