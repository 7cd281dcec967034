"""The steps of docs/tutorial.md, with each control found by the words that a user sees on it.

They use only what Python sees in Slicer, so they run there and in the host. `user` clicks, chooses and types.
"""

import slicer

_FIELDS = "Combo", "Selector", "Edit", "Table"


class Steps:
    def __init__(self, tabs, user, wait):
        """`wait(condition, seconds)` turns the event loop."""
        self.tabs = tabs
        self.user = user
        self.wait = wait
        self.panels = tabs.panels
        self.used = set()

    def measure_the_sample(self):
        self.open("Structure")
        self.press("Load sample")
        self.open("Thickness")
        return self.run("Measure thickness", self.panels["ThicknessPanel"].status)

    def fit_the_sample(self):
        self.open("Fit")
        return self.run("Fit", self.panels["FitPanel"].status)

    def lay_it_flat(self):
        self.press("Display")
        self.choose("Color by", "Thickness")
        self.press("Flat map")

    def make_the_study(self, folder):
        slicer.mrmlScene.Clear()
        self.open("Study")
        self.user.type_into(self.field("Results folder"), folder)
        return self.run("Make a practice study", self.panels["PopulationPanel"].subjects.status)

    def review(self):
        step = self.panels["PopulationPanel"].review
        self.open("3 Review")
        worst = step.setting("SubjectId")
        self.press("Next")
        self.wait(lambda: step.setting("SubjectId") != worst and step.current() is not None, 60)
        return step.current()

    def compare_the_groups(self):
        self.open("4 Analyse")
        self.choose("Test", "group")
        self.user.tick(self.field("Adjust for"), "age")
        self.choose("Measure", "Thickness")
        return self.run("Run test", self._analysis("StatisticsPanel").status)

    def show_the_patients_mean(self):
        self.choose("Mean shape", "patient")
        self.press("Figure…")

    def make_norms(self):
        self.choose("Analysis", "Norms")
        self.press("Only some subjects")
        conditions = self.panels["PopulationPanel"].analyse.conditions
        self.user.choose(conditions.ui.columnCombo, "group")
        self.user.choose(conditions.ui.valueCombo, "control")
        self.press("Add")
        self.user.tick(self.field("Adjust for"), "age")
        return self.run("Make the reference", self._analysis("NormsPanel").status)

    def compare_the_patient(self):
        self.open("Structure")
        self.open("Patient")
        self.choose("Input", "Practice patient")
        self.user.type_into(self.field("age"), "60")
        return self.run("Compare with the reference", self.panels["DeviationPanel"].status)

    def open(self, title):
        self.used.add(title)
        bars = self._visible("QTabBar")
        ((bar, index),) = ((bar, index) for bar in bars for index in range(bar.count) if bar.tabText(index) == title)
        bar.currentIndex = index

    def press(self, text):
        self.used.add(text)
        buttons = self._visible("QPushButton", "QToolButton", "QCheckBox", "ctkCollapsibleButton")
        self.user.click(next(each for each in buttons if each.text.strip() == text))

    def run(self, text, status):
        self.press(text)
        self.wait(lambda: not status.running, 400)
        assert status.job.state == "finished", status.message
        self.tabs.update()
        return status.job.result

    def field(self, text):
        """The control that goes with that label."""
        self.used.add(text)
        (label,) = (each for each in self._visible("QLabel") if each.text == f"{text}:")
        names = [label.objectName.removesuffix("Label") + kind for kind in _FIELDS]
        return next(each for each in label.parent().children() if each.objectName in names)

    def choose(self, label, text):
        self.user.choose(self.field(label), text)

    def _analysis(self, name):
        return self.panels["PopulationPanel"].analyse.analyses[name]

    def _visible(self, *classes):
        self.wait(lambda: True, 1)
        found = [self.tabs.widget]
        for widget in found:
            found += [each for each in widget.children() if each.isWidgetType() and each.visible]
        return [each for each in found if each.className() in classes]
