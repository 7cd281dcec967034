"""Choosing a segment, a label or a model. Every panel that takes a shape embeds this."""

from typing import Any

import slicer
from slicer.i18n import tr as _

from cmrep.io.labels import ALL
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Scene.Inputs import labelsOf


class InputPanel(Panel):
    def setup(self) -> None:
        self._listed: tuple[str, int] | None = None
        self.bindNode(self.ui.inputSelector, "Input")
        self.onUser(self.ui.segmentSelector, "currentSegmentChanged(QString)", self._onSegment)
        self.onUser(self.ui.labelCombo, "currentIndexChanged(int)", self._onLabel)

    def choice(self) -> tuple[Any, str | None, str | None]:
        """The node, the segment's ID and the label."""
        node = self.node("Input")
        segmentId = self.ui.segmentSelector.currentSegmentID() if self._isA("vtkMRMLSegmentationNode") else None
        return node, segmentId, self.ui.labelCombo.currentData if self._isA("vtkMRMLLabelMapVolumeNode") else None

    def obstacle(self) -> str:
        node, segmentId, label = self.choice()
        if node is None:
            return _("Choose an input, or load the sample.")
        if self._isA("vtkMRMLSegmentationNode") and not segmentId:
            return _("The segmentation has no segments yet.")
        if self._isA("vtkMRMLLabelMapVolumeNode") and not label:
            return _("The label map is empty.")
        return ""

    def enter(self) -> None:
        if self.parameters is not None and self.node("Input") is None:
            self.setNode("Input", slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLSegmentationNode"))

    def refresh(self) -> None:
        segments, labels = self._isA("vtkMRMLSegmentationNode"), self._isA("vtkMRMLLabelMapVolumeNode")
        self.ui.segmentLabel.visible = self.ui.segmentSelector.visible = segments
        self.ui.labelLabel.visible = self.ui.labelCombo.visible = labels
        node = self.node("Input")
        self.ui.segmentSelector.setCurrentNode(node if segments else None)
        if segments and node.GetSegmentation().GetSegment(self.setting("Segment")):
            self.ui.segmentSelector.setCurrentSegmentID(self.setting("Segment"))
        if labels:
            self._listLabels(node)
            self.ui.labelCombo.currentIndex = max(self.ui.labelCombo.findData(self.setting("Label")), 0)

    def _isA(self, className: str) -> bool:
        node = self.node("Input")
        return node is not None and bool(node.IsA(className))

    def _listLabels(self, node: Any) -> None:
        version = node.GetID(), node.GetImageData().GetMTime() if node.GetImageData() else 0
        if version == self._listed:
            return
        self._listed, labels = version, labelsOf(node)
        colours = node.GetDisplayNode().GetColorNode() if node.GetDisplayNode() else None
        self.ui.labelCombo.clear()
        for label in labels:
            # The generic table's names (tissue, bone, ...) would mislead.
            name = colours.GetColorName(label) if colours and "Generic" not in colours.GetName() else ""
            self.ui.labelCombo.addItem(f"{label}  {name}" if name and name != "invalid" else str(label), str(label))
        if len(labels) > 1:
            self.ui.labelCombo.addItem(_("All labels together"), ALL)

    def _onSegment(self) -> None:
        self.setSetting("Segment", self.ui.segmentSelector.currentSegmentID())
        self.update()

    def _onLabel(self) -> None:
        self.setSetting("Label", self.ui.labelCombo.currentData)
