"""A folder has one writer at a time."""

import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

import cmrep
from cmrep.io.results.folders import Contents
from cmrep.io.results.locks import LOCK, sole_writer
from cmrep.quality.report import Report
from cmrep.workflows.results import deliver
from host.launcher import INTERPRETER
from support.process import environment

HOLDER = """
import sys, pathlib
from cmrep.io.results.locks import sole_writer
with sole_writer(pathlib.Path(sys.argv[1])):
    print("held", flush=True)
    input()
"""


def test_a_second_writer_is_refused_until_the_first_is_killed(tmp_path):
    folder = deliver(tmp_path / "out", "fit", Contents(Report(), {"a": b"old"})).folder
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([INTERPRETER, "-c", HOLDER, folder], env=environment(), **pipes) as holder:
        assert holder.stdout.readline().strip() == b"held"
        with pytest.raises(cmrep.InputError, match="Another run is writing"):
            deliver(folder, "fit", Contents(Report(), {"a": b"refused"}))
        assert (folder / "a").read_bytes() == b"old"
        holder.kill()
    assert (folder / LOCK).exists()
    deliver(folder, "fit", Contents(Report(), {"a": b"new"}))
    assert {path.name for path in folder.iterdir()} == {"a", "report.json"} and (folder / "a").read_bytes() == b"new"


def test_a_thread_is_another_writer_and_an_unused_folder_goes(tmp_path):
    folder = tmp_path / "new" / "out"
    with sole_writer(folder), ThreadPoolExecutor(1) as thread:
        refusal = thread.submit(cmrep.cohort, tmp_path, folder).exception()
    assert "Another run is writing" in str(refusal) and not list(tmp_path.iterdir())
