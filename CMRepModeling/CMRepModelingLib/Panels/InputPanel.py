"""Choosing a segment, a label or a model. Every panel that takes a shape embeds this."""

from typing import Any

import slicer
from slicer.i18n import tr as _

from cmrep.io.labels import ALL
from CMRepModelingLib.Panels.Bindings import Choice, NodeChoice, Value
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.Widgets import setVisible
from CMRepModelingLib.Scene import Fingerprints
from CMRepModelingLib.Scene.Inputs import labelsOf
from CMRepModelingLib.Scene.Subjects import isOfASubject

_SEVERAL = "<several>"
_GONE = "<gone>"
_SEGMENTATION = "vtkMRMLSegmentationNode"
_LABEL_MAP = "vtkMRMLLabelMapVolumeNode"


class InputPanel(Panel):
    """Segments are in a plain list: Slicer's own selector jumps to the first segment whenever any changes."""

    def setup(self) -> None:
        self._labelCache: tuple[Any, list[int]] = (None, [])
        self.source = NodeChoice(self, self.ui.inputSelector, "Input", onChoice=self._onInput)
        self._segment = Choice(self, self.ui.segmentCombo, "Segment", self._segmentTitles, _GONE)
        self._label = Choice(self, self.ui.labelCombo, "Label", self._labelTitles, _GONE)
        self._labels = Value(self, self.ui.labelsEdit, "Labels")

    def choice(self) -> tuple[Any, str | None, str | None]:
        """The node, the segment's ID and the label."""
        label = self._labels.value if self._label.value == _SEVERAL else self._label.value
        return self.source.value, self._segment.value or None, label or None

    def fingerprint(self) -> list[float]:
        return [] if self.obstacle() else Fingerprints.ofShape(*self.choice())

    def obstacle(self) -> str:
        node, segmentId, label = self.choice()
        if node is None:
            return _("Choose an input, or load the sample.")
        if _GONE in (segmentId, label):
            return _("What you had chosen is no longer in '{name}': choose again.").format(name=node.GetName())
        if node.IsA(_SEGMENTATION) and not segmentId:
            return _("The segmentation has no segments yet.")
        if node.IsA(_LABEL_MAP) and not label:
            return _("Type the labels.") if self._label.value else _("The label map is empty.")
        return ""

    def loadSample(self) -> None:
        self.source.choose(self.logic.loadSample())

    def onShown(self) -> None:
        """Only a first choice is made for the user. One that has been deleted is not replaced."""
        if self.source.value is None and not self.setting("InputChosen"):
            own = (node for node in slicer.util.getNodesByClass(_SEGMENTATION) if not isOfASubject(node))
            self.source.choose(next(own, None))

    def refresh(self) -> None:
        setVisible(self._isA(_SEGMENTATION), self.ui.segmentLabel, self.ui.segmentCombo)
        setVisible(self._isA(_LABEL_MAP), self.ui.labelLabel, self.ui.labelCombo)
        self.ui.labelsEdit.visible = self._label.value == _SEVERAL

    def _isA(self, className: str) -> bool:
        return self.source.value is not None and bool(self.source.value.IsA(className))

    def _onInput(self, before: Any, node: Any) -> None:
        if node is not before:
            self.setSetting("InputChosen", True)
            self.setSetting("Segment", "")
            self.setSetting("Label", "")

    def _segmentTitles(self) -> dict[str, str]:
        if not self._isA(_SEGMENTATION):
            return {}
        segmentation = self.source.value.GetSegmentation()
        titles = {each: segmentation.GetSegment(each).GetName() for each in segmentation.GetSegmentIDs()}
        return self._pinned("Segment", titles, _("Select a segment"))

    def _labelTitles(self) -> dict[str, str]:
        if not self._isA(_LABEL_MAP):
            return {}
        node = self.source.value
        version = node.GetID(), node.GetImageData().GetMTime() if node.GetImageData() else 0
        if version != self._labelCache[0]:
            self._labelCache = version, labelsOf(node)
        colours = node.GetDisplayNode().GetColorNode() if node.GetDisplayNode() else None
        titles = {}
        for label in self._labelCache[1]:
            # The generic table's names (tissue, bone, ...) would mislead.
            name = colours.GetColorName(label) if colours and "Generic" not in colours.GetName() else ""
            titles[str(label)] = f"{label}  {name}" if name and name != "invalid" else str(label)
        if len(titles) > 1:
            titles |= {ALL: _("All labels together"), _SEVERAL: _("Several labels…")}
        return self._pinned("Label", titles, _("Select a label"))

    def _pinned(self, name: str, titles: dict[str, str], placeholder: str) -> dict[str, str]:
        """The first is stored as the choice, so that deleting it leaves a gap and does not select its neighbour."""
        if titles and not self.setting(name):
            self.setSetting(name, next(iter(titles)))
        return titles if not titles or self.setting(name) in titles else {_GONE: placeholder, **titles}
