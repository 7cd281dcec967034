"""From a table to a p-map and modes, and sampling a volume, as a user would."""

import numpy as np
import pytest
import slicer

from cmrep.geometry.polydata import point_arrays_of
from host import user
from support.scenes import boundary_of, children, open_tab, put_under, run_job
from support.shapes import random_pose
from support.studies import write_study


def test_run_cancel_resume_browse_test_and_move_through_modes(host, logic, tmp_path):
    table, template = write_study(tmp_path, 10)
    panel = open_tab(host, "PopulationPanel")
    assert "Choose the subjects" in panel.ui.runButton.toolTip and not panel.statistics.widget.visible
    user.type_into(panel.ui.tableEdit, table)
    user.choose(panel.ui.templateCombo, "From a file")
    user.type_into(panel.ui.templatePathEdit, template)
    user.type_into(panel.ui.folderEdit, tmp_path / "out")
    user.click(panel.ui.runButton)
    host.wait(
        lambda: panel.progress.ui.stageLabel.text.endswith("of 10 subjects") and panel.progress.job.fraction > 0.2
    )
    user.click(panel.progress.ui.cancelButton)
    assert not children() and not panel.ui.subjectsGroup.visible
    assert run_job(host, panel, panel.ui.runButton).report["redone"] < 10
    assert panel.ui.subjectsTable.rowCount == 10 and "10 of 10" in panel.ui.verdictLabel.text

    for subject in ("003", "004"):
        user.click_row(panel.ui.subjectsTable, subject)
    assert [each.name for each in logic.medialModels()] == ["004"]
    assert [node.GetName() for node in slicer.util.getNodesByClass("vtkMRMLSegmentationNode")] == ["004"]

    controls = panel.statistics.ui
    user.choose(controls.testCombo, "group")
    user.type_into(controls.covariatesEdit, "age")
    statistic = run_job(host, panel, controls.testButton)
    assert "patient minus control" in controls.verdictLabel.text
    arrays = point_arrays_of(statistic.node.GetPolyData())
    assert 0 < np.count_nonzero(arrays["Shown"]) == (arrays["p_fwe"] <= 0.05).sum()
    controls.thresholdSlider.value = 1
    assert np.array_equal(point_arrays_of(statistic.node.GetPolyData())["Shown"], arrays["t"])

    controls = panel.modes.ui
    modes = run_job(host, panel, controls.computeButton)
    assert "image/png" in controls.screeLabel.text and "valid from" in controls.mode1Slider.toolTip
    assert modes.chart.GetNthPlotSeriesNode(0).GetTableNode().GetNumberOfRows() == 9
    mean = boundary_of(modes.medialModel).points
    controls.mode1Slider.value = 2
    assert not modes.medialModel.good
    host.wait(lambda: modes.medialModel.good)
    assert np.abs(boundary_of(modes.medialModel).points - mean).max() > 0.2 and not controls.nearestButton.enabled
    host.screenshot(tmp_path / "population.png")
    modes.setScores([30])
    host.widget.enter()
    assert "not valid" in controls.verdictLabel.text
    assert run_job(host, panel, controls.nearestButton).good

    assert slicer.mrmlScene.WriteToMRB(str(tmp_path / "scene.mrb"))
    slicer.mrmlScene.Clear()
    assert slicer.mrmlScene.ReadFromMRB(str(tmp_path / "scene.mrb"), True)
    assert panel.ui.subjectsTable.rowCount == 10 and panel.statistics.ui.thresholdSlider.value == 1
    user.click(controls.meanButton)
    assert boundary_of(logic.medialModels()[-1]).points == pytest.approx(mean)


def test_sampling_a_volume_under_a_transform(host, panel, logic):
    medial, pose = logic.loadModel("caudate"), random_pose(3)
    centre = medial.model.points.mean(0)
    grid = np.linalg.inv(pose) @ np.array(
        [[2, 0, 0, centre[0] - 50], [0, 2, 0, centre[1] - 50], [0, 0, 2, centre[2] - 50], [0, 0, 0, 1]]
    )
    put_under(slicer.util.addVolumeFromArray(2.0 * np.indices((50, 50, 50))[0] + centre[2] - 50, grid, "Height"), pose)
    host.widget.enter()
    results = panel.results.ui
    user.choose(results.resultSelector, "caudate")
    user.click(results.samplingSection)
    assert "Choose a volume" in results.sampleVolumeButton.toolTip
    user.choose(results.volumeSelector, "Height")
    user.choose(results.ontoSelector, "caudate")
    nodes = run_job(host, panel, results.sampleVolumeButton)
    heights = slicer.util.arrayFromModelPoints(nodes["skeleton"])[:, 2]
    assert np.corrcoef(slicer.util.arrayFromModelPointData(nodes["skeleton"], "Intensity"), heights)[0, 1] > 0.99
    assert {"lattice", "u", "v", "xi", "depth", "normalized"} < set(nodes)


def test_a_misspelt_option_is_bad_input(logic, tmp_path):
    import cmrep

    with pytest.raises(cmrep.InputError, match="--presett"):
        logic.cohort(tmp_path, tmp_path / "out", presett="fast")
