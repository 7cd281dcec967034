import hashlib
import json

import numpy as np
import pytest

import cmrep
from cmrep.io.meshes.reading import read_mesh
from support.data import data
from support.score_fit import score_result
from support.shapes import save_nifti


def test_the_demo_is_good_and_says_that_it_is_synthetic(demo_result):
    assert demo_result.good
    assert demo_result.report["dice"] > 0.98
    assert json.loads((demo_result.folder / "report.json").read_text()) == demo_result.report
    page = (demo_result.folder / "report.html").read_text()
    assert "synthetic" in page
    assert page.count("data:image/png") == 14
    assert "http" not in page.split("base64")[0]


def test_mesh_reproduces_a_fits_meshes_and_refines_them(demo_result, tmp_path):
    model = demo_result.folder / "model.cmrep"
    same = cmrep.mesh(model, tmp_path / "same", target=demo_result.folder / "sample.nii.gz")
    for name in ("medial.vtk", "boundary.vtk", "spokes.vtk"):
        before, after = (read_mesh(result.folder / name).surface.points for result in (demo_result, same))
        assert np.array_equal(before, after)
    assert same.report["dice"] == demo_result.report["dice"]
    finer = cmrep.mesh(model, tmp_path / "finer", level=3)
    counts = [len(read_mesh(result.folder / "medial.vtk").surface.points) for result in (same, finer)]
    assert counts[1] > 3.5 * counts[0]
    assert finer.report["volume_mm3"] == pytest.approx(same.report["volume_mm3"], rel=0.02)


def test_a_real_hippocampus_by_the_scoring_script(tmp_path):
    path = data("hippocampus_msd/labels/hippocampus_003.nii.gz")
    result = cmrep.fit(path, tmp_path / "fit", label=[1, 2], template="hippocampus")
    scores = score_result(path, result.folder)
    assert scores["valid"] and result.good
    assert scores["dice"] > 0.955 and scores["chord_mm"] < 0.25
    assert result.report["dice"] == pytest.approx(scores["dice"], abs=1e-3)
    assert result.report["mean_distance_mm"] == pytest.approx(scores["mean_mm"], abs=0.01)
    assert result.report["inputs"][0]["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()


def test_the_same_input_gives_the_same_bytes_and_progress_only_advances(demo_result, tmp_path):
    steps, sample = [], demo_result.folder / "sample.nii.gz"
    for name in ("one", "two"):
        steps.clear()
        cmrep.fit(sample, tmp_path / name, template="hippocampus", preset="fast", progress=steps.append)
    for path in (tmp_path / "one").iterdir():
        assert path.read_bytes() == (tmp_path / "two" / path.name).read_bytes()
    fractions = [step.fraction for step in steps]
    assert fractions == sorted(fractions) and fractions[-1] == 1
    previews = [step.preview() for step in steps if step.preview]
    assert previews[0].dice < 0.9 < previews[-1].dice


def test_cancelling_writes_nothing(tmp_path):
    def cancel(step):
        if step.fraction > 0.1:
            raise cmrep.Cancelled

    with pytest.raises(cmrep.Cancelled):
        cmrep.demo(tmp_path / "out", progress=cancel)
    assert not list(tmp_path.iterdir())


def test_a_file_name_cannot_inject_html(tmp_path):
    values = np.zeros((20, 14, 10), bool)
    values[2:18, 2:12, 3:7] = True
    path = save_nifti(tmp_path / "<script>.nii", values, np.eye(4))
    result = cmrep.mesh("hippocampus", tmp_path / "out", target=path)
    assert "<script>" not in (result.folder / "report.html").read_text()
    assert not result.good
