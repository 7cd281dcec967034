"""A user who does things at random meets no exception, leaves no process, and runs only what the controls show."""

import os
import random
import time

import pytest
import slicer
from PySide6 import QtWidgets

from cmrep.cli.main import build_parser
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.surfaces.polydata import to_polydata
from host import user
from host.proxy import real
from support.scenes import (
    assert_no_process_is_left,
    label_map,
    legends,
    listed_in,
    open_cohort,
    open_tab,
    segmentation_of,
)
from support.shapes import ellipsoid_mask, folded_surface

# For a longer search, set CMREP_RANDOM_USERS to the number of seeds.
SEEDS = range(int(os.environ.get("CMREP_RANDOM_USERS", 3)))
ACTIONS = 250
DELETABLE = ("vtkMRMLDisplayableNode", "vtkMRMLTableNode", "vtkMRMLPlotChartNode")


def is_a(widget, *names):
    return type(widget).__name__ in names


def path_in(field):
    return real(field).edit.text().strip()


def node_in(selector):
    identifier = real(selector).combo.currentData()
    return slicer.mrmlScene.GetNodeByID(identifier) if identifier else None


def data_in(combo):
    return real(combo).currentData()


def shape_shown(panel):
    """The name that the input on show has in messages."""
    ui, node = panel.input.ui, node_in(panel.input.ui.inputSelector)
    if real(ui.segmentCombo).isVisible():
        return real(ui.segmentCombo).currentText()
    if real(ui.labelCombo).isVisible():
        typed = real(ui.labelsEdit)
        return f"{node.GetName()} {typed.text().strip() if typed.isVisible() else data_in(ui.labelCombo)}"
    return node.GetName()


def shown_for(command, panels):
    """What the command should get, read from the widgets on the screen and not from the module."""
    population = panels["PopulationPanel"]
    folder = path_in(population.ui.folderEdit)
    if command.startswith("thickness"):
        panel = panels["ThicknessPanel"]
        name = node_in(panel.input.ui.inputSelector).GetName() if command.endswith("each") else shape_shown(panel)
        return {"input": name, "output": path_in(panel.ui.folderEdit)}
    if command in ("fit", "fit each"):
        ui = panels["FitPanel"].ui
        shown = {"preset": data_in(ui.presetCombo), "min_dice": real(ui.minDiceSpinBox).value()}
        if command == "fit each":
            return {**shown, "input": node_in(panels["FitPanel"].input.ui.inputSelector).GetName(), "template": None}
        if data_in(ui.templateCombo) != "<scene>":
            fromFile = real(ui.templatePathEdit).isVisible()
            shown["template"] = path_in(ui.templatePathEdit) if fromFile else data_in(ui.templateCombo)
        return {**shown, "input": shape_shown(panels["FitPanel"]), "method": data_in(ui.methodCombo)}
    if command in ("skeleton", "spharm", "curve"):
        ui = panels["SkeletonsPanel"].ui
        assert data_in(ui.methodCombo) == {"skeleton": "voronoi"}.get(command, command)
        degree = real(ui.degreeSpinBox).value() if command == "spharm" else None
        return {"input": shape_shown(panels["SkeletonsPanel"]), "degree": degree, "output": path_in(ui.folderEdit)}
    if command == "template":
        return {"sheets": real(panels["TemplatesPanel"].ui.sheetsSpinBox).value()}
    if command == "sulci":
        ui = panels["SulciPanel"].ui
        surface = path_in(ui.surfaceEdit) if real(ui.surfaceEdit).isVisible() else shape_shown(panels["SulciPanel"])
        return {"input": surface, "min_length": real(ui.pruningSlider).spin.value(), "output": path_in(ui.folderEdit)}
    if command == "demo":
        isOccupied = os.path.isdir(folder) and os.listdir(folder)
        return {"study": True, "output": folder} if folder and not isOccupied else {"study": True}
    if command == "cohort":
        ui = population.subjects.ui
        subjects = path_in(ui.tableEdit if data_in(ui.sourceCombo) == "table" else ui.masksEdit)
        return {"input": subjects, "output": folder, "method": data_in(population.fitting.ui.methodCombo)}
    conditions = listed_in(population.analyse.conditions.ui.conditionsCombo) or None
    if command == "stats":
        ui = population.analyse.analyses["StatisticsPanel"].ui
        table = real(ui.covariatesTable)
        ticked = [item.text() for row in range(table.rowCount()) if (item := table.item(row, 0)).checkState().value]
        test = real(ui.testCombo).currentText()
        if real(ui.byCombo).currentIndex() > 0:
            test += f":{real(ui.byCombo).currentText()}"
        shown = {"test": test, "feature": real(ui.featureCombo).currentText(), "where": conditions}
        person = data_in(ui.personCombo) if real(ui.personCombo).currentIndex() > 0 else None
        return {**shown, "input": folder, "covariates": ",".join(ticked) or None, "person": person}
    if command in ("pca", "extract"):
        return {"input": folder, "where": conditions}
    return {"input": folder} if command == "asymmetry" else {}


