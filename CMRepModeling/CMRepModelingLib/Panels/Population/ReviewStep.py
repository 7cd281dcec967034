"""Walking through the fits, each on its image, and correcting or excluding a subject."""

from dataclasses import replace
from typing import Any

import qt
from slicer.i18n import tr as _

from cmrep.options import CONTINUING, FitOptions
from cmrep.quality.report import Report
from cmrep.stats.columns import Row
from cmrep.study.study import CORRECTED, Study
from cmrep.study.summary import remarks_on, worst_first
from CMRepModelingLib.Panels.EditingPanel import EditingPanel
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.ResultTools import ResultTools
from CMRepModelingLib.Panels.StatusPanel import StatusPanel, remember, requestOf
from CMRepModelingLib.Panels.VerdictPanel import VerdictPanel
from CMRepModelingLib.Panels.Widgets import CAUTION, setVisible, showMessage, showRows
from CMRepModelingLib.Scene import Fingerprints, Focus, Nodes
from CMRepModelingLib.Scene.MedialDisplay import SKELETON
from CMRepModelingLib.Scene.MedialModel import MedialModel
from CMRepModelingLib.Scene.Storage import stored
from CMRepModelingLib.Scene.Subjects import remarksOn, removeSubject

_LOAD_AFTER_MS = 120  # so that holding an arrow key passes over subjects without loading each


