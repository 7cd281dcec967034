"""The module's tasks in three tabs, kept in step with the scene and its parameter node."""

from typing import Any

import qt
import slicer
from slicer.i18n import tr as _

from cmrep.errors import InputError
from CMRepModelingLib.Panels.ChangePanel import ChangePanel
from CMRepModelingLib.Panels.DeviationPanel import DeviationPanel
from CMRepModelingLib.Panels.FitPanel import FitPanel
from CMRepModelingLib.Panels.Pages import Pages
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.Population.PopulationPanel import PopulationPanel
from CMRepModelingLib.Panels.ThicknessPanel import ThicknessPanel
from CMRepModelingLib.Panels.Tools.SkeletonsPanel import SkeletonsPanel
from CMRepModelingLib.Panels.Tools.SulciPanel import SulciPanel
from CMRepModelingLib.Panels.Tools.TemplatesPanel import TemplatesPanel
from CMRepModelingLib.Panels.Widgets import BAD, showMessage
from CMRepModelingLib.Scene import Fading, Legends, Nodes, Views
from CMRepModelingLib.Scene.Storage import SCENE_VERSION, Settings

TASKS = {
    _("Structure"): (FitPanel, ThicknessPanel, DeviationPanel, ChangePanel),
    _("Study"): (PopulationPanel,),
    _("Tools"): (TemplatesPanel, SkeletonsPanel, SulciPanel),
}


class Tabs:
    def __init__(self, logic: Any) -> None:
        self.logic = logic
        self.parameters: Any = None  # None while the scene closes
        self._parameterObserver = 0
        self._beforeImport: Settings | None = None
        self._updating = False
        self._imported = False
        self._entered = True
        self._timer = qt.QTimer()
        self._timer.setSingleShot(True)
        self._timer.connect("timeout()", self._onSceneChanged)
        self._folderObserver: tuple[Any, int] | None = None
        self.panels: dict[str, Any] = {kind.__name__: kind(self) for kinds in TASKS.values() for kind in kinds}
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
    def current(self) -> Panel | None:
        """The task on show. None while the user is in another module."""
        kinds = list(TASKS.values())[self.pages.index]
        return self.panels[kinds[self._taskPages[self.pages.index].index].__name__] if self._entered else None

    def open(self, task: Panel) -> None:
        for index, kinds in enumerate(TASKS.values()):
            if type(task) in kinds:
                self._taskPages[index].choose(kinds.index(type(task)))
                self.pages.choose(index)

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
            if self._entered:
                Fading.update()
        finally:
            self._updating = False
        showMessage(self.faultLabel, "\n".join(dict.fromkeys(faults)), BAD)

    def updateSoon(self, *_event: Any) -> None:
        """For the scene's events, which come in bursts and while other widgets are still reacting to them."""
        if self._entered and not self._updating:
            self._timer.start(0)

    def enter(self, *_event: Any) -> None:
        self._entered = True
        if self.listening and (task := self.current) is not None:
            self.update()
            if not isinstance(task, PopulationPanel):
                Views.arrange(None)
            task.onShown()
            self.update()

    def exit(self) -> None:
        """While the user paints a segment in another module, each stroke would otherwise be measured here."""
        self._entered = False
        Fading.restore()
        Views.arrange(None)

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
        self._taskPages = [
            Pages({kind.title: self.panels[kind.__name__].widget for kind in kinds}) for kinds in TASKS.values()
        ]
        self.pages = Pages(
            {title: each.widget for title, each in zip(TASKS, self._taskPages, strict=True)}, isInner=False
        )
        layout = qt.QVBoxLayout(self.widget)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.faultLabel)
        layout.addWidget(self.pages.widget)
        for each in (self.pages, *self._taskPages):
            each.bar.connect("currentChanged(int)", self.enter)

    def _onSceneChanged(self) -> None:
        self.update()
        if self.listening and self._entered:
            if self._imported:
                self._imported = False
                self.enter()
            self.panels["FitPanel"].input.chooseFirst()

    def _onDisplayChanged(self, *_event: Any) -> None:
        """Also in other modules: folders are hidden in Data."""
        if self.listening and not self._entered:
            Legends.followFolders()

    def _attach(self, *_event: Any) -> None:
        self._detach()
        self.parameters = self.logic.getParameterNode()
        if not self.parameters.GetParameter("SceneVersion"):
            self.parameters.SetParameter("SceneVersion", str(SCENE_VERSION))
        self._parameterObserver = self.parameters.AddObserver("ModifiedEvent", self.updateSoon)
        folders = Nodes.hierarchy()
        event = folders.SubjectHierarchyItemDisplayModifiedEvent
        self._folderObserver = folders, folders.AddObserver(event, self._onDisplayChanged)
        self.update()
        if self.listening:
            self.panels["FitPanel"].input.adoptEarlierChoice()

    def _detach(self) -> None:
        if self._folderObserver is not None:
            self._folderObserver[0].RemoveObserver(self._folderObserver[1])
            self._folderObserver = None
        if self.parameters is not None:
            self.parameters.RemoveObserver(self._parameterObserver)
            self.parameters = None

    def _onClosing(self, *_event: Any) -> None:
        self._detach()
        Fading.restore()
        Views.arrange(None)
        for task in self.panels.values():
            for panel in task.family():
                panel.reset()
        self.releaseBindings()

    def releaseBindings(self) -> None:
        for task in self.panels.values():
            for panel in task.family():
                for binding in panel.bindings:
                    binding.release()

    def _onImporting(self, *_event: Any) -> None:
        self._beforeImport = None if self.parameters is None else Settings.of(self.parameters)

    def _onImported(self, *_event: Any) -> None:
        if self._beforeImport is not None:
            self._beforeImport.fillGapsIn(self.logic.getParameterNode())
            self._beforeImport = None
        Legends.keepOne()
        self.releaseBindings()
        self._attach()
        self._imported = True
        self.updateSoon()
