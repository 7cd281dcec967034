"""The change between two scans of one person."""

from typing import Any

from slicer.i18n import tr as _

from cmrep.options import AUTO, CONTINUING, FitOptions
from CMRepModelingLib.Panels.Bindings import PathField
from CMRepModelingLib.Panels.InputPanel import InputPanel
from CMRepModelingLib.Panels.OptionControls import OptionControls, TemplateChoice
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.ResultView import ResultView
from CMRepModelingLib.Panels.StatusPanel import Request, StatusPanel
from CMRepModelingLib.Scene import Fingerprints
from CMRepModelingLib.Scene.ResultModel import ChangeMap


class ChangePanel(Panel):
    resultKind = ChangeMap
    title = _("Change")

    def setup(self) -> None:
        ui = self.ui
        self.input = self.embed(InputPanel, ui.inputSlot)
        self.followUp = self.embed(InputPanel, ui.followUpSlot)
        self.input.offerUnderAdvanced(towards=True)
        self.input.proposeTemplateAndSide()
        self.followUp.follow(self.input, f"{self.prefix}FollowUp")
        self.status = self.embed(StatusPanel, ui.statusSlot)
        self.results = self.embed(ResultView, ui.resultsSlot)
        self._template = TemplateChoice(self, "Template", {AUTO: _("Automatic, from the two scans")})
        self._controls = OptionControls(
            self, FitOptions.declared(without=["template", *CONTINUING]), prominent=["side"]
        )
        self._folder = PathField(self, ui.folderEdit, "Folder")
        self.status.serve(ui.computeButton, self._onCompute)

    def refresh(self) -> None:
        self._controls.hide(["side"] if self._template.value == AUTO else [])
        obstacle = self._inputObstacle() or self._template.obstacle() or self._folder.obstacle()
        self.status.offer(self.ui.computeButton, obstacle)

    def request(self) -> Request:
        settings = self._options()
        if self._template.isFile:
            settings["template"] = Fingerprints.ofFiles(settings["template"])
        return {"input": [self.input.fingerprint(), self.followUp.fingerprint()], "settings": settings}

    def _inputObstacle(self) -> str:
        if self.input.source.value is None or self.followUp.source.value is None:
            return _("Choose the baseline and the follow-up.")
        if obstacle := self.input.obstacle() or self.followUp.obstacle():
            return obstacle
        return _("Choose two different scans.") if self.input.choice() == self.followUp.choice() else ""

    def _options(self) -> dict[str, Any]:
        return {"template": self._template.nameOrPath, "side": None, **self._controls.values()}

    def _onCompute(self) -> None:
        baseline, segmentId, label = self.input.choice()
        followUp, laterSegmentId, laterLabel = self.followUp.choice()
        objects: dict[str, Any] = {
            "segmentId": segmentId,
            "label": label,
            "followUpSegmentId": laterSegmentId,
            "followUpLabel": laterLabel,
        }
        objects |= self.input.options()
        self.results.showWhenDone(
            self.logic.startChange(baseline, followUp, **objects, folder=self._folder.value, **self._options())
        )
