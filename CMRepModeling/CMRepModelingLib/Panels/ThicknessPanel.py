"""How thick any segment is at every point, with no model."""

from slicer.i18n import tr as _

from cmrep.options import RunOptions
from CMRepModelingLib.Panels.Bindings import PathField
from CMRepModelingLib.Panels.InputPanel import InputPanel
from CMRepModelingLib.Panels.OptionControls import OptionControls
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.ReadoutPanel import ReadoutPanel
from CMRepModelingLib.Panels.ResultView import ResultView
from CMRepModelingLib.Panels.StatusPanel import Request, StatusPanel
from CMRepModelingLib.Panels.Widgets import showTable
from CMRepModelingLib.Scene.Results import FittedStructures, ThicknessMap


class ThicknessPanel(Panel):
    resultKind = ThicknessMap
    title = _("Thickness")

    def setup(self) -> None:
        ui = self.ui
        self.input = self.embed(InputPanel, ui.inputSlot)
        self.input.offersBridge = False
        self.status = self.embed(StatusPanel, ui.statusSlot)
        self.results = self.embed(ResultView, ui.resultsSlot)
        self.readout = self.embed(ReadoutPanel, ui.readoutSlot)
        self._folder = PathField(self, ui.folderEdit, "Folder")
        self._running = OptionControls(self, RunOptions.declared("jobs"))
        self.status.serve(ui.measureButton, self._onMeasure)
        self.status.serve(ui.eachButton, self._onEach)

    def refresh(self) -> None:
        result = self.results.current()
        self.readout.show(result.node if result else None, settled=False)
        self.allowWhenIdle(self.ui.eachButton, self._folder.obstacle())
        self.ui.eachButton.visible = self.input.hasSeveral()
        self._running.hide([] if self.input.hasSeveral() else ["jobs"])
        showTable(self.ui.structuresLabel, self.node("Structures"))
        self.status.offer(self.ui.measureButton, self.input.obstacle() or self._folder.obstacle())

    def request(self) -> Request:
        return {"input": self.input.fingerprint(), "settings": {}}

    def _onMeasure(self) -> None:
        node, segmentId, label = self.input.choice()
        options = {"label": label, "folder": self._folder.value, **self.input.options()}
        self.results.showWhenDone(self.logic.startThickness(node, segmentId, **options))

    def _onEach(self) -> None:
        def finished(measured: FittedStructures) -> None:
            self.setNode("Structures", measured.table)
            self.results.select(measured.models[-1].node)
            self.status.sayVerdict(measured.report)

        options = {"folder": self._folder.value, **self._running.values()}
        self.status.follow(self.logic.startThicknessOfEach(self.input.source.value, **options), finished)
