"""The mean of good fits is valid, although their plain mean seldom is."""

from dataclasses import replace

import numpy as np
import pytest

import cmrep
from cmrep.medial.outputs import evaluate
from cmrep.medial.validity import is_valid
from cmrep.surfaces.proximity import self_intersecting_faces, without_self_intersections
from cmrep.surfaces.sphere import icosphere
from cmrep.surfaces.surface import Surface
from cmrep.templating import model_space
from cmrep.templating.model_space import aligned_mean_and_vectors, valid_mean
from support.data import data


@pytest.fixture(scope="module")
def thalami(tmp_path_factory):
    folder = tmp_path_factory.mktemp("thalami")
    rows = [f"{n},{data(f'brain_synthseg/training_seg_0{n}.nii.gz')},10,left" for n in (1, 2, 3, 4)]
    (folder / "subjects.csv").write_text("\n".join(["id,segmentation,label,side", *rows]))
    result = cmrep.cohort(folder / "subjects.csv", folder / "cohort", template="thalamus")
    assert result.good
    models = [cmrep.load_model(path) for path in sorted(result.folder.glob("subjects/*/model.cmrep"))]
    return result.folder, *aligned_mean_and_vectors(models, scale=False)


def test_four_real_fits_give_a_valid_mean_of_the_same_shape(thalami, tmp_path):
    cohort, plain, _ = thalami
    assert not is_valid(plain)
    result = cmrep.pca(cohort, tmp_path / "pca", modes=1)
    mean = cmrep.load_model(result.folder / "mean.cmrep")
    assert result.good and is_valid(mean) and "plain mean was not valid" in result.report["warnings"][-1]
    assert evaluate(mean).boundary.volume() == pytest.approx(evaluate(plain).boundary.volume(), rel=0.01)
    assert np.abs(evaluate(mean).radius - evaluate(plain).radius).mean() < 0.15
    assert cmrep.synthesize(result.folder, tmp_path / "zero").good


def test_a_mean_that_resists_is_approached_from_a_subject(thalami, monkeypatch):
    _, plain, vectors = thalami
    monkeypatch.setattr(model_space, "refitted", lambda start, *_: replace(start, rho=start.rho - 100))
    assert is_valid(valid_mean(plain, vectors))


def test_a_surface_is_untangled_only_round_its_crossing():
    sphere = icosphere(3)
    assert without_self_intersections(sphere) is sphere
    near = np.hypot(*sphere.points[:, :2].T)
    points = sphere.points * [1, 1, 0.1]
    points[:, 0] += 0.037 * np.sign(points[:, 2])  # or edges would meet edges exactly
    points[:, 2] -= 0.3 * np.exp(-((near / 0.2) ** 2)) * (points[:, 2] > 0)  # the top, pushed through the bottom
    tangled = Surface(points, sphere.faces)
    assert len(self_intersecting_faces(tangled))
    untangled = without_self_intersections(tangled)
    assert not len(self_intersecting_faces(untangled)) and np.array_equal(
        untangled.points[near > 0.9], points[near > 0.9]
    )
