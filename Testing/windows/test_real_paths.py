"""As a user of Windows works. These run on every system, and on Windows Python by `./run test-windows`."""

import subprocess
import sys
import tempfile

import numpy as np
import pytest
import SimpleITK

import cmrep
from cmrep.io.images.reading import read_volume
from support.data import ROOT
from support.process import run_cmrep
from support.studies import write_study

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="Only Windows refuses these names.")


@pytest.fixture
def accented(tmp_path, monkeypatch):
    (folder := tmp_path / "M\u00fcller \u00e9 \u65e5\u672c").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.mark.parametrize("suffix", [".nrrd", ".nhdr", ".seg.nrrd", ".mha", ".mhd", ".tif", ".nii.gz", ".vtk"])
def test_an_image_is_read_from_a_folder_with_accents(tmp_path, accented, suffix):
    values = np.random.default_rng(0).integers(0, 3, (4, 5, 6), np.uint8)
    (plain := tmp_path / "plain").mkdir()
    SimpleITK.WriteImage(SimpleITK.GetImageFromArray(values), str(plain / f"a{suffix}"))
    folder = plain.rename(accented / "\u00f1")
    assert np.array_equal(read_volume(folder / f"a{suffix}").layers[..., 0], values.T)


def test_the_demo_and_a_cohort_run_and_lose_no_character(accented):
    done = run_cmrep("demo", "-o", accented / "demo")
    assert done.returncode == 0 and "mm\u00b3" in done.stdout and accented.name in done.stdout
    table, template = write_study(accented, 3)
    line = ["cohort", table, "--template", template, "--preset", "fast", "--jobs", 2, "-o", accented / "cohort"]
    for redone in (3, 0):
        assert run_cmrep(*line).returncode == 0
        assert cmrep.load_result(accented / "cohort").report["redone"] == redone


def test_wildcards_are_expanded_without_a_shell(tmp_path):
    write_study(tmp_path, 2)
    (tmp_path / "1.nii.gz").write_bytes(b"not an image")
    done = run_cmrep("template", tmp_path / "?.nii.gz", "-o", tmp_path / "t.cmrep")
    assert done.returncode == 2 and "1.nii.gz is named as NIfTI" in done.stderr


@on_windows
@pytest.mark.parametrize(
    "output, words", [("Q:\\out", "no drive"), ("a?b", "'?'"), ('out"', "backslash"), ("a\\nul", "device")]
)
def test_an_output_that_cannot_be_is_refused_before_the_work(output, words):
    with pytest.raises(cmrep.InputError) as refusal:
        cmrep.demo(output, progress=lambda step: pytest.fail("The work began."))
    assert words in str(refusal.value)


@pytest.mark.skipif(sys.platform == "win32" or not (ROOT / ".git").exists(), reason="It needs a clone, and Git.")
def test_git_converts_no_line_ends(tmp_path):
    names = ["run", "CMRepModeling/cmrep/templates/hippocampus.cmrep"]
    line = ["git", "-c", "core.autocrlf=true", "checkout-index", f"--prefix={tmp_path}/", *names]
    subprocess.run(line, cwd=ROOT, check=True)
    assert [name for name in names if b"\r" in (tmp_path / name).read_bytes()] == []
