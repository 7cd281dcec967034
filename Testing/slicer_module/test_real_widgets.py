"""The module under each behaviour in which Slicer's real widgets differ from plain ones."""

import os

import numpy as np
import pytest
import slicer
from PySide6 import QtCore, QtGui, QtWidgets

from host import user
from host.proxy import real
from support.scenes import (
    label_map,
    legends,
    listed_in,
    open_cohort,
    open_step,
    open_tab,
    run_job,
    segmentation_of,
    text_of,
)


def test_the_sample_is_registered_at_start_up(host):
    assert host.startup_errors == []
    (source,) = host.samples
    assert os.path.isfile(source["thumbnailFileName"])
    source["customDownloader"](source)
    assert slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLSegmentationNode").GetName() == "Synthetic sample"


def test_a_table_that_the_filter_does_not_match_is_the_one_that_runs(host, tmp_path):
    for name in ("first.csv", "OTHER.CSV"):
        (tmp_path / name).write_text("id,segmentation\na,absent.nii\n")
    panel = open_cohort(host, tmp_path / "out")
    for name in ("first.csv", "OTHER.CSV"):
        user.type_into(panel.subjects.ui.tableEdit, tmp_path / name)
    step = open_step(host, "fitting")
    user.click(step.ui.runButton)
    assert step.status.job.arguments[1] == str(tmp_path / "OTHER.CSV")


def test_a_cleared_folder_is_not_written_to(host, tmp_path):
    panel = open_tab(host, "SkeletonsPanel")
    user.click(panel.input.ui.sampleButton)
    user.click(panel.ui.advancedSection)
    user.type_into(panel.ui.folderEdit, tmp_path / "out")
    for _ in str(tmp_path / "out"):
        user.press_key(real(panel.ui.folderEdit).edit, "Backspace")
    user.click(panel.ui.computeButton)
    assert f"--output={panel.status.job.folder / 'result'}" in panel.status.job.arguments


def test_a_name_without_its_ending_is_saved_under_that_name(host, tmp_path):
    panel = open_tab(host, "TemplatesPanel")
    panel.select(panel.logic.loadModel("caudate"))
    for name in ("first.cmrep", "second"):
        user.type_into(panel.tools.ui.saveEdit, tmp_path / name)
        user.click(panel.tools.ui.saveButton)
    assert sorted(path.name for path in tmp_path.glob("*.cmrep")) == ["first.cmrep", "second.cmrep"]
    assert host.questions == []


def test_typing_and_open_lists_survive_a_running_job(host, panel):
    user.click(panel.input.ui.sampleButton)
    user.choose(panel.ui.presetCombo, "Fine")
    user.click(panel.ui.fitButton)
    job = panel.status.job
    user.choose(panel.ui.templateCombo, "From a file")
    user.type_into(panel.ui.templatePathEdit, "/half a na", by_key=True)
    combo = real(panel.input.ui.inputSelector).combo
    combo.showPopup()
    host.wait(lambda: job.previewCount >= 3)
    host.wait()
    assert combo.view().isVisible() and panel.ui.templatePathEdit.currentPath == "/half a na"
    combo.hidePopup()


def test_only_the_fields_that_save_open_a_save_dialog(host, monkeypatch):
    dialogs = []
    for kind in ("getOpenFileName", "getSaveFileName", "getExistingDirectory"):
        answer = "" if kind == "getExistingDirectory" else ("", "")
        monkeypatch.setattr(
            QtWidgets.QFileDialog, kind, lambda field, k=kind, a=answer: dialogs.append((field.objectName(), k)) or a
        )
    for field in host.container.findChildren(QtWidgets.QWidget):
        if type(field).__name__ == "ctkPathLineEdit":
            field.browse()
    assert ("openEdit", "getOpenFileName") in dialogs
    assert {name for name, kind in dialogs if kind == "getSaveFileName"} == {"saveEdit", "fileEdit"}


def test_deleting_the_input_selects_no_other(host, panel, logic):
    logic.loadSample()
    logic.loadModel("caudate")
    user.click(panel.input.ui.sampleButton)
    slicer.mrmlScene.RemoveNode(panel.input.source.value)
    open_tab(host, "SulciPanel")
    open_tab(host, "FitPanel")
    assert panel.input.source.value is None is panel.input.ui.inputSelector.currentNode()
    assert not panel.ui.fitButton.enabled


def test_deleting_a_result_leaves_only_results_in_the_list(host, panel, logic):
    first, second = logic.loadModel("caudate"), logic.loadModel("putamen")
    slicer.mrmlScene.RemoveNode(slicer.modules.colors.logic().GetColorLegendDisplayNode(first.node))
    user.choose(panel.results.ui.resultSelector, "putamen")
    slicer.mrmlScene.RemoveNode(second.node)
    host.wait()
    assert listed_in(panel.results.ui.resultSelector) == ["Select a medial model", "Skeleton of caudate"]
    assert panel.results.current() is None is panel.results.ui.resultSelector.currentNode()


