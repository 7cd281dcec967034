"""Only what the CMake lists name is shipped."""

import json
import re

from support.data import ROOT

MODULE = ROOT / "CMRepModeling"


def test_the_lists_name_every_file_and_no_other():
    text = (MODULE / "CMakeLists.txt").read_text()
    listed = {name: set(files.split()) for name, files in re.findall(r"set\((MODULE_PYTHON_\w+)([^)]*)\)", text)}
    present = {
        path.relative_to(MODULE).as_posix()
        for path in MODULE.rglob("*")
        if path.is_file() and not re.search(r"__pycache__|\.egg-info|CMakeLists", str(path))
    }
    scripts = {name for name in present if name.endswith(".py") and not name.startswith("Resources/")}
    assert listed == {"MODULE_PYTHON_SCRIPTS": scripts, "MODULE_PYTHON_RESOURCES": present - scripts}


def test_slicer_finds_one_module_in_the_folder():
    assert [path.name for path in MODULE.glob("*.py")] == ["CMRepModeling.py"]


def test_the_catalogue_entry_agrees_with_the_extension():
    entry, cmake = json.loads((ROOT / "CMRepModeling.json").read_text()), (ROOT / "CMakeLists.txt").read_text()
    assert {"$schema", "category", "scm_url"} <= set(entry)
    assert f'"{entry["category"]}"' in (MODULE / "CMRepModeling.py").read_text()
    assert f'"{entry["scm_url"].removesuffix(".git")}"' in cmake


def test_the_index_can_read_the_addresses_without_expanding_variables():
    settings = dict(re.findall(r'set\(EXTENSION_(\w+) "([^"]*)"\)', (ROOT / "CMakeLists.txt").read_text()))
    assert re.fullmatch(r"https://[\w./-]+", settings["HOMEPAGE"])
    for name in ("ICONURL", "SCREENSHOTURLS"):
        homepage, _, picture = settings[name].partition("/raw/main/")
        assert homepage == settings["HOMEPAGE"] and (ROOT / picture).is_file()
