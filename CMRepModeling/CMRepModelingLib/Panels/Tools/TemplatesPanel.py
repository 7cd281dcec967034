"""Make a template from a segment, or open one, and inspect it."""

from typing import Any

from slicer.i18n import tr as _

from cmrep.options import QualityOptions, TemplateOptions
from CMRepModelingLib.Panels.Bindings import Choice, NodeChoice, PathField, Value
from CMRepModelingLib.Panels.Choices import templateTitles
from CMRepModelingLib.Panels.InputPanel import InputPanel
from CMRepModelingLib.Panels.OptionControls import OptionControls
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.ResultTools import ResultTools
from CMRepModelingLib.Panels.StatusPanel import Request, StatusPanel, remember, staleness
from CMRepModelingLib.Panels.Tools.RegionsPanel import RegionsPanel
from CMRepModelingLib.Panels.Tools.TemplateTools import TemplateTools
from CMRepModelingLib.Panels.VerdictPanel import VerdictPanel
from CMRepModelingLib.Scene import Fingerprints, Focus
from CMRepModelingLib.Scene.MedialDisplay import SKELETON
from CMRepModelingLib.Scene.MedialModel import MedialModel, medialModels

_FIGURES = ("mean_thickness_mm", "volume_mm3", "control_vertices", "sheets")


class TemplatesPanel(Panel):
    title = _("Templates")

    def setup(self) -> None:
        ui = self.ui
        self.input = self.embed(InputPanel, ui.inputSlot)
        self.input.offerUnderAdvanced(towards=True)
        self.status = self.embed(StatusPanel, ui.statusSlot)
        self.openStatus = self.embed(StatusPanel, ui.openStatusSlot)
        self.verdict = self.embed(VerdictPanel, ui.verdictSlot)
        self.resultTools = self.embed(ResultTools, ui.resultToolsSlot)
        self.regions = self.embed(RegionsPanel, ui.regionsSlot)
        self.tools = self.embed(TemplateTools, ui.toolsSlot)
        self._template = NodeChoice(self, ui.templateSelector, "Template", SKELETON, self._onChoice)
        self.controls = OptionControls(
            self, QualityOptions.declared("accept") + TemplateOptions.declared("vertices", "sheets")
        )
        self._allSegments = Value(self, ui.allSegmentsBox, "AllSegments")
        self._builtIn = Choice(self, ui.builtInCombo, "BuiltIn", templateTitles(), "hippocampus")
        self._file = PathField(self, ui.openEdit, "File")
        self.status.serve(ui.makeButton, self._onMake)
        self.openStatus.serve(ui.showButton, lambda: self.select(self.logic.loadModel(self._builtIn.value)))
        self.openStatus.serve(ui.openButton, lambda: self.select(self.logic.loadModel(self._file.value)))

    def current(self) -> MedialModel | None:
        return None if self._template.value is None else MedialModel(self._template.value)

    def select(self, medial: MedialModel) -> None:
        self._template.choose(medial.node)

    def onShown(self) -> None:
        super().onShown()
        if self._template.value is not None:
            Focus.returnTo(self._template.value)

    def refresh(self) -> None:
        medial = self.current()
        self.ui.allSegmentsBox.visible = self.input.choice()[1] is not None
        self.ui.templateGroup.visible = bool(medialModels()) or self.tools.running or self.regions.running
        self.allow(self.ui.openButton, self._file.obstacle(_("Choose a .cmrep file first.")))
        self.status.offer(self.ui.makeButton, self.input.obstacle())
        stale = staleness(self._template.value, self.status, self._request)
        remedy = _("Make it again with another number of control vertices.")
        self.verdict.show(medial.report if medial else None, stale, remedy, _FIGURES)
        self.resultTools.show(self._template.value)

    def _segmentIds(self) -> list[str | None]:
        node, segmentId, _label = self.input.choice()
        return list(node.GetSegmentation().GetSegmentIDs()) if segmentId and self._allSegments.value else [segmentId]

    def _request(self) -> Request:
        node, _segmentId, label = self.input.choice()
        shapes = (
            [] if self.input.obstacle() else [Fingerprints.ofShape(node, each, label) for each in self._segmentIds()]
        )
        return {"input": [*shapes, *self.input.optionsFingerprint()], "settings": self.controls.values()}

    def _onChoice(self, _before: Any, node: Any) -> None:
        if node is not None:
            Focus.showAlone(node)

    def _onMake(self) -> None:
        node, _segmentId, label = self.input.choice()
        request = self._request()

        def finished(medial: MedialModel) -> None:
            remember(self, medial.node, request)
            self.select(medial)

        inputs = [(node, each) for each in self._segmentIds()]
        self.status.follow(
            self.logic.startMakeTemplate(inputs, label=label, **self.input.options(), **self.controls.values()),
            finished,
        )
