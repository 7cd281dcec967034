"""Descriptions of one shape that need no template."""

from typing import Any

from slicer.i18n import tr as _

from cmrep.options import SpharmOptions
from CMRepModelingLib.Panels.Bindings import Choice, PathField, Value
from CMRepModelingLib.Panels.Choices import UNSET, orNone
from CMRepModelingLib.Panels.InputPanel import InputPanel
from CMRepModelingLib.Panels.OptionControls import OptionControls, TemplateChoice
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.ResultView import ResultView
from CMRepModelingLib.Panels.StatusPanel import Request, StatusPanel
from CMRepModelingLib.Panels.Widgets import setVisible
from CMRepModelingLib.Scene import Fingerprints
from CMRepModelingLib.Scene.ResultModel import ResultModel


class SkeletonsPanel(Panel):
    resultKind = ResultModel
    title = _("Skeletons")

    def setup(self) -> None:
        ui = self.ui
        self.input = self.embed(InputPanel, ui.inputSlot)
        self.input.offerUnderAdvanced(towards=False)
        self.status = self.embed(StatusPanel, ui.statusSlot)
        self.results = self.embed(ResultView, ui.resultsSlot)
        methods = {"voronoi": _("Voronoi skeleton"), "spharm": _("SPHARM"), "curve": _("Medial curve")}
        self._method = Choice(self, ui.methodCombo, "Method", methods)
        self._contribution = Value(self, ui.contributionSpinBox, "Contribution")
        self._reference = TemplateChoice(self, "Reference", {UNSET: _("Nothing")})
        self._controls = OptionControls(self, SpharmOptions.declared(without=["reference"]), prominent=["degree"])
        self._folder = PathField(self, ui.folderEdit, "Folder")
        self.status.serve(ui.computeButton, self._onCompute)

    def refresh(self) -> None:
        ui = self.ui
        spharm = self._method.value == "spharm"
        setVisible(self._method.value == "voronoi", ui.contributionLabel, ui.contributionSpinBox)
        setVisible(spharm, ui.referenceLabel, ui.referenceCombo)
        ui.referencePathEdit.visible = spharm and self._reference.isFile
        self._controls.hide([] if spharm else [each.name for each in SpharmOptions.declared(without=["accept"])])
        noReference = (
            _("Under Advanced, choose the full path of the file to correspond to.")
            if spharm and self._reference.obstacle()
            else ""
        )
        self.status.offer(ui.computeButton, self.input.obstacle() or noReference or self._folder.obstacle())

    def request(self) -> Request:
        settings = {"method": self._method.value, **self._options()}
        if settings.get("reference"):
            settings["reference"] = Fingerprints.ofFiles(settings["reference"])
        return {"input": self.input.fingerprint(), "settings": settings}

    def _options(self) -> dict[str, Any]:
        own = {
            "voronoi": {"minContribution": self._contribution.value / 100},
            "spharm": {"reference": orNone(self._reference.nameOrPath)},
        }
        return {**own.get(self._method.value, {}), **self._controls.values()}

    def _onCompute(self) -> None:
        node, segmentId, label = self.input.choice()
        start = {
            "voronoi": self.logic.startVoronoiSkeleton,
            "spharm": self.logic.startSpharm,
            "curve": self.logic.startMedialCurve,
        }[self._method.value]
        self.results.showWhenDone(
            start(node, segmentId, label=label, folder=self._folder.value, **self.input.options(), **self._options())
        )
