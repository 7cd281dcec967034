"""Asking the user for two clicks in the views."""

from collections.abc import Callable
from typing import Any

import slicer
from slicer.i18n import tr as _

from CMRepModelingLib.Scene import Nodes


class TwoClicks:
    """`onEnd` is called after the second click, or when the user leaves place mode.

    It is called from within the scene's own events, so it must put off `close`.
    """

    def __init__(self, onEnd: Callable[[], None]) -> None:
        self.points = points = Nodes.addPoints(_("Ends"), Nodes.hierarchy().GetSceneItemID(), (1.0, 0.85, 0.1), 2.0)
        for node in (points, points.GetDisplayNode()):
            node.SetSaveWithScene(False)
        points.SetMaximumNumberOfControlPoints(2)

        application = slicer.app.applicationLogic()
        self._selection = application.GetSelectionNode()
        self._interaction = application.GetInteractionNode()
        self._wasActive = self._selection.GetActivePlaceNodeClassName(), self._selection.GetActivePlaceNodeID()
        self._wasPersistent = self._interaction.GetPlaceModePersistence()
        self._selection.SetReferenceActivePlaceNodeClassName(points.GetClassName())
        self._selection.SetActivePlaceNodeID(points.GetID())
        self._interaction.SwitchToPersistentPlaceMode()

        def changed(*_event: Any) -> None:
            if self.complete or not self.placing:
                onEnd()

        self._observers = [
            (subject, subject.AddObserver(event, changed))
            for subject, event in (
                (points, points.PointPositionDefinedEvent),
                (self._interaction, self._interaction.InteractionModeChangedEvent),
                (self._selection, self._selection.ActivePlaceNodeIDChangedEvent),
                (slicer.mrmlScene, slicer.mrmlScene.NodeRemovedEvent),
            )
        ]

    @property
    def complete(self) -> bool:
        return bool(slicer.mrmlScene.IsNodePresent(self.points)) and self.points.GetNumberOfDefinedControlPoints() == 2

    @property
    def placing(self) -> bool:
        return (
            bool(slicer.mrmlScene.IsNodePresent(self.points))
            and self._interaction.GetCurrentInteractionMode() == self._interaction.Place
            and self._selection.GetActivePlaceNodeID() == self.points.GetID()
        )

    def places(self) -> list[list[float]]:
        return slicer.util.arrayFromMarkupsControlPoints(self.points, world=True).tolist()

    def close(self) -> None:
        for subject, observer in self._observers:
            subject.RemoveObserver(observer)
        # The user may have gone on to place something else.
        isOurs = self._selection.GetActivePlaceNodeID() in (None, self.points.GetID())
        Nodes.removeNode(self.points)
        self._interaction.SetPlaceModePersistence(self._wasPersistent)
        if isOurs:
            self._interaction.SetCurrentInteractionMode(self._interaction.ViewTransform)
            className, identifier = self._wasActive
            self._selection.SetReferenceActivePlaceNodeClassName(className)
            self._selection.SetActivePlaceNodeID(identifier if slicer.mrmlScene.GetNodeByID(identifier or "") else None)
