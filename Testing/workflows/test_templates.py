from dataclasses import replace

import numpy as np
import pytest

import cmrep
from cmrep.io.models import built_in_templates, template_path
from cmrep.medial.outputs import evaluate
from cmrep.quality.assessment import assess
from support.score_fit import score_result
from support.shapes import ellipsoid_mask, ellipsoid_model, mask_where, random_pose, save_nifti


def twisted(x, y, z):
    angle = x * np.pi / 36
    across, through = y * np.cos(angle) + z * np.sin(angle), z * np.cos(angle) - y * np.sin(angle)
    return (x / 20) ** 4 + (across / 7) ** 2 + (through / 2.5) ** 2 < 1


HARD = {
    "C-shaped": (
        lambda x, y, z: (np.hypot((np.hypot(x, y) - 14) / 3, z / 6) < 1) & (abs(np.arctan2(y, x)) < 2.6),
        (19, 19, 8),
    ),
    "thin": (lambda x, y, z: (abs(z - (x * x - y * y) / 60) < 0.9) & (np.hypot(x, 1.3 * y) < 17), (19, 15, 8)),
    "twisted": (twisted, (22, 9, 9)),
    "round": (lambda x, y, z: x * x + y * y + z * z < 81, (11, 11, 11)),
}


@pytest.mark.parametrize("name", HARD)
def test_an_automatic_fit_copes(tmp_path, name):
    mask = mask_where(*HARD[name])
    result = cmrep.fit(save_nifti(tmp_path / "in.nii", mask.voxels, mask.affine), tmp_path / "out", preset="fast")
    assert result.good and result.report["dice"] > 0.94


def test_every_built_in_template_is_valid_and_credited():
    names = "amygdala caudate corpus-callosum hippocampus lateral-ventricle myocardium pallidum putamen thalamus"
    names += " whole-ventricle"
    assert built_in_templates() == names.split()
    for name in built_in_templates():
        model = cmrep.load_model(template_path(name))
        assert assess(model).report.valid and ("computed from" in model.credit or name == "myocardium")


def test_a_population_template_is_the_mean_in_any_order(tmp_path):
    paths = []
    for seed, axes in enumerate([(14.0, 9, 3), (18.0, 8, 4), (22.0, 10, 5)]):
        mask = ellipsoid_mask(axes, 0.8)
        paths.append(save_nifti(tmp_path / f"{seed}.nii", mask.voxels, random_pose(seed) @ mask.affine))
    for order in (paths, paths[::-1]):
        assert cmrep.template(order, tmp_path / "mean.cmrep", vertices=80).good
        points = evaluate(cmrep.load_model(tmp_path / "mean.cmrep")).boundary.points
        axes = np.linalg.eigh(np.cov(points.T))[1][:, ::-1]
        assert np.ptp(points @ axes, axis=0) / 2 == pytest.approx([17.7, 9.0, 3.9], rel=0.05)


def test_refining_keeps_every_vertex_and_remeshing_keeps_the_shape(tmp_path):
    model = replace(ellipsoid_model(80, level=2), mirrored=True, credit="someone's data")
    cmrep.save_model(model, tmp_path / "a.cmrep")
    assert cmrep.remesh(tmp_path / "a.cmrep", tmp_path / "b.cmrep", refine=True).good
    refined = cmrep.load_model(tmp_path / "b.cmrep")
    assert len(refined.faces) == 4 * len(model.faces)
    assert evaluate(refined).boundary.points == pytest.approx(evaluate(model).boundary.points, abs=1e-6)
    result = cmrep.remesh(tmp_path / "a.cmrep", tmp_path / "c.cmrep", vertices=150)
    assert result.good and result.report["mean_distance_mm"] < 0.05
    remeshed = cmrep.load_model(tmp_path / "c.cmrep")
    assert 130 < len(remeshed.points) < 175 and remeshed.mirrored and remeshed.credit == model.credit


def test_the_side_settles_a_symmetric_shape(tmp_path):
    mask = ellipsoid_mask()
    path = save_nifti(tmp_path / "in.nii", mask.voxels, mask.affine)
    cmrep.save_model(ellipsoid_model(80, level=2), tmp_path / "a.cmrep")
    for side in (None, "left", "right"):
        result = cmrep.fit(path, tmp_path / "out", template=tmp_path / "a.cmrep", side=side, preset="fast")
        assert result.report["pose_doubtful"] == (side is None) == bool(result.report["warnings"])
        assert side is None or result.report["mirrored"] == (side == "right")
    assert score_result(path, result.folder)["valid"]
