"""A medial model's verdict and figures, its look, and what can be done with it."""

from typing import Any

from slicer.i18n import tr as _

from CMRepModelingLib.Panels.Bindings import NodeChoice, PathField
from CMRepModelingLib.Panels.EditingPanel import EditingPanel
from CMRepModelingLib.Panels.FlatMapPanel import FlatMapPanel
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.ResultTools import ResultTools
from CMRepModelingLib.Panels.SamplingPanel import SamplingPanel
from CMRepModelingLib.Panels.StatusPanel import StatusPanel, remember, requestOf, staleness
from CMRepModelingLib.Panels.VerdictPanel import VerdictPanel
from CMRepModelingLib.Panels.Widgets import showChoices, showNumber, showValue
from CMRepModelingLib.Scene import Focus
from CMRepModelingLib.Scene.MedialDisplay import PARTS, SKELETON, colouringTitles
from CMRepModelingLib.Scene.MedialModel import MedialModel, medialModels


class ResultsPanel(Panel):
    """Within the Fit task."""

    def setup(self) -> None:
        ui = self.ui
        self.verdict = self.embed(VerdictPanel, ui.verdictSlot)
        self.status = self.embed(StatusPanel, ui.statusSlot)
        self.exportStatus = self.embed(StatusPanel, ui.exportStatusSlot)
        self.editing = self.embed(EditingPanel, ui.editingSlot)
        self.tools = self.embed(ResultTools, ui.toolsSlot)
        self.flatMap = self.embed(FlatMapPanel, ui.flatMapSlot)
        self.sampling = self.embed(SamplingPanel, ui.samplingSlot)
        self._result = NodeChoice(self, ui.resultSelector, "Result", SKELETON, self._onChoice)
        self._exportFolder = PathField(self, ui.exportPathEdit, "ExportFolder")
        self._boxes = dict(zip(PARTS, (ui.skeletonBox, ui.meshBox, ui.boundaryBox, ui.spokesBox), strict=True))
        for part, box in self._boxes.items():
            self._onDisplay(box, "toggled(bool)", part, "checked")
        self._onDisplay(ui.colourCombo, "currentIndexChanged(int)", "colorBy", "currentData")
        self._onDisplay(ui.spokeSlider, "valueChanged(double)", "spokeDensity", "value")
        self.status.serve(ui.segmentButton, self._onSegment)
        self.exportStatus.serve(ui.exportButton, self._onExport)

    def current(self) -> MedialModel | None:
        return None if self._result.value is None else MedialModel(self._result.value)

    def select(self, node: Any) -> None:
        self._result.choose(node)

    def selectLatest(self) -> None:
        if self.current() is None and (others := medialModels()):
            self.select(others[-1].node)

    def onShown(self) -> None:
        if self._result.value is not None:
            Focus.returnTo(self._result.value)

    def refresh(self) -> None:
        medial = self.current()
        self.slot.visible = bool(medialModels())
        self.ui.details.visible = medial is not None
        self.allowWhenIdle(self.ui.segmentButton, "" if medial else _("Fit a model first."))
        self.allowWhenIdle(self.ui.exportButton, self._exportFolder.obstacle(_("Choose a folder to export to.")))
        settled = medial is not None and medial.report["valid"] is True
        self.tools.show(self._result.value)
        self.flatMap.show(self._result.value, settled)
        if medial is None:
            self.verdict.show(None)
            return
        if medial.hasTarget:
            remedy = _("Under Edit, press Continue fit; or try another template.")
        else:
            remedy = _("Fit it to an input as the template.")
        self.verdict.show(medial.report, staleness(medial.node, self.task.status, self.task.request), remedy)
        for part, box in self._boxes.items():
            showValue(box, "checked", medial.display.isVisible(part))
            box.enabled = medial.display.part(part) is not None
        self._showColourings(medial)
        showNumber(self.ui.spokeSlider, medial.display.spokeDensity)

    def _showColourings(self, medial: MedialModel) -> None:
        offered = [array for array in medial.display.colourings() if array != "Rho" or self.task.offerRho.value]
        shown = medial.display.shownColouring
        titles = {array: title for array, title in colouringTitles().items() if array in (*offered, shown)}
        showChoices(self.ui.colourCombo, titles, shown)

    def _onDisplay(self, widget: Any, signal: str, option: str, attribute: str) -> None:
        def apply() -> None:
            if (medial := self.current()) is not None:
                self.logic.setDisplay(medial, **{option: getattr(widget, attribute)})

        self.onUser(widget, signal, apply)

    def _onChoice(self, before: Any, node: Any) -> None:
        if node is not before:
            self.logic.stopEditing()
            for status in (
                self.status,
                self.editing.status,
                self.exportStatus,
                self.sampling.status,
                self.tools.status,
            ):
                status.say("")
        if node is not None:
            Focus.showAlone(node)

    def refit(self, status: StatusPanel) -> None:
        options = self.task.refitOptions()

        def finished(medial: MedialModel) -> None:
            if request := requestOf(self, medial.node):
                remember(self, medial.node, {**request, "settings": request["settings"] | options})

        status.follow(self.logic.startRefit(self.current(), **options), finished)

    def _onSegment(self) -> None:
        node, _segmentId = self.logic.toSegment(self.current())
        self.status.say(_("Added the segmentation '{name}'.").format(name=node.GetName()))

    def _onExport(self) -> None:
        result = self.logic.export(self.current(), self._exportFolder.value)
        self.exportStatus.say(_("Exported to {folder}. Open report.html there.").format(folder=result.folder))
