"""Geodesic distance and curvature, where both are known exactly."""

import numpy as np
import pytest

from cmrep.sulci.regions import mean_curvature
from cmrep.surfaces.geodesics import geodesic_distance
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import adjacency, find_edges
from support.shapes import grid_surface, sphere_surface


def on_a_sphere(fineness):
    surface = sphere_surface(2500 * fineness**2)
    return surface, 0, np.arccos(np.clip(surface.points @ surface.points[0], -1, 1))


def on_a_distorted_plane(fineness):
    """Sheared and shaken, so that nearly every triangle is obtuse."""
    size = 50 * fineness + 1
    flat = grid_surface(size, size)
    points = flat.points + np.random.default_rng(0).uniform(-0.2, 0.2, flat.points.shape) * [1, 1, 0]
    points = points @ [[1, 0, 0], [0.7, 1, 0], [0, 0, 1]]
    return Surface(points, flat.faces), size**2 // 2, np.linalg.norm(points - points[size**2 // 2], axis=1)


@pytest.mark.parametrize("case", [on_a_sphere, on_a_distorted_plane])
def test_distances_converge_to_within_two_percent(case):
    errors = []
    for fineness in (1, 2, 4):
        surface, source, exact = case(fineness)
        found, away = geodesic_distance(surface, np.arange(len(exact)) == source), exact > exact.max() / 4
        errors.append(np.abs(found[away] / exact[away] - 1).max())
    assert errors[0] < 0.02 and (errors[2] < 0.7 * errors[1] < 0.49 * errors[0] or max(errors) < 1e-4)


def test_a_straight_front_crosses_obtuse_triangles_unbent():
    flat = grid_surface(200, 8)
    surface = Surface(flat.points @ [[1, 0, 0], [2, 0.5, 0], [0, 0, 1]], flat.faces)
    found, over_the_source = geodesic_distance(surface, flat.points[:, 1] == 0), flat.points[:, 0] < 100
    assert found[over_the_source] == pytest.approx(surface.points[over_the_source, 1], rel=2e-3)


def test_a_spheres_curvature_is_one_over_its_radius():
    surface = sphere_surface(3000, 20.0)
    links = adjacency(find_edges(surface.faces).ends, 3000)
    assert mean_curvature(surface, links, 1.5) == pytest.approx(1 / 20, rel=0.02)
