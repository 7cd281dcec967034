"""Naming regions on the Templates task's model."""

from typing import Any

import slicer
from slicer.i18n import tr as _

from cmrep.options import FitOptions, RegionOptions
from CMRepModelingLib.Panels.OptionControls import OptionControls
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.StatusPanel import StatusPanel
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.MedialModel import MedialModel

_CURVE = "vtkMRMLMarkupsClosedCurveNode"


class RegionsPanel(Panel):
    def setup(self) -> None:
        ui = self.ui
        self.status = self.embed(StatusPanel, ui.statusSlot)
        declared = RegionOptions.declared() + FitOptions.declared("side")
        self._controls = OptionControls(self, declared, [each.name for each in declared], "Region")
        self.status.serve(ui.drawButton, self._onDraw)
        self.status.serve(ui.curvesButton, self._onCurves)
        self.status.serve(ui.labelsButton, self._onLabels)

    def refresh(self) -> None:
        source = self.task.input
        self.slot.visible = self.task.current() is not None or self.running
        self._controls.hide([] if source.hasSeveral() else ["side"])
        self.allowWhenIdle(self.ui.drawButton)
        self.allowWhenIdle(self.ui.curvesButton)
        single = "" if source.hasSeveral() else _("Choose an input with several labels or segments.")
        self.allowWhenIdle(self.ui.labelsButton, source.obstacle() or single)

    def _onDraw(self) -> None:
        curve = slicer.mrmlScene.AddNewNodeByClass(_CURVE, Nodes.freeName(_("Region")))
        curve.CreateDefaultDisplayNodes()
        selection = slicer.app.applicationLogic().GetSelectionNode()
        selection.SetReferenceActivePlaceNodeClassName(_CURVE)
        selection.SetActivePlaceNodeID(curve.GetID())
        slicer.app.applicationLogic().GetInteractionNode().SwitchToPersistentPlaceMode()
        self.status.say(_("Click round the region on the model. A right click ends the curve."))

    def _onCurves(self) -> None:
        slicer.app.applicationLogic().GetInteractionNode().SwitchToViewTransformMode()
        curves = [
            each
            for each in slicer.util.getNodesByClass(_CURVE)
            if Nodes.isShown(each) and each.GetNumberOfDefinedControlPoints()
        ]
        if curves:
            self._start(curves)
        else:
            self.status.say(_("No closed curve is on show: draw one on the model first."))

    def _onLabels(self) -> None:
        node, segmentId, label = self.task.input.choice()
        options = {"side": self._controls.values()["side"], **self.task.input.options()}
        if segmentId is None:
            self._start(node, label=label, **options)
            return
        display = node.GetDisplayNode()
        ids = [each for each in node.GetSegmentation().GetSegmentIDs() if each != options.get("towards")]
        self._start(
            node, segmentIds=[each for each in ids if not display or display.GetSegmentVisibility(each)], **options
        )

    def _start(self, outlines: Any, **options: Any) -> None:
        def finished(medial: MedialModel) -> None:
            self.task.select(medial)
            self.status.say(_("Save this template, or fit it as a medial model in the scene."))

        names = self._controls.values()["regionNames"]
        self.status.follow(
            self.logic.startRegions(self.task.current(), outlines, regionNames=names, **options), finished
        )
