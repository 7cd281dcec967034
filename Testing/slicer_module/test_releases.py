"""Scenes of any release open whole, and scripts written against its logic keep working."""

import json
from unittest.mock import ANY

import numpy as np
import pytest
import slicer

import cmrep
from host import user
from support.scenes import label_map, legends, open_analysis, open_cohort, open_step, open_tab, verdict_of
from support.shapes import ellipsoid_mask
from support.signatures import RELEASED_APIS, assert_still_accepted


@pytest.mark.parametrize("api", RELEASED_APIS.values(), ids=RELEASED_APIS)
def test_the_logic_takes_the_same_arguments(logic, api):
    for name, parameters in api["logic"].items():
        assert_still_accepted(getattr(type(logic), name), parameters)


def test_the_logic_takes_the_same_options(logic):
    """Those that signatures hide in `**options`, and that are not passed on as the command's flags."""
    mask = ellipsoid_mask()
    labels = label_map(mask.voxels, mask.affine)
    model = logic.loadModel("amygdala")
    fitting = {"preset": "fast", "method": "poisson", "imageTerm": "distance", "minDice": 0.5, "side": "right"}
    flags = {"--preset=fast", "--method=poisson", "--image-term=distance", "--min-dice=0.5", "--side=right"}
    assert flags <= set(logic.startFit(labels, None, "caudate", label=1, **fitting).arguments)
    assert {"--vertices=70", "--sheets=2"} <= set(
        logic.startMakeTemplate(labels, label=1, vertices=70, sheets=2).arguments
    )
    image = slicer.util.addVolumeFromArray(np.zeros((9, 9, 9)), np.diag([20, 20, 20, 1]) - 80 * np.eye(4, k=3))
    job = logic.startSample(model, image, interpolation="cubic", onto=model, folder=None)
    assert "--interpolation=cubic" in job.arguments


def test_a_scene_opens_with_its_models_results_and_settings(host, logic, release):
    expected = json.loads((release / "scene.json").read_text())
    assert slicer.mrmlScene.ReadFromMRB(str(release / "scene.mrb"), True)
    host.wait()
    models = {each.name: each for each in logic.medialModels()}
    assert models.keys() == expected["models"].keys()
    for name, stored in expected["models"].items():
        assert np.array_equal(models[name].model.points, stored["points"])
        paths = {"inputs": ANY, "settings": ANY} if "inputs" in stored["report"] else {}
        assert models[name].report == stored["report"] | paths
    parameters = logic.getParameterNode()
    for role, name in expected["chosen"].items():
        if role.endswith("Input"):  # each task had its own
            assert open_tab(host, role.replace("Input", "Panel")).input.source.value.GetName() == name
        else:
            assert parameters.GetNodeReference(role).GetName() == name

    fit = open_tab(host, "FitPanel")
    assert (fit.ui.templateCombo.currentData, fit.ui.presetCombo.currentData) == ("caudate", "fast")
    assert (fit.ui.sideCombo.currentData, fit.ui.minDiceSpinBox.value) == ("right", 0.8)
    fitted = fit.results.current()
    assert verdict_of(fit.results).startswith(fitted.report["verdict"])
    assert fit.results.ui.colourCombo.currentData == "Thickness"
    templates = open_tab(host, "TemplatesPanel").ui
    assert (templates.verticesSpinBox.value, templates.openEdit.currentPath) == (120, "/data/mine.cmrep")
    skeletons = open_tab(host, "SkeletonsPanel")
    assert (skeletons.ui.methodCombo.currentData, skeletons.ui.degreeSpinBox.value) == ("spharm", 6)
    assert "degree 6" in verdict_of(skeletons.results)
    sulci = open_tab(host, "SulciPanel").ui
    assert (sulci.basisCombo.currentData, sulci.valuesEdit.currentPath) == ("feature", "sulc")

    open_cohort(host, release / "results/cohort")
    assert open_step(host, "subjects").ui.tableEdit.currentPath == "/data/subjects.csv"
    assert open_step(host, "fitting").ui.methodCombo.currentData == "poisson"
    assert verdict_of(open_step(host, "review")).startswith("s1: The model is valid")
    statistics = open_analysis(host, "StatisticsPanel")
    assert (statistics.options()["groups"], statistics.options()["covariates"]) == (["b", "a"], ["age"])
    assert "per unit of age" in verdict_of(statistics)
    view = statistics.view.ui
    assert (view.statisticCombo.currentData, view.correctionCombo.currentData) == ("effect", "p")
    user.choose(view.statisticCombo, "Standardized effect")
    assert legends() == ["d where p <= 0.5"] and not view.contrastCombo.visible
    assert open_analysis(host, "DifferencesPanel").options()["subjects"] == ["s2", "s1"]
    assert open_analysis(host, "ModesPanel").result.GetName() == "Modes skeleton"

    # The scene holds the input, so a fit can be measured and continued without any file.
    assert logic.refit(fitted, preset="fast", minDice=0.9).good


def test_stored_results_are_shown(logic, release):
    results = release / "results"
    for name in ("skeleton", "spharm", "curve", "sulci", "mrep", "asymmetry"):
        assert logic.loadResult(results / name).report["verdict"] == cmrep.load_result(results / name).report["verdict"]
    assert np.array_equal(
        logic.loadModel(results / "fit").model.points, cmrep.load_result(results / "fit").model.points
    )
    for cohort in ("cohort", "cohort_spharm", "cohort_curve", "mrep"):
        assert logic.loadSubject(results / cohort, "s0").node.GetPolyData().GetNumberOfPoints()
