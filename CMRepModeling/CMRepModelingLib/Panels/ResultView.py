"""Choosing a result, reading its report and colouring it. The Skeletons and Sulci panels embed this."""

from typing import Any

from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.geometry.polydata import surface_of
from CMRepModelingLib.Job import FINISHED, Job
from CMRepModelingLib.Panels.Panel import BAD, Panel
from CMRepModelingLib.Panels.Verdict import showReport
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.Charts import showChart
from CMRepModelingLib.Scene.ResultModel import ResultModel, arrayTitles
from CMRepModelingLib.Scene.Views import lookAt


class ResultView(Panel):
    def __init__(self, logic: Any, owner: Panel, kind: type[ResultModel]) -> None:
        self._kind = kind
        super().__init__(logic, owner)

    def setup(self) -> None:
        self._listed: list[str] = []
        self.ui.resultSelector.addAttribute("vtkMRMLModelNode", Nodes.ROLE, self._kind.role)
        self.bindNode(self.ui.resultSelector, "Result")
        self.onUser(self.ui.colourCombo, "currentIndexChanged(int)", self._onColour)
        self.onClick(self.ui.plotButton, lambda: showChart(self.current().part("chart")))

    def current(self) -> Any:
        return self._kind(self.node("Result"))

    def refresh(self) -> None:
        chosen = self.node("Result") is not None
        self.widget.visible = chosen or self.ui.resultSelector.nodeCount() > 0
        try:
            report, colourings = (self.current().report, self.current().colourings) if chosen else (None, [])
        except InputError as error:
            self.say(str(error), BAD)
            return
        showReport(self.ui.verdictLabel, self.ui.figuresLabel, report)
        if colourings != self._listed:
            self._listed = colourings
            self.ui.colourCombo.clear()
            for array in colourings:
                self.ui.colourCombo.addItem(arrayTitles()[array], array)
        self.allow(self.ui.colourCombo, "" if colourings else _("Choose a result that has values to show."))
        self.ui.plotButton.visible = chosen and self.current().part("chart") is not None
        if chosen:
            self.ui.colourCombo.currentIndex = self.ui.colourCombo.findData(self.current().colorBy)

    def showWhenDone(self, job: Job) -> None:
        if job.state == FINISHED:
            if self.node("Result") is not None:
                self.current().setAllVisible(False)
            self.setNode("Result", job.result.node)
            lookAt(surface_of(job.result.node.GetPolyData()).points)

    def _onColour(self) -> None:
        self.current().setColorBy(self.ui.colourCombo.currentData)
