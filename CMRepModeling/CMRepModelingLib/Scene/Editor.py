"""A model's control vertices as markup points."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import slicer
from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.quality.report import Report
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.MedialModel import MedialModel, unchecked

_PINNED = (0.1, 0.5, 1.0)


class Editor:
    """Moving a point pins it, and re-solves the model at a coarse level. Letting go checks it at the full level."""

    def __init__(self, medial: MedialModel, beforeEdit: Callable[[], None]) -> None:
        self._beforeEdit = beforeEdit
        self._dragging = False
        self.medial = medial
        self._model = medial.deliveredModel
        name = Nodes.partName(_("control points"), medial.name)
        self.points = points = Nodes.addPoints(name, Nodes.folderOf(medial.node), (1.0, 0.85, 0.1), 1.5)
        slicer.util.updateMarkupsControlPointsFromArray(points, self._model.points)
        points.SetFixedNumberOfControlPoints(True)
        points.GetDisplayNode().SetSnapMode(slicer.vtkMRMLMarkupsDisplayNode.SnapModeUnconstrained)
        points.GetDisplayNode().SetColor(*_PINNED)
        self.showPins()
        # The model holds the edits; these nodes are only handles.
        for node in (points, points.GetDisplayNode()):
            node.SetSaveWithScene(False)
        self._observers = [
            points.AddObserver(points.PointModifiedEvent, self._onMoved),
            points.AddObserver(points.PointEndInteractionEvent, self._onReleased),
        ]

    @property
    def active(self) -> bool:
        return all(slicer.mrmlScene.IsNodePresent(node) for node in (self.points, self.medial.node))

    def close(self, check: bool = True) -> None:
        for observer in self._observers:
            self.points.RemoveObserver(observer)
        if check:
            self._onReleased()
        Nodes.removeNode(self.points)

    def showPins(self) -> None:
        """As the points that are not selected."""
        pinned = self.medial.pinned
        for index in range(len(self._model.points)):
            if self.points.GetNthControlPointSelected(index) == (index in pinned):
                self.points.SetNthControlPointSelected(index, index not in pinned)

    def _onMoved(self, *_event: Any) -> None:
        positions = slicer.util.arrayFromMarkupsControlPoints(self.points, world=True)
        if not self.active or positions.shape != self._model.points.shape:
            return
        moved = np.flatnonzero(np.abs(positions - self._model.points).max(1) > 1e-9).tolist()
        if not moved:
            return
        if not self._dragging:
            self._dragging = True
            self._beforeEdit()
        edited = replace(self._model, points=positions)
        report = self.medial.history() + unchecked(_("Edited, and not checked yet."), edited=True)
        report += Report(settings={"pin": sorted({*self.medial.pinned, *moved})})
        try:
            self.medial.preview(edited, report)
        except InputError:  # no solution with the point just here; the last model stays
            return
        self._model = edited
        self.showPins()

    def _onReleased(self, *_event: Any) -> None:
        self._dragging = False
        if self.active and self.medial.report["valid"] is None:
            self.medial.check()
