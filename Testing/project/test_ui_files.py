"""Each .ui file, and each use of its widgets, against what the application exposes."""

import ast
import re
from xml.etree import ElementTree

import pytest

from host.api import members
from support.data import ROOT

UI_FILES = sorted((ROOT / "CMRepModeling" / "Resources" / "UI").rglob("*.ui"))
LIBRARY = ROOT / "CMRepModeling" / "CMRepModelingLib"
PASSIVE = ("QWidget", "qMRMLWidget", "QLabel", "QGroupBox")
each_ui_file = pytest.mark.parametrize("path", UI_FILES, ids=lambda path: path.stem)


def classes_in(path):
    return {widget.get("name"): widget.get("class") for widget in ElementTree.parse(path).iter("widget")}


def unknown_uses(source, classes):
    found = []
    for node in ast.walk(ast.parse(source)):
        called = isinstance(node, ast.Call)
        text = ast.unparse(node.func if called else node)
        if not (use := re.fullmatch(r"(?:self\.)?ui\.(\w+)(?:\.(\w+))?", text)):
            continue
        known = members(classes[use[1]]) if use[1] in classes else None
        if known is None or (use[2] and use[2] not in known) or (called and use[2] in known.properties):
            found.append(text)
    return found


@each_ui_file
def test_the_file_uses_known_members_and_explains_every_control(path):
    root, classes = ElementTree.parse(path).getroot(), classes_in(path)
    for widget in root.iter("widget"):
        properties = {each.get("name") for each in widget.findall("property")}
        assert properties <= set(members(widget.get("class")).properties), widget.get("name")
        assert widget.get("class") in PASSIVE or "toolTip" in properties, widget.get("name")
    declared = {each.findtext("class") for each in root.iter("customwidget")}
    assert declared == {name for name in classes.values() if not name.startswith("Q")}
    given_the_scene = {each.findtext("receiver") for each in root.iter("connection")}
    assert given_the_scene == {name for name, kind in classes.items() if kind.startswith("qMRML")} - {path.stem}


@each_ui_file
def test_its_panel_uses_known_widgets_and_members(path):
    (source,) = LIBRARY.rglob(f"{path.stem}.py")
    assert unknown_uses(source.read_text(), classes_in(path)) == []


@each_ui_file
def test_rho_is_named_only_under_advanced(path):
    root = ElementTree.parse(path).getroot()
    advanced = {each for section in root.iterfind(".//widget[@name='advancedSection']") for each in section.iter()}
    texts = [each.text for each in root.iter("string") if each not in advanced]
    assert texts and [text for text in texts if re.search(r"\brho\b", text, re.IGNORECASE)] == []


@each_ui_file
def test_every_field_has_a_label(path):
    """Or else it stands in a form under the list that it belongs to."""
    root = ElementTree.parse(path).getroot()
    in_forms = {each for item in root.iterfind(".//item[@column='1']") for each in item.iter("widget")}
    fields = [each for each in root.iter("widget") if each.get("class").endswith(("PathLineEdit", "SpinBox"))]
    assert [each.get("name") for each in fields if each not in in_forms] == []


def test_the_check_catches_planted_mistakes():
    planted = "self.ui.slider.setMaximum(1); self.ui.slidr.value; self.ui.slider.value(); self.ui.slider.maximum = 1"
    assert len(unknown_uses(planted, {"slider": "ctkSliderWidget"})) >= 3


def test_translated_text_is_literal():
    for path in [*LIBRARY.rglob("*.py"), LIBRARY.parent / "CMRepModeling.py"]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "_":
                assert isinstance(node.args[0], ast.Constant), f"{path}:{node.lineno}"
