"""The source stays easy to find one's way in."""

import ast
import graphlib
import re
from collections import Counter

import pytest

from cmrep.commands import COMMANDS
from support.data import ROOT

SOURCE = ROOT / "CMRepModeling"
TREES = {
    ".".join(path.relative_to(SOURCE).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in SOURCE.rglob("*.py")
}


def imports_of(tree):
    """Those within functions and for type checkers count too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{each.name}" for each in node.names)


def require_no_circle(trees):
    graphlib.TopologicalSorter({name: set(imports_of(tree)) & trees.keys() for name, tree in trees.items()}).prepare()


def test_no_modules_import_each_other_in_a_circle():
    require_no_circle(TREES)
    planted = ast.parse("if TYPE_CHECKING:\n    from CMRepModelingLib.Panels.Tabs import Tabs")
    with pytest.raises(graphlib.CycleError):
        require_no_circle(TREES | {"CMRepModelingLib.Panels.Panel": planted})


def test_no_folder_is_a_heap():
    counts = Counter(path.parent for pattern in ("*.py", "*.ui") for path in SOURCE.rglob(pattern))
    assert {folder: count for folder, count in counts.items() if count > 25} == {}


def test_every_flag_that_a_message_names_is_declared():
    """Slicer words such a flag as a control, by its declaration."""
    declared = {each.flag for command in COMMANDS.values() for each in command.options}
    named = {
        flag
        for name, tree in TREES.items()
        if name.startswith("cmrep.") and not name.startswith("cmrep.cli.")
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
        for flag in re.findall(r"(?<=[ (])--[a-z]+(?:-[a-z]+)*", node.value)
    }
    assert len(named) > 15 and named - declared == {"--to-scanner"}  # which is FreeSurfer's
