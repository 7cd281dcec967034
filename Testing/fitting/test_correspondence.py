"""The corresponding surface, against shapes whose true correspondence is known."""

from dataclasses import replace

import numpy as np
import pytest

import cmrep
from cmrep.fitting import correspondence
from cmrep.fitting.correspondence import corresponding_mesh
from cmrep.io.models import model_from_json, model_to_json
from cmrep.medial.atoms import Atoms
from cmrep.medial.outputs import evaluate
from cmrep.numerics.vectors import norm, transform_points
from cmrep.surfaces.proximity import signed_distance
from cmrep.surfaces.surface import Surface
from cmrep.templating.conversion import refined
from cmrep.templating.remeshing import least_squares_model
from support import score_fit
from support.data import data
from support.shapes import SEMI_AXES, ellipsoid_mask, ellipsoid_model, ellipsoid_phi, random_pose


@pytest.fixture(scope="module")
def slid():
    """The template's own ellipsoid, but with the skeleton's vertices moved along it."""
    template = ellipsoid_model(150, level=2)
    points = cmrep.mesh(template, level=1).medial.points
    points = points[: len(template.points) + (len(template.points) + len(template.faces) - 1)]
    half_axes = np.abs(points).max(0)[:2]
    x, y = (points[:, :2] / half_axes).T
    turn = 0.12 * np.sin(2 * np.arctan2(y, x) + 1) * np.hypot(x, y)
    points[:, :2] = np.c_[x * np.cos(turn) - y * np.sin(turn), x * np.sin(turn) + y * np.cos(turn)] * half_axes
    model = least_squares_model(replace(template, level=1), points, np.sqrt(ellipsoid_phi(points, *SEMI_AXES)))
    return replace(model, level=2).fitted_from(template)


def test_vertices_slide_back_to_their_places(slid):
    truth = evaluate(slid.template).boundary.points
    assert norm(evaluate(slid).boundary.points - truth).mean() > 0.4
    mesh = corresponding_mesh(slid)
    assert norm(mesh.points - truth).mean() < 0.1
    assert np.abs(mesh.arrays["Radius"] - cmrep.mesh(slid.template).boundary.arrays["Radius"]).mean() < 0.05


def test_pose_size_and_side_change_nothing(slid):
    pose = random_pose(3, mirror=True) @ np.diag([7, 7, 7, 1])
    moved = corresponding_mesh(slid.transformed(pose))
    assert moved.points == pytest.approx(transform_points(pose, corresponding_mesh(slid).points), abs=7 * 0.005)
    assert Surface(moved.points, moved.faces).volume() > 0


def test_the_template_is_stored_passed_on_and_dropped_with_the_mesh(slid, tmp_path):
    cmrep.save_model(slid, tmp_path / "slid.cmrep")
    for copy in (cmrep.load_model(tmp_path / "slid.cmrep"), model_from_json(model_to_json(slid))):
        assert np.array_equal(corresponding_mesh(copy).points, corresponding_mesh(slid).points)
    assert np.array_equal(replace(slid, template=None).fitted_from(slid).template.points, slid.template.points)
    assert corresponding_mesh(refined(slid)) is None


def test_a_thin_ventricle_keeps_its_crest_and_horn(tmp_path):
    path = data("brain_oasis_manual/1012.nii.gz")
    result = cmrep.fit(path, tmp_path / "fit", label=52, template="lateral-ventricle", side="left")
    points, faces, arrays = score_fit.read_mesh(result.folder / "corresponding.vtk")
    scores = score_fit.score(*score_fit.read_mask(path, [52]), points, faces)
    assert scores["valid"] and scores["dice"] == pytest.approx(result.report["dice"], abs=0.005)
    assert np.abs(signed_distance(Surface(points, faces), result.boundary.points)).max() < 0.6
    assert norm(points - result.boundary.points).mean() > 0.5
    assert np.array_equal(arrays["Thickness"], 2 * arrays["Radius"])


def test_a_surface_that_cannot_be_unfolded_is_warned_of(monkeypatch):
    monkeypatch.setattr(correspondence, "_ATTEMPTS", 0)
    mask = ellipsoid_mask()
    result = cmrep.fit((mask.voxels, mask.affine), template=ellipsoid_model(70), preset="fast")
    assert any("spokes' tips" in warning for warning in result.report["warnings"])
    assert np.array_equal(result.corresponding.points, result.boundary.points)


def test_vertices_that_have_circled_round_an_ellipsoid_go_back():
    """An affine map turns the ellipsoid into itself, so no measure of distance alone would notice."""
    axes = (12.0, 9.0, 5.0)
    template = ellipsoid_model(150, level=2, axes=axes)
    points = Atoms(replace(template, level=1)).points
    half_axes = np.abs(points).max(0)[:2]
    turn = np.array([[np.cos(0.3), np.sin(0.3)], [-np.sin(0.3), np.cos(0.3)]])
    points = np.c_[points[:, :2] / half_axes @ turn * half_axes, points[:, 2]]
    model = least_squares_model(replace(template, level=1), points, np.sqrt(ellipsoid_phi(points, *axes)))
    model = replace(model, level=2).fitted_from(template)
    truth = evaluate(template).boundary.points
    assert norm(evaluate(model).boundary.points - truth).mean() > 1.5
    assert norm(corresponding_mesh(model).points - truth).mean() < 0.3
