"""From a table of subjects to a list of fits. The analyses are panels within this one."""

import re
from pathlib import Path
from typing import Any

import qt
import slicer
from slicer.i18n import tr as _

from cmrep.choices import AUTO, METHODS
from cmrep.errors import InputError
from cmrep.io.results import REPORT
from cmrep.workflows.cohorts.gallery import worst_first
from cmrep.workflows.cohorts.study import Study
from CMRepModelingLib.Panels.Choices import methodTitles, presetTitles, templateTitles
from CMRepModelingLib.Panels.ModesPanel import ModesPanel
from CMRepModelingLib.Panels.Panel import BAD, GOOD, Panel, showMessage
from CMRepModelingLib.Panels.ProgressPanel import ProgressPanel
from CMRepModelingLib.Panels.RadiiPanel import RadiiPanel
from CMRepModelingLib.Panels.StatisticsPanel import StatisticsPanel
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.MedialModel import MedialModel
from CMRepModelingLib.Scene.ResultModel import RESULT, ResultModel
from CMRepModelingLib.Scene.StatisticMap import STATISTIC
from CMRepModelingLib.Scene.Views import lookAt

_FILE = "<file>"


class PopulationPanel(Panel):
    @staticmethod
    def title() -> str:
        return _("Population")

    def setup(self) -> None:
        self.study: Study | None = None
        self._version: tuple[str, int] | None = None
        self.progress = ProgressPanel(self.logic, self)
        self.statistics, self.modes = StatisticsPanel(self.logic, self), ModesPanel(self.logic, self)
        self.radii = RadiiPanel(self.logic, self)
        self.ui.radiiSlot.layout().addWidget(self.radii.widget)
        self.ui.progressSlot.layout().addWidget(self.progress.widget)
        self.ui.statisticsSlot.layout().addWidget(self.statistics.widget)
        self.ui.modesSlot.layout().addWidget(self.modes.widget)
        self.bind(self.ui.tableEdit, "Table")
        self.bind(self.ui.masksEdit, "Masks")
        self.bind(self.ui.folderEdit, "Folder")
        self.bind(self.ui.labelEdit, "Label")
        self.bind(self.ui.templatePathEdit, "TemplateFile")
        self.bind(self.ui.degreeSpinBox, "Degree")
        self.bind(self.ui.groupwiseBox, "Groupwise")
        self.bind(self.ui.jobsSpinBox, "Jobs")
        self.bind(self.ui.schedulerEdit, "Scheduler")
        sources = {"table": _("A table of subjects"), "masks": _("A folder of segmentations")}
        self.bindChoice(self.ui.sourceCombo, "Source", sources, "table")
        templates = {AUTO: _("Automatic, the subjects' mean"), **templateTitles(), _FILE: _("From a file…")}
        self.bindChoice(self.ui.templateCombo, "Template", templates, AUTO)
        self.bindChoice(self.ui.presetCombo, "Preset", presetTitles(), "standard")
        methods = {**methodTitles(), "spharm": _("SPHARM"), "curve": _("Medial curves")}
        self.bindChoice(self.ui.methodCombo, "Method", methods, "biharmonic")
        self.ui.subjectsTable.setHorizontalHeaderLabels([_("Subject"), _("Dice"), _("Status")])
        self.onClick(self.ui.runButton, self._onRun)
        self.ui.subjectsTable.connect("cellClicked(int,int)", self._onRow)

    def prepareRefresh(self) -> None:
        """Reads the cohort's report whenever it has changed on disk."""
        report = Path(self.setting("Folder").strip()).expanduser() / REPORT
        version = (
            (str(report), report.stat().st_mtime_ns) if self.setting("Folder").strip() and report.is_file() else None
        )
        if version != self._version:
            try:
                self.study = Study.open(report.parent) if version else None
            except InputError:  # not a cohort; running says so
                self.study = None
            self._version = version
            self._fillTable()

    def refresh(self) -> None:
        fromTable = self.ui.sourceCombo.currentData == "table"
        self.ui.tableEdit.visible, self.ui.masksEdit.visible = fromTable, not fromTable
        method = self.ui.methodCombo.currentData
        self.ui.templateLabel.visible = self.ui.templateCombo.visible = method != "curve"
        self.ui.templatePathEdit.visible = method != "curve" and self.ui.templateCombo.currentData == _FILE
        self.ui.presetLabel.visible = self.ui.presetCombo.visible = method in METHODS
        self.ui.degreeLabel.visible = self.ui.degreeSpinBox.visible = method == "spharm"
        self.ui.groupwiseBox.visible = method == "curve"
        needs = (
            (self._subjects(), _("Choose the subjects. A table needs the columns id and segmentation.")),
            (self._template(), _("Choose the template's .cmrep file.")),
            (self.setting("Folder").strip(), _("Choose a folder for the results, or one that holds a cohort.")),
        )
        missing = next((reason for value, reason in needs if not value), "")
        self.allow(self.ui.runButton, self.progress.obstacle() or missing)
        self.ui.hintLabel.text = missing
        self.ui.hintLabel.visible = bool(missing) and self.study is None
        self.ui.subjectsGroup.visible = self.study is not None

    def _subjects(self) -> str:
        return self.setting("Table" if self.ui.sourceCombo.currentData == "table" else "Masks").strip()

    def _template(self) -> str:
        choice = AUTO if self.ui.methodCombo.currentData == "curve" else self.ui.templateCombo.currentData
        return self.setting("TemplateFile").strip() if choice == _FILE else choice

    def _fillTable(self) -> None:
        report = self.study.report if self.study else None
        rows = worst_first(report["subjects"]) if report else []
        self.ui.subjectsTable.rowCount = len(rows)
        for index, row in enumerate(rows):
            remarks = "; ".join(filter(None, [row["status"], *row["flags"], row["message"]]))
            for column, text in enumerate((row["id"], f"{row['dice']:.3f}" if "dice" in row else "", remarks)):
                self.ui.subjectsTable.setItem(index, column, qt.QTableWidgetItem(text))
        self.ui.subjectsTable.resizeColumnsToContents()
        if report:
            tone = BAD if report["problems"] else GOOD
            showMessage(self.ui.verdictLabel, "\n".join([report["verdict"], *report["warnings"]]), tone)

    def _onRun(self) -> None:
        scheduler = self.setting("Scheduler").strip() or None
        job = self.logic.startCohort(
            self._subjects(),
            self.setting("Folder").strip(),
            template=self._template(),
            label=self.setting("Label").strip(),
            preset=self.ui.presetCombo.currentData,
            method=self.ui.methodCombo.currentData,
            degree=self.ui.degreeSpinBox.value,
            groupwise=self.ui.groupwiseBox.checked,
            jobs=None if scheduler else self.ui.jobsSpinBox.value or None,
            scheduler=scheduler,
        )
        self.progress.follow(job)

    def _onRow(self, index: int) -> None:
        if self.study is None or not self.listening:
            return
        with self.reportingErrors():
            self._dropSubject()
            shown = self.logic.loadSubject(self.study.folder, worst_first(self.study.report["subjects"])[index]["id"])
            self.showInstead("Subject", shown.node)

    def _dropSubject(self) -> None:
        """Browsing replaces the subject before, unless the user has worked on it."""
        if (node := self.node("Subject")) is None:
            return
        if node.GetAttribute(Nodes.ROLE) == RESULT:
            ResultModel(node).remove()
        elif (before := MedialModel(node)).report.get("fingerprint"):
            Nodes.removeNode(before.display.part("segmentation"))
            before.remove()

    def showInstead(self, name: str, node: Any) -> None:
        """A subject and the analyses may overlap, so all others are hidden."""
        for other in filter(None, map(self.node, ("Subject", "Modes", "Statistic", "Radii"))):
            if (role := other.GetAttribute(Nodes.ROLE)) == STATISTIC:
                other.SetDisplayVisibility(False)
            else:
                (ResultModel(other) if role == RESULT else MedialModel(other).display).setAllVisible(False)
        self.setNode(name, node)
        lookAt(slicer.util.arrayFromModelPoints(node).astype(float))

    def freeFolder(self, title: str) -> Path:
        """For an analysis, within the cohort's folder."""
        stem, parent = re.sub(r"\W+", "-", title), Path(self.setting("Folder").strip()).expanduser()
        names = (stem, *(f"{stem}-{number}" for number in range(2, 10_000)))
        return next(parent / name for name in names if not (parent / name).exists())
