import numpy as np
import pytest

import cmrep
from cmrep.numerics.vectors import norm
from cmrep.surfaces.mean_value import mean_value_coordinates
from cmrep.surfaces.point_location import ClosestPoints
from cmrep.surfaces.proximity import signed_distance
from cmrep.surfaces.surface import Surface
from support.shapes import sphere_surface


@pytest.fixture(scope="module")
def caudate():
    mesh = cmrep.mesh("caudate", level=1).boundary
    return Surface(mesh.points, mesh.faces)


def test_closest_points_are_as_near_as_those_of_vtk(caudate):
    queries = caudate.random_points(500) + 0.1 * np.random.default_rng(0).normal(size=(500, 3))
    gaps = norm(ClosestPoints(caudate)(queries).interpolate(caudate.points) - queries)
    assert np.percentile(gaps - np.abs(signed_distance(caudate, queries)), 99) < 1e-3


def test_curved_triangles_follow_a_sphere():
    sphere = sphere_surface(200)
    places = ClosestPoints(sphere)(sphere.random_points(300))
    assert norm(places.interpolate(sphere.points)).mean() < 0.995
    assert norm(places.on_curved_triangles(sphere.points, sphere.points)) == pytest.approx(1, abs=1e-3)


def test_mean_value_coordinates_reproduce_points_inside_on_and_outside(caudate):
    on = np.r_[caudate.points[:2], caudate.random_points(5)]
    points = np.r_[on, on + 1e-4, on + np.random.default_rng(0).normal(size=on.shape)]
    weights = mean_value_coordinates(caudate, points)
    assert weights @ caudate.points == pytest.approx(points, abs=1e-4)
    other = np.sin(caudate.points)
    assert weights[7:14] @ other == pytest.approx(weights[:7] @ other, abs=5e-3)


def test_the_centre_of_a_sphere_weighs_vertices_by_area():
    sphere = sphere_surface()
    weights = mean_value_coordinates(sphere, np.zeros((1, 3)))[0]
    assert weights == pytest.approx(sphere.vertex_areas() / sphere.area(), rel=0.01)
