"""From a table to a p-map and modes, and sampling a volume, as a user would."""

from contextlib import contextmanager

import numpy as np
import pytest
import slicer
from PySide6 import QtCore

import cmrep
from cmrep.surfaces.polydata import point_arrays_of
from host import user
from host.proxy import real
from support.scenes import (
    assert_no_process_is_left,
    boundary_of,
    end_of_job,
    listed_in,
    message_of,
    open_analysis,
    open_cohort,
    open_step,
    open_tab,
    put_under,
    reopen_scene,
    run_job,
    staleness_of,
    text_of,
    verdict_of,
)
from support.shapes import random_pose
from support.studies import write_study


def names_of(class_name):
    return [node.GetName() for node in slicer.util.getNodesByClass(class_name)]


def background():
    identifier = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLSliceCompositeNode").GetBackgroundVolumeID()
    return slicer.mrmlScene.GetNodeByID(identifier) if identifier else None


def test_choose_subjects_run_cancel_and_resume(host, tmp_path):
    table, template = write_study(tmp_path, 6)
    (tmp_path / "5.nii.gz").unlink()
    panel = open_tab(host, "PopulationPanel")
    subjects, fitting = panel.subjects, panel.fitting
    assert "Choose the subjects" in text_of(subjects.ui.summaryLabel) and not subjects.ui.nextButton.enabled
    user.type_into(subjects.ui.tableEdit, template)
    assert "no header" in text_of(subjects.ui.summaryLabel) and not fitting.ui.runButton.enabled
    user.type_into(subjects.ui.tableEdit, f'"{table}"')
    summary = text_of(subjects.ui.summaryLabel)
    assert "Subjects: 6" in summary and "group, age" in summary and "missing for 005" in summary
    user.click(subjects.ui.nextButton)
    user.choose(fitting.ui.templateCombo, "From a file")
    user.type_into(fitting.ui.templatePathEdit, template)
    user.type_into(panel.ui.folderEdit, "out")
    assert "full path" in text_of(fitting.status.ui.hintLabel) and not fitting.ui.runButton.enabled
    user.type_into(panel.ui.folderEdit, tmp_path / "out")

    user.click(fitting.ui.runButton)
    host.wait(lambda: fitting.status.ui.stageLabel.text.endswith("of 6 subjects") and fitting.status.job.fraction > 0.2)
    user.click(fitting.ui.runButton)
    assert_no_process_is_left(host)
    assert "has not finished" in fitting.ui.nextButton.toolTip
    assert run_job(host, fitting.status, fitting.ui.runButton).report["redone"] < 6
    assert "5 of 6" in verdict_of(fitting) and not staleness_of(fitting)

    user.choose(fitting.ui.presetCombo, "Fast")
    assert "other settings" in staleness_of(fitting)
    user.choose(fitting.ui.presetCombo, "Standard")
    table.write_text(table.read_text().replace("patient", "case"))
    user.click(fitting.ui.nextButton)
    assert "table have changed" in text_of(panel.review.ui.summaryLabel)
    assert "'005' has no model" in message_of(panel.review.status) and panel.node("Subject") is None


def test_arrow_keys_show_each_subject_on_its_image(host, logic, cohort, fitted_study):
    import nibabel

    open_cohort(host, cohort)
    review = open_step(host, "review")
    table = real(review.ui.subjectsTable)
    for row, key in ((0, "Up"), (1, "Down"), (2, "Down"), (1, "Up")):
        user.press_key(table, key)
        subject = table.item(row, 0).text()
        host.wait(lambda subject=subject: verdict_of(review).startswith(subject), 30)
        assert [each.name for each in logic.medialModels()] == [subject] == names_of("vtkMRMLSegmentationNode")
        image = nibabel.load(fitted_study / f"{int(subject)}_t1.nii.gz").get_fdata()
        assert np.array_equal(slicer.util.arrayFromVolume(background()).T, image)
        assert len(names_of("vtkMRMLScalarVolumeNode")) == 1


