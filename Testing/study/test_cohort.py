"""Running, resuming and surviving."""

import csv
import os
import subprocess
import time
from pathlib import Path

import psutil
import pytest

import cmrep
from cmrep.study.executors import run_tasks
from host.launcher import INTERPRETER
from support.process import command, environment, run_cmrep
from support.studies import write_study


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def fitted(folder):
    return {path.parent.name: path for path in folder.glob("subjects/[!.]*/medial.vtk")}


def test_failures_are_recorded_and_only_changes_are_redone(tmp_path):
    table, template = write_study(tmp_path, 4)
    table.write_text(table.read_text() + '"../<b>=1",absent.nii,,"=cmd()",\n')
    options = {"template": template, "preset": "fast", "jobs": 2}
    first = cmrep.cohort(table, tmp_path / "out", **options)
    assert (
        not first.good and first.report["redone"] == 5 and "No age is given for ../<b>=1." in first.report["warnings"]
    )
    rows = list(csv.DictReader((first.folder / "summary.csv").read_text().splitlines()))
    assert [(row["id"], row["status"]) for row in rows[3:]] == [("003", "good"), ("../<b>=1", "failed")]
    assert rows[4]["group"] == "'=cmd()" and "does not exist" in rows[4]["message"]
    gallery = (first.folder / "report.html").read_text().partition("worst first")[2]
    assert "<b>=1" not in gallery and gallery.index("&lt;b&gt;=1") < gallery.index("subjects/00")
    assert sorted(fitted(first.folder)) == ["000", "001", "002", "003"]

    before = {name: path.stat().st_mtime_ns for name, path in fitted(first.folder).items()}
    (tmp_path / "1.nii.gz").write_bytes((tmp_path / "0.nii.gz").read_bytes())
    (tmp_path / "2_t1.nii.gz").write_bytes((tmp_path / "0_t1.nii.gz").read_bytes())
    table.write_text("\n".join(table.read_text().splitlines()[:-1]).replace("control", "healthy"))
    second = cmrep.cohort(table, tmp_path / "out", **options)
    assert second.good and second.report["redone"] == 2
    assert [name for name, path in fitted(first.folder).items() if path.stat().st_mtime_ns != before[name]] == ["001"]
    assert second.report["subjects"][0]["covariates"]["group"] == "healthy"


def test_a_killed_run_leaves_no_workers_and_resumes(tmp_path):
    table, template = write_study(tmp_path, 6)
    arguments = ["cohort", table, "--template", template, "--preset", "fast", "--jobs", "1", "-o", tmp_path / "out"]
    with subprocess.Popen(command(*arguments), env=environment(), stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: len(fitted(tmp_path / "out")) >= 2)
        workers = psutil.Process(process.pid).children()
        process.kill()
    wait_for(lambda: not any(each.is_running() and each.status() != "zombie" for each in workers), 20)
    assert workers and not (tmp_path / "out" / "report.json").exists()
    with pytest.raises(cmrep.InputError, match="has not finished"):
        cmrep.compare(tmp_path / "out", tmp_path / "stats", test="group")
    kept = {name: path.stat().st_mtime_ns for name, path in fitted(tmp_path / "out").items()}
    assert run_cmrep(*arguments).returncode == 0
    now = fitted(tmp_path / "out")
    assert len(kept) < len(now) == 6 and all(now[name].stat().st_mtime_ns == kept[name] for name in kept)


def test_a_worker_that_dies_costs_only_its_own_task():
    tasks = ["1", "__import__('os')._exit(9)", "3", "1 / 0", "__import__('os').environ['OPENBLAS_NUM_THREADS']"]
    outcomes = dict(run_tasks(eval, tasks, 2, None, lambda: None, lambda: None))
    assert [outcomes[n] for n in (0, 2, 4)] == [1, 3, "1"]
    assert [type(outcomes[n]).__name__ for n in (1, 3)] == ["BrokenProcessPool", "ZeroDivisionError"]


def test_dask_with_a_worker_killed_gives_the_pools_results(tmp_path):
    from distributed import Client

    table, template = write_study(tmp_path, 6)
    options, address_file = {"template": template, "preset": "fast"}, tmp_path / "scheduler.json"
    shared = [
        "--host",
        "127.0.0.1",
        "--scheduler-file",
        address_file,
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]

    def start(*arguments):
        line = [INTERPRETER, "-m", "dask", *map(str, [*arguments, *shared])]
        return subprocess.Popen(line, env=environment(), cwd=tmp_path, stderr=subprocess.DEVNULL)

    processes = [
        start(
            "scheduler", "--port", "0", "--preload", "import sys; sys.modules['cmrep'] = None"
        ),  # it lacks the package
        *(start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)),
    ]
    try:
        with Client(scheduler_file=str(address_file), timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address

        def kill_one(step):
            if len(fitted(tmp_path / "dask")) >= 2 and processes[1].poll() is None:
                assert step.fraction < 1
                processes[1].kill()
                processes[1].wait()

        assert cmrep.cohort(table, tmp_path / "dask", scheduler=address, progress=kill_one, **options).good
        assert processes[1].returncode == -9

        line = command("cohort", table, "--template", template, "--scheduler", address, "-o", tmp_path / "ended")
        with subprocess.Popen(line, env=environment(), stderr=subprocess.PIPE, text=True) as run:
            while not fitted(tmp_path / "ended"):
                assert run.poll() is None
                time.sleep(0.05)
            processes[0].kill()
            errors = run.stderr.read()
        assert run.returncode == 2 and "has ended: run the same command again" in errors
        assert len(errors.splitlines()) == 1, errors
        assert 0 < cmrep.cohort(table, tmp_path / "ended", template=template).report["redone"] < 6
    finally:
        for process in processes:
            process.kill()
            process.wait()
    cmrep.cohort(table, tmp_path / "pool", jobs=2, **options)
    assert (tmp_path / "dask" / "summary.csv").read_bytes() == (tmp_path / "pool" / "summary.csv").read_bytes()
    for name, path in fitted(tmp_path / "pool").items():
        assert path.read_bytes() == fitted(tmp_path / "dask")[name].read_bytes()


def test_a_folder_of_masks_gets_one_automatic_template(tmp_path):
    write_study(tmp_path, 2)
    for path in (*tmp_path.glob("*_t1*"), *tmp_path.glob("template*")):
        os.remove(path)
    result = cmrep.cohort(tmp_path, tmp_path / "out", preset="fast")
    faces = [cmrep.load_model(path).faces.tolist() for path in Path(result.folder).rglob("*.cmrep")]
    assert result.good and len(faces) == 3 and faces[0] == faces[1] == faces[2]
