"""Choosing a result, reading its report and colouring it. Several tasks embed this."""

from typing import Any

from CMRepModelingLib.Job import Job
from CMRepModelingLib.Panels.Bindings import NodeChoice
from CMRepModelingLib.Panels.FlatMapPanel import FlatMapPanel
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.ResultTools import ResultTools
from CMRepModelingLib.Panels.StatusPanel import remember, staleness
from CMRepModelingLib.Panels.VerdictPanel import VerdictPanel
from CMRepModelingLib.Panels.Widgets import showChoices
from CMRepModelingLib.Scene import Focus
from CMRepModelingLib.Scene.ResultModel import ResultModel, arrayTitles
from CMRepModelingLib.Scene.Storage import packed


class ResultView(Panel):
    """Its task has a `resultKind`, a `status` and a `request`."""

    def setup(self) -> None:
        self.judged = True  # whether a good result is shown green
        self.verdict = self.embed(VerdictPanel, self.ui.verdictSlot)
        self.tools = self.embed(ResultTools, self.ui.toolsSlot)
        self.flatMap = self.embed(FlatMapPanel, self.ui.flatMapSlot)
        self._result = NodeChoice(self, self.ui.resultSelector, "Result", self.task.resultKind.role, self._onChoice)
        self.onUser(self.ui.colourCombo, "currentIndexChanged(int)", self._onColour)

    def current(self) -> Any:
        return None if self._result.value is None else self.task.resultKind(self._result.value)

    def select(self, node: Any) -> None:
        self._result.choose(node)

    def showWhenDone(self, job: Job) -> None:
        request = self.task.request()

        def finished(result: ResultModel) -> None:
            remember(self, result.node, request)
            self.select(result.node)

        self.task.status.follow(job, finished)

    def onShown(self) -> None:
        if self._result.value is not None:
            Focus.returnTo(self._result.value)

    def refresh(self) -> None:
        result = self.current()
        self.slot.visible = result is not None or self.ui.resultSelector.nodeCount() > 0
        stale = staleness(self._result.value, self.task.status, self.task.request)
        self.verdict.show(result.report if result else None, stale, judged=self.judged)
        colourings = {array: arrayTitles()[array] for array in result.colourings} if result else {}
        showChoices(self.ui.colourCombo, colourings, result.colorBy if colourings else "")
        self.tools.show(self._result.value)
        self.flatMap.show(self._result.value, bool(result and result.report.get("valid")))
        self.ui.displaySection.visible = len(colourings) > 1 or bool(result and packed(result.node, "Model"))

    def _onChoice(self, _before: Any, node: Any) -> None:
        if node is not None:
            Focus.showAlone(node)

    def _onColour(self) -> None:
        if (result := self.current()) is not None:
            result.setColorBy(self.ui.colourCombo.currentData)