def test_walking_on_keeps_what_the_user_has_changed_or_chosen(host, cohort):
    open_cohort(host, cohort)
    review = open_step(host, "review")

    @contextmanager
    def walking_on():
        (segmentation,) = (
            node for node in slicer.util.getNodesByClass("vtkMRMLSegmentationNode") if node.GetDisplayVisibility()
        )
        yield segmentation
        open_step(host, "review")
        before = verdict_of(review)
        user.press_key(review.ui.subjectsTable, "Down")
        host.wait(lambda: verdict_of(review) not in (before, ""), 30)
        assert slicer.mrmlScene.IsNodePresent(segmentation)

    with walking_on() as segmentation:
        assert open_tab(host, "FitPanel").node("Input") is None
        (segment,) = segmentation.GetSegmentation().GetSegmentIDs()
        voxels = slicer.util.arrayFromSegmentBinaryLabelmap(segmentation, segment, background())
        voxels[:, :, :20] = 0
        slicer.util.updateSegmentBinaryLabelmapFromArray(voxels, segmentation, segment, background())
    with walking_on() as segmentation:
        user.choose(open_tab(host, "FitPanel").input.ui.inputSelector, segmentation.GetName())
    boundary = review.node("Subject").GetNodeReference("CMRepModelingBoundary")
    user.choose(open_tab(host, "FitPanel").input.ui.inputSelector, boundary.GetName())
    review.dropSubject()
    assert slicer.mrmlScene.IsNodePresent(boundary)


def test_an_excluded_subject_is_left_out_and_named(host, cohort):
    open_cohort(host, cohort)
    statistics = open_analysis(host, "StatisticsPanel")
    assert len(run_job(host, statistics.status, statistics.ui.testButton).report["subjects"]) == 8

    review = open_step(host, "review")
    user.click_row(review.ui.subjectsTable, "003")
    assert "Give a reason" in review.ui.excludeButton.toolTip
    user.type_into(review.ui.reasonEdit, "Motion <severe>")
    user.press_key(review.ui.reasonEdit, "Return")
    assert "003 is excluded" in message_of(review.status) and review.ui.excludeButton.text == "Include again"

    open_analysis(host, "StatisticsPanel")
    assert "Using 7 of 8" in text_of(statistics.owner.ui.summaryLabel) and "exclusions" in staleness_of(statistics)
    assert "003" not in run_job(host, statistics.status, statistics.ui.testButton).report["subjects"]
    assert "003 (Motion <severe>)" in verdict_of(statistics) and not staleness_of(statistics)

    open_step(host, "review")
    user.press_key(review.ui.reasonEdit, "Return")
    assert list(review.task.study.excluded) == ["003"]
    user.click(review.ui.excludeButton)
    assert review.task.study.excluded == {}


def test_columns_and_groups_are_picked_and_a_failed_test_marks_the_old_map(host, cohort, tmp_path):
    open_cohort(host, cohort)
    statistics = open_analysis(host, "StatisticsPanel")
    ui = statistics.ui
    threshold = statistics.view.ui.thresholdSlider
    assert listed_in(ui.testCombo) == ["group", "age"] and listed_in(ui.referenceCombo) == ["control", "patient"]
    user.tick(ui.covariatesTable, "age")
    statistic = run_job(host, statistics.status, ui.testButton)
    assert "patient minus control" in verdict_of(statistics) and statistic.report["settings"]["covariates"] == ["age"]
    threshold.value = 0.2
    arrays = point_arrays_of(statistic.node.GetPolyData())
    assert 0 < np.count_nonzero(arrays["Shown"]) == (arrays["p_fwe"] <= 0.2).sum()
    threshold.value = 1
    assert np.array_equal(point_arrays_of(statistic.node.GetPolyData())["Shown"], arrays["t"])

    user.choose(ui.referenceCombo, "patient")
    assert "other settings" in staleness_of(statistics)
    reversed_groups = run_job(host, statistics.status, ui.testButton)
    assert point_arrays_of(reversed_groups.node.GetPolyData())["t"] == pytest.approx(-arrays["t"])
    assert not statistic.node.GetDisplayVisibility()

    user.choose(ui.designCombo, "Paired")
    assert end_of_job(host, statistics.status, ui.testButton).state == "failed"
    assert "No subject is left" in message_of(statistics.status) and "last run failed" in staleness_of(statistics)
    below_the_button = real(statistics.status.ui.messageLabel).mapTo(real(ui.testButton).window(), QtCore.QPoint())
    button = real(ui.testButton).mapTo(real(ui.testButton).window(), QtCore.QPoint())
    assert 0 < below_the_button.y() - button.y() < 50

    threshold.value = 0.5
    reopen_scene(host, tmp_path)
    assert not message_of(statistics.status) and threshold.value == 0.5
    assert ui.referenceCombo.currentText == "patient" and statistics.options()["covariates"] == ["age"]


