"""Test a column of the cohort's table, and see the statistic on the mean shape."""

from typing import Any

from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.workflows.cohorts.study import Study
from CMRepModelingLib.Job import FINISHED, Job
from CMRepModelingLib.Panels.Panel import Panel, showMessage
from CMRepModelingLib.Scene.StatisticMap import P_VALUES, STATISTICS, StatisticMap


class StatisticsPanel(Panel):
    owner: Any  # the Population panel

    def setup(self) -> None:
        self._listed: Study | None = None
        self._columnCombos = {"Test": self.ui.testCombo, "Pairs": self.ui.pairsCombo, "Feature": self.ui.featureCombo}
        for name, combo in self._columnCombos.items():
            self._remember(combo, name)
        self.bind(self.ui.covariatesEdit, "Covariates")
        self.bind(self.ui.groupsEdit, "Groups")
        designs = {"independent": _("Independent subjects"), "paired": _("Paired"), "asymmetry": _("Right minus left")}
        self.bindChoice(self.ui.designCombo, "Design", designs, "independent")
        for value, title in zip(STATISTICS, (_("t"), _("Effect"), _("Standardized effect")), strict=True):
            self.ui.statisticCombo.addItem(title, value)
        titles = _("Family-wise p"), _("Cluster p"), _("False discovery rate"), _("Uncorrected p")
        for value, title in zip(P_VALUES, titles, strict=True):
            self.ui.correctionCombo.addItem(title, value)
        self.onUser(self.ui.statisticCombo, "currentIndexChanged(int)", self._onDisplay)
        self.onUser(self.ui.correctionCombo, "currentIndexChanged(int)", self._onDisplay)
        self.onUser(self.ui.thresholdSlider, "valueChanged(double)", self._onDisplay)
        self.onClick(self.ui.testButton, self._onTest)

    def refresh(self) -> None:
        study, node = self.owner.study, self.node("Statistic")
        self.widget.visible = study is not None or node is not None
        if study is not self._listed:
            self._list(study)
        for name, combo in self._columnCombos.items():
            combo.currentIndex = max(combo.findText(self.setting(name)), 0)
        self.ui.pairsLabel.visible = self.ui.pairsCombo.visible = self.ui.designCombo.currentData != "independent"
        lacking = _("The table has no column to test.") if study else _("Run a cohort first.")
        self.allow(self.ui.testButton, self.owner.progress.obstacle() or ("" if self.ui.testCombo.count else lacking))
        self.ui.display.visible = node is not None
        if node is not None:
            statistics = StatisticMap(node)
            showMessage(self.ui.verdictLabel, "\n".join([statistics.report["verdict"], *statistics.report["warnings"]]))
            statistic, by, self.ui.thresholdSlider.value = statistics.shown
            self.ui.statisticCombo.currentIndex = self.ui.statisticCombo.findData(statistic)
            self.ui.correctionCombo.currentIndex = self.ui.correctionCombo.findData(by)

    def _remember(self, combo: Any, name: str) -> None:
        self.onUser(combo, "currentIndexChanged(int)", lambda: self.setSetting(name, combo.currentText))

    def _list(self, study: Study | None) -> None:
        self._listed = study
        columns = list(study.report["subjects"][0]["covariates"]) if study else []
        try:
            features = list(dict.fromkeys(each.name for each in study.features())) if study else []
        except InputError:  # a subject's folder has gone; the test says which
            features = ["Radius"]
        for combo, items in zip(self._columnCombos.values(), (columns, columns, features), strict=True):
            combo.clear()
            combo.addItems(items)

    def _onTest(self) -> None:
        folder, design = self.owner.study.folder, self.ui.designCombo.currentData
        test, feature = self.ui.testCombo.currentText, self.ui.featureCombo.currentText
        options = {"feature": feature, "covariates": self.setting("Covariates"), "groups": self.setting("Groups")}
        options |= {} if design == "independent" else {design: self.ui.pairsCombo.currentText}
        output = self.owner.freeFolder(f"stats {feature} by {test}")
        self.owner.progress.follow(self.logic.startStats(folder, test, output, **options), self._onChange)

    def _onChange(self, job: Job) -> None:
        if job.state == FINISHED:
            self.owner.showInstead("Statistic", job.result.node)

    def _onDisplay(self) -> None:
        choices = self.ui.statisticCombo.currentData, self.ui.correctionCombo.currentData, self.ui.thresholdSlider.value
        StatisticMap(self.node("Statistic")).show(*choices)
