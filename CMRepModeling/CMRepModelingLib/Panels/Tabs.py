"""The module's panels as tabs, kept in step with the scene and its parameter node."""

from typing import Any

import qt
import slicer

from cmrep.errors import InputError
from CMRepModelingLib.Panels.ChangePanel import ChangePanel
from CMRepModelingLib.Panels.DeviationPanel import DeviationPanel
from CMRepModelingLib.Panels.FitPanel import FitPanel
from CMRepModelingLib.Panels.Population.PopulationPanel import PopulationPanel
from CMRepModelingLib.Panels.SkeletonsPanel import SkeletonsPanel
from CMRepModelingLib.Panels.SulciPanel import SulciPanel
from CMRepModelingLib.Panels.TemplatesPanel import TemplatesPanel
from CMRepModelingLib.Panels.ThicknessPanel import ThicknessPanel
from CMRepModelingLib.Panels.Widgets import BAD, showMessage
from CMRepModelingLib.Scene import Legends
from CMRepModelingLib.Scene.Storage import SCENE_VERSION, Settings

PANELS = (
    FitPanel,
    ThicknessPanel,
    DeviationPanel,
    TemplatesPanel,
    PopulationPanel,
    ChangePanel,
    SkeletonsPanel,
    SulciPanel,
)


class Tabs:
    def __init__(self, logic: Any) -> None:
        self.logic = logic
        self.parameters: Any = None  # None while the scene closes
        self._parameterObserver = 0
        self._beforeImport: Settings | None = None
        self._updating = False
        self._entered = True
        self._timer = qt.QTimer()
        self._timer.setSingleShot(True)
        self._timer.connect("timeout()", self.update)
        self.panels = {kind.__name__: kind(self) for kind in PANELS}
        self._buildWidget()
        scene = slicer.mrmlScene
        self._sceneObservers = [
            scene.AddObserver(event, action)
            for event, action in (
                (scene.StartCloseEvent, self._onClosing),
                (scene.EndCloseEvent, self._attach),
                (scene.StartImportEvent, self._onImporting),
                (scene.EndImportEvent, self._onImported),
                (scene.NodeAddedEvent, self.updateSoon),
                (scene.NodeRemovedEvent, self.updateSoon),
            )
        ]
        self._attach()

    @property
    def listening(self) -> bool:
        scene = slicer.mrmlScene
        return self.parameters is not None and not (self._updating or scene.IsClosing() or scene.IsImporting())

    def update(self, *_event: Any) -> None:
        """Widgets follow the parameter node and the scene. Meanwhile their signals are ignored."""
        if not self.listening:
            return
        self._timer.stop()
        self._updating = True
        faults = []
        try:
            for panel in self.panels.values():
                try:
                    panel.load()
                except (InputError, OSError) as error:  # such as a result from a newer version
                    faults.append(str(error))
        finally:
            self._updating = False
        showMessage(self.faultLabel, "\n".join(dict.fromkeys(faults)), BAD)

    def updateSoon(self, *_event: Any) -> None:
        """For the scene's events, which come in bursts and while other widgets are still reacting to them."""
        if self._entered and not self._updating:
            self._timer.start(0)

    def enter(self, *_event: Any) -> None:
        self._entered = True
        if self.listening:
            self.update()
            list(self.panels.values())[self.tabWidget.currentIndex].onShown()
            self.update()

    def exit(self) -> None:
        """While the user paints a segment in another module, each stroke would otherwise be measured here."""
        self._entered = False

    def cleanup(self) -> None:
        for observer in self._sceneObservers:
            slicer.mrmlScene.RemoveObserver(observer)
        self._onClosing()
        self._timer.stop()
        self.logic.cancelAll()
        self.logic.stopEditing()

    def _buildWidget(self) -> None:
        self.widget = qt.QWidget()
        self.faultLabel = qt.QLabel()
        self.faultLabel.wordWrap = True
        self.tabWidget = qt.QTabWidget()
        layout = qt.QVBoxLayout(self.widget)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.faultLabel)
        layout.addWidget(self.tabWidget)
        for panel in self.panels.values():
            self.tabWidget.addTab(panel.widget, panel.title)
        self.tabWidget.connect("currentChanged(int)", self.enter)

    def _attach(self, *_event: Any) -> None:
        self._detach()
        self.parameters = self.logic.getParameterNode()
        if not self.parameters.GetParameter("SceneVersion"):
            self.parameters.SetParameter("SceneVersion", str(SCENE_VERSION))
        self._parameterObserver = self.parameters.AddObserver("ModifiedEvent", self.updateSoon)
        self.update()

    def _detach(self) -> None:
        if self.parameters is not None:
            self.parameters.RemoveObserver(self._parameterObserver)
            self.parameters = None

    def _onClosing(self, *_event: Any) -> None:
        self._detach()
        for tab in self.panels.values():
            for panel in tab.family():
                panel.reset()
                for binding in panel.bindings:
                    binding.release()

    def _onImporting(self, *_event: Any) -> None:
        self._beforeImport = None if self.parameters is None else Settings.of(self.parameters)

    def _onImported(self, *_event: Any) -> None:
        if self._beforeImport is not None:
            self._beforeImport.fillGapsIn(self.logic.getParameterNode())
            self._beforeImport = None
        Legends.keepOne()
        self._attach()
        self.updateSoon()
