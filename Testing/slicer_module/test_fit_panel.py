"""Clicking through the Fit panel as a user would."""

import os
import signal
import sys

import numpy as np
import pytest
import slicer

from cmrep.voxels.synthetic import sample_mask
from cmrep.workflows.results import load_result
from host import user
from support.scenes import (
    assert_no_process_is_left,
    boundary_of,
    interpreters,
    label_map,
    listed_in,
    message_of,
    open_tab,
    run_job,
    text_of,
    verdict_of,
)


def start_fit(host, panel, previews=1, preset="Fine"):
    if panel.input.source.value is None:
        user.click(panel.input.ui.sampleButton)
    user.choose(panel.ui.presetCombo, preset)
    user.click(panel.ui.fitButton)
    job = panel.status.job
    host.wait(lambda: job.previewCount >= previews or job.state != "running")
    host.wait()
    assert job.state == "running", job.message
    return job


def finish(host, panel):
    host.wait(lambda: panel.status.job.state != "running")
    assert panel.status.job.state == "finished", panel.status.job.message
    return panel.results.current()


def test_load_fit_cancel_refit_drag_save_and_reopen(host, panel, tmp_path):
    results = panel.results.ui
    assert not panel.ui.fitButton.enabled and "Choose an input" in panel.ui.fitButton.toolTip
    assert panel.ui.advancedSection.collapsed

    job = start_fit(host, panel)
    assert "data:image/png" in panel.ui.templatePreview.text
    assert panel.ui.fitButton.text == "Cancel" and "running" in results.exportButton.toolTip
    volumes = set()
    host.wait(lambda: volumes.add(boundary_of(job.result).volume()) or len(volumes) >= 5)
    assert "overlap 0." in panel.status.ui.stageLabel.text and panel.status.ui.progressBar.value > 0
    assert len(interpreters()) == 1
    user.click(panel.ui.fitButton)
    assert job.state == "cancelled" and not job.folder.exists()
    assert_no_process_is_left(host)
    medial = panel.results.current()
    assert "stopped before it finished" in verdict_of(panel.results) and not medial.good
    assert medial.assess().report.valid

    user.choose(panel.ui.presetCombo, "Fast")
    assert run_job(host, panel.results.editing.status, panel.results.editing.ui.refitButton).node is medial.node
    assert medial.good and medial.model.level == 2 and "is valid" in verdict_of(panel.results)
    assert "Mean local thickness" in text_of(panel.results.verdict.ui.figuresLabel)

    fitted, fine_count = medial.model, len(boundary_of(medial).points)
    user.click(panel.results.editing.ui.editButton)
    held = []
    nearest = np.argmax(fitted.points[:, 1])
    user.drag(host.view3d, fitted.points[nearest], (25, 0), lambda: held.append(len(boundary_of(medial).points)))
    moved = np.linalg.norm(medial.model.points - fitted.points, axis=1)
    assert (moved > 1e-6).sum() == 1 and moved.max() > 0.5
    assert held[0] < fine_count == len(boundary_of(medial).points)
    assert "edited by hand" in verdict_of(panel.results)

    edited, report = medial.model, medial.report
    user.choose(results.colourCombo, "Thickness")
    assert slicer.mrmlScene.WriteToMRB(str(tmp_path / "scene.mrb"))
    slicer.mrmlScene.Clear()
    host.wait()
    assert not panel.results.widget.visible and panel.ui.presetCombo.currentText == "Standard"
    assert slicer.mrmlScene.ReadFromMRB(str(tmp_path / "scene.mrb"), True)
    host.wait()
    reopened = panel.results.current()
    assert np.array_equal(reopened.model.points, edited.points) and reopened.report == report
    assert panel.ui.presetCombo.currentText == "Fast" and panel.input.source.value.GetName() == "Synthetic sample"
    assert results.colourCombo.currentData == "Thickness" and not panel.results.editing.ui.editButton.checked
    assert reopened.node.GetDisplayNode().GetColorNode().GetNumberOfColors() == 256
    assert len(boundary_of(reopened).points) == fine_count

    slicer.mrmlScene.RemoveNode(panel.input.source.value)
    assert run_job(host, panel.results.editing.status, panel.results.editing.ui.refitButton).good
    assert reopened.pinned == [moved.argmax()]
    shifts = np.linalg.norm(reopened.model.points - edited.points, axis=1)
    assert shifts[moved.argmax()] < 1e-3 and shifts.max() > 0.1
    user.choose(results.colourCombo, "Distance")
    assert reopened.part("boundary").GetDisplayNode().GetActiveScalarName() == "Distance"
    assert not results.exportButton.enabled
    user.type_into(results.exportPathEdit, tmp_path / "résultat 1")
    user.click(results.exportButton)
    assert load_result(tmp_path / "résultat 1").report["dice"] == pytest.approx(reopened.report["dice"])
    user.click(results.segmentButton)
    assert "Added the segmentation" in message_of(panel.results.status)


