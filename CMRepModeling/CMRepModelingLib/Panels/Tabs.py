"""The module's panels as tabs, kept in step with the scene and its parameter node."""

from typing import Any

import qt
import slicer

from CMRepModelingLib.Panels.FitPanel import FitPanel
from CMRepModelingLib.Panels.PopulationPanel import PopulationPanel
from CMRepModelingLib.Panels.SkeletonsPanel import SkeletonsPanel
from CMRepModelingLib.Panels.SulciPanel import SulciPanel
from CMRepModelingLib.Panels.TemplatesPanel import TemplatesPanel
from CMRepModelingLib.Scene.Storage import SCENE_VERSION

PANELS = (FitPanel, TemplatesPanel, PopulationPanel, SkeletonsPanel, SulciPanel)


class Tabs:
    def __init__(self, logic: Any) -> None:
        self._logic = logic
        self._parameterObserver: tuple[Any, int] | None = None
        self.widget = qt.QTabWidget()
        self.panels = {panel.__name__: panel(logic) for panel in PANELS}
        for panel in self.panels.values():
            self.widget.addTab(panel.widget, panel.title())
        self.widget.connect("currentChanged(int)", self.enter)
        scene = slicer.mrmlScene
        self._sceneObservers = [
            scene.AddObserver(event, action)
            for event, action in (
                (scene.StartCloseEvent, self._detach),
                (scene.EndCloseEvent, self._attach),
                (scene.EndImportEvent, self._attach),
                (scene.NodeRemovedEvent, self._update),
            )
        ]
        self._attach()

    def enter(self, *_event: Any) -> None:
        for panel in self.panels.values():
            panel.enter()
        self._update()

    def cleanup(self) -> None:
        for observer in self._sceneObservers:
            slicer.mrmlScene.RemoveObserver(observer)
        self._detach()
        for panel in self.panels.values():
            panel.cleanup()

    def _attach(self, *_event: Any) -> None:
        self._detach()
        node = self._logic.getParameterNode()
        if not node.GetParameter("SceneVersion"):
            node.SetParameter("SceneVersion", str(SCENE_VERSION))
        self._parameterObserver = node, node.AddObserver("ModifiedEvent", self._update)
        for panel in self.panels.values():
            panel.setParameterNode(node)
        self._update()

    def _detach(self, *_event: Any) -> None:
        if self._parameterObserver is not None:
            self._parameterObserver[0].RemoveObserver(self._parameterObserver[1])
            self._parameterObserver = None
        for panel in self.panels.values():
            panel.setParameterNode(None)

    def _update(self, *_event: Any) -> None:
        if not (slicer.mrmlScene.IsImporting() or slicer.mrmlScene.IsClosing()):
            for panel in self.panels.values():
                panel.update()
