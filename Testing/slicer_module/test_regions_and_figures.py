"""From a curve on a template to a region's thickness, and from the scene to a figure."""

import numpy as np
import pytest
import slicer
from PIL import Image

import cmrep
from cmrep.surfaces.polydata import point_arrays_of
from host import user
from support.scenes import (
    label_map,
    legends,
    message_of,
    open_analysis,
    open_cohort,
    open_tab,
    point_at,
    put_under,
    reopen_scene,
    run_job,
    segmentation_of,
    text_of,
)
from support.shapes import ellipsoid_model, mask_where, random_pose


@pytest.fixture
def templates(host, logic, tmp_path):
    cmrep.save_model(ellipsoid_model(90, level=2, axes=(14.0, 8.0, 3.5)), tmp_path / "plain.cmrep")
    panel = open_tab(host, "TemplatesPanel")
    panel.select(logic.loadModel(tmp_path / "plain.cmrep"))
    user.click(panel.regions.ui.regionsSection)
    return panel


def test_a_drawn_curve_names_a_region_of_a_template_that_has_been_moved(host, templates, tmp_path):
    regions = templates.regions
    user.click(regions.ui.curvesButton)
    assert "No closed curve" in message_of(regions.status)
    pose = random_pose(2)
    put_under(templates.current().node, pose)
    user.click(regions.ui.drawButton)
    curve = slicer.mrmlScene.GetNodeByID(slicer.app.applicationLogic().GetSelectionNode().GetActivePlaceNodeID())
    curve.SetName("Tip: distal")
    for angle in np.arange(6) * np.pi / 3:
        curve.AddControlPoint((pose @ [7, 6.9 * np.cos(angle), 3 * np.sin(angle), 1])[:3])
    named = run_job(host, regions.status, regions.ui.curvesButton)
    assert templates.current().node is named.node and named.model.regions.names == ("Tip: distal",)
    x = slicer.util.arrayFromModelPoints(named.node)[:, 0]
    assert (point_arrays_of(named.node.GetPolyData())["TemplateRegion"] == (x > 6.5))[np.abs(x - 6.5) > 1].all()
    reopen_scene(host, tmp_path)
    templates = open_tab(host, "TemplatesPanel")
    point_at([10, 0, 0])
    assert text_of(templates.resultTools.ui.readingLabel).endswith("; Tip: distal")


def test_the_segments_on_show_become_regions(host, templates):
    mask = mask_where(lambda x, y, z: (x / 14) ** 2 + (y / 8) ** 2 + (z / 3.5) ** 2 < 1, (17, 11, 6), 0.8)
    labels = mask.voxels * (2 + (np.indices(mask.voxels.shape)[0] > 28))
    labels[:3, :3, :3] = 1
    node = segmentation_of(label_map(labels, mask.affine))
    for each, name in zip(node.GetSegmentation().GetSegmentIDs(), ("Other", "Body", "Tip"), strict=True):
        node.GetSegmentation().GetSegment(each).SetName(name)
        node.GetDisplayNode().SetSegmentVisibility(each, name != "Other")
    templates.input.source.choose(node)
    named = run_job(host, templates.regions.status, templates.regions.ui.labelsButton)
    figures = named.report["template_regions"]
    assert (
        list(figures) == ["Body", "Tip"] and figures["Tip"]["mean_thickness_mm"] < figures["Body"]["mean_thickness_mm"]
    )


def test_the_button_draws_the_map_as_it_is_shown(host, logic, templates, tmp_path):
    medial = templates.current()
    logic.setDisplay(medial, colorBy="Thickness")
    medial.node.GetDisplayNode().SetScalarRange(1, 9)
    user.click(templates.resultTools.ui.figureButton)
    figure = templates.resultTools.figure
    user.type_into(figure.ui.fileEdit, tmp_path / "mine")
    report = run_job(host, figure.status, figure.ui.saveButton).report
    assert (report["map"], report["range"]) == ("Thickness", [1, 9]) and "Saved" in message_of(figure.status)
    with Image.open(tmp_path / "mine.png") as image:
        assert image.width == 1004


def test_a_group_s_mean_takes_the_statistic_s_place_and_outlasts_the_folder(host, logic, cohort, tmp_path):
    open_cohort(host, cohort)
    panel = open_analysis(host, "StatisticsPanel")
    shown = run_job(host, panel.status, panel.ui.testButton)
    assert shown.groups == ["control", "patient"] and shown.group is None
    assert "Family-wise p above 0.05" in (logic.figure(shown, tmp_path / "t.svg").folder / "t.svg").read_text()
    user.choose(panel.view.ui.shapeCombo, "patient")
    assert not shown.node.GetDisplayVisibility() and shown.groupMean("patient").GetDisplayVisibility()
    assert "Outside control" in " ".join(map(str, legends())).replace("\n", " ")
    assert point_arrays_of(shown.groupMean("patient").GetPolyData())["Difference"].min() == pytest.approx(-1, abs=0.4)
    name = shown.node.GetName()
    reopen_scene(host, tmp_path)
    shown = slicer.mrmlScene.GetFirstNodeByName(name)
    assert logic.figure(shown, tmp_path / "means.svg", map="Difference").good
    assert "patient, from above" in (tmp_path / "means.svg").read_text()
