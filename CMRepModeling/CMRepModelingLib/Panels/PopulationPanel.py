"""From a table of subjects to a list of fits. Statistics and modes are panels within this one."""

from pathlib import Path

import qt
import slicer
from slicer.i18n import tr as _

from cmrep.choices import AUTO
from cmrep.errors import InputError
from cmrep.io.results import REPORT
from cmrep.workflows.cohorts.gallery import worst_first
from cmrep.workflows.cohorts.study import Study
from CMRepModelingLib.Panels.Choices import methodTitles, presetTitles, templateTitles
from CMRepModelingLib.Panels.ModesPanel import ModesPanel
from CMRepModelingLib.Panels.Panel import BAD, GOOD, Panel, showMessage
from CMRepModelingLib.Panels.ProgressPanel import ProgressPanel
from CMRepModelingLib.Panels.StatisticsPanel import StatisticsPanel
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.MedialModel import MedialModel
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
        self.ui.progressSlot.layout().addWidget(self.progress.widget)
        self.ui.statisticsSlot.layout().addWidget(self.statistics.widget)
        self.ui.modesSlot.layout().addWidget(self.modes.widget)
        self.bind(self.ui.tableEdit, "Table")
        self.bind(self.ui.masksEdit, "Masks")
        self.bind(self.ui.folderEdit, "Folder")
        self.bind(self.ui.labelEdit, "Label")
        self.bind(self.ui.templatePathEdit, "TemplateFile")
        self.bind(self.ui.jobsSpinBox, "Jobs")
        self.bind(self.ui.schedulerEdit, "Scheduler")
        sources = {"table": _("A table of subjects"), "masks": _("A folder of segmentations")}
        self.bindChoice(self.ui.sourceCombo, "Source", sources, "table")
        templates = {AUTO: _("Automatic, the subjects' mean"), **templateTitles(), _FILE: _("From a file…")}
        self.bindChoice(self.ui.templateCombo, "Template", templates, AUTO)
        self.bindChoice(self.ui.presetCombo, "Preset", presetTitles(), "standard")
        self.bindChoice(self.ui.methodCombo, "Method", methodTitles(), "biharmonic")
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
        self.ui.templatePathEdit.visible = self.ui.templateCombo.currentData == _FILE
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
        choice = self.ui.templateCombo.currentData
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
            jobs=None if scheduler else self.ui.jobsSpinBox.value or None,
            scheduler=scheduler,
        )
        self.progress.follow(job)

    def _onRow(self, index: int) -> None:
        if self.study is None or not self.listening:
            return
        with self.reportingErrors():
            # Browsing replaces the subject before, unless the user has worked on it.
            if (node := self.node("Subject")) is not None:
                before = MedialModel(node)
                if before.report.get("fingerprint"):
                    Nodes.removeNode(before.display.part("segmentation"))
                    before.remove()
            medial = self.logic.loadSubject(self.study.folder, worst_first(self.study.report["subjects"])[index]["id"])
            self.setNode("Subject", medial.node)
            self.lookOnlyAt(medial.node)

    def lookOnlyAt(self, node: object) -> None:
        """Subject, mean and statistic may overlap, so the others are hidden."""
        for name in ("Subject", "Modes", "Statistic"):
            if (shown := self.node(name)) is None:
                continue
            if name == "Statistic":
                shown.SetDisplayVisibility(shown is node)
            else:
                MedialModel(shown).display.setAllVisible(shown is node)
        lookAt(slicer.util.arrayFromModelPoints(node).astype(float))
