"""Starting Slicer, with the module at home or not, and quitting it."""

import subprocess

import pytest

from host.launcher import INTERPRETER
from support.process import environment
from support.scenes import all_processes, assert_no_process_is_left

START_UP = """
import sys
import slicer
from host import core, segment_statistics
core.start()
sys.modules["SegmentStatistics"] = sys.modules["SegmentStatisticsPlugins"] = segment_statistics
import CMRepModeling
CMRepModeling.registerStatisticsPlugin()
print(sum(name.partition(".")[0] == "cmrep" for name in sys.modules), end=" ")
from CMRepModeling import CMRepModelingLogic
print(CMRepModelingLogic().moduleName)
"""


def test_starting_slicer_imports_none_of_the_numerical_package():
    done = subprocess.run([INTERPRETER, "-c", START_UP], env=environment(), capture_output=True, text=True)
    assert done.stdout.strip() == "0 CMRepModeling", done.stderr


@pytest.mark.parametrize("executable_is_empty", [False, True])
def test_the_home_module_starts_python_and_not_slicer(host, executable_is_empty):
    witness = host.start_as_home_module(executable_is_empty)
    host.wait(lambda: witness.exists() or any(b"PythonSlicer" in line for line in all_processes().values()), 20)
    assert not witness.exists()


def test_quitting_ends_a_consoles_job_and_removes_its_input(host, logic):
    own = type(logic)()
    job = own.startFit(own.loadSample(), template="hippocampus", preset="fine")
    assert list(job.folder.rglob("*.nii.gz"))
    host.quit()
    assert not job.folder.exists()
    assert_no_process_is_left(host)
