"""The input that all tasks share, what its name proposes, and the forms that stand in for syntax."""

import numpy as np
import pytest
import slicer

import cmrep
from host import user
from host.proxy import real
from support import scenes
from support.shapes import mask_where


def segmentation(*names):
    from CMRepModelingLib.Scene.Sample import addSegment

    node = None
    for number, name in enumerate(names):
        mask = mask_where(lambda x, y, z, at=14 * number - 14: (x - at) ** 2 + y**2 + z**2 < 25, (22, 8, 8))
        node, _ = addSegment(mask, name, np.eye(3)[number].tolist(), node)
    return node


def shown(task):
    return task.ui.templateCombo.currentData, task.ui.sideCombo.currentText


def test_a_name_proposes_template_and_side_and_a_choice_by_hand_stands(host, panel):
    node = segmentation("Right hippocampus", "Left hippocampus", "Segment_3")
    host.wait(lambda: panel.input.source.value is node, 5)
    assert shown(panel) == ("hippocampus", "Right") == shown(scenes.open_tab(host, "ChangePanel"))
    assert scenes.open_tab(host, "DeviationPanel").ui.sideCombo.currentText == "Right"
    scenes.open_tab(host, "FitPanel")
    user.click(panel.ui.fitButton)
    assert {"--template=hippocampus", "--side=right"} <= set(panel.status.job.arguments)
    user.click(panel.ui.fitButton)
    assert panel.status.job.state == "cancelled" and panel.ui.fitButton.text == "Fit"

    user.choose(panel.input.ui.segmentCombo, "Segment_3")
    assert shown(panel) == ("auto", "Decide by shape")
    user.choose(panel.input.ui.segmentCombo, "Right")
    user.choose(panel.ui.templateCombo, "Caudate")
    user.choose(panel.input.ui.segmentCombo, "Left")
    assert shown(panel) == ("caudate", "Left")
    user.choose(panel.input.ui.segmentCombo, "Segment_3")
    assert shown(panel) == ("caudate", "Decide by shape")
    node.GetSegmentation().GetNthSegment(2).SetName("putamen_R")
    host.wait(lambda: shown(panel) == ("putamen", "Right"), 5)


def test_a_saved_choice_outlasts_the_name(host, panel, tmp_path):
    segmentation("Right hippocampus")
    host.widget.enter()
    user.choose(panel.ui.templateCombo, "Caudate")
    scenes.reopen_scene(host, tmp_path)
    assert shown(panel) == ("caudate", "Right")


def test_freesurfers_numbers_propose_too(host, panel):
    values = np.zeros((40, 20, 20))
    values[2:17, 2:17, 2:17] = 17
    values[22:37, 2:17, 2:17] = 53
    scenes.label_map(values, np.eye(4))
    host.widget.enter()
    user.choose(panel.input.ui.labelCombo, "53  Right-Hippocampus")
    assert shown(panel) == ("hippocampus", "Right")


def test_three_clicks_give_any_segments_thickness(host, panel):
    segmentation("A", "B")
    host.widget.enter()
    user.choose(panel.input.ui.segmentCombo, "B")
    task = scenes.open_tab(host, "ThicknessPanel")
    result = scenes.run_job(host, task.status, task.ui.measureButton)
    assert result.node.GetName() == "B thickness" and scenes.legends() == ["Thickness (mm)"]
    assert result.report["thickest_mm"] == pytest.approx(10, abs=0.5)
    combo = real(task.input.ui.segmentCombo)
    assert [combo.itemIcon(n).pixmap(8).toImage().pixelColor(2, 2).name() for n in (0, 1)] == ["#ff0000", "#00ff00"]
    assert scenes.open_tab(host, "SkeletonsPanel").input.ui.segmentCombo.currentText == "B"


def test_the_follow_up_takes_the_baselines_segment_or_label(host):
    segmentation("A", "B", "C")
    segmentation("C", "A", "B")
    task = scenes.open_tab(host, "ChangePanel")
    user.choose(task.followUp.ui.inputSelector, "C")
    assert task.followUp.ui.segmentCombo.currentText == "A"
    user.choose(task.input.ui.segmentCombo, "B")
    assert task.followUp.ui.segmentCombo.currentText == "B"
    for each, name in ((task.input, "Earlier"), (task.followUp, "Later")):
        scenes.label_map(np.arange(4).repeat(9).reshape(4, 3, 3), np.eye(4), name)
        user.choose(each.ui.inputSelector, name)
    user.choose(task.input.ui.labelCombo, "3")
    assert task.followUp.choice()[2] == "3"


def test_a_patients_values_have_fields_and_paths_outlast_the_scene(host, logic, cohort, tmp_path):
    reference = cmrep.norms(cohort, tmp_path / "norms", covariates="age,group").folder
    scenes.open_cohort(host, cohort)
    task = scenes.open_tab(host, "DeviationPanel")
    user.click(task.input.ui.sampleButton)
    user.type_into(task.ui.normsEdit, reference)
    user.type_into(task.ui.folderEdit, tmp_path)
    user.type_into(task.values.fields["age"], "61,5", by_key=True)
    assert "needs the patient's group" in scenes.text_of(task.status.ui.hintLabel)
    user.choose(task.values.fields["group"], "patient")
    user.click(task.ui.computeButton)
    assert "--set=age=61,5,group=patient" in task.status.job.arguments
    scenes.reopen_scene(host, tmp_path)
    assert (task.values.fields["age"].text, task.values.fields["group"].currentText) == ("61,5", "patient")

    slicer.mrmlScene.Clear()
    host.reload()
    task = scenes.open_tab(host, "DeviationPanel")
    assert task.ui.normsEdit.currentPath == str(reference) and task.values.value == ""
    assert task.ui.folderEdit.currentPath == ""  # or the next patient would replace this one
    assert scenes.open_tab(host, "PopulationPanel").study.folder == cohort


def test_previous_and_next_walk_through_the_subjects(host, cohort):
    scenes.open_cohort(host, cohort)
    step = scenes.open_step(host, "review")
    ids = [step.ui.subjectsTable.item(row, 0).text() for row in range(3)]
    assert not step.ui.previousButton.enabled
    for button, row in ((step.ui.followingButton, 1), (step.ui.followingButton, 2), (step.ui.previousButton, 1)):
        user.click(button)
        host.wait(lambda row=row: scenes.verdict_of(step).startswith(ids[row]), 20)
        assert step.ui.subjectsTable.currentRow() == row
