"""What all panels share: a .ui file, settings kept in the parameter node, and errors shown in place."""

import html
import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import slicer

from cmrep.errors import InputError

RESOURCES = Path(__file__).resolve().parents[2] / "Resources"
# Translucent, so that they read on light and dark themes.
GOOD, BAD, NEUTRAL = "rgba(60,170,80,70)", "rgba(230,60,50,70)", "rgba(128,128,128,45)"

# By widget class: the property that holds the setting, its signal, and how to read it from text.
_BINDINGS: dict[str, tuple[str, str, Callable[[str], Any]]] = {
    "QCheckBox": ("checked", "toggled(bool)", lambda text: text == "True"),
    "QSpinBox": ("value", "valueChanged(int)", int),
    "QDoubleSpinBox": ("value", "valueChanged(double)", float),
    "QLineEdit": ("text", "textChanged(QString)", str),
    "ctkSliderWidget": ("value", "valueChanged(double)", float),
    "ctkPathLineEdit": ("currentPath", "currentPathChanged(QString)", str),
}


def showMessage(label: Any, text: str, tone: str = NEUTRAL) -> None:
    label.text = "<qt>" + html.escape(text).replace("\n", "<br>") + "</qt>" if text else ""
    label.styleSheet = f"QLabel {{ background-color: {tone}; padding: 6px; border-radius: 3px; }}"
    label.visible = bool(text)


class Panel:
    """A subclass is named as its .ui file, builds in `setup`, and brings its widgets up to date in `refresh`."""

    def __init__(self, logic: Any, owner: "Panel | None" = None) -> None:
        self.logic, self.owner = logic, owner
        self.widget = slicer.util.loadUI(str(RESOURCES / "UI" / f"{type(self).__name__}.ui"))
        self.ui = slicer.util.childWidgetVariables(self.widget)
        self.widget.setMRMLScene(slicer.mrmlScene)
        self.parameters: Any = None
        self._prefix: str = owner._prefix if owner else type(self).__name__.removesuffix("Panel")
        self._children: list[Panel] = []
        self._loaders: list[Callable[[], None]] = []
        self._toolTips: dict[str, str] = {}
        self._updating = False
        if owner is not None:
            owner._children.append(self)
        self.setup()

    def setup(self) -> None:
        raise NotImplementedError

    def refresh(self) -> None:
        raise NotImplementedError

    def prepareRefresh(self) -> None:
        """Called before the panels within this one refresh."""

    def enter(self) -> None:
        for child in self._children:
            child.enter()

    def cleanup(self) -> None:
        for child in self._children:
            child.cleanup()

    def setParameterNode(self, node: Any) -> None:
        """None while the scene closes."""
        self.parameters = node
        for child in self._children:
            child.setParameterNode(node)

    def update(self, *_event: Any) -> None:
        """Widgets follow the parameter node; meanwhile their signals are ignored."""
        if self.owner is not None:
            self.owner.update()
        elif self.parameters is not None and not self._updating:
            self._updating = True
            try:
                self._load()
            finally:
                self._updating = False

    @property
    def listening(self) -> bool:
        """Whether a widget's signal comes from the user."""
        if self.owner is not None:
            return self.owner.listening
        scene = slicer.mrmlScene
        return self.parameters is not None and not (self._updating or scene.IsClosing() or scene.IsImporting())

    def setting(self, name: str) -> str:
        return self.parameters.GetParameter(self._prefix + name)

    def setSetting(self, name: str, value: object) -> None:
        self.parameters.SetParameter(self._prefix + name, str(value))

    def node(self, name: str) -> Any:
        return self.parameters.GetNodeReference(self._prefix + name)

    def setNode(self, name: str, node: Any) -> None:
        self.parameters.SetNodeReferenceID(self._prefix + name, node.GetID() if node else None)
        self.update()

    def onUser(self, widget: Any, signal: str, action: Callable[[], None]) -> None:
        def slot(*_arguments: Any) -> None:
            if self.listening:
                action()

        widget.connect(signal, slot)

    def onClick(self, button: Any, action: Callable[[], None]) -> None:
        def guarded() -> None:
            with self.reportingErrors():
                action()
            self.update()

        self.onUser(button, "clicked(bool)", guarded)

    def bind(self, widget: Any, name: str) -> None:
        """Keeps a plain widget's value in the parameter node. Its value in the .ui file is the default."""
        attribute, signal, parse = _BINDINGS[widget.className()]
        default = getattr(widget, attribute)

        def load() -> None:
            value = parse(self.setting(name)) if self.setting(name) else default
            if getattr(widget, attribute) != value:
                setattr(widget, attribute, value)

        self._loaders.append(load)
        self.onUser(widget, signal, lambda: self.setSetting(name, getattr(widget, attribute)))

    def bindChoice(self, combo: Any, name: str, choices: Mapping[str, str], default: str) -> None:
        """`choices` maps what is stored to what is shown."""
        for value, title in choices.items():
            combo.addItem(title, value)

        def load() -> None:
            combo.currentIndex = combo.findData(self.setting(name) if self.setting(name) in choices else default)

        self._loaders.append(load)
        self.onUser(combo, "currentIndexChanged(int)", lambda: self.setSetting(name, combo.currentData))

    def bindNode(self, selector: Any, name: str) -> None:
        self._loaders.append(lambda: selector.setCurrentNode(self.node(name)))
        self.onUser(selector, "currentNodeChanged(vtkMRMLNode*)", lambda: self.setNode(name, selector.currentNode()))

    def allow(self, widget: Any, obstacle: str) -> None:
        """Enables the widget unless there is an obstacle, which then becomes its tooltip."""
        usual = self._toolTips.setdefault(widget.objectName, widget.toolTip)
        widget.enabled = not obstacle
        widget.toolTip = obstacle or usual

    def say(self, text: str, tone: str = NEUTRAL) -> None:
        if hasattr(self.ui, "messageLabel"):
            showMessage(self.ui.messageLabel, text, tone)
        elif self.owner is not None:
            self.owner.say(text, tone)

    @contextmanager
    def reportingErrors(self) -> Iterator[None]:
        self.say("")
        try:
            yield
        except InputError as error:
            self.say(str(error), BAD)
        except Exception as error:
            logging.exception("Unexpected failure")
            self.say(f"{type(error).__name__}: {error}", BAD)
            raise

    def _load(self) -> None:
        for load in self._loaders:
            load()
        self.prepareRefresh()
        for child in self._children:
            child._load()
        self.refresh()
