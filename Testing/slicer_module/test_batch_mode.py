"""The batch script, and a Slicer that is too old."""

import ast
import subprocess

import pytest

import cmrep
from cmrep.io.meshes.own_meshes import vtk_bytes
from host.launcher import INTERPRETER
from support.data import ROOT
from support.process import environment
from support.shapes import folded_surface

MODULE = ROOT / "CMRepModeling"
SCRIPT = MODULE / "Resources" / "Scripts" / "cmrep_batch.py"
AS_PYTHON_3_9 = """
import sys, slicer
from host import application, batch, core
sys.version_info = (3, 9, 10)
sys.modules["cmrep"] = None  # importing it fails, as it does there
"""


def run_python(*arguments):
    return subprocess.run([INTERPRETER, *map(str, arguments)], env=environment(), capture_output=True, text=True)


def run_batch(*arguments):
    return run_python("-m", "host.batch", "--no-main-window", "--python-script", SCRIPT, *arguments)


@pytest.mark.parametrize(("model", "status"), [("hippocampus", 0), ("absent.cmrep", 2)])
def test_the_script_exits_with_the_commands_status(tmp_path, model, status):
    assert run_batch("mesh", model, "-o", tmp_path / "out").returncode == status
    assert (tmp_path / "out" / "boundary.vtk").exists() == (status == 0)


def test_help_after_two_dashes_is_the_commands():
    assert "--template" not in run_batch("fit", "--help").stdout
    assert "--template" in run_batch("--", "fit", "--help").stdout


def test_a_sulcus_keeps_the_name_that_qt_takes(tmp_path):
    surface = folded_surface()[0]
    (tmp_path / "in.vtk").write_bytes(vtk_bytes(surface.points, faces=surface.faces))
    cmrep.sulcal_skeleton(tmp_path / "in.vtk", tmp_path / "sulci")
    ends = "--start=10,40,-4", "--end=70,40,-4"
    done = run_batch("--", "sulcus", tmp_path / "sulci", "--name", "central", *ends, "-o", tmp_path / "one")
    assert done.returncode == 0 and (tmp_path / "one" / "central.mrk.json").is_file()


def test_an_old_slicer_starts_cleanly_and_says_what_it_needs():
    done = run_python(
        "-c",
        AS_PYTHON_3_9
        + """
from PySide6.QtWidgets import QLabel
host = application.application()
host.widget.exit()
print(host.startup_errors, host.samples, host.container.findChild(QLabel).text())
sys.modules["CMRepModeling"].CMRepModelingLogic()
""",
    )
    assert done.stdout.startswith("[] [] CM-Rep Modeling needs 3D Slicer 5.10 or newer")
    assert "RuntimeError: CM-Rep Modeling needs 3D Slicer 5.10" in done.stderr


def test_batch_mode_on_an_old_slicer_says_so():
    done = run_python("-c", AS_PYTHON_3_9 + "sys.exit(batch.main())", "--python-script", SCRIPT, "demo")
    assert done.returncode == 2 and "needs 3D Slicer 5.10" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize("path", [MODULE / "CMRepModeling.py", MODULE / "CMRepModelingLib/Compatibility.py", SCRIPT])
def test_what_an_old_slicer_loads_is_python_3_9(path):
    tree = ast.parse(path.read_text(), feature_version=(3, 9))
    assert not any(isinstance(node, ast.BitOr) for node in ast.walk(tree))  # as in `int | None`


def test_output_is_not_read_as_latin_1(tmp_path):
    done = run_batch("mesh", "hippocampus", "-o", tmp_path / "Müller")
    assert "Müller" in done.stdout and "Ã" not in done.stdout
    assert "Müller" in run_batch("mesh", "Müller.cmrep", "-o", tmp_path / "out").stderr
