from dataclasses import replace

import numpy as np

from cmrep.medial.atoms import Atoms
from cmrep.medial.boundary import build_meshes
from cmrep.medial.validity import find_violations
from support.shapes import ellipsoid_model

GOOD = ellipsoid_model(level=2)
X, Y, _ = GOOD.points.T


def violations(**changes):
    return {each.check: each for each in find_violations(build_meshes(Atoms(replace(GOOD, **changes))))}


def test_an_ellipsoid_is_valid():
    assert violations() == {}


def test_a_negative_phi_is_found_where_it_is():
    found = violations(rho=-3.0 * (np.hypot(X - 8, Y) < 4))["positive_radius"]
    assert np.linalg.norm(found.places.mean(0) - [8, 0, 0]) < 1.5
    assert "radius is not positive" in found.describe()


def test_a_bulge_that_is_too_steep():
    assert "interior_slope" in violations(rho=np.full(len(X), 3.0))


def test_an_edge_radius_that_changes_too_fast():
    assert "edge_slope" in violations(tau=GOOD.tau + 8 * (X > 0))


def test_a_bend_tighter_than_the_radius_folds_the_boundary():
    found = violations(points=np.c_[X, Y, 3 * np.exp(-((X / 3) ** 2))])
    assert np.abs(found["boundary_folds"].places[:, 0]).max() < 8
    assert "balls_inside" in found


def test_ends_that_meet_are_found_though_all_is_well_locally():
    thin = ellipsoid_model(200, level=2, axes=(20.0, 5.0, 1.0))
    x, y, _ = thin.points.T
    radius = 6.2 + 0.01 * x
    rolled = np.c_[radius * np.sin(x / 6), y, radius * np.cos(x / 6)]
    found = {each.check for each in find_violations(build_meshes(Atoms(replace(thin, points=rolled))))}
    assert "boundary_crossings" in found
    assert not found & {"boundary_folds", "interior_slope", "positive_radius"}


def test_a_sheet_dragged_over_itself():
    points = GOOD.points.copy()
    points[np.argmin(np.hypot(X, Y))] += [12, 0, 0.01]
    assert {"skeleton_folds", "skeleton_crossings"} & set(violations(points=points))
