"""Jobs run behind a launcher, whose child outlives it."""

import multiprocessing.spawn
import os
import shutil
import signal
import subprocess
import sys
import threading

import pytest

import cmrep
from host import user
from support.process import environment
from support.scenes import all_processes, assert_no_process_is_left, interpreters, message_of, processes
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


@pytest.mark.parametrize("stands_by", [False, True])
def test_cancel_ends_the_interpreter_too(host, panel, frozen, stands_by):
    host.widget.logic.standBy(stands_by)
    user.click(panel.input.ui.sampleButton)
    user.click(panel.ui.fitButton)
    host.wait(lambda: panel.status.job.previewCount)
    assert len(processes()) == 2
    frozen()
    user.click(panel.ui.fitButton)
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
    user.click(panel.input.ui.sampleButton)
    user.click(panel.ui.fitButton)
    host.wait(lambda: panel.status.job.previewCount)
    os.kill(*interpreters(), signal.SIGKILL)
    host.wait(lambda: panel.status.job.state == "failed")
    assert "lack of memory" in message_of(panel.status) and "abnormally" not in message_of(panel.status)


def test_a_killed_launcher_takes_its_interpreter_along(host, panel, frozen):
    user.click(panel.input.ui.sampleButton)
    user.click(panel.ui.fitButton)
    host.wait(lambda: panel.status.job.previewCount)
    frozen()
    os.kill(*(set(processes()) - set(interpreters())), signal.SIGKILL)
    host.wait(lambda: panel.status.job.state == "failed")
    assert_no_process_is_left(host)


def standing_by(host):
    host.widget.enter()
    host.wait(lambda: len(all_processes()) == 2)
    assert not processes()
    return set(all_processes())


def test_a_job_goes_to_the_process_that_stood_by(host, logic):
    before = standing_by(host)
    job = logic.startFit(logic.loadSample(), template="hippocampus", preset="fast")
    assert set(processes()) == before
    host.wait(lambda: job.state != "running")
    host.wait(lambda: len(all_processes()) == 2 and before.isdisjoint(all_processes()))
    assert job.result.good
    host.widget.exit()
    host.wait(lambda: not all_processes())


@pytest.mark.parametrize("mishap", ["killed", "environment", "folder"])
def test_a_job_starts_afresh_if_that_process_will_not_do(host, logic, monkeypatch, mishap):
    before = standing_by(host)
    if mishap == "killed":
        os.kill(max(before), signal.SIGKILL)
        host.wait(lambda: not logic._standby.isRunning())
    elif mishap == "environment":
        monkeypatch.setenv("SOMETHING_NEW", "1")
    else:
        shutil.rmtree(logic._standby._folder)
    job = logic.startSulcalSkeleton("no such file.vtk")
    host.wait(lambda: job.state != "running")
    assert "no such file" in job.message
    host.wait(lambda: before.isdisjoint(all_processes()))


def test_a_process_that_stands_by_ends_when_its_reader_goes(tmp_path):
    (tmp_path / "standby").mkdir()
    line = [sys.executable, "-m", "cmrep.cli.standby", tmp_path / "standby"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, env=environment()) as process:
        assert b"pid" in process.stdout.readline() and process.stdout.readline() == b"\n"
        process.stdout.close()
        assert process.wait(60) == 130 and not (tmp_path / "standby").exists()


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
