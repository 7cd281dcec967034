import json
import os
import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from cmrep import save_model
from cmrep.commands import COMMANDS
from support.process import command, environment, run_cmrep
from support.shapes import ellipsoid_mask, ellipsoid_model, save_nifti


@pytest.fixture
def folder(tmp_path):
    mask = ellipsoid_mask()
    save_nifti(tmp_path / "one.nii.gz", mask.voxels, mask.affine)
    save_nifti(tmp_path / "empty.nii.gz", np.zeros_like(mask.voxels), mask.affine)
    labels = mask.voxels * np.where(np.arange(mask.voxels.shape[2]) > 6, 17, 53).astype(np.int16)
    save_nifti(tmp_path / "two.nii.gz", labels, mask.affine)
    (tmp_path / "junk.nrrd").write_text("not an image")
    save_model(ellipsoid_model(80, level=2), tmp_path / "ellipsoid.cmrep")
    return tmp_path


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["empty.nii.gz"], "is empty"),
        (["empty.nii.gz", "--label", "1"], "is empty"),
        (["two.nii.gz", "--label", "4"], "no label 4: choose from the labels present (17, 53)"),
        (["two.nii.gz"], "several labels (17, 53)"),
        (["one.nii.gz", "--label", "left"], "not understood"),
        (["junk.nrrd"], "does not begin as that format does"),
        (["absent.nii"], "does not exist"),
        (["one.nii.gz", "--template", "hipocampus"], "hippocampus"),
        (["one.nii.gz", "--template", "two.nii.gz"], ".cmrep"),
    ],
)
def test_bad_input_gets_status_2_and_one_line(folder, arguments, cause):
    done = run_cmrep("fit", *arguments, "-o", "out", cwd=folder)
    assert done.returncode == 2
    assert cause in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert not (folder / "out").exists()


def test_a_fit_below_the_floor_gets_status_3_and_is_kept(folder):
    options = ["--template", "ellipsoid.cmrep", "--preset", "fast", "--min-dice", "1"]
    done = run_cmrep("fit", "two.nii.gz", "--label", "17", *options, "-o", "out", cwd=folder)
    assert done.returncode == 3
    assert "overlap is poor" in done.stderr
    assert 'class="bad"' in (folder / "out" / "report.html").read_text()


def test_an_invalid_model_gets_status_3_and_a_place(folder):
    model = ellipsoid_model()
    save_model(replace(model, rho=model.rho - 1), folder / "bad.cmrep")
    done = run_cmrep("mesh", "bad.cmrep", "-o", "out", cwd=folder)
    report = json.loads((folder / "out" / "report.json").read_text())
    assert done.returncode == 3
    assert not report["valid"] and not report["checks"]["positive_radius"]
    assert report["violations"][0]["places_ras"]
    assert "RAS (" in done.stderr


def test_a_terminal_gets_a_progress_bar(folder):
    termios = pytest.importorskip("termios", reason="It needs a POSIX terminal.")
    import pty

    reader, writer = pty.openpty()
    termios.tcsetwinsize(writer, (24, 100))
    line = command("mesh", "ellipsoid.cmrep", "-o", "out")
    assert subprocess.run(line, cwd=folder, env=environment(), stderr=writer, stdout=subprocess.DEVNULL).returncode == 0
    assert "Solving" in os.read(reader, 10_000).decode()


def test_the_help_lists_every_command_once_and_thickness_first():
    listed = re.findall(r"^  (\w+) ", run_cmrep("--help").stdout, re.MULTILINE)
    assert sorted(listed) == sorted(COMMANDS) and listed[0] == "thickness"
