"""What all panels share: a .ui file, settings kept in the parameter node, and one way to bring them up to date."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ClassVar, Protocol, TypeVar

import slicer
from slicer.i18n import tr as _

RESOURCES = Path(__file__).resolve().parents[2] / "Resources"
Child = TypeVar("Child", bound="Panel")


class PanelHost(Protocol):
    """What a panel needs of the tabs that hold it."""

    logic: Any
    parameters: Any
    panels: dict[str, "Panel"]

    @property
    def current(self) -> "Panel | None": ...

    @property
    def listening(self) -> bool: ...

    def update(self) -> None: ...

    def updateSoon(self) -> None: ...

    def releaseBindings(self) -> None: ...


class Binding:
    """A control whose state is kept in the parameter node."""

    def __init__(self, panel: "Panel", widget: Any, name: str) -> None:
        self.widget = widget
        self._panel = panel
        self._name = name
        panel.bindings.append(self)

    def load(self) -> None:
        """Shows what the parameter node holds."""
        raise NotImplementedError

    def chosenNodes(self) -> list[Any]:
        return []

    def commit(self) -> None:
        """Before a button acts: takes in what has been typed but not confirmed."""

    def release(self) -> None:
        """Before the scene is closed or imported into, and before the module closes."""

    def _stored(self) -> str:
        return self._panel.setting(self._name)

    def _store(self, value: object) -> None:
        self._panel.setSetting(self._name, value)


class Panel:
    """A subclass is named as its .ui file, builds in `setup`, and brings its widgets up to date in `refresh`.

    A task is a panel without an owner. The panels within it share its settings, and run one job at a time.
    """

    title: ClassVar[str]  # of a task, a step or an analysis

    def __init__(self, tabs: PanelHost, owner: "Panel | None" = None) -> None:
        self.tabs = tabs
        self.logic = tabs.logic
        self.owner = owner
        self.task: Any = owner.task if owner else self
        self.widget = slicer.util.loadUI(str(next(RESOURCES.glob(f"UI/**/{type(self).__name__}.ui"))))
        self.ui = slicer.util.childWidgetVariables(self.widget)
        self.widget.setMRMLScene(slicer.mrmlScene)
        self.slot = self.widget  # what to hide, to hide the panel
        self.bindings: list[Binding] = []
        self.children: list[Panel] = []
        self.prefix = type(self.task).__name__.removesuffix("Panel")
        self.cancelButton: Any = None  # of a task: the button whose job is running
        self._toolTips: dict[str, str] = {}
        if owner is not None:
            owner.children.append(self)
        self.setup()

    def setup(self) -> None:
        raise NotImplementedError

    def refresh(self) -> None:
        """Called after the panel's bindings have loaded and the panels within it have refreshed."""

    def prepareRefresh(self) -> None:
        """Called after the panel's bindings have loaded, but before the panels within it refresh."""

    def onShown(self) -> None:
        """Called when the user comes to the panel."""
        for child in self.children:
            child.onShown()

    def reset(self) -> None:
        """Called when the scene or the module closes."""

    @property
    def running(self) -> bool:
        """Whether this panel, or one within it, follows a job."""
        return any(child.running for child in self.children)

    def embed(self, kind: type[Child], slot: Any) -> Child:
        """`slot` is an empty widget with a layout."""
        child = kind(self.tabs, self)
        slot.layout().addWidget(child.widget)
        child.slot = slot
        return child

    def family(self) -> Iterator["Panel"]:
        yield self
        for child in self.children:
            yield from child.family()

    def chosenNodes(self) -> list[Any]:
        """Those in this panel's lists, and in the lists of the panels within it."""
        return [node for panel in self.family() for each in panel.bindings for node in each.chosenNodes()]

    def load(self) -> None:
        for binding in self.bindings:
            binding.load()
        self.prepareRefresh()
        for child in self.children:
            child.load()
        self.refresh()

    def update(self) -> None:
        self.tabs.update()

    def updateSoon(self, *_event: Any) -> None:
        self.tabs.updateSoon()

    def setting(self, name: str) -> str:
        return self.tabs.parameters.GetParameter(self.prefix + name)

    def setSetting(self, name: str, value: object) -> None:
        self.tabs.parameters.SetParameter(self.prefix + name, str(value))

    def node(self, name: str) -> Any:
        node = self.tabs.parameters.GetNodeReference(self.prefix + name)
        return node if node is not None and slicer.mrmlScene.IsNodePresent(node) else None

    def setNode(self, name: str, node: Any) -> None:
        self.tabs.parameters.SetNodeReferenceID(self.prefix + name, node.GetID() if node else None)
        self.update()

    def onUser(self, widget: Any, signal: str, action: Callable[[], None]) -> None:
        """Signals that come while the widgets are being updated, or the scene replaced, are not the user's."""

        def slot(*_arguments: Any) -> None:
            if self.tabs.listening:
                action()
                self.update()

        widget.connect(signal, slot)

    def allow(self, widget: Any, obstacle: str) -> str:
        """Enables the widget unless there is an obstacle, which then becomes its tooltip, and is returned."""
        usual = self._toolTips.setdefault(widget.objectName, widget.toolTip)
        widget.enabled = not obstacle
        widget.toolTip = obstacle or usual
        return obstacle

    def allowWhenIdle(self, widget: Any, obstacle: str = "") -> str:
        """The button that started a job stays enabled, to cancel it."""
        if self.task.running:
            obstacle = "" if widget is self.task.cancelButton else _("Wait for the running job, or cancel it.")
        return self.allow(widget, obstacle)
