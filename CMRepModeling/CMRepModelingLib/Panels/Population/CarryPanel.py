"""Carrying points from one subject to all the others."""

from typing import Any

from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.study.study import Study
from cmrep.workflows.results import Result, load_result
from CMRepModelingLib.Panels.Bindings import Choice, NodeChoice, PathField
from CMRepModelingLib.Panels.Choices import asChoices
from CMRepModelingLib.Panels.Population.Analysis import Analysis
from CMRepModelingLib.Scene import Nodes


class CarryPanel(Analysis):
    title = _("Carry points")

    def setup(self) -> None:
        super().setup()
        self._points = NodeChoice(self, self.ui.pointsSelector, "CarriedPoints")
        self._source = Choice(
            self, self.ui.sourceCombo, "CarrySource", self._subjects, lambda: self.setting("SubjectId")
        )
        self._folder = PathField(self, self.ui.folderEdit, "CarryFolder")
        self.status.serve(self.ui.carryButton, self._onCarry)

    def suits(self, study: Study) -> bool:
        return study.report["boundary"] is not None

    def refresh(self) -> None:
        points = self._points.value
        placed = points is not None and points.GetNumberOfDefinedControlPoints() > 0
        missing = "" if placed else _("Place points on a subject in the Review step, and choose their list here.")
        self.offer(self.ui.carryButton, missing or self._folder.obstacle())

    def showOn(self, subjectId: str | None) -> None:
        """The latest carried points, in place of another subject's. They go once the cohort has changed."""
        shown = self.node("PointsOnSubject")
        if shown is not None and shown is not self._points.value:
            Nodes.removeNode(shown)
        if subjectId is not None and self.setting("CarriedFits") == self._fits():
            try:
                self.setNode(
                    "PointsOnSubject", self.logic.showCarried(load_result(self.setting("CarriedTo")), subjectId)
                )
            except InputError:  # the subject was left out, or the folder has gone
                self.setNode("PointsOnSubject", None)

    def _fits(self) -> str:
        return f"{self.task.folder.value} {self.task.studyFingerprint}"

    def _subjects(self) -> dict[str, str]:
        rows = self.task.study.report["subjects"] if self.task.study else []
        return asChoices(row["id"] for row in rows if row["valid"])

    def _onCarry(self) -> None:
        fits = self._fits()

        def finished(result: Result) -> None:
            self.setSetting("CarriedTo", result.folder)
            self.setSetting("CarriedFits", fits)
            saved = _("Saved to {folder}. The Review step now shows them on each subject.").format(folder=result.folder)
            self.status.sayVerdict(result.report, saved)

        output = self._folder.value or self.task.freeFolder("carried points")
        options: dict[str, Any] = {"source": self._source.value, **self.options()}
        self.status.follow(
            self.logic.startCarry(self.task.study.folder, self._points.value, output, **options), finished
        )
