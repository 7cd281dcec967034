"""Under every result's verdict: the value under the pointer, and the ways to its table, plot, report and figure."""

import math
from typing import Any

import numpy as np
import qt
import slicer
from slicer.i18n import tr as _

from cmrep.medial.outputs import MEASURED, TEMPLATE_REGION
from cmrep.study.maps import BULLS_EYES
from CMRepModelingLib.Logic.Figures import mapsOf
from CMRepModelingLib.Panels.Choices import UNSET
from CMRepModelingLib.Panels.FigurePanel import FigurePanel
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.StatusPanel import StatusPanel
from CMRepModelingLib.Panels.Widgets import asRichText, showValue
from CMRepModelingLib.Scene import Focus, Nodes, Reports, Views
from CMRepModelingLib.Scene.MedialDisplay import SKELETON, colouringTitles
from CMRepModelingLib.Scene.Probe import Reading, SpokeMarker, readShown
from CMRepModelingLib.Scene.ResultModel import arrayTitles
from CMRepModelingLib.Scene.StatisticMap import STATISTIC, StatisticMap
from CMRepModelingLib.Scene.Storage import stored

_CHART = "CMRepModelingChart"


class ResultTools(Panel):
    def setup(self) -> None:
        self.marker = SpokeMarker()
        self.status = self.embed(StatusPanel, self.ui.statusSlot)
        self.figure = self.embed(FigurePanel, self.ui.figureSlot)
        self.onUser(self.ui.figureButton, "toggled(bool)", self.update)
        self._node: Any = None
        self._observed: tuple[Any, int] | None = None
        self.status.serve(self.ui.tableButton, lambda: Views.showTable(Reports.tableOf(self._node)))
        self.status.serve(self.ui.plotButton, lambda: Views.showChart(self._node.GetNodeReference(_CHART)))
        self.status.serve(self.ui.reportButton, self._onReport)

    def show(self, node: Any) -> None:
        """`node` is a result's main one, or None."""
        ui = self.ui
        if node is not self._node:
            self._node = node
            self.figure.status.say("")
            self.figure.load()
        self.figure.slot.visible = ui.figureButton.checked or self.figure.running
        self.slot.visible = node is not None
        crosshair = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLCrosshairNode")
        if self._observed is None and crosshair is not None:
            self._observed = crosshair, crosshair.AddObserver(crosshair.CursorPositionModifiedEvent, self._onPointer)
        self._onPointer()
        ui.tableButton.visible = ui.tableButton.enabled = node is not None and Reports.hasTable(node)
        ui.plotButton.visible = ui.plotButton.enabled = node is not None and node.GetNodeReference(_CHART) is not None
        hasReport = node is not None and (node.GetAttribute(Nodes.ROLE) == SKELETON or Reports.hasPage(node))
        self.allowWhenIdle(
            ui.reportButton, "" if hasReport else _("The scene does not hold its report: compute it again.")
        )

    def figureMaps(self) -> dict[str, str]:
        names = mapsOf(self._node) if self._node is not None and self.ui.figureButton.checked else []
        titles = arrayTitles() | colouringTitles() | BULLS_EYES
        return {UNSET: _("As shown"), **{name: titles.get(name, name.rpartition(":")[2]) for name in names}}

    def figureSource(self) -> tuple[Any, dict[str, Any]]:
        return self._node, {}

    def reset(self) -> None:
        if self._observed is not None:
            self._observed[0].RemoveObserver(self._observed[1])
        self._observed = None
        self._node = None
        self.marker.remove()

    def _onReport(self) -> None:
        path = self.logic.reportPage(self._node)
        if not qt.QDesktopServices.openUrl(qt.QUrl.fromLocalFile(str(path))):
            self.status.say(_("No web browser could be started. The report is {path}.").format(path=path))

    def _onPointer(self, *_event: Any) -> None:
        place = [0.0] * 3
        isPointing = (
            self._observed is not None and self.widget.visible and self._observed[0].GetCursorPositionRAS(place)
        )
        reading = readShown(np.array(place)) if isPointing else None
        if reading is None:
            self.marker.hide()
            text = _("Point at the model for its value.")
        else:
            self.marker.show(reading)
            text = _inWords(reading)
            if number := int(reading.values.get(TEMPLATE_REGION, 0)):
                text += f"; {stored(reading.node, 'RegionNames')[number - 1]}"
            if len(Focus.shownMaps()) > 1:
                text += f" ({reading.node.GetName()})"
        showValue(self.ui.readingLabel, "text", asRichText(text))


def _inWords(reading: Reading) -> str:
    values = reading.values
    role = reading.node.GetAttribute(Nodes.ROLE)
    array = reading.node.GetDisplayNode().GetActiveScalarName()
    if role == STATISTIC:
        return _("Here: {values}").format(values=StatisticMap(reading.node).inWords(values))
    if "z" in values:
        return _("Here {Thickness:.1f} mm, expected {Expected:.1f}; z {z:+.1f}").format(**values)
    if role == SKELETON and not math.isnan(values.get(MEASURED, math.nan)):
        return _("Thickness here: {MeasuredThickness:.1f} mm; of the model, {Thickness:.1f}").format(**values)
    if role != SKELETON and array != "Thickness" and array in values:
        value = _("not measured") if math.isnan(values[array]) else f"{values[array]:.3g}"
        return _("{measure} here: {value}").format(measure=arrayTitles().get(array, array), value=value)
    if math.isnan(reading.thickness):
        return _("No thickness was measured here.")
    return _("Thickness here: {thickness:.1f} mm").format(thickness=reading.thickness)
