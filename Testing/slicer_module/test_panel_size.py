"""In a panel of 400 x 650 pixels, the main button and the verdict show without scrolling."""

from PySide6 import QtWidgets

import cmrep
from host import user
from host.fonts import FAMILIES
from host.proxy import real
from support.scenes import (
    end_of_job,
    label_map,
    open_analysis,
    open_cohort,
    open_step,
    open_tab,
    run_job,
    segmentation_of,
    text_of,
    verdict_of,
)
from support.shapes import ellipsoid_mask, folded_surface


def settle(host):
    for _ in range(15):  # a layout passes a change up by one level a turn
        host.wait()


def assert_in_sight(host, *widgets):
    for family in FAMILIES:
        host.set_font(family)
        settle(host)
        assert (host.panel.width(), host.panel.height()) == (400, 650)
        assert host.panel.horizontalScrollBar().maximum() == 0, family
        for widget in map(real, widgets):
            assert widget.fontInfo().family() == family
            bottom = widget.mapTo(host.container, widget.rect().bottomLeft()).y()
            assert widget.isVisible() and bottom < host.panel.viewport().height(), (widget.objectName(), family)


def expand_all(panel):
    for section in real(panel.widget).findChildren(QtWidgets.QWidget):
        if type(section).__name__ == "ctkCollapsibleButton":
            section.collapsed = False


def test_each_task_of_one_structure(host, cohort, tmp_path):
    from CMRepModelingLib.Scene.Sample import addSegment

    mask = ellipsoid_mask()
    for name in ("Baseline", "Later"):
        node, _ = addSegment(mask, name, (1, 0, 0))
        node.GetSegmentation().AddEmptySegment("", "Another")
    fit = open_tab(host, "FitPanel")
    user.choose(fit.ui.templateCombo, "Amygdala")
    patient = open_tab(host, "DeviationPanel")
    user.type_into(patient.ui.normsEdit, cmrep.norms(cohort, tmp_path / "norms", covariates="age,group").folder)
    user.type_into(patient.values.fields["age"], "60")
    user.choose(patient.values.fields["group"], "control")
    change = open_tab(host, "ChangePanel")
    user.choose(change.followUp.ui.inputSelector, "Later")
    change.setSetting("Preset", "fast")
    fit.setSetting("Preset", "fast")
    buttons = {"Fit": "fit", "Thickness": "measure", "Deviation": "compute", "Change": "compute"}
    for name, stem in (buttons | {"Templates": "make", "Skeletons": "compute"}).items():
        task = open_tab(host, f"{name}Panel")
        button = getattr(task.ui, f"{stem}Button")
        run_job(host, task.status, button)
        assert_in_sight(host, button, getattr(task, "results", task).verdict.ui.verdictLabel)

    open_tab(host, "FitPanel")
    user.click(fit.results.flatMap.ui.flatMapBox)
    picture = real(fit.results.flatMap.ui.flatMapLabel)
    host.wait(lambda: picture.height() > 100 and picture.visibleRegion().boundingRect() == picture.rect(), 10)


def test_sulci(host, tmp_path):
    from cmrep.io.meshes.own_meshes import vtk_bytes

    surface = folded_surface()[0]
    (tmp_path / "folds.vtk").write_bytes(vtk_bytes(surface.points, faces=surface.faces))
    task = open_tab(host, "SulciPanel")
    user.type_into(task.ui.surfaceEdit, tmp_path / "folds.vtk")
    run_job(host, task.status, task.ui.computeButton)
    assert_in_sight(host, task.ui.computeButton, task.results.verdict.ui.verdictLabel)


def test_each_step_of_a_study(host, cohort, fitted_study):
    cmrep.exclude(cohort, "003", reason="The tail was cut off by the field of view")
    long_name = cohort.rename(cohort.with_name("a_long_name_without_any_break_" * 4))
    panel = open_cohort(host, long_name)
    user.type_into(panel.subjects.ui.tableEdit, long_name / "absent.csv")
    assert "does not exist" in text_of(panel.subjects.ui.summaryLabel)
    assert_in_sight(host, panel.subjects.ui.summaryLabel, panel.subjects.ui.nextButton)
    user.type_into(panel.subjects.ui.tableEdit, fitted_study / "subjects.csv")
    fitting = open_step(host, "fitting")
    assert_in_sight(host, fitting.ui.runButton, fitting.verdict.ui.verdictLabel, fitting.ui.nextButton)
    review = open_step(host, "review")
    host.wait(lambda: verdict_of(review))
    user.click(review.ui.correctionSection)
    ui = review.ui
    assert_in_sight(host, ui.followingButton, ui.excludeButton, review.verdict.ui.verdictLabel, ui.adoptButton)

    statistics = open_analysis(host, "StatisticsPanel")
    run_job(host, statistics.status, statistics.ui.testButton)
    assert_in_sight(host, statistics.ui.testButton, statistics.verdict.ui.verdictLabel)
    user.choose(statistics.ui.designCombo, "Paired")
    user.click(statistics.ui.advancedSection)
    end_of_job(host, statistics.status, statistics.ui.testButton)
    assert_in_sight(host, statistics.status.ui.messageLabel)
    modes = open_analysis(host, "ModesPanel")
    run_job(host, modes.status, modes.ui.computeButton)
    assert_in_sight(host, modes.ui.computeButton, modes.verdict.ui.verdictLabel, modes.ui.mode1Slider)
    norms = open_analysis(host, "NormsPanel")
    end_of_job(host, norms.status, norms.ui.makeButton)
    assert_in_sight(host, norms.ui.makeButton, norms.status.ui.messageLabel)


def test_a_page_is_as_tall_as_its_own_content_and_no_wider_than_the_panel(host, logic):
    segmentation_of(label_map(ellipsoid_mask().voxels, ellipsoid_mask().affine))
    medial = logic.loadModel("lateral-ventricle")
    medial.node.SetName("A long name " * 10)
    open_tab(host, "FitPanel").results.select(medial.node)
    open_tab(host, "TemplatesPanel").select(medial)
    scrolling = set()
    for name in host.widget.tabs.panels:
        expand_all(open_tab(host, name))
        assert_in_sight(host)
        if host.panel.verticalScrollBar().maximum():
            scrolling.add(name)
    assert "FitPanel" in scrolling and "ThicknessPanel" not in scrolling
