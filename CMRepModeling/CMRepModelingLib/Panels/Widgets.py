"""Changing widgets without disturbing a user who is typing in one or has its list open."""

import html
import re
from collections.abc import Mapping, Sequence
from typing import Any

import qt

from cmrep.commands import COMMANDS

# Translucent, and set in the text: a style sheet would keep the text colour of the theme that was in use.
GOOD = "#463caa50"
BAD = "#46e63c32"
CAUTION = "#55f0aa1e"
NEUTRAL = "#2d808080"
_FLAG = re.compile(r"(?<![^\s(])(--[a-z]+(?:-[a-z]+)*)( \w+)?")
_UNBROKEN_RUN = re.compile(r"([^\s/]{28})(?=[^\s/])")  # about half a panel's width


def showValue(widget: Any, attribute: str, value: Any) -> None:
    """Setting even the same number would rewrite the text that is being typed."""
    if getattr(widget, attribute) != value:
        setattr(widget, attribute, value)


def showNumber(slider: Any, value: float) -> None:
    """The slider's range grows to hold a value that a script has set."""
    showValue(slider, "minimum", min(slider.minimum, value))
    showValue(slider, "maximum", max(slider.maximum, value))
    if abs(slider.value - value) > 0.5 * 10.0**-slider.decimals:
        slider.value = value


def showChoices(combo: Any, choices: Mapping[str, str], chosen: str) -> None:
    """`choices` maps each value to its title. One that is not among them selects the first."""
    if [(combo.itemData(index), combo.itemText(index)) for index in range(combo.count)] != list(choices.items()):
        combo.clear()
        for value, title in choices.items():
            combo.addItem(title, value)
    if choices:
        showValue(combo, "currentIndex", list(choices).index(chosen) if chosen in choices else 0)


def showRows(table: Any, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table.columnCount = len(header)
    table.rowCount = len(rows)
    table.setHorizontalHeaderLabels(list(header))
    for row, texts in enumerate(rows):
        for column, text in enumerate(texts):
            item = qt.QTableWidgetItem(text)
            item.setToolTip(asRichText(text))
            table.setItem(row, column, item)
    for column in range(len(header) - 1):  # the last takes the rest
        table.resizeColumnToContents(column)


def showMessage(label: Any, text: str, tone: str | None = None) -> None:
    """On a coloured ground if there is a `tone`. A label without text is hidden."""
    rich = asRichText(text)
    if tone is not None:
        rich = f'<table width="100%" cellspacing="0" cellpadding="5"><tr><td bgcolor="{tone}">{rich}</td></tr></table>'
    showValue(label, "text", rich if text else "")
    label.visible = bool(text)


def scrollTo(widget: Any) -> None:
    area = widget.parent()
    while area is not None and not area.inherits("QScrollArea"):
        area = area.parent()
    if area is not None:
        area.ensureWidgetVisible(widget, 0, 0)


def asRichText(text: str) -> str:
    """Long names get places to break, or they would widen the whole panel."""
    breakable = _UNBROKEN_RUN.sub("\\1\u200b", _FLAG.sub(_asControl, text))
    return "<span>" + html.escape(breakable, quote=False).replace("\n", "<br>") + "</span>"


def setVisible(visible: bool, *widgets: Any) -> None:
    for widget in widgets:
        widget.visible = visible


def _asControl(found: re.Match[str]) -> str:
    """A message names an option by its flag, perhaps with a value. Here that is a control's title."""
    declared = [each for command in COMMANDS.values() for each in command.options if each.flag == found[1]]
    following = found[2] or ""
    for each in declared:
        if following.strip() in each.choices:
            return f"“{each.title}: {each.choices[following.strip()]}”"
    return f"“{declared[0].title}”{following}" if declared else found[0]
