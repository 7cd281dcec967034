"""A skeleton laid flat, in the colours that it has in the scene."""

from typing import Any

import qt
from slicer.i18n import tr as _

from cmrep.io.models import model_from_json
from cmrep.medial.uv_charts import flat_map
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.figures import flat_map_pixels
from cmrep.reporting.drawing.views import letters_of
from CMRepModelingLib.Panels.Bindings import Value
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.Widgets import scrollTo
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.Storage import packed, stored

_MAP_SIZE = 250  # pixels
_LAYOUT_TURNS = 30  # of the event loop, in each of which one more layout above the map makes room for it


class FlatMapPanel(Panel):
    def setup(self) -> None:
        self._version: object = None
        self._wanted = Value(self, self.ui.flatMapBox, "FlatMap")
        self._turnsLeft = 0
        self._timer = qt.QTimer()
        self._timer.setSingleShot(True)
        self._timer.connect("timeout()", self._reveal)
        self.onUser(self.ui.flatMapBox, "clicked(bool)", self._onClick)

    def show(self, skeleton: Any, settled: bool) -> None:
        """It is drawn only of a valid model that has `settled`."""
        self.slot.visible = hasModel = skeleton is not None and bool(packed(skeleton, "Model"))
        self.ui.flatMapLabel.visible = wanted = bool(self._wanted.value and hasModel and settled)
        if wanted:
            self._draw(skeleton)

    def reset(self) -> None:
        self._timer.stop()
        self._version = None

    def _onClick(self) -> None:
        self.update()
        self._turnsLeft = _LAYOUT_TURNS
        self._timer.start(0)

    def _reveal(self) -> None:
        if self.ui.flatMapLabel.visible:
            scrollTo(self.ui.flatMapLabel)
        self._turnsLeft -= 1
        if self._turnsLeft > 0:
            self._timer.start(0)

    def _draw(self, skeleton: Any) -> None:
        array, colours = Nodes.shownColours(skeleton, "Thickness")
        version = skeleton.GetID(), Nodes.meshOf(skeleton).GetMTime(), array, skeleton.GetDisplayNode().GetScalarRange()
        if version == self._version:
            return
        self._version = version
        flat = flat_map(model_from_json(stored(skeleton, "Model")))
        picture = page.image(flat_map_pixels(flat, colours, _MAP_SIZE, transparent=True)[0])
        right, up = flat.directions
        cells = (("", letters_of(up), ""), (letters_of(-right), picture, letters_of(right)), ("", letters_of(-up), ""))
        rows = ("".join(f'<td align="center" valign="middle">{cell}</td>' for cell in row) for row in cells)
        remark = "" if flat.is_to_scale else _("Cut open; not to scale.")
        self.ui.flatMapLabel.text = f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>{remark}"
