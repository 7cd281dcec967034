"""Choosing a result, reading its report and colouring it. Several tabs embed this."""

from typing import Any

from CMRepModelingLib.Job import Job
from CMRepModelingLib.Panels.Bindings import NodeChoice
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.StatusPanel import StatusPanel, remember, staleness
from CMRepModelingLib.Panels.VerdictPanel import VerdictPanel
from CMRepModelingLib.Panels.Widgets import setVisible, showChoices
from CMRepModelingLib.Scene import Focus
from CMRepModelingLib.Scene.Charts import showChart
from CMRepModelingLib.Scene.ResultModel import ResultModel, arrayTitles


class ResultView(Panel):
    """Its tab has a `resultKind`, a `status` and a `request`."""

    def setup(self) -> None:
        self.judged = True  # whether a good result is shown green
        self.verdict = self.embed(VerdictPanel, self.ui.verdictSlot)
        self.status = self.embed(StatusPanel, self.ui.statusSlot)
        self._result = NodeChoice(self, self.ui.resultSelector, "Result", self.tab.resultKind.role, self._onChoice)
        self.onUser(self.ui.colourCombo, "currentIndexChanged(int)", self._onColour)
        self.status.serve(self.ui.plotButton, lambda: showChart(self.current().part("chart")))

    def current(self) -> Any:
        return None if self._result.value is None else self.tab.resultKind(self._result.value)

    def select(self, node: Any) -> None:
        self._result.choose(node)

    def showWhenDone(self, job: Job) -> None:
        request = self.tab.request()

        def finished(result: ResultModel) -> None:
            remember(self, result.node, request)
            self.select(result.node)

        self.tab.status.follow(job, finished)

    def onShown(self) -> None:
        if self._result.value is not None:
            Focus.returnTo(self._result.value)

    def refresh(self) -> None:
        result = self.current()
        self.slot.visible = result is not None or self.ui.resultSelector.nodeCount() > 0
        stale = staleness(self._result.value, self.tab.status, self.tab.request)
        self.verdict.show(result.report if result else None, stale, judged=self.judged)
        colourings = {array: arrayTitles()[array] for array in result.colourings} if result else {}
        showChoices(self.ui.colourCombo, colourings, result.colorBy if colourings else "")
        setVisible(bool(colourings), self.ui.colourLabel, self.ui.colourCombo)
        self.ui.plotButton.visible = self.ui.plotButton.enabled = bool(result and result.part("chart"))

    def _onChoice(self, before: Any, node: Any) -> None:
        if node is not None:
            Focus.showAlone(node, [before])

    def _onColour(self) -> None:
        if (result := self.current()) is not None:
            result.setColorBy(self.ui.colourCombo.currentData)
