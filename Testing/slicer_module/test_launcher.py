"""Jobs run behind a launcher, whose child outlives it."""

import multiprocessing.spawn
import os
import signal
import sys
import threading

import pytest

import cmrep
from host import user
from support.scenes import assert_no_process_is_left, interpreters, message_of, processes
from support.studies import write_study


@pytest.fixture
def frozen():
    """Stops the interpreter, as a long computation would: it then neither writes nor notices a closed pipe."""
    rescues, stopped = [], []

    def rescue():
        rescues.append("Cancelling waited for the interpreter")
        for pid in stopped:
            os.kill(pid, signal.SIGKILL)

    def freeze():
        stopped.extend(interpreters())
        os.kill(*stopped, signal.SIGSTOP)

    watchdog = threading.Timer(90, rescue)
    watchdog.start()
    yield freeze
    watchdog.cancel()
    assert rescues == [] and stopped


def test_cancel_ends_the_interpreter_too(host, panel, frozen):
    user.click(panel.ui.sampleButton)
    user.click(panel.ui.fitButton)
    host.wait(lambda: panel.status.job.previewCount)
    assert len(processes()) == 2
    frozen()
    user.click(panel.status.ui.cancelButton)
    assert_no_process_is_left(host)


def test_cancel_before_the_interpreter_has_spoken(host, logic, tmp_path):
    job = logic.startVoronoiSkeleton(logic.loadSample(), folder=tmp_path / "out")
    host.wait(lambda: interpreters())
    job.cancel()
    assert_no_process_is_left(host)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("how", ["job", "logic", "raise"])
def test_a_blocking_call_is_cancelled_from_its_callback(host, logic, frozen, how):
    def stop(job):
        if job.state == "running" and job.dice:
            frozen()
            if how == "raise":
                raise cmrep.Cancelled
            job.cancel() if how == "job" else logic.cancelAll()

    with pytest.raises(cmrep.Cancelled):
        logic.fit(logic.loadSample(), template="hippocampus", onProgress=stop)
    assert_no_process_is_left(host)


def test_a_killed_interpreter_gets_the_hint_about_memory(host, panel):
    user.click(panel.ui.sampleButton)
    user.click(panel.ui.fitButton)
    host.wait(lambda: panel.status.job.previewCount)
    os.kill(*interpreters(), signal.SIGKILL)
    host.wait(lambda: panel.status.job.state == "failed")
    assert "lack of memory" in message_of(panel.status) and "abnormally" not in message_of(panel.status)


def test_a_killed_launcher_takes_its_interpreter_along(host, panel, frozen):
    user.click(panel.ui.sampleButton)
    user.click(panel.ui.fitButton)
    host.wait(lambda: panel.status.job.previewCount)
    frozen()
    os.kill(*(set(processes()) - set(interpreters())), signal.SIGKILL)
    host.wait(lambda: panel.status.job.state == "failed")
    assert_no_process_is_left(host)


def test_a_cohorts_workers_run_and_end_behind_launchers(host, tmp_path, monkeypatch):
    def stop(step):
        if step.stage.startswith("1 of"):
            seen.extend(line for line in processes().values() if b"spawn_main" in line)
            raise cmrep.Cancelled

    seen = []
    table, template = write_study(tmp_path, 6)
    monkeypatch.setattr(multiprocessing.spawn, "_python_exe", os.fsencode(sys.executable))
    with pytest.raises(cmrep.Cancelled):
        cmrep.cohort(table, tmp_path / "out", template=template, jobs=2, progress=stop)
    assert sum(b"PythonSlicer" in line for line in seen) == 2
    host.wait(lambda: not any(b"spawn_main" in line for line in processes().values()), 20)
    multiprocessing.resource_tracker._resource_tracker._stop()  # or later tests would take it for an orphan
