"""SPHARM, m-reps, asymmetry and medial curves in the Population panel."""

import numpy as np
import pytest
import slicer

from host import user
from support.scenes import open_tab, run_job
from support.shapes import mask_where, save_nifti, slab


def run_cohort(host, folder, method):
    lines = ["id,segmentation,person,side"]
    for index, (person, side) in enumerate((person, side) for person in (0, 1) for side in ("left", "right")):
        flip, depth = (-1, 4.2 + person / 3) if side == "right" else (1, 3.4 + person / 3)
        mask = mask_where(lambda x, y, z, flip=flip, depth=depth: slab(flip * x, 1.5 * y, z, depth), (22, 12, 9))
        lines.append(f"s{index},{save_nifti(folder / f'{index}.nii', mask.voxels, mask.affine)},{person},{side}")
    (folder / "subjects.csv").write_text("\n".join(lines))
    panel = open_tab(host, "PopulationPanel")
    user.type_into(panel.ui.tableEdit, folder / "subjects.csv")
    user.type_into(panel.ui.folderEdit, folder / "out")
    user.choose(panel.ui.methodCombo, method)
    assert run_job(host, panel, panel.ui.runButton).good
    return panel


def test_from_spharm_to_modes_mreps_and_asymmetry(host, tmp_path):
    panel = run_cohort(host, tmp_path, "SPHARM")
    for subject in ("s0", "s1"):
        user.click_row(panel.ui.subjectsTable, subject)
    assert [node.GetName() for node in slicer.util.getNodesByClass("vtkMRMLModelNode")][-1:] == ["s1"]
    assert slicer.mrmlScene.GetFirstNodeByName("s0") is None

    modes = run_job(host, panel, panel.modes.ui.computeButton)
    mean = slicer.util.arrayFromModelPoints(modes.node).copy()
    panel.modes.ui.mode1Slider.value = 2
    host.wait(lambda: modes.shapeReport["valid"])
    assert np.abs(slicer.util.arrayFromModelPoints(modes.node) - mean).max() > 0.5

    controls = panel.radii.ui
    user.click(controls.section)
    assert "Build the m-reps" in controls.compareButton.toolTip
    assert run_job(host, panel, controls.mrepButton).part("spokes").GetPolyData().GetNumberOfLines() >= 12
    user.choose(controls.pairsCombo, "person")
    difference = run_job(host, panel, controls.compareButton)
    assert "Right minus left" in controls.verdictLabel.text and difference.report["mean_difference_mm"] > 0.2
    user.click(controls.plotButton)
    host.screenshot(tmp_path / "asymmetry.png")
    user.click(controls.openButton)
    user.click_row(panel.ui.subjectsTable, "s2")
    assert panel.node("Subject").GetNodeReference("CMRepModelingAtoms") is not None

    assert slicer.mrmlScene.WriteToMRB(str(tmp_path / "scene.mrb"))
    slicer.mrmlScene.Clear()
    assert slicer.mrmlScene.ReadFromMRB(str(tmp_path / "scene.mrb"), True)
    user.click(panel.modes.ui.meanButton)
    assert slicer.util.arrayFromModelPoints(panel.node("Modes")) == pytest.approx(mean)


def test_curves_show_their_profiles(host, tmp_path):
    panel = run_cohort(host, tmp_path, "Medial curves")
    for button, word in ((panel.radii.ui.beforeButton, "before"), (panel.radii.ui.afterButton, "after")):
        user.click(button)
        assert word in panel.node("Profiles").GetTitle() and panel.node("Profiles").GetNumberOfPlotSeriesNodes() == 5
    user.click_row(panel.ui.subjectsTable, "s3")
    assert panel.node("Subject").GetNodeReference("CMRepModelingCurve").GetCurveLengthWorld() > 30
    host.screenshot(tmp_path / "curves.png")
