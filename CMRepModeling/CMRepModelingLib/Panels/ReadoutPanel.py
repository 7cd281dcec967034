"""The thickness under the pointer, and the flat map. Panels that show a skeleton embed this."""

from typing import Any

import numpy as np
import slicer
from slicer.i18n import tr as _

from cmrep.io.models import model_from_json
from cmrep.medial.outputs import MEASURED
from cmrep.medial.uv_charts import flat_map
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.figures import flat_map_pixels
from cmrep.reporting.drawing.views import letters_of
from CMRepModelingLib.Panels.Bindings import Value
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.Widgets import showValue
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.Probe import Reading, SpokeMarker, readAt
from CMRepModelingLib.Scene.Storage import stored

_MAP_SIZE = 270  # pixels


class ReadoutPanel(Panel):
    def setup(self) -> None:
        self.marker = SpokeMarker()
        self._skeleton: Any = None
        self._observed: tuple[Any, int] | None = None
        self._mapVersion: object = None
        self._showsMap = Value(self, self.ui.flatMapBox, "FlatMap")

    def show(self, skeleton: Any, settled: bool) -> None:
        """The flat map is drawn only of a valid model that has `settled`."""
        self._skeleton = skeleton
        self.slot.visible = skeleton is not None
        crosshair = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLCrosshairNode")
        if self._observed is None and crosshair is not None:
            self._observed = crosshair, crosshair.AddObserver(crosshair.CursorPositionModifiedEvent, self._onPointer)
        self._onPointer()
        self.ui.flatMapBox.visible = skeleton is not None and stored(skeleton, "Model") is not None
        self.ui.flatMapLabel.visible = wanted = bool(self._showsMap.value and skeleton is not None and settled)
        if wanted:
            self._showMap(skeleton)

    def reset(self) -> None:
        if self._observed is not None:
            self._observed[0].RemoveObserver(self._observed[1])
        self._observed = None
        self._skeleton = None
        self._mapVersion = None
        self.marker.remove()

    def _onPointer(self, *_event: Any) -> None:
        reading = self._reading()
        if reading is None:
            self.marker.hide()
        else:
            self.marker.show(self._skeleton, reading)
        showValue(self.ui.readingLabel, "text", _inWords(reading))

    def _reading(self) -> Reading | None:
        place = [0.0] * 3
        skeleton = self._skeleton
        if self._observed is None or not self.widget.visible or not self._observed[0].GetCursorPositionRAS(place):
            return None
        if skeleton is None or not slicer.mrmlScene.IsNodePresent(skeleton):
            return None
        return readAt(skeleton, np.array(place))

    def _showMap(self, skeleton: Any) -> None:
        array, colours = Nodes.shownColours(skeleton, "Thickness")
        version = skeleton.GetID(), Nodes.meshOf(skeleton).GetMTime(), array, skeleton.GetDisplayNode().GetScalarRange()
        if version == self._mapVersion:
            return
        self._mapVersion = version
        flat = flat_map(model_from_json(stored(skeleton, "Model")))
        picture = page.image(flat_map_pixels(flat, colours, _MAP_SIZE)[0])
        right, up = flat.directions
        cells = (("", letters_of(up), ""), (letters_of(-right), picture, letters_of(right)), ("", letters_of(-up), ""))
        rows = ("".join(f'<td align="center" valign="middle">{cell}</td>' for cell in row) for row in cells)
        remark = "" if flat.is_to_scale else _("Cut open; not to scale.")
        self.ui.flatMapLabel.text = f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>{remark}"


def _inWords(reading: Reading | None) -> str:
    if reading is None:
        return _("Point at the model for its thickness.")
    if MEASURED in reading.values:
        return _("Thickness here: {MeasuredThickness:.1f} mm; of the model, {Thickness:.1f}").format(**reading.values)
    if "z" not in reading.values:
        return _("Thickness here: {thickness:.1f} mm").format(thickness=reading.thickness)
    return _("Here {Thickness:.1f} mm, expected {Expected:.1f}; z {z:+.1f}").format(**reading.values)
