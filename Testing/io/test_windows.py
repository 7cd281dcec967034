"""System calls fail here as they do on Windows, and as on macOS lack what only Linux has."""

import errno
import io
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import cmrep
from cmrep.cli.displays import JsonDisplay
from cmrep.io.results.folders import Contents
from cmrep.options import RunOptions
from cmrep.progress import ignore_progress
from cmrep.quality.report import Report
from cmrep.study import executors
from cmrep.workflows.results import deliver, load_result
from support.shapes import ellipsoid_model
from support.studies import write_study


@pytest.fixture
def held_open(monkeypatch):
    """Files in this set cannot be renamed, replaced or deleted, and the folders above them cannot be renamed."""
    held = set()

    def guarded(call):
        def refusing(*paths, **options):
            if any(file.is_relative_to(path) for file in held for path in paths):
                raise PermissionError(errno.EACCES, "Access is denied")
            return call(*paths, **options)

        return refusing

    for name in ("rename", "replace", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    return held


def write(folder, **files):
    return deliver(folder, "fit", Contents(Report(), {name: text.encode() for name, text in files.items()}))


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.name != "report.json"}


def test_a_result_is_replaced_when_its_folder_cannot_be_renamed(tmp_path, held_open):
    folder = write(tmp_path / "out", a="old", b="old").folder
    (folder / "notes").write_text("mine")
    held_open.add(folder / "notes")
    write(folder, a="new", c="new")
    assert contents(folder) == {"a": "new", "c": "new", "notes": "mine"}
    assert load_result(folder).report["files"] == ["a", "c"] and list(tmp_path.iterdir()) == [folder]
    with pytest.raises(cmrep.InputError, match="notes would be overwritten"):
        write(folder, notes="not mine")


def test_an_open_file_of_the_result_is_named_and_nothing_changes(tmp_path, held_open):
    folder = write(tmp_path / "out", a="old", b="old").folder
    held_open.add(folder / "b")
    with pytest.raises(cmrep.InputError, match=r"out.b .*close any program that has it open"):
        write(folder, a="new", b="new")
    assert contents(folder) == {"a": "old", "b": "old"} and load_result(folder).report["files"] == ["a", "b"]


def test_a_file_opened_in_mid_replacement_delays_the_new_result(tmp_path, held_open, monkeypatch):
    folder = write(tmp_path / "out", a="old", b="old").folder
    held_open.add(folder / "notes")
    replace = Path.replace
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", lambda *paths: held_open.add(folder / "b") or replace(*paths))
        with pytest.raises(cmrep.InputError, match="close any program"):
            write(folder, a="new", b="new")
    assert not (folder / "report.json").exists()
    held_open.clear()
    assert load_result(folder).good and contents(folder) == {"a": "new", "b": "new"}


def test_a_scanner_may_hold_the_new_files_for_a_moment(tmp_path, monkeypatch):
    refusals, rename = [PermissionError(), PermissionError()], os.rename

    def scanned(source, target):
        if refusals:
            raise refusals.pop()
        rename(source, target)

    monkeypatch.setattr(os, "rename", scanned)
    assert contents(write(tmp_path / "out", a="new").folder) == {"a": "new"} and not refusals


def test_a_model_is_not_half_replaced(tmp_path, held_open):
    cmrep.save_model(ellipsoid_model(60), tmp_path / "m.cmrep")
    before = (tmp_path / "m.vtk").read_bytes()
    held_open.add(tmp_path / "m.cmrep")
    with pytest.raises(cmrep.InputError, match="close any program"):
        cmrep.save_model(ellipsoid_model(90), tmp_path / "m.cmrep")
    assert (tmp_path / "m.vtk").read_bytes() == before


def test_a_summary_that_is_open_in_a_spreadsheet_costs_no_cohort(tmp_path, held_open):
    table, template = write_study(tmp_path, 1)
    folder = cmrep.cohort(table, tmp_path / "out", template=template, preset="fast", jobs=1).folder
    held_open.add(folder / "summary.csv")
    with pytest.raises(cmrep.InputError, match=r"summary.csv .*close any program"):
        cmrep.cohort(table, folder, template=template, jobs=1)
    assert load_result(folder).good and not (folder / "UNFINISHED.txt").exists()
    report = cmrep.exclude(folder, "000", reason="motion").report
    assert report["excluded"] == {"000": "motion"} and "summary.csv" in report["warnings"][0]


def test_a_large_machine_gets_no_more_workers_than_a_pool_takes(monkeypatch):
    sizes = []

    def pool(workers, *_, **__):
        if workers > 61:
            raise ValueError("max_workers must be <= 61")
        sizes.append(workers)
        return ThreadPoolExecutor(2)

    monkeypatch.setattr(executors, "ProcessPoolExecutor", pool)
    monkeypatch.setattr(executors, "sys", type("Windows", (), {"platform": "win32"}))
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    assert executors.Runner.of(RunOptions()).map(abs, range(-200, 0), ignore_progress, "task") == list(
        range(200, 0, -1)
    )
    assert sizes == [61]


def test_a_closed_pipe_ends_the_job_whatever_the_system_calls_it(monkeypatch):
    class Closed(io.StringIO):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(sys, "stdout", Closed())
    with pytest.raises(BrokenPipeError):
        JsonDisplay(previews=False)
