"""A model on another mesh, or under another scheme, has the shape that it had."""

from dataclasses import replace

import numpy as np
import pytest

import cmrep
from cmrep.io.models import model_from_json, model_to_json
from cmrep.medial.atoms import Atoms
from cmrep.medial.outputs import evaluate
from cmrep.templating.conversion import remeshed, under_brute_force
from cmrep.templating.remeshing import remesh, remesh_freely, with_radius
from support.shapes import SEMI_AXES, ellipsoid_model, mask_where


def errors(model, axes=SEMI_AXES):
    """Each boundary point's distance from the ellipsoid, to first order."""
    scaled = evaluate(model).boundary.points / axes
    return np.abs((scaled**2).sum(1) - 1) / np.linalg.norm(2 * scaled / axes, axis=1)


@pytest.mark.parametrize("convert", [remesh, remesh_freely, remeshed])
def test_an_ellipsoid_stays_one(convert):
    model = convert(ellipsoid_model(200), 110)
    assert len(model.points) == pytest.approx(110, rel=0.2) and not model.wall
    assert np.percentile(errors(model), 90) < 0.3


def test_vertices_go_where_they_are_asked_for():
    model = ellipsoid_model(200)

    density = np.where(Atoms(model).points[:, 0] > 0, 4.0, 1.0)
    assert (remesh_freely(model, 200, density).points[:, 0] > 0).mean() > 0.62


def test_a_model_takes_the_radius_that_it_is_given():

    model = ellipsoid_model(200)
    atoms = Atoms(model)
    wanted = atoms.radius - 0.8 * np.exp(-(atoms.points[:, :2] ** 2).sum(1) / 20)
    assert np.abs(Atoms(with_radius(model, wanted)).radius - wanted).max() < 0.2


def test_a_model_without_a_solver_has_the_same_boundary():
    assert np.percentile(errors(under_brute_force(ellipsoid_model(200))), 90) < 0.15


@pytest.mark.parametrize("wall", [False, True])
@pytest.mark.parametrize("screening", [0.0, 0.5])
def test_being_a_wall_is_stored_apart_from_the_screening(tmp_path, wall, screening):
    model = replace(ellipsoid_model(60), wall=wall, screening=screening)
    cmrep.save_model(model, tmp_path / "model.cmrep")
    for again in (cmrep.load_model(tmp_path / "model.cmrep"), model_from_json(model_to_json(model))):
        assert (again.wall, again.screening) == (wall, screening)


def test_a_template_of_several_ellipsoids_is_the_one_between_them():
    def ellipsoid(c):
        mask = mask_where(lambda x, y, z: (x / 18) ** 2 + (y / 10) ** 2 + (z / c) ** 2 < 1, (20, 12, 8), 0.8)
        return mask.voxels, mask.affine

    points = cmrep.template([ellipsoid(3.5), ellipsoid(5.5)], vertices=60).boundary.points
    centred = points - points.mean(0)
    extents = np.ptp(centred @ np.linalg.svd(centred, full_matrices=False)[2].T, axis=0)
    assert extents / 2 == pytest.approx([18, 10, 4.5], rel=0.07)
