from dataclasses import replace

import numpy as np
import pytest

import cmrep
from cmrep.io.models import built_in_templates, template_path
from cmrep.medial.outputs import evaluate
from cmrep.medial.uv_charts import corner_uv
from cmrep.surfaces.planar_meshing import signed_areas
from cmrep.surfaces.proximity import signed_distance
from support.shapes import random_pose

GENERATOR = np.random.default_rng(0)


def built_in(name):
    return cmrep.load_model(template_path(name))


@pytest.mark.parametrize("name", built_in_templates())
def test_u_and_v_cover_the_square_once(name):
    corners = corner_uv(built_in(name)).reshape(-1, 2)
    areas = signed_areas(corners, np.arange(len(corners)).reshape(-1, 3))
    assert areas.min() > 0 and areas.sum() == pytest.approx(1)


@pytest.mark.parametrize("name", ["hippocampus", "corpus-callosum"])
def test_any_point_comes_back_and_xi_tells_inside_from_outside(name):
    model = built_in(name).transformed(random_pose(1, mirror=True))
    boundary, coordinates = evaluate(model).boundary, cmrep.MedialCoordinates(model)
    points = np.r_[
        boundary.random_points(1500) + GENERATOR.normal(size=(1500, 3)),
        GENERATOR.uniform(boundary.points.min(0) - 20, boundary.points.max(0) + 20, (500, 3)),
        evaluate(model).medial.points[::20],
    ]
    found, distances = coordinates.with_depth(points), signed_distance(boundary, points)
    assert coordinates.to_points(found[:, :3]) == pytest.approx(points, abs=1e-4)
    assert np.array_equal(np.abs(found[:, 2]) < 1, distances < 0)
    assert found[distances < 0, 3] == pytest.approx(-distances[distances < 0], abs=0.15)


def test_coordinates_come_back_and_follow_a_mirror_image():
    model, pose = built_in("putamen"), random_pose(2, mirror=True)
    places = GENERATOR.uniform([0.01, 0.01, -1], [0.99, 0.99, 1], (500, 3))
    points = cmrep.MedialCoordinates(model).to_points(places)
    moved = points @ pose[:3, :3].T + pose[:3, 3]
    assert cmrep.MedialCoordinates(model.transformed(pose)).to_coordinates(moved) == pytest.approx(places, abs=1e-5)
    finer = cmrep.MedialCoordinates(replace(model, level=3)).to_points(places)
    assert np.linalg.norm(finer - points, axis=1).mean() < 0.15
