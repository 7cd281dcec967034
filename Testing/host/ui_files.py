"""Builds a Qt Designer file from the host's widgets, and refuses what the application's loader would not know."""

import functools
import operator
import re
import types
from xml.etree import ElementTree

from PySide6 import QtCore, QtGui, QtWidgets

from host import ctk_widgets, mrml_widgets
from host.api import members
from host.proxy import real, set_property, wrap

_MARGINS = ("leftMargin", "topMargin", "rightMargin", "bottomMargin")


def load_ui(path):
    root, named = ElementTree.parse(path).getroot(), {}
    widget = _widget(root.find("widget"), named)
    for connection in root.iter("connection"):
        sender, signal, receiver, slot = (connection.findtext(tag) for tag in ("sender", "signal", "receiver", "slot"))
        target = getattr(wrap(named[receiver]), slot.split("(")[0])
        wrap(named[sender]).connect(signal, target)
    return wrap(widget)


def child_widget_variables(widget):
    children = real(widget).findChildren(QtWidgets.QWidget)
    return types.SimpleNamespace(**{child.objectName(): wrap(child) for child in children if hasattr(child, "from_ui")})


def _flags(text):
    flags = (name.split("::") for name in text.split("|"))
    return functools.reduce(operator.or_, (getattr(getattr(QtWidgets, c, QtCore.Qt), n) for c, n in flags))


def _value(element):
    if element.tag == "stringlist":
        return [each.text for each in element]
    if element.tag == "font":
        font = QtGui.QFont()
        for style in element:
            getattr(font, f"set{style.tag.title()}")(True)
        return font
    if element.tag == "size":
        return QtCore.QSize(*(int(each.text) for each in element))
    if element.tag in ("enum", "set") and element.text.startswith("Q"):
        return _flags(element.text)
    return {"bool": lambda text: text == "true", "number": int, "double": float}.get(element.tag, str)(
        element.text or ""
    )


def _properties(element):
    return {each.get("name"): _value(each[0]) for each in element.findall("property")}


def _widget(element, named):
    class_name = element.get("class")
    home = next(each for each in (ctk_widgets, mrml_widgets, QtWidgets) if hasattr(each, class_name))
    widget = getattr(home, class_name)()
    widget.setObjectName(element.get("name"))
    widget.from_ui, named[element.get("name")] = True, widget
    if (layout := element.find("layout")) is not None:
        getattr(widget, "contents", widget).setLayout(_layout(layout, named))
    for name, value in _properties(element).items():
        if name not in members(class_name).properties:
            raise AttributeError(f"{class_name} has no property {name}")
        set_property(widget, name, value)
    for attribute in element.findall("attribute"):  # of a table's headers, as in verticalHeaderVisible
        header, name = re.fullmatch(r"(\w+Header)(\w+)", attribute.get("name")).groups()
        set_property(getattr(widget, header)(), name[0].lower() + name[1:], _value(attribute[0]))
    return widget


def _layout(element, named):
    layout, properties = getattr(QtWidgets, element.get("class"))(), _properties(element)
    if _MARGINS[0] in properties:
        layout.setContentsMargins(*(properties.pop(name) for name in _MARGINS))
    for name, value in properties.items():
        set_property(layout, name, value)
    for item in element.findall("item"):
        child = item[0]
        if child.tag == "spacer":
            layout.addStretch(1)
            continue
        built = (_widget if child.tag == "widget" else _layout)(child, named)
        kind = child.tag.title()
        if isinstance(layout, QtWidgets.QFormLayout):
            role = QtWidgets.QFormLayout.ItemRole(2 if item.get("colspan") else int(item.get("column")))
            getattr(layout, f"set{kind}")(int(item.get("row")), role, built)
        else:
            getattr(layout, f"add{kind}")(built)
            if alignment := item.get("alignment"):
                layout.setAlignment(built, _flags(alignment))
    return layout