def test_moving_through_the_modes(host, logic, cohort, tmp_path):
    open_cohort(host, cohort)
    analysis = open_analysis(host, "ModesPanel")
    ui = analysis.ui
    modes = run_job(host, analysis.status, ui.computeButton)
    assert "image/png" in ui.screeLabel.text and "valid from" in ui.mode1Slider.toolTip
    assert modes.chart.GetNthPlotSeriesNode(0).GetTableNode().GetNumberOfRows() == 7
    mean = boundary_of(modes.medialModel).points
    user.type_into(ui.mode1Slider, "-1.5")
    assert modes.scores == [-1.5] == [ui.mode1Slider.value] and not modes.medialModel.good
    host.wait(lambda: modes.medialModel.good)
    assert np.abs(boundary_of(modes.medialModel).points - mean).max() > 0.2 and not ui.nearestButton.enabled
    user.choose(ui.pageCombo, "Modes 6 to 7")
    user.type_into(ui.mode2Slider, "0.5")
    assert modes.scores == [-1.5, 0, 0, 0, 0, 0, 0.5]

    modes.setScores([30])
    user.choose(ui.pageCombo, "Modes 1 to 5")
    verdict = analysis.shapeVerdict.ui
    assert ui.mode1Slider.value == 30 and len(modes.shapeReport["violations"]) > 1
    assert text_of(verdict.verdictLabel).count("not valid") == 1 and "Make valid" in text_of(verdict.verdictLabel)
    assert "RAS" not in text_of(verdict.verdictLabel) and not text_of(verdict.detailsLabel)
    user.click(verdict.detailsButton)
    assert text_of(verdict.detailsLabel).count("RAS") == len(modes.shapeReport["violations"])
    repaired = run_job(host, analysis.shapeStatus, ui.nearestButton)
    saved = run_job(host, analysis.shapeStatus, ui.saveButton)
    assert repaired.good and np.allclose(cmrep.load_model(saved.folder / "model.cmrep").points, repaired.model.points)

    reopen_scene(host, tmp_path)
    user.click(ui.meanButton)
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
    sampling = panel.results.sampling
    user.click(sampling.ui.section)
    assert "Choose a volume" in sampling.ui.sampleButton.toolTip
    user.choose(sampling.ui.volumeSelector, "Height")
    user.choose(sampling.ui.ontoSelector, "caudate")
    nodes = run_job(host, sampling.status, sampling.ui.sampleButton)
    heights = slicer.util.arrayFromModelPoints(nodes["skeleton"])[:, 2]
    assert np.corrcoef(slicer.util.arrayFromModelPointData(nodes["skeleton"], "Intensity"), heights)[0, 1] > 0.99
    assert {"lattice", "u", "v", "xi", "depth", "normalized"} < set(nodes)


def test_a_misspelt_option_is_bad_input(logic, tmp_path):
    with pytest.raises(cmrep.InputError, match="--presett"):
        logic.cohort(tmp_path, tmp_path / "out", presett="fast")


def test_a_subject_is_corrected_in_review_with_undo_and_the_cohort_keeps_that(host, logic, cohort):
    open_cohort(host, cohort)
    review = open_step(host, "review")
    user.click_row(review.ui.subjectsTable, "003")
    host.wait(review.current)
    review.ui.correctionSection.collapsed = False
    editing, medial = review.editing, review.current()
    own = medial.model.points
    assert not review.ui.adoptButton.enabled and not editing.ui.undoButton.enabled

    def drag(index):
        points = logic._editor.points
        points.SetNthControlPointPosition(index, *(medial.model.points[index] + (0, 0, 0.2)))
        points.InvokeEvent(points.PointEndInteractionEvent)
        host.wait()

    user.click(editing.ui.editButton)
    drag(5)
    drag(9)
    assert medial.pinned == [5, 9] and not logic._editor.points.GetNthControlPointSelected(9)
    user.click(editing.ui.undoButton)
    assert medial.pinned == [5] and np.flatnonzero((medial.model.points != own).any(1)).tolist() == [5]
    assert run_job(host, editing.status, editing.ui.refitButton).good
    user.click(review.ui.adoptButton)
    host.wait(review.current)
    assert "003 now has the corrected fit" in message_of(review.status)
    kept = cmrep.load_result(cohort / "subjects/003").model.points
    assert kept[5] == pytest.approx(own[5] + (0, 0, 0.2), abs=1e-3)
    assert review.current().model.points == pytest.approx(kept) and len(logic.medialModels()) == 1

    user.click(review.ui.restoreButton)
    host.wait(review.current)
    assert review.current().model.points == pytest.approx(own) and not review.ui.restoreButton.enabled
