"""The names that a newcomer looks for exist, and mean one thing each."""

import ast
import re
from collections import Counter
from pkgutil import resolve_name

from support.data import ROOT

SOURCE = ROOT / "CMRepModeling"
GUIDE = (ROOT / "docs" / "development.md").read_text()


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text()) for path in SOURCE.rglob("*.py"))
    names = Counter(
        node.name.lstrip("_") for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_the_functions_that_the_guide_names_exist():
    folders = "|".join(path.parent.name for path in SOURCE.glob("cmrep/*/__init__.py"))
    names = re.findall(rf"`((?:{folders})\.[\w.]+)`", GUIDE)
    assert len(names) > 40
    for name in names:
        resolve_name(f"cmrep.{name}")


def test_the_files_that_the_guide_names_exist():
    roots = (ROOT, SOURCE, SOURCE / "cmrep", SOURCE / "CMRepModelingLib")
    named = re.findall(r"`([\w/]+/\w+\.(?:py|json))`", GUIDE)
    assert named and [name for name in named if not any((root / name).is_file() for root in roots)] == []
