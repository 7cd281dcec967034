"""Computing, pruning and picking, as a user would."""

import nibabel
import numpy as np
import pytest
import slicer

import cmrep
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.surfaces.polydata import to_polydata
from host import user
from support.data import ROOT
from support.scenes import (
    message_of,
    open_analysis,
    open_cohort,
    open_step,
    open_tab,
    processes,
    reopen_scene,
    run_job,
    staleness_of,
    text_of,
    verdict_of,
)
from support.shapes import distances_to_segments, folded_surface, grooved_cortex, save_hemisphere


def test_prune_pick_and_reopen(host, tmp_path):
    surface, valleys = folded_surface()
    model = slicer.modules.models.logic().AddModel(
        to_polydata(surface.points, surface.faces, {"z": surface.points[:, 2]})
    )
    model.SetDisplayVisibility(False)
    panel = open_tab(host, "SulciPanel")
    assert "Choose a cortical surface" in panel.ui.computeButton.toolTip
    user.choose(panel.ui.sourceCombo, "A model")
    user.choose(panel.input.ui.inputSelector, "Model")
    user.choose(panel.ui.basisCombo, "A feature")
    user.type_into(panel.ui.valuesEdit, "z")
    sulci = run_job(host, panel.status, panel.ui.computeButton)

    counts = []
    for threshold in (2, 40):
        panel.ui.pruningSlider.value = threshold
        counts.append(sulci.part("skeleton").GetPolyData().GetNumberOfCells())
    assert counts[0] > counts[1] and not processes()
    assert "3 branches in 3 components" in verdict_of(panel.results)

    reopen_scene(host, tmp_path)
    assert panel.ui.pruningSlider.value == 40
    camera = host.view3d.renderer.GetActiveCamera()
    camera.SetFocalPoint(45, 40, 0)
    camera.SetPosition(45, 40, 200)
    camera.SetViewUp(0, 1, 0)
    host.view3d.renderer.ResetCameraClippingRange()
    user.type_into(panel.ui.nameEdit, "Central")
    for ends, words in (((230, 570), "does not join"), ((230, 370), "mm long")):
        user.click(panel.ui.pickButton)
        for index in ends:
            user.click_at(host.view3d, valleys[index])
        host.wait(lambda: panel.clicks is None, 5)
        assert words in message_of(panel.pickStatus)
    path = slicer.util.arrayFromMarkupsControlPoints(slicer.util.getNode("Central"))
    assert distances_to_segments(valleys[235:365], path, np.c_[: len(path) - 1, 1 : len(path)]).max() < 2
    assert not slicer.util.getNodesByClass("vtkMRMLMarkupsFiducialNode")
    assert not slicer.app.applicationLogic().GetInteractionNode().GetPlaceModePersistence()

    user.click(panel.ui.pickButton)
    assert panel.ui.pickButton.text == "Cancel picking"
    host.logic.GetInteractionNode().SwitchToViewTransformMode()
    host.wait(lambda: panel.ui.pickButton.text == "Pick by its two ends", 5)
    assert not slicer.util.getNodesByClass("vtkMRMLMarkupsFiducialNode") and not message_of(panel.pickStatus)


def test_a_missing_reader_is_offered(host, tmp_path, monkeypatch):
    surface, installed = folded_surface()[0], []
    arrays = [
        nibabel.gifti.GiftiDataArray(surface.points.astype(np.float32), "pointset"),
        nibabel.gifti.GiftiDataArray(surface.faces.astype(np.int32), "triangle"),
    ]
    nibabel.save(nibabel.GiftiImage(darrays=arrays), tmp_path / "white.gii")
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "Testing/support/only_slicer"))
    monkeypatch.setattr(slicer.util, "confirmOkCancelDisplay", lambda question: "nibabel" in question)
    monkeypatch.setattr(slicer.util, "pip_install", installed.append)
    panel = open_tab(host, "SulciPanel")
    user.type_into(panel.ui.surfaceEdit, tmp_path / "white.gii")
    user.click(panel.ui.computeButton)
    host.wait(lambda: installed, 30)
    assert installed == ["nibabel"] and "try again" in message_of(panel.status)


def test_slicer_reads_the_command_lines_sulcus(logic, tmp_path):
    surface, valleys = folded_surface()
    (tmp_path / "in.vtk").write_bytes(vtk_bytes(surface.points, faces=surface.faces))
    sulci = cmrep.sulcal_skeleton(tmp_path / "in.vtk", tmp_path / "sulci").folder
    saved = cmrep.sulcus(sulci, tmp_path / "one", start=valleys[220], end=valleys[380]).folder / "sulcus.mrk.json"
    read = slicer.mrmlScene.GetNodeByID(slicer.modules.markups.logic().LoadMarkups(str(saved)))
    picked = logic.loadResult(sulci).pick(valleys[220], valleys[380], "Same")
    assert np.allclose(*map(slicer.util.arrayFromMarkupsControlPoints, (read, picked)))


def test_named_sulci_are_curves_that_go_with_their_result(host, tmp_path):
    surface, annotation = save_hemisphere(tmp_path, "lh", *grooved_cortex())
    panel = open_tab(host, "SulciPanel")
    user.type_into(panel.ui.surfaceEdit, surface)
    user.type_into(panel.ui.annotationEdit, annotation)
    run_job(host, panel.status, panel.ui.computeButton)
    reopen_scene(host, tmp_path)
    sulci = panel.results.current()
    length = sulci.report["sulci"]["collateral"]["length_mm"]
    assert f"collateral\n{length:.0f}" in text_of(panel.ui.namedLabel)
    curves = slicer.util.getNodesByClass("vtkMRMLMarkupsCurveNode")
    assert curves[1].GetName().startswith("Collateral") and abs(curves[1].GetCurveLengthWorld() - length) < 1
    ends = slicer.util.arrayFromMarkupsControlPoints(curves[1])[[0, -1]]
    picked = sulci.pick(*ends, "Picked")
    assert picked.GetCurveLengthWorld() == pytest.approx(length, abs=0.01)
    slicer.mrmlScene.RemoveNode(picked)
    sulci.setAllVisible(False)
    assert not curves[0].GetDisplayVisibility()
    sulci.remove()
    assert not slicer.util.getNodesByClass("vtkMRMLMarkupsCurveNode")


def test_a_cohort_of_hemispheres_is_reviewed_and_tested(host, tmp_path):
    lines = ["id,segmentation,age"]
    for age in range(5):
        path, _ = save_hemisphere(tmp_path / str(age), "lh", *grooved_cortex((8 - age / 2, 5 + age % 2 / 5)))
        lines.append(f"s{age},{path},{60 + age**2}")
    (tmp_path / "subjects.csv").write_text("\n".join(lines))
    open_cohort(host, tmp_path / "out")
    user.type_into(open_step(host, "subjects").ui.tableEdit, tmp_path / "subjects.csv")
    step = open_step(host, "fitting")
    user.choose(step.ui.methodCombo, "Sulci")
    assert run_job(host, step.status, step.ui.runButton).good and not staleness_of(step)
    step = open_step(host, "review")
    for subject in ("s0", "s1"):
        user.click_row(step.ui.subjectsTable, subject)
        host.wait(lambda subject=subject: verdict_of(step).startswith(subject), 30)
    assert len(slicer.util.getNodesByClass("vtkMRMLMarkupsCurveNode")) == 2
    analysis = open_analysis(host, "StatisticsPanel")
    user.choose(analysis.ui.testCombo, "age")
    assert run_job(host, analysis.status, analysis.ui.testButton).report["settings"]["feature"] == "Depth"
