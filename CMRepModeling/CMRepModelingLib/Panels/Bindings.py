"""Controls whose state is kept in the parameter node. A binding's `value` is what its control shows, and what runs."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import qt
from slicer.i18n import tr as _

from cmrep.words import fold, join_list, split_list
from CMRepModelingLib.Panels.Panel import Binding, Panel
from CMRepModelingLib.Panels.Widgets import showChoices, showValue
from CMRepModelingLib.Scene import Nodes

_UNCHECKED = 0
_CHECKED = 2
# By widget class: the property that holds the setting, its signal, and how to read it from text.
_PLAIN_WIDGETS: dict[str, tuple[str, str, Callable[[str], Any]]] = {
    "QCheckBox": ("checked", "toggled(bool)", lambda text: text == "True"),
    "QSpinBox": ("value", "valueChanged(int)", int),
    "QDoubleSpinBox": ("value", "valueChanged(double)", float),
    "QLineEdit": ("text", "textChanged(QString)", str),
}


class Value(Binding):
    """A check box, spin box or line of text. Its value in the .ui file is the default."""

    def __init__(self, panel: Panel, widget: Any, name: str) -> None:
        super().__init__(panel, widget, name)
        self._attribute, signal, self._parse = _PLAIN_WIDGETS[widget.className()]
        self._default = getattr(widget, self._attribute)
        panel.onUser(widget, signal, lambda: self._store(getattr(widget, self._attribute)))

    @property
    def value(self) -> Any:
        """None for a spin box that shows its special text, such as "Automatic"."""
        if self._attribute == "value" and self.widget.specialValueText and self.widget.value == self.widget.minimum:
            return None
        value = getattr(self.widget, self._attribute)
        return value.strip() if isinstance(value, str) else value

    def load(self) -> None:
        value = self._parse(self._stored()) if self._stored() else self._default
        if self._attribute == "value":
            value = min(max(value, self.widget.minimum), self.widget.maximum)
        showValue(self.widget, self._attribute, value)

    def commit(self) -> None:
        # On macOS a button does not take the focus, so the box would go on showing half a number.
        if self._attribute == "value":
            self.widget.interpretText()


class PathField(Binding):
    """Its list has the paths that were used before. A `remembered` one also starts a new scene with the last."""

    def __init__(self, panel: Panel, widget: Any, name: str, remembered: bool = False) -> None:
        super().__init__(panel, widget, name)
        self._remembered = remembered
        widget.settingKey = f"CMRepModeling{panel.prefix}{name}"
        # The field's own signal is silent for empty text, and for a name that its filters do not match.
        panel.onUser(widget.comboBox(), "editTextChanged(QString)", lambda: self._store(widget.currentPath))

    @property
    def value(self) -> str:
        """Without the quotes that Windows puts round a copied path."""
        return os.path.expanduser(self.widget.currentPath.strip().strip('"'))

    def obstacle(self, ifEmpty: str = "") -> str:
        """A relative path would be taken from wherever Slicer was started."""
        if not self.value:
            return ifEmpty
        return "" if os.path.isabs(self.value) else _("Give the full path of '{path}'.").format(path=self.value)

    def load(self) -> None:
        if self._remembered and not self._panel.tabs.parameters.HasParameter(self._panel.prefix + self._name):
            last = self.widget.comboBox().itemText(0)
            self._store(last if os.path.exists(os.path.expanduser(last)) else "")
        showValue(self.widget, "currentPath", self._stored())

    def commit(self) -> None:
        if os.path.isabs(self.value):
            self.widget.addCurrentPathToHistory()

    def release(self) -> None:
        if os.path.exists(self.value):
            self.commit()


class Choice(Binding):
    """`choices` maps each value to its title, and may be a function for a list that changes. So may the default."""

    def __init__(
        self,
        panel: Panel,
        widget: Any,
        name: str,
        choices: Mapping[str, str] | Callable[[], Mapping[str, str]],
        default: str | Callable[[], str] = "",
    ) -> None:
        super().__init__(panel, widget, name)
        self._choices = choices
        self._default = default
        panel.onUser(widget, "currentIndexChanged(int)", lambda: self._store(self.value))

    @property
    def value(self) -> str:
        """Empty if there is nothing to choose from."""
        return self.widget.currentData or ""

    def choose(self, value: str) -> None:
        self._store(value)
        self._panel.update()

    def load(self) -> None:
        choices = self._choices() if callable(self._choices) else self._choices
        default = self._default() if callable(self._default) else self._default
        showChoices(self.widget, choices, self._stored() if self._stored() in choices else default)


class Watch(Binding):
    """Calls `action(before, now)` when `value()` has changed, ahead of the panel's later bindings.

    What a scene brings with it is no change.
    """

    def __init__(self, panel: Panel, value: Callable[[], Any], action: Callable[[Any, Any], None]) -> None:
        super().__init__(panel, None, "")
        self._value = value
        self._action = action
        self._last: Any = None

    def load(self) -> None:
        before = self._last
        self._last = self._value()
        if before is not None and before != self._last:
            self._action(before, self._last)

    def release(self) -> None:
        self._last = None


class Ticks(Binding):
    """Any of a list of names, as the check boxes of a table with one column."""

    def __init__(self, panel: Panel, widget: Any, name: str, names: Callable[[], Sequence[str]]) -> None:
        super().__init__(panel, widget, name)
        self._names = names
        panel.onUser(widget, "cellChanged(int,int)", lambda: self._store(join_list(self.value)))

    @property
    def value(self) -> list[str]:
        return [item.text() for item in self._items() if item.checkState() == _CHECKED]

    def load(self) -> None:
        names = list(self._names())
        if [item.text() for item in self._items()] != names:
            self.widget.rowCount = len(names)
            for row, name in enumerate(names):
                self.widget.setItem(row, 0, qt.QTableWidgetItem(name))
        ticked = {fold(name) for name in split_list(self._stored())}
        for item in self._items():
            item.setCheckState(_CHECKED if fold(item.text()) in ticked else _UNCHECKED)

    def _items(self) -> list[Any]:
        return [self.widget.item(row, 0) for row in range(self.widget.rowCount)]


class NodeChoice(Binding):
    """The panel is updated whenever the chosen node changes.

    With a `role`, the list has only the module's results of that kind. Without one it has none of the module's
    own models, apart from boundaries. `onChoice` is called with the node before and the new one.
    """

    def __init__(
        self,
        panel: Panel,
        widget: Any,
        name: str,
        role: str = "",
        onChoice: Callable[[Any, Any], None] | None = None,
    ) -> None:
        super().__init__(panel, widget, name)
        self._role = role
        self._onChoice = onChoice
        self._observed: tuple[Any, int] | None = None
        if role:
            widget.addAttribute("vtkMRMLModelNode", Nodes.ROLE, role)
        panel.onUser(widget, "nodeActivated(vtkMRMLNode*)", lambda: self.choose(widget.currentNode()))
        # The box also moves by itself, when a node goes or a scene comes. It is put right once that is over.
        widget.connect("currentNodeChanged(vtkMRMLNode*)", panel.updateSoon)

    @property
    def value(self) -> Any:
        return self._panel.node(self._name)

    def chosenNodes(self) -> list[Any]:
        return [self.value]

    def choose(self, node: Any) -> None:
        if self._onChoice is not None:
            self._onChoice(self.value, node)
        self._panel.setNode(self._name, node)

    def load(self) -> None:
        node = self.value
        self._observe(node)
        if not self._role:
            own = (each for each in Nodes.ownModels() if each.GetAttribute(Nodes.ROLE) != "boundary")
            hidden = tuple(each.GetID() for each in own if each is not node)
            showValue(self.widget.sortFilterProxyModel(), "hiddenNodeIDs", hidden)
        if self.widget.currentNode() is not node:  # setting it closes an open list
            self.widget.setCurrentNode(node)

    def release(self) -> None:
        self._observe(None)

    def _observe(self, node: Any) -> None:
        if self._observed is not None and self._observed[0] is not node:
            self._observed[0].RemoveObserver(self._observed[1])
            self._observed = None
        if self._observed is None and node is not None:
            self._observed = node, node.AddObserver("AnyEvent", self._panel.updateSoon)
