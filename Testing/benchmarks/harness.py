"""Runs the command line in a process of its own, and scores what it wrote."""

import argparse
import compileall
import csv
import importlib
import io
import json
import os
import subprocess
import sys
import tarfile
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from support.data import EXTERNAL, ROOT, data
from support.process import command, environment
from support.score_fit import score_result

RESULTS = ROOT / "benchmark-results"
JOBS = int(os.environ.get("JOBS", os.cpu_count()))


def tool(name):
    sys.path.append(str(EXTERNAL / "tools"))
    return importlib.import_module(name)


def hippocampi():
    return sorted(data("hippocampus_msd/labels").glob("*.nii.gz"))


def head(subject):
    return data(f"brain_synthseg/training_seg_{subject:02}.nii.gz")


def both_sides(name, left, right):
    """A table of one structure in the 14 heads."""
    rows = [
        f'{n:02}{side[0]},{head(n)},"{labels}",{side},{n}\n'
        for n in range(1, 15)
        for side, labels in (("left", left), ("right", right))
    ]
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / f"{name}.csv").write_text("id,segmentation,label,side,person\n" + "".join(rows))
    return RESULTS / f"{name}.csv"


def oasis_table(name, left, right):
    """A table of one structure in the 35 OASIS scans. Two scans of one side of one person share a `structure`."""
    with open(data("brain_oasis_manual/subjects.csv")) as stream:
        scans = list(csv.DictReader(stream))
    rows = [
        scan
        | {"id": scan["id"] + side[0], "segmentation": data(f"brain_oasis_manual/{scan['segmentation']}")}
        | {"label": label, "side": side, "structure": scan["person"] + side[0]}
        for scan in scans
        for side, label in (("left", left), ("right", right))
    ]
    with open(path := RESULTS / f"oasis_{name}.csv", "w", newline="") as stream:
        writer = csv.DictWriter(stream, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return path


def run_parts(description, *functions):
    parts = {each.__name__: each for each in functions}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--parts", default=",".join(parts))
    RESULTS.mkdir(exist_ok=True)
    for part in parser.parse_args().parts.split(","):
        parts[part]()
        print(end="", flush=True)


def source_of(release):
    """A commit's package, which is taken from git."""
    if not (RESULTS / release).exists():
        archive = subprocess.check_output(["git", "archive", release, "CMRepModeling"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(RESULTS / release, filter="data")
        compileall.compile_dir(RESULTS / release, quiet=1)
    return RESULTS / release / "CMRepModeling"


def measure(*arguments, release=None):
    """The exit status, CPU seconds and peak memory of the whole process, imports included."""
    # A go-between that stays small: a child's peak memory starts from its parent's.
    watcher = (
        "import os,subprocess,sys;p=subprocess.Popen(sys.argv[1:],stdout=subprocess.DEVNULL);_,s,u=os.wait4(p.pid,0);"
        "print(os.waitstatus_to_exitcode(s),u.ru_utime+u.ru_stime,u.ru_maxrss)"
    )
    line = command(*arguments)
    variables = environment() | ({"PYTHONPATH": str(source_of(release))} if release else {})
    done = subprocess.run([line[0], "-S", "-c", watcher, *line], env=variables, capture_output=True, text=True)
    status, seconds, kilobytes = done.stdout.split()
    return {"status": int(status), "cpu_s": float(seconds), "peak_mb": int(kilobytes) / 1024, "said": done.stderr}


def fit_and_score(name, path, labels, *options, scored_on=None):
    folder = RESULTS / name
    chosen = ["--label", labels if labels == "all" else ",".join(map(str, labels))] if labels else []
    row = {"name": name, **measure("fit", path, *chosen, *options, "-o", folder)}
    if row["status"] not in (0, 3):
        return {**row, "valid": False, "dice": 0.0}
    report = json.loads((folder / "report.json").read_text())
    row |= score_result(scored_on or path, folder, None if labels == "all" else labels)
    return {**row, "valid": row["valid"] and report["valid"], "mirrored": report["mirrored"]}


def in_parallel(function, cases):
    with ProcessPoolExecutor(JOBS) as pool:
        return list(pool.map(function, cases))


def summarise(title, rows):
    print(f"\n{title}: {len(rows)} cases, {sum(row.get('valid', True) for row in rows)} valid")
    for key in dict.fromkeys(key for row in rows for key in row):
        values = np.array([row[key] for row in rows if key in row])
        if values.dtype.kind == "f":
            print(f"  {key:<22}mean {values.mean():<10.4f}min {values.min():<10.4f}max {values.max():.4f}")
    if "dice" in rows[0]:
        print("  worst:", ", ".join(f"{r['name']} {r['dice']}" for r in sorted(rows, key=lambda r: r["dice"])[:3]))
    for row in rows:
        if row.get("status"):
            print(f"  {row['name']} exited with {row['status']}: {row['said'].strip()[:200]}")
    print(end="", flush=True)
