"""A model's control vertices as markup points."""

from dataclasses import replace
from typing import Any

import numpy as np
import slicer
from slicer.i18n import tr as _

from cmrep.errors import InputError
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.MedialModel import MedialModel, unchecked


class Editor:
    """Moving a point re-solves the model at a coarse level. Letting go checks it at the full level."""

    def __init__(self, medial: MedialModel) -> None:
        self.medial = medial
        self._model = medial.deliveredModel
        name = _("{name} control points").format(name=medial.name)
        self.points = points = Nodes.addPoints(name, Nodes.folderOf(medial.node), (1.0, 0.85, 0.1), 1.5)
        slicer.util.updateMarkupsControlPointsFromArray(points, self._model.points)
        points.SetFixedNumberOfControlPoints(True)
        points.GetDisplayNode().SetSnapMode(slicer.vtkMRMLMarkupsDisplayNode.SnapModeUnconstrained)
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

    def _onMoved(self, *_event: Any) -> None:
        positions = slicer.util.arrayFromMarkupsControlPoints(self.points, world=True)
        if not self.active or positions.shape != self._model.points.shape:
            return
        if np.allclose(positions, self._model.points, rtol=0, atol=1e-9):
            return
        edited = replace(self._model, points=positions)
        report = self.medial.history() + unchecked(_("Edited, and not checked yet."), edited=True)
        try:
            self.medial.preview(edited, report)
        except InputError:  # no solution with the point just here; the last model stays
            return
        self._model = edited

    def _onReleased(self, *_event: Any) -> None:
        if self.active and self.medial.report["valid"] is None:
            self.medial.check()
