from dataclasses import replace

import numpy as np
import pytest

from cmrep.fitting.fit import deform
from cmrep.fitting.schedule import FINEST
from cmrep.fitting.target import make_target
from cmrep.io.models import load_model, template_path
from cmrep.medial.outputs import evaluate
from cmrep.medial.validity import find_violations
from cmrep.numerics.vectors import norm, transform_points
from cmrep.options import FitOptions
from cmrep.quality.fidelity import dice
from cmrep.quality.prepared import prepare
from cmrep.templating.fit_model import fit_model
from cmrep.voxels.shape import Shape
from cmrep.voxels.synthetic import sample_mask
from support.shapes import SEMI_AXES, ellipsoid_mask, ellipsoid_model, ellipsoid_phi, random_pose


def fitted(mask, template, settings):
    return fit_model(prepare(Shape(mask), settings.method, template), template, settings).model


@pytest.mark.parametrize("image_term", ["overlap", "distance"])
def test_the_fit_finds_an_ellipsoids_true_skeleton(image_term):
    template = ellipsoid_model(120, level=2, axes=(10.0, 6.0, 2.0)).transformed(random_pose(1))
    meshes = evaluate(fitted(ellipsoid_mask(spacing=0.5), template, FitOptions(image_term=image_term)))
    assert not find_violations(meshes)
    assert np.abs(meshes.medial.points[:, 2]).max() < 0.25
    exact = np.sqrt(np.maximum(ellipsoid_phi(meshes.medial.points, *SEMI_AXES), 0))
    assert np.abs(meshes.radius - exact).mean() < 0.05


def test_pose_mirroring_and_units_do_not_change_the_fit():
    template, mask, settings = load_model(template_path("hippocampus")), sample_mask(), FitOptions(preset="fast")
    pose = np.diag([0.02, 0.02, 0.02, 1]) @ random_pose(7, mirror=True)
    plain = fitted(mask, template, settings)
    moved = fitted(replace(mask, affine=pose @ mask.affine), template, settings)
    assert moved.mirrored != plain.mirrored
    back = transform_points(np.linalg.inv(pose), evaluate(moved).boundary.points)
    assert norm(back - evaluate(plain).boundary.points).mean() < 0.02


def test_an_invalid_start_is_made_valid():
    mask, model = ellipsoid_mask(), ellipsoid_model(level=2)
    x, y, _ = model.points.T
    creased = replace(model, points=np.c_[x, y, 2.5 * np.exp(-((x / 2.5) ** 2))])
    assert find_violations(evaluate(creased))
    target = make_target(mask)
    start = creased.transformed(np.linalg.inv(target.to_world))
    meshes = evaluate(deform(start, target, [replace(FINEST, steps=0)]).transformed(target.to_world))
    assert not find_violations(meshes)
    assert dice(meshes.boundary, mask) > 0.9