def test_display_controls(host, panel, logic):
    medial, results = logic.loadModel("hippocampus"), panel.results.ui
    host.widget.enter()
    user.choose(results.resultSelector, "hippocampus")
    user.click(results.boundaryBox)
    assert not medial.part("boundary").GetDisplayVisibility()
    spokes = medial.part("spokes").GetPolyData().GetNumberOfLines()
    results.spokeSlider.value = 50
    assert medial.part("spokes").GetPolyData().GetNumberOfLines() == pytest.approx(10 * spokes, rel=0.15)
    assert "Rho" not in listed_in(results.colourCombo)
    user.click(panel.ui.advancedSection)
    user.click(panel.ui.rhoBox)
    user.choose(results.colourCombo, "Rho")
    assert slicer.modules.colors.logic().GetColorLegendDisplayNode(medial.node).GetTitleText().startswith("Rho")
    logic.setDisplay(medial, boundary=True, colorBy="Radius")
    host.wait()
    assert results.boundaryBox.checked and results.colourCombo.currentData == "Radius"
    assert (
        not panel.results.editing.ui.refitButton.enabled and "no target" in panel.results.editing.ui.refitButton.toolTip
    )


def test_a_label_map_with_a_template_from_the_scene(host, panel, logic):
    mask = sample_mask()
    values = 53 * mask.voxels
    values[:5, :5, :5] = 4
    label_map(values, mask.affine)
    user.choose(panel.input.ui.inputSelector, "Labels")
    user.choose(panel.input.ui.labelCombo, "53")
    user.choose(panel.ui.templateCombo, "From a file")
    user.type_into(panel.ui.templatePathEdit, "/nowhere.cmrep")
    assert "does not exist" in text_of(panel.status.ui.hintLabel) and not panel.ui.fitButton.enabled
    user.choose(panel.ui.templateCombo, "A medial model")
    assert "Choose the medial model" in panel.ui.fitButton.toolTip
    template = logic.loadModel("hippocampus")
    user.choose(panel.ui.templateSelector, "hippocampus")
    start_fit(host, panel, preset="Fast")
    medial = finish(host, panel)
    assert medial.report["dice"] > 0.95 and np.array_equal(medial.model.faces, template.model.faces)


@pytest.mark.parametrize("event", ["crash", "close", "delete input", "delete result", "reload"])
def test_trouble_in_mid_fit_leaves_no_process_and_a_working_panel(host, panel, event):
    job = start_fit(host, panel)
    {
        "crash": lambda: os.kill(interpreters()[0], signal.SIGSEGV),
        "close": slicer.mrmlScene.Clear,
        "delete input": lambda: slicer.mrmlScene.RemoveNode(panel.input.source.value),
        "delete result": lambda: slicer.mrmlScene.RemoveNode(job.result.node),
        "reload": host.reload,
    }[event]()
    host.wait(lambda: job.state != "running")
    assert job.state == ("failed" if event == "crash" else "cancelled")
    assert not job.folder.exists()
    assert_no_process_is_left(host)
    panel = host.widget.tabs.panels["FitPanel"]
    assert not panel.status.ui.progressGroup.visible
    if event == "crash":
        assert "stopped unexpectedly" in message_of(panel.status) and not job.result.good
    start_fit(host, panel)


def test_a_child_that_cannot_start_is_reported(host, panel, logic, monkeypatch):
    monkeypatch.setattr(sys, "executable", "/no/such/python")
    user.click(panel.input.ui.sampleButton)
    user.click(panel.ui.fitButton)
    host.wait(lambda: panel.status.job.state == "failed")
    assert "could not be started" in message_of(panel.status)
    assert panel.ui.fitButton.enabled and not logic.medialModels()


def test_the_childs_refusal_is_shown_in_the_panel(host, panel):
    values = np.zeros((30, 12, 12))
    values[1:10, 2:9, 2:9] = values[18:27, 2:9, 2:9] = 1
    label_map(values, np.eye(4))
    user.choose(panel.input.ui.inputSelector, "Labels")
    user.click(panel.ui.fitButton)
    host.wait(lambda: panel.status.job.state == "failed")
    assert "2 separate pieces" in message_of(panel.status)


def test_the_module_describes_itself(host):
    assert all(
        (host.module.categories, host.module.contributors, host.module.helpText, host.module.acknowledgementText)
    )


def test_a_scene_saved_before_the_first_preview_opens(host, tmp_path):
    panel = open_tab(host, "FitPanel")
    user.click(panel.input.ui.sampleButton)
    user.click(panel.ui.fitButton)
    assert slicer.mrmlScene.WriteToMRB(str(tmp_path / "scene.mrb"))
    assert slicer.mrmlScene.ReadFromMRB(str(tmp_path / "scene.mrb"), True)
    host.wait()
    assert panel.results.current().node.GetPolyData() is None
    assert verdict_of(panel.results) == "Not checked yet."
