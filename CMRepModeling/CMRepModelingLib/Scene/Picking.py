"""Asking the user for two clicks in the views."""

from collections.abc import Callable
from typing import Any

import slicer
from slicer.i18n import tr as _

from CMRepModelingLib.Scene import Nodes


class TwoClicks:
    """`onDone` is called from within the points' own event, so it must put off `close`."""

    def __init__(self, onDone: Callable[[], None]) -> None:
        self.points = points = Nodes.addPoints(_("Ends"), Nodes.hierarchy().GetSceneItemID(), (1.0, 0.85, 0.1), 2.0)
        for node in (points, points.GetDisplayNode()):
            node.SetSaveWithScene(False)
        points.SetMaximumNumberOfControlPoints(2)

        def defined(*_event: Any) -> None:
            if points.GetNumberOfDefinedControlPoints() == 2:
                onDone()

        self._observer = points.AddObserver(points.PointPositionDefinedEvent, defined)
        application = slicer.app.applicationLogic()
        application.GetSelectionNode().SetReferenceActivePlaceNodeClassName(points.GetClassName())
        application.GetSelectionNode().SetActivePlaceNodeID(points.GetID())
        application.GetInteractionNode().SwitchToPersistentPlaceMode()

    @property
    def active(self) -> bool:
        return bool(slicer.mrmlScene.IsNodePresent(self.points))

    def places(self) -> list[list[float]]:
        return slicer.util.arrayFromMarkupsControlPoints(self.points, world=True).tolist()

    def close(self) -> None:
        self.points.RemoveObserver(self._observer)
        slicer.app.applicationLogic().GetInteractionNode().SwitchToViewTransformMode()
        Nodes.removeNode(self.points)
