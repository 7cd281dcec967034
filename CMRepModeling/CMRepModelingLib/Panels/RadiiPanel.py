"""A cohort's m-reps, its differences in radius within pairs, and its profiles."""

from pathlib import Path
from typing import Any

from slicer.i18n import tr as _

from cmrep.io.results import REPORT
from CMRepModelingLib.Job import FINISHED, Job
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.Verdict import showReport
from CMRepModelingLib.Scene.Charts import removeChart, showChart
from CMRepModelingLib.Scene.ResultModel import ResultModel


class RadiiPanel(Panel):
    owner: Any  # the Population panel

    def setup(self) -> None:
        self._listed: Any = None
        self.bind(self.ui.distanceSpinBox, "MaxDistance")
        self.bind(self.ui.subjectsEdit, "TwoSubjects")
        self.onUser(self.ui.pairsCombo, "currentIndexChanged(int)", self._onPairs)
        self.onClick(self.ui.mrepButton, self._onMReps)
        self.onClick(self.ui.openButton, lambda: self.setSetting("Folder", self._mrepFolder()))
        self.onClick(self.ui.compareButton, self._onCompare)
        self.onClick(self.ui.plotButton, lambda: showChart(ResultModel(self.node("Radii")).part("chart")))
        self.onClick(self.ui.beforeButton, lambda: self._showProfiles(False))
        self.onClick(self.ui.afterButton, lambda: self._showProfiles(True))

    def refresh(self) -> None:
        study, busy = self.owner.study, self.owner.progress.obstacle()
        self.widget.visible = study is not None
        if study is None:
            return
        if study is not self._listed:
            self._listed = study
            self.ui.pairsCombo.clear()
            for column in study.report["subjects"][0]["covariates"]:
                self.ui.pairsCombo.addItem(column, column)
            self.ui.pairsCombo.addItem(_("Two subjects…"), "")
        self.ui.pairsCombo.currentIndex = max(self.ui.pairsCombo.findText(self.setting("PairColumn")), 0)
        self.ui.subjectsEdit.visible = not self.ui.pairsCombo.currentData
        self.ui.mrepGroup.visible = study.method == "spharm"
        self.ui.profilesGroup.visible = "variance_reduction" in study.report
        fall = _("Registration lowered the variance of the profiles by {share:.0%}.")
        self.ui.profilesLabel.text = fall.format(share=study.report.get("variance_reduction", 0))
        unbuilt = study.method == "spharm" and not (self._mrepFolder() / REPORT).is_file()
        self.allow(self.ui.mrepButton, busy)
        for button in (self.ui.openButton, self.ui.compareButton):
            self.allow(button, busy or _("Build the m-reps first.") * unbuilt)
        shown = ResultModel(node) if (node := self.node("Radii")) else None
        showReport(self.ui.verdictLabel, self.ui.figuresLabel, shown.report if shown else None)
        self.ui.plotButton.visible = shown is not None and shown.part("chart") is not None

    def _mrepFolder(self) -> Path:
        return self.owner.study.folder / "mrep"

    def _onPairs(self) -> None:
        self.setSetting("PairColumn", self.ui.pairsCombo.currentText)

    def _onMReps(self) -> None:
        job = self.logic.startMReps(
            self.owner.study.folder, self._mrepFolder(), maxDistance=self.ui.distanceSpinBox.value
        )
        self.owner.progress.follow(job, self._onChange)

    def _onCompare(self) -> None:
        folder = self._mrepFolder() if self.owner.study.method == "spharm" else self.owner.study.folder
        column = self.ui.pairsCombo.currentData
        options = {"pairs": column} if column else {"subjects": self.setting("TwoSubjects")}
        output = self.owner.freeFolder(f"asymmetry {column or options['subjects']}")
        self.owner.progress.follow(self.logic.startAsymmetry(folder, output, **options), self._onChange)

    def _onChange(self, job: Job) -> None:
        if job.state == FINISHED:
            self.owner.showInstead("Radii", job.result.node)

    def _showProfiles(self, registered: bool) -> None:
        removeChart(self.node("Profiles"))
        self.setNode("Profiles", self.logic.profiles(self.owner.study.folder, registered))
        showChart(self.node("Profiles"))
