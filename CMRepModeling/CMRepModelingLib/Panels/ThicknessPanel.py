"""How thick any segment is at every point, with no model."""

from slicer.i18n import tr as _

from cmrep.options import RunOptions
from CMRepModelingLib.Panels.Bindings import PathField, Value
from CMRepModelingLib.Panels.InputPanel import InputPanel
from CMRepModelingLib.Panels.OptionControls import OptionControls
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.ResultView import ResultView
from CMRepModelingLib.Panels.StatusPanel import Request, StatusPanel
from CMRepModelingLib.Scene import Focus
from CMRepModelingLib.Scene.Results import FittedStructures, ThicknessMap


class ThicknessPanel(Panel):
    resultKind = ThicknessMap
    title = _("Thickness")

    def setup(self) -> None:
        ui = self.ui
        self.input = self.embed(InputPanel, ui.inputSlot)
        self.status = self.embed(StatusPanel, ui.statusSlot)
        self.results = self.embed(ResultView, ui.resultsSlot)
        self._folder = PathField(self, ui.folderEdit, "Folder")
        self._running = OptionControls(self, RunOptions.declared("jobs"))
        self._each = Value(self, ui.eachBox, "Each")
        self.status.serve(ui.measureButton, lambda: self._onEach() if self._measuresEach else self._onMeasure())

    @property
    def _measuresEach(self) -> bool:
        return bool(self._each.value and self.input.hasSeveral())

    def refresh(self) -> None:
        self.ui.eachBox.visible = self.input.hasSeveral()
        self._running.hide([] if self._measuresEach else ["jobs"])
        noInput = "" if self._measuresEach else self.input.obstacle()
        self.status.offer(self.ui.measureButton, noInput or self._folder.obstacle())

    def request(self) -> Request:
        return {"input": self.input.fingerprint(), "settings": {}}

    def _onMeasure(self) -> None:
        node, segmentId, label = self.input.choice()
        options = {"label": label, "folder": self._folder.value, **self.input.options()}
        self.results.showWhenDone(self.logic.startThickness(node, segmentId, **options))

    def _onEach(self) -> None:
        def finished(measured: FittedStructures) -> None:
            self.results.select(measured.models[-1].node)
            Focus.showTogether(measured)
            self.status.sayVerdict(measured.report)

        options = {"folder": self._folder.value, **self._running.values()}
        self.status.follow(self.logic.startThicknessOfEach(self.input.source.value, **options), finished)
