"""Controls that are made from the declarations of options."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import count
from typing import Any

import qt
from slicer.i18n import tr as _

from cmrep.declaration import Option
from CMRepModelingLib.Panels.Bindings import Choice, PathField, Value
from CMRepModelingLib.Panels.Choices import FROM_FILE, UNSET, templateTitles
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.Widgets import setVisible


class OptionControls:
    """A row for each option, at the top of the panel's `advancedSection`. The `prominent` ones go in its `mainSection`.

    The panel's `ui` gains the widgets, as in `minDiceLabel` and `minDiceSpinBox`.
    """

    def __init__(
        self, panel: Panel, options: Sequence[Option], prominent: Collection[str] = (), prefix: str = ""
    ) -> None:
        """`prefix` keeps the settings apart from those of another panel in the task."""
        self._rows: dict[str, tuple[Option, Choice | Value, list[Any]]] = {}
        self._hidden: Collection[str] = ()
        places = count()
        for each in options:
            name = re.sub("_(.)", lambda found: found[1].upper(), each.name)
            kind, widget = _widgetFor(each)
            widget.toolTip = each.help
            widgets = {name + kind: widget}
            if kind != "Box":
                widgets = {f"{name}Label": qt.QLabel(f"{each.title}:"), **widgets}
            for objectName, made in widgets.items():
                made.objectName = objectName
                setattr(panel.ui, objectName, made)
            setting = prefix + name[0].upper() + name[1:]
            titles = each.choices if each.default else {UNSET: each.unset, **each.choices}
            binding = (
                Choice(panel, widget, setting, titles, each.default or "")
                if each.choices
                else Value(panel, widget, setting)
            )
            if each.name in prominent:
                panel.ui.mainSection.layout().addRow(*widgets.values())
            else:
                panel.ui.advancedSection.layout().insertRow(next(places), *widgets.values())
            self._rows[name] = each, binding, list(widgets.values())

    def hide(self, names: Collection[str]) -> None:
        """Those options, and no others. What is hidden is not passed on."""
        self._hidden = names
        for declared, _binding, widgets in self._rows.values():
            setVisible(declared.name not in names, *widgets)

    def values(self, without: Collection[str] = ()) -> dict[str, Any]:
        """As the logic takes them."""
        return {
            name: declared.checked(declared.default if binding.value in (UNSET, "", None) else binding.value)
            for name, (declared, binding, _widgets) in self._rows.items()
            if declared.name not in (*without, *self._hidden)
        }


class TemplateChoice(Choice):
    """The panel's `...Combo` of built-in templates, and its `...PathEdit` for one from a file."""

    def __init__(
        self, panel: Panel, name: str, first: Mapping[str, str], last: Mapping[str, str] | None = None
    ) -> None:
        titles = {**first, **templateTitles(), FROM_FILE: _("From a file…"), **(last or {})}
        super().__init__(panel, getattr(panel.ui, f"{name.lower()}Combo"), name, titles)
        self._file = PathField(panel, getattr(panel.ui, f"{name.lower()}PathEdit"), f"{name}File", remembered=True)

    @property
    def isFile(self) -> bool:
        return self.value == FROM_FILE

    @property
    def nameOrPath(self) -> str:
        return self._file.value if self.isFile else self.value

    def obstacle(self) -> str:
        return self._file.obstacle(_("Choose the template's .cmrep file.")) if self.isFile else ""

    def load(self) -> None:
        super().load()
        self._file.widget.visible = self.isFile


def _widgetFor(declared: Option) -> tuple[str, Any]:
    """With the ending of its name."""
    if declared.choices:
        combo = qt.QComboBox()
        combo.sizeAdjustPolicy = qt.QComboBox.AdjustToMinimumContentsLengthWithIcon
        return "Combo", combo
    if isinstance(declared.default, bool):
        box = qt.QCheckBox(declared.title)
        box.checked = declared.default
        return "Box", box
    if declared.limits is None:
        edit = qt.QLineEdit()
        edit.placeholderText = declared.unset
        return "Edit", edit
    low, high = declared.limits
    spin = qt.QSpinBox() if declared.number is int else qt.QDoubleSpinBox()
    spin.setRange(low - 1 if declared.default is None else low, high)
    spin.singleStep = 1 if declared.number is int else (high - low) / 100
    spin.specialValueText = declared.unset
    spin.suffix = f" {declared.unit}".rstrip()
    spin.value = spin.minimum if declared.default is None else declared.default
    return "SpinBox", spin