class ReviewStep(Panel):
    title = _("Review")

    def setup(self) -> None:
        self.status = self.embed(StatusPanel, self.ui.statusSlot)
        self.verdict = self.embed(VerdictPanel, self.ui.verdictSlot)
        self.tools = self.embed(ResultTools, self.ui.toolsSlot)
        self.editing = self.embed(EditingPanel, self.ui.editingSlot)
        self._listed: Study | None = None
        self._rows: list[Row] = []
        self._reasonFor: tuple[str, str] | None = None
        self._timer = qt.QTimer()
        self._timer.setSingleShot(True)
        self._timer.connect("timeout()", self._showSubject)
        self.onUser(self.ui.subjectsTable, "currentCellChanged(int,int,int,int)", self._onRow)
        self.onUser(self.ui.subjectsTable, "cellClicked(int,int)", self._onRow)
        self.onUser(self.ui.previousButton, "clicked(bool)", lambda: self._goTo(self.ui.subjectsTable.currentRow() - 1))
        self.onUser(
            self.ui.followingButton, "clicked(bool)", lambda: self._goTo(self.ui.subjectsTable.currentRow() + 1)
        )
        self.onUser(self.ui.reasonEdit, "textChanged(QString)", self.update)
        self.onUser(self.ui.reasonEdit, "returnPressed()", self._onReturn)
        self.status.serve(self.ui.excludeButton, self._onExclude)
        self.status.serve(self.ui.adoptButton, lambda: self._adopt(self.current()))
        self.status.serve(self.ui.restoreButton, lambda: self._adopt(None))

    def current(self) -> MedialModel | None:
        row = self._row()
        return self._shownModel() if row is not None and self._isShown(row) else None

    def refit(self, status: StatusPanel) -> None:
        names = [each.name for each in FitOptions.declared(without=["template", "method", "side", *CONTINUING])]
        options = FitOptions.among(self.task.study.report["settings"]).settings(*names)
        status.follow(self.logic.startRefit(self.current(), **options))

    def reset(self) -> None:
        self._timer.stop()

    def onShown(self) -> None:
        if self._row() is None and self._rows:
            self.setSetting("SubjectId", self._firstToShow())
        self._showSubject()
        self.ui.subjectsTable.setFocus()

    def dropSubject(self) -> None:
        self._showCarriedPoints(None)
        if (node := self.node("Subject")) is not None:
            if (medial := self._shownModel()) is not None and self.logic.isEditing(medial):
                self.logic.stopEditing()
            self.setNode("Subject", None)
            removeSubject(node, [each for task in self.tabs.panels.values() for each in task.chosenNodes()])

    def refresh(self) -> None:
        study = self.task.study
        if study is not self._listed:
            self._list(study)
        row = self._row()
        index = self._rows.index(row) if row else -1
        if self.ui.subjectsTable.currentRow() != index:
            self.ui.subjectsTable.setCurrentCell(index, 0 if row else -1)
        if study is None:
            showMessage(self.ui.summaryLabel, self.task.whyNoStudy)
        elif stale := self.task.fitting.staleness():
            showMessage(self.ui.summaryLabel, stale, CAUTION)
        else:
            showMessage(self.ui.summaryLabel, _("The worst comes first."))
        self.allow(self.ui.previousButton, "" if index > 0 else _("There is no subject above."))
        self.allow(self.ui.followingButton, "" if index + 1 < len(self._rows) else _("There is no subject below."))
        self.tools.show(self.node("Subject") if row is not None and self._isShown(row) else None)
        self._showExclusion(row)
        self._showVerdict(row)
        self._showCorrection(row)
        self.allow(self.ui.nextButton, self.task.whyNoStudy)

    def _firstToShow(self) -> str:
        """The worst, unless a scene that does not store the choice has a subject on show."""
        ids = [row["id"] for row in self._rows]
        node = self.node("Subject")
        name = None if node is None else stored(node, "Name", node.GetName())
        return str(name) if name in ids else ids[0]

    def _row(self) -> Row | None:
        subjectId = self.setting("SubjectId")
        return next((row for row in self._rows if row["id"] == subjectId), None)

    def _list(self, study: Study | None) -> None:
        self._listed = study
        self._rows = worst_first(study.report["subjects"]) if study else []
        cells = [(row["id"], f"{row['dice']:.3f}" if "dice" in row else "", _remarks(row)) for row in self._rows]
        showRows(self.ui.subjectsTable, (_("Subject"), _("Dice"), _("Status")), cells)
        if (row := self._row()) is not None and not self._isShown(row):
            self._timer.start(0)  # the subject in the views, if any, is of another cohort or of an earlier fit

    def _showExclusion(self, row: Row | None) -> None:
        ui = self.ui
        setVisible(row is not None, ui.reasonEdit, ui.excludeButton)
        if row is None:
            ui.excludeButton.enabled = False
            return
        if self._reasonFor != (row["id"], row["excluded"]):
            self._reasonFor = row["id"], row["excluded"]
            ui.reasonEdit.text = row["excluded"]
        ui.reasonEdit.readOnly = bool(row["excluded"])
        ui.excludeButton.text = _("Include again") if row["excluded"] else _("Exclude")
        self.allowWhenIdle(ui.excludeButton, "" if ui.reasonEdit.text.strip() else _("Give a reason first."))

    def _shownModel(self) -> MedialModel | None:
        node = self.node("Subject")
        return MedialModel(node) if node is not None and node.GetAttribute(Nodes.ROLE) == SKELETON else None

    def _showCorrection(self, row: Row | None) -> None:
        medial = self.current()
        self.ui.correctionSection.visible = medial is not None
        isChanged = medial is not None and "fingerprint" not in medial.report
        self.allowWhenIdle(self.ui.adoptButton, "" if isChanged else _("Edit its points, or continue its fit, first."))
        self.allowWhenIdle(self.ui.restoreButton, "" if row and row.get(CORRECTED) else _("It has no correction."))

    def _adopt(self, medial: MedialModel | None) -> None:
        result = self.logic.adopt(self.task.study.folder, self.setting("SubjectId"), medial, undo=medial is None)
        if (shown := self._shownModel()) is not None:  # the cohort has it now
            self.dropSubject()
            shown.remove()
        self.update()
        self._showSubject()
        self.status.sayVerdict(result.report)

    def _showVerdict(self, row: Row | None) -> None:
        if row is None or not self._isShown(row):
            self.verdict.show(None)
            return
        node = self.node("Subject")
        report = Report.from_json(stored(node, "Report"))
        problems = [*(each.of(row["id"]) for each in report.problems[:1]), *report.problems[1:]]
        named = replace(report, summary=f"{row['id']}: {report.summary}", problems=problems)
        self.verdict.show(named, "\n".join(remarksOn(node)))

    def _request(self, row: Row) -> dict[str, Any]:
        fit = {key: value for key, value in row.items() if key not in ("excluded", "flags", "covariates")}
        return {"input": Fingerprints.ofValue(fit), "settings": {}}

    def _isShown(self, row: Row) -> bool:
        node = self.node("Subject")
        return node is not None and requestOf(self, node) == self._request(row)

    def _onRow(self) -> None:
        self._goTo(self.ui.subjectsTable.currentRow())

    def _goTo(self, index: int) -> None:
        if 0 <= index < len(self._rows) and not self.editing.running:
            self.setSetting("SubjectId", self._rows[index]["id"])
            self.status.say("")
            self._timer.start(_LOAD_AFTER_MS)

    def _showSubject(self) -> None:
        self._timer.stop()
        if not self.tabs.listening or not self.task.isAt(self) or (row := self._row()) is None:
            return
        if not self._isShown(row):
            self.dropSubject()
            with self.status.reportingErrors():
                shown = self.logic.loadSubject(self.task.study.folder, row["id"], onImage=True)
                remember(self, shown.node, self._request(row))
                self.setNode("Subject", shown.node)
        if (node := self.node("Subject")) is not None:
            Focus.showAlone(node)
            self._showCarriedPoints(row["id"])
        self.update()

    def _showCarriedPoints(self, subjectId: str | None) -> None:
        self.task.analyse.analyses["CarryPanel"].showOn(subjectId)

    def _onReturn(self) -> None:
        if not self.ui.reasonEdit.readOnly:
            self.ui.excludeButton.click()

    def _onExclude(self) -> None:
        row = self._row()
        if row is None:
            return
        change = {"undo": True} if row["excluded"] else {"reason": self.ui.reasonEdit.text}
        self.status.sayVerdict(self.logic.exclude(self.task.study.folder, row["id"], **change).report)
        self.ui.subjectsTable.setFocus()


def _remarks(row: Row) -> str:
    exclusion = _("excluded: {reason}").format(reason=row["excluded"]) if row["excluded"] else ""
    return "; ".join(filter(None, [exclusion, *remarks_on(row)]))