class RandomUser:
    def __init__(self, host, seed, folder, paths):
        self.host, self.folder, self.paths = host, folder, paths
        self.random = random.Random(seed)
        self.panels = host.widget.tabs.panels
        self.log = []
        self.checked_runs = 0

    def act(self):
        weights = {
            self.type_text: 14, self.clear_text: 4, self.choose: 18, self.press: 26, self.expand: 4, self.use_table: 5,
            self.switch_tab: 12, self.delete_node: 6, self.change_segments: 2, self.add_inputs: 2, self.save_scene: 1,
            self.import_scene: 1.5, self.close_scene: 0.7, self.cancel: 5, self.let_it_run: 4, self.leave_module: 1,
        }  # fmt: skip
        (action,) = self.random.choices(list(weights), list(weights.values()))
        self.log.append([action.__name__])
        action()
        self.let_the_panels_settle()

    def let_the_panels_settle(self):
        """A job that ends in one turn of the event loop is shown in the next."""
        running = None
        while running != (running := [status.running for status in self.statuses()]):
            self.host.wait()
            self.host.wait()

    def pick(self, test):
        """A control that the user can see and use."""
        widgets = self.host.container.findChildren(QtWidgets.QWidget)
        usable = [each for each in widgets if hasattr(each, "from_ui") and each.isVisible() and each.isEnabled()]
        chosen = self.random.choice([each for each in usable if test(each)] or [None])
        self.log[-1].append(chosen and chosen.objectName())
        return chosen

    def statuses(self):
        return [each for tab in self.panels.values() for each in tab.family() if is_a(each, "StatusPanel")]

    def type_text(self):
        kinds = "ctkPathLineEdit", "QLineEdit", "QSpinBox", "QDoubleSpinBox", "ctkSliderWidget"
        # No address is typed, so that no run tries to reach a scheduler.
        if (field := self.pick(lambda each: is_a(each, *kinds) and each.objectName() != "schedulerEdit")) is None:
            return
        if is_a(field, "ctkPathLineEdit"):
            likely = self.paths.get(field.objectName(), [self.folder / f"out{self.random.randrange(4)}"])
            texts = [
                *likely,
                *likely,
                *likely,
                "relative",
                "~no-such-user",
                self.folder / "OTHER.CSV",
                self.folder / ("x" * 300),
            ]
        else:
            texts = ["1", "2", "0.5", "-1.5", "1,2", "a <b>", "-"]
        self.log[-1].append(text := self.random.choice(texts))
        user.type_into(field, text)

    def clear_text(self):
        if field := self.pick(lambda each: is_a(each, "ctkPathLineEdit", "QLineEdit", "QSpinBox")):
            user.type_into(field, "")

    def choose(self):
        if widget := self.pick(lambda each: is_a(each, "QComboBox", "qMRMLNodeComboBox")):
            combo = getattr(widget, "combo", widget)
            if combo.count():
                user.choose_index(combo, self.random.randrange(combo.count()))

    def expand(self):
        if section := self.pick(lambda each: is_a(each, "ctkCollapsibleButton")):
            section.collapsed = not section.collapsed

    def use_table(self):
        if (table := self.pick(lambda each: is_a(each, "QTableWidget"))) is not None:
            user.press_key(table, self.random.choice(["Up", "Down", "Down", "Space"]))

    def press(self):
        if (button := self.pick(lambda each: isinstance(each, QtWidgets.QAbstractButton))) is None:
            return
        before = {status: status.job for status in self.statuses()}
        # A job may end between the choice of its Cancel and the click.
        button.click() if button.text() == "Cancel" else user.click(button)
        for status in self.statuses():
            if status.job is not before[status]:
                assert real(status.slot).parent().isAncestorOf(button), "The progress is not beside its button"
                if button.objectName() != "refitButton":
                    self.check_run(status.job)

    def switch_tab(self):
        bars = [each for each in self.host.container.findChildren(QtWidgets.QTabBar) if each.isVisible()]
        bar = self.random.choice(bars)
        bar.setCurrentIndex(self.random.randrange(bar.count()))

    def delete_node(self):
        nodes = [
            node for kind in DELETABLE for node in slicer.util.getNodesByClass(kind) if not node.GetHideFromEditors()
        ]
        chosen = [node_in(each) for each in self.selectors() if node_in(each)]
        if node := self.random.choice(self.random.choice([nodes, chosen]) or [None]):
            self.log[-1].append(node.GetName())
            slicer.mrmlScene.RemoveNode(node)

    def change_segments(self):
        for node in slicer.util.getNodesByClass("vtkMRMLSegmentationNode"):
            identifiers = node.GetSegmentation().GetSegmentIDs()
            if identifiers and self.random.random() < 0.5:
                node.RemoveSegment(self.random.choice(identifiers))
            else:
                node.GetSegmentation().AddEmptySegment()

    def add_inputs(self):
        mask, number = ellipsoid_mask(), len(self.log)
        values = mask.voxels.astype(int)
        values[:3, :3, :3] = 2
        segmentation_of(label_map(values, mask.affine, f"Labels{number}"))
        surface = mask.surface()
        slicer.modules.models.logic().AddModel(to_polydata(surface.points, surface.faces)).SetName(f"Model{number}")
        self.host.widget.logic.loadModel("amygdala")

    def save_scene(self):
        if slicer.mrmlScene.GetNumberOfNodes() < 150:  # or importing it would double the scene again and again
            slicer.mrmlScene.WriteToMRB(str(self.folder / "scene.mrb"))

    def import_scene(self):
        assert slicer.mrmlScene.ReadFromMRB(str(self.folder / "scene.mrb"), self.random.random() < 0.5)

    def close_scene(self):
        slicer.mrmlScene.Clear()
        assert not any(status.running or status.message for status in self.statuses())
        assert_no_process_is_left(self.host)
        self.add_inputs()

    def cancel(self):
        if button := self.pick(lambda each: isinstance(each, QtWidgets.QAbstractButton) and each.text() == "Cancel"):
            button.click()

    def let_it_run(self):
        """Until the jobs end, unless they are long."""
        deadline = time.monotonic() + 4
        self.host.wait(lambda: time.monotonic() > deadline or not any(each.running for each in self.statuses()))

    def leave_module(self):
        self.host.widget.exit()
        self.delete_node()
        self.host.widget.enter()

    def selectors(self):
        return [each for each in self.host.container.findChildren(QtWidgets.QWidget) if is_a(each, "qMRMLNodeComboBox")]

    def check_run(self, job):
        given = vars(build_parser().parse_args(job.arguments))
        for source in job._command.inputs[:1]:  # the practice study has none
            given["input"] = str(source) if isinstance(source, str | os.PathLike) else source.name
        if given["output"].startswith(str(job.folder)):
            given["output"] = ""
        shown = shown_for(given["command"] + (" each" if given.get("each") else ""), self.panels)
        assert {name: given.get(name) for name in shown} == shown
        self.checked_runs += bool(shown)

    def check_state(self):
        assert len(legends()) <= 1 and not self.host.widget.tabs.faultLabel.visible
        for tab in self.panels.values():
            assert sum(each.running for each in tab.family() if is_a(each, "StatusPanel")) <= 1
            for binding in (binding for panel in tab.family() for binding in panel.bindings):
                if is_a(binding, "NodeChoice"):
                    assert node_in(binding.widget) is binding.value
                    assert not any("Display" in title for title in listed_in(binding.widget))
                elif is_a(binding, "PathField"):
                    assert real(binding.widget).edit.text() == binding._stored()
        for status in self.statuses():
            assert real(status.ui.progressGroup).isHidden() != status.running


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_user(host, seed, cohort, fitted_study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    surface = folded_surface()[0]
    (tmp_path / "folds.vtk").write_bytes(vtk_bytes(surface.points, faces=surface.faces))
    (tmp_path / "OTHER.CSV").write_text(f"id,segmentation\na,{fitted_study / '0.nii.gz'}\n")
    template = fitted_study / "template.cmrep"
    paths = {
        "tableEdit": [fitted_study / "subjects.csv"],
        "masksEdit": [fitted_study],
        "folderEdit": [cohort, tmp_path / "out"],
        "surfaceEdit": [tmp_path / "folds.vtk"],
        "templatePathEdit": [template],
        "openEdit": [template],
    }
    someone = RandomUser(host, seed, tmp_path, paths)
    someone.add_inputs()
    user.type_into(open_tab(host, "SulciPanel").ui.surfaceEdit, tmp_path / "folds.vtk")
    user.type_into(open_cohort(host, cohort).subjects.ui.tableEdit, fitted_study / "subjects.csv")
    open_tab(host, "FitPanel")
    someone.save_scene()
    try:
        while len(someone.log) < ACTIONS or someone.checked_runs < 3:
            someone.act()
            someone.check_state()
    finally:
        print(*someone.log[-25:], f"{len(someone.log)} actions, {someone.checked_runs} runs checked", sep="\n")
    host.reload()
    assert_no_process_is_left(host)
    assert not (tmp_path / "relative").exists()
