"""Killed at every step of writing, or short of room, nothing earlier is lost and nothing partial looks whole."""

import itertools
import json
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest

import cmrep
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.results.folders import Contents
from cmrep.io.results.locks import LOCK
from cmrep.quality.report import Report
from cmrep.workflows.results import deliver, load_result
from support.process import environment, run_cmrep
from support.shapes import ellipsoid_model, folded_surface
from support.studies import write_study

resource = pytest.importorskip("resource", reason="These tests fork, and limit the size of files, as only POSIX can.")

# Forks a copy of itself for each number that it reads, which dies at that operation on a file.
KILLER = """
import os, sys
from dataclasses import replace
from cmrep.io.models import load_model, save_model
from cmrep.io.results.folders import Contents
from cmrep.quality.report import Report
from cmrep.workflows.results import deliver

def hook(event, arguments):
    global steps
    if event in ("open", "os.rename", "os.remove", "os.mkdir", "os.rmdir") and (steps := steps - 1) < 0:
        os._exit(9)

for line in sys.stdin:
    if not (child := os.fork()):
        steps = int(line)
        sys.addaudithook(hook)
        exec(sys.argv[1])
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


def killed_at_every_step(code, prepare):
    line, pipes = [sys.executable, "-c", KILLER, code], {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(line, env=environment(), text=True, **pipes) as killer:
        for step in itertools.count():
            prepare()
            print(step, file=killer.stdin, flush=True)
            status = int(killer.stdout.readline())
            assert status in (0, 9)
            yield
            if status == 0:
                return


def contents(folder):
    files = (
        path for path in folder.rglob("*") if path.is_file() and ".partial-" not in str(path) and path.name != LOCK
    )
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.mark.parametrize("inside", [False, True], ids=["from outside", "as working directory"])
def test_a_folder_is_the_old_result_or_the_new(tmp_path, inside):
    folder, seen = tmp_path / "parent" / "out", set()
    old, new = {"a": b"old", "b": b"old"}, {"a": b"new", "sub/c": b"new"}

    def prepare():
        shutil.rmtree(folder.parent, ignore_errors=True)
        deliver(folder, "fit", Contents(Report(), old))
        (folder / "notes").write_bytes(b"mine")

    code = (
        f"os.chdir({str(folder if inside else tmp_path)!r}); deliver({str(folder)!r}, 'fit', Contents(Report(), {new}))"
    )
    for _ in killed_at_every_step(code, prepare):
        if (folder / "report.json").exists():
            assert all((folder / name).exists() for name in json.loads((folder / "report.json").read_text())["files"])
        expected = old if load_result(folder).report["files"] == ["a", "b"] else new
        assert {**contents(folder), "report.json": b""} == {**expected, "notes": b"mine", "report.json": b""}
        seen.add(expected["a"])
    assert seen == {b"old", b"new"}


def test_a_model_is_the_old_one_or_the_new(tmp_path):
    model, path, seen = ellipsoid_model(60), tmp_path / "own" / "m.cmrep", set()
    cmrep.save_model(replace(model, tau=2 * model.tau, level=2), tmp_path / "new.cmrep")

    def prepare():
        shutil.rmtree(path.parent, ignore_errors=True)
        cmrep.save_model(model, path)

    for _ in killed_at_every_step(f"save_model(load_model({str(tmp_path / 'new.cmrep')!r}), {str(path)!r})", prepare):
        found = cmrep.load_model(path)
        seen.add((found.level, round(found.tau[0] / model.tau[0])))
    assert seen == {(1, 1), (2, 2)}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    table, template = write_study(folder, 4)
    cmrep.cohort(table, folder / "cohort", template=template, preset="fast", jobs=1)
    cmrep.pca(folder / "cohort", folder / "pca", modes=1)
    (folder / "folds.vtk").write_bytes(vtk_bytes(folded_surface()[0].points, faces=folded_surface()[0].faces))
    cmrep.sulcal_skeleton(folder / "folds.vtk", folder / "sulci")
    return folder


def short_of_room():
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))


@pytest.mark.parametrize(
    "line",
    [
        "fit 0.nii.gz --template template.cmrep --preset fast",
        "mesh template.cmrep",
        "sample template.cmrep 0_t1.nii.gz",
        "skeleton 0.nii.gz",
        "spharm 0.nii.gz --degree 4",
        "curve 0.nii.gz",
        "sulci folds.vtk",
        "sulcus sulci --start 10,40,-4 --end 70,40,-4",
        "stats cohort --test group",
        "pca cohort --modes 1",
        "synthesize pca",
        "asymmetry cohort --subjects 000,001",
    ],
    ids=lambda line: line.split()[0],
)
def test_a_full_disk_is_named_and_leaves_the_earlier_result(inputs, tmp_path, line):
    deliver(tmp_path / "out", line.split()[0], Contents(Report(), {"earlier": b"kept"}))
    before = contents(tmp_path)
    done = run_cmrep(*line.split(), "-o", tmp_path / "out", cwd=inputs, preexec_fn=short_of_room)
    assert done.returncode == 2 and "free some space" in done.stderr
    assert contents(tmp_path) == before and [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_full_disk_leaves_a_model_and_a_cohorts_subjects(inputs, tmp_path):
    shutil.copytree(inputs / "cohort", tmp_path / "cohort")
    cmrep.save_model(ellipsoid_model(60), tmp_path / "m.cmrep")
    before = contents(tmp_path / "cohort/subjects"), (tmp_path / "m.vtk").read_bytes()
    for line, output in (
        ("remesh template.cmrep --refine", "m.cmrep"),
        ("cohort subjects.csv --template template.cmrep --preset fast --min-dice 0.5 --jobs 1", "cohort"),
    ):
        done = run_cmrep(*line.split(), "-o", tmp_path / output, cwd=inputs, preexec_fn=short_of_room)
        assert done.returncode == 2 and "free some space" in done.stderr
    assert (contents(tmp_path / "cohort/subjects"), (tmp_path / "m.vtk").read_bytes()) == before
    with pytest.raises(cmrep.InputError, match="has not finished"):
        cmrep.pca(tmp_path / "cohort", tmp_path / "pca")
