"""The package works away from the checkout."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from support.data import ROOT


def run(*line, **options):
    done = subprocess.run(list(map(str, line)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_command_runs_the_demo(tmp_path, source):
    copy, site = tmp_path / "copy", tmp_path / "site"
    shutil.copytree(
        ROOT / "CMRepModeling", copy / "CMRepModeling", ignore=shutil.ignore_patterns("*.egg-info", "__py*")
    )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", copy)
        (package,) = copy.glob("dist/*.whl")
    else:
        for step in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
            run("git", "-c", "user.name=Test", "-c", "user.email=test@example.org", *step, cwd=copy)
        package = f"git+{copy.as_uri()}"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, package)
    shutil.rmtree(copy)
    assert (site / "cmrep" / "py.typed").is_file()
    run(sys.executable, site / "bin" / "cmrep", "demo", cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(site)})
    report = json.loads((tmp_path / "cmrep-demo" / "report.json").read_text())
    assert report["valid"]
    assert report["inputs"][0]["path"].startswith(str(site))