def test_importing_a_scene_keeps_the_input(host, panel, logic, tmp_path):
    logic.loadModel("caudate")
    assert slicer.mrmlScene.WriteToMRB(str(tmp_path / "other.mrb"))
    slicer.mrmlScene.Clear()
    user.click(panel.input.ui.sampleButton)
    chosen = panel.input.source.value
    second = chosen.GetSegmentation().AddEmptySegment("", "Second")
    user.choose(panel.input.ui.segmentCombo, "Second")
    user.choose(panel.ui.templateCombo, "Hippocampus")
    assert slicer.mrmlScene.ReadFromMRB(str(tmp_path / "other.mrb"), False)
    host.wait()
    assert panel.input.source.value is chosen is panel.input.ui.inputSelector.currentNode()
    assert panel.input.choice()[1] == second and panel.ui.templateCombo.currentText == "Hippocampus"
    assert panel.ui.fitButton.enabled and len(logic.medialModels()) == 1


def test_input_lists_none_of_the_modules_own_meshes(host, panel, logic):
    logic.loadModel("caudate")
    logic.voronoiSkeleton(logic.loadSample())
    host.wait()
    assert listed_in(panel.input.ui.inputSelector)[1:] == ["Boundary of caudate", "Synthetic sample"]


def test_the_segment_has_one_label_and_never_changes_by_itself(host, panel):
    node = segmentation_of(label_map(np.arange(4).repeat(9).reshape(4, 3, 3), np.eye(4)))
    segmentation = node.GetSegmentation()
    first, second, third = segmentation.GetSegmentIDs()
    user.choose(panel.input.ui.inputSelector, "Segmentation")
    labels = real(panel.widget).findChildren(QtWidgets.QLabel)
    assert [label.text() for label in labels if label.isVisible()].count("Segment:") == 1

    user.choose(panel.input.ui.segmentCombo, segmentation.GetSegment(second).GetName())
    segmentation.GetSegment(third).SetName("Renamed")
    host.wait()
    assert panel.input.choice()[1] == second and "Renamed" in listed_in(panel.input.ui.segmentCombo)
    node.RemoveSegment(second)
    assert "no longer in" in text_of(panel.status.ui.hintLabel) and not panel.ui.fitButton.enabled
    for identifier in (first, third):
        node.RemoveSegment(identifier)
    assert "no segments" in text_of(panel.status.ui.hintLabel) and not panel.ui.fitButton.enabled


def test_a_number_can_be_typed_into_a_slider(host, panel, logic):
    medial = logic.loadModel("caudate")
    user.choose(panel.results.ui.resultSelector, "caudate")
    user.type_into(panel.results.ui.spokeSlider, "25")
    assert panel.results.ui.spokeSlider.value == 25 == medial.display.spokeDensity


def test_only_the_result_in_focus_has_a_legend(host, panel, logic, tmp_path):
    caudate, putamen = logic.loadModel("caudate"), logic.loadModel("putamen")
    logic.setDisplay(caudate, colorBy="Thickness")
    assert legends() == ["Thickness (mm)"]
    user.choose(panel.results.ui.resultSelector, "putamen")
    assert legends() == ["Radius (mm)"] and caudate.node.GetDisplayNode().GetScalarVisibility()
    skeletons = open_tab(host, "SkeletonsPanel")
    user.click(skeletons.input.ui.sampleButton)
    user.choose(skeletons.ui.methodCombo, "SPHARM")
    skeletons.ui.degreeSpinBox.value = 4
    run_job(host, skeletons.status, skeletons.ui.computeButton)
    assert legends() == ["Angle from the pole"]
    open_tab(host, "FitPanel")
    assert legends() == ["Radius (mm)"]
    assert slicer.mrmlScene.WriteToMRB(str(tmp_path / "scene.mrb"))
    assert slicer.mrmlScene.ReadFromMRB(str(tmp_path / "scene.mrb"), False)
    assert legends() == ["Radius (mm)"]
    logic.setDisplay(putamen, colorBy="Radius", skeleton=False)
    assert legends() == []


def luminances(host, widget):
    host.wait()
    target = real(widget)
    area = QtCore.QRect(target.mapTo(host.panel, QtCore.QPoint()), target.size())
    image = host.panel.grab(area).toImage().convertToFormat(QtGui.QImage.Format.Format_Grayscale8)
    rows = np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), -1)
    return (rows[:, : image.width()] / 255) ** 2.2


@pytest.mark.parametrize(("before", "after"), [("light", "dark"), ("dark", "light")])
def test_verdicts_and_pictures_follow_a_change_of_theme(host, panel, logic, before, after):
    host.set_theme(before)
    user.choose(panel.ui.templateCombo, "Caudate")
    panel.results.select(logic.loadModel("caudate").node)
    luminances(host, panel.results.verdict.ui.verdictLabel)
    host.set_theme(after)
    verdict = luminances(host, panel.results.verdict.ui.verdictLabel)
    ground, ink = np.median(verdict), verdict.max() if after == "dark" else verdict.min()
    assert (max(ground, ink) + 0.05) / (min(ground, ink) + 0.05) > 4.5  # the contrast that WCAG asks of text
    picture = luminances(host, panel.ui.templatePreview)
    assert np.ptp(picture) > 0.3 and abs(picture[1, 1] - picture[1, -2]) < 0.02


def test_a_path_that_the_system_refuses_is_explained(host, panel):
    user.click(panel.input.ui.sampleButton)
    user.choose(panel.ui.templateCombo, "From a file")
    user.type_into(panel.ui.templatePathEdit, "/" + "x" * 300 + ".cmrep")
    assert "cannot be reached" in text_of(panel.status.ui.hintLabel)
