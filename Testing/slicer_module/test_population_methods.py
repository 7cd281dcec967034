"""SPHARM, m-reps, asymmetry and medial curves in the Population panel."""

import numpy as np
import pytest
import slicer

from host import user
from support.scenes import (
    message_of,
    open_analysis,
    open_cohort,
    open_step,
    reopen_scene,
    run_job,
    staleness_of,
    verdict_of,
)
from support.shapes import mask_where, save_nifti, slab


def run_cohort(host, folder, method):
    lines = ["id,segmentation,person,side"]
    for index, (person, side) in enumerate((person, side) for person in (0, 1) for side in ("left", "right")):
        flip, depth = (-1, 4.2 + person / 3) if side == "right" else (1, 3.4 + person / 3)
        mask = mask_where(lambda x, y, z, flip=flip, depth=depth: slab(flip * x, 1.5 * y, z, depth), (22, 12, 9))
        lines.append(f"s{index},{save_nifti(folder / f'{index}.nii', mask.voxels, mask.affine)},{person},{side}")
    (folder / "subjects.csv").write_text("\n".join(lines))
    open_cohort(host, folder / "out")
    user.type_into(open_step(host, "subjects").ui.tableEdit, folder / "subjects.csv")
    step = open_step(host, "fitting")
    user.choose(step.ui.methodCombo, method)
    assert run_job(host, step.status, step.ui.runButton).good
    assert not staleness_of(step)
    return step.task


def review(host, subject):
    step = open_step(host, "review")
    user.click_row(step.ui.subjectsTable, subject)
    host.wait(lambda: verdict_of(step).startswith(subject), 30)
    return step.node("Subject")


def test_from_spharm_to_modes_mreps_and_asymmetry(host, tmp_path):
    panel = run_cohort(host, tmp_path, "SPHARM")
    for subject in ("s0", "s1"):
        review(host, subject)
    assert [node.GetName() for node in slicer.util.getNodesByClass("vtkMRMLModelNode")][-1:] == ["s1"]
    assert slicer.mrmlScene.GetFirstNodeByName("s0") is None
    assert len(slicer.util.getNodesByClass("vtkMRMLSegmentationNode")) == 1

    analysis = open_analysis(host, "ModesPanel")
    modes = run_job(host, analysis.status, analysis.ui.computeButton)
    mean = slicer.util.arrayFromModelPoints(modes.node).copy()
    analysis.ui.mode1Slider.value = 2
    host.wait(lambda: modes.shapeReport["valid"])
    assert np.abs(slicer.util.arrayFromModelPoints(modes.node) - mean).max() > 0.5

    assert "Build the m-reps" in open_analysis(host, "DifferencesPanel").ui.compareButton.toolTip
    analysis = open_analysis(host, "MRepsPanel")
    mrep = run_job(host, analysis.status, analysis.ui.buildButton)
    assert mrep.part("spokes").GetPolyData().GetNumberOfLines() >= 12 and not modes.node.GetDisplayVisibility()
    analysis = open_analysis(host, "DifferencesPanel")
    user.choose(analysis.ui.pairsCombo, "person")
    difference = run_job(host, analysis.status, analysis.ui.compareButton)
    assert "Right minus left" in verdict_of(analysis) and difference.report["mean_difference_mm"] > 0.2
    user.click(analysis.tools.ui.plotButton)
    host.screenshot(tmp_path / "asymmetry.png")

    # The m-reps were built before this, and respect it all the same.
    panel.logic.exclude(tmp_path / "out", "s0", "blurred")
    again = run_job(host, analysis.status, analysis.ui.compareButton)
    assert again.report["subjects"] == ["s2", "s3"] and "s0 (blurred)" in verdict_of(analysis)
    report = tmp_path / "out" / "report.json"
    fitted = report.read_text()
    report.write_text(fitted.replace('"person": "1"', '"person": "2"'))
    host.widget.enter()
    assert "build them again" in analysis.ui.compareButton.toolTip and "not of the cohort" in staleness_of(analysis)
    assert "build them again" in panel.logic.asymmetry(tmp_path / "out" / "mrep", pairs="person").report["warnings"][0]
    report.write_text(fitted)
    user.click(open_analysis(host, "MRepsPanel").ui.openButton)
    assert review(host, "s2").GetNodeReference("CMRepModelingAtoms") is not None

    reopen_scene(host, tmp_path)
    user.click(open_analysis(host, "ModesPanel").ui.meanButton)
    assert slicer.util.arrayFromModelPoints(panel.node("Modes")) == pytest.approx(mean)


def test_curves_show_their_profiles(host, tmp_path):
    panel = run_cohort(host, tmp_path, "Medial curves")
    analysis = open_analysis(host, "ProfilesPanel")
    for button, word in ((analysis.ui.beforeButton, "before"), (analysis.ui.afterButton, "after")):
        user.click(button)
        assert word in panel.node("Profiles").GetTitle() and panel.node("Profiles").GetNumberOfPlotSeriesNodes() == 5
    panel.logic.exclude(tmp_path / "out", "s1", "blurred")
    host.widget.enter()
    assert "exclusions have changed" in analysis.ui.summaryLabel.text
    user.click(analysis.ui.afterButton)
    assert panel.node("Profiles").GetNumberOfPlotSeriesNodes() == 4 and "s1" in message_of(analysis.status)
    assert review(host, "s3").GetNodeReference("CMRepModelingCurve").GetCurveLengthWorld() > 30
    host.screenshot(tmp_path / "curves.png")
