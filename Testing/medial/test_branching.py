"""Seams and junctions."""

from dataclasses import replace

import numpy as np
import pytest

import cmrep
from cmrep.medial.atoms import Atoms
from cmrep.medial.boundary import build_meshes
from cmrep.medial.validity import find_violations
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.surfaces.topology import find_edges, is_closed
from cmrep.templating.conversion import refined
from support.shapes import finned_model, random_pose, revolved_y_model


def tips_without_the_edge_condition(atoms):
    """(seam_copies, 6, 3), from the slopes that the solution really has."""
    at, sheet = atoms.sheet.seam_copies.ravel(), atoms.sheet
    tangents = np.stack([(stencil @ atoms.points)[at] for stencil in (sheet.along_u, sheet.along_v)], axis=1)
    slopes = np.stack([(stencil @ atoms.radius)[at] for stencil in (sheet.along_u, sheet.along_v)], axis=1)
    gradient = np.einsum("nka,na->nk", np.linalg.pinv(tangents), slopes)
    rise = np.sqrt(1 - dot(gradient, gradient))[:, None] * unit(np.cross(tangents[:, 0], tangents[:, 1]))
    tips = [atoms.points[at] + atoms.radius[at, None] * (side * rise - gradient) for side in (1, -1)]
    return np.stack(tips, axis=1).reshape(-1, 6, 3)


def widest_gap(tips):
    return np.sort(norm(tips[:, :, None] - tips[:, None]), axis=2)[..., 1].max()


@pytest.mark.parametrize("mirror", [False, True])
def test_the_papers_revolved_y_is_valid_and_closes_across_its_seam(mirror):
    atoms = Atoms(revolved_y_model(level=2).transformed(random_pose(1, mirror)))
    meshes = build_meshes(atoms)
    assert not find_violations(meshes) and meshes.sheet.max() == 2 and len(meshes.seams) == 96
    assert atoms.radius[atoms.sheet.seam_copies] == pytest.approx(0.5)
    assert atoms.radius[atoms.sheet.on_edge] == pytest.approx(0.1)
    assert widest_gap(atoms.tips[:, atoms.sheet.seam_copies].transpose(1, 0, 2, 3).reshape(-1, 6, 3)) < 1e-9
    boundary = meshes.boundary
    assert len(boundary.points) - len(find_edges(boundary.faces).ends) + len(boundary.faces) == 0


def test_the_solution_itself_closes_the_gap_under_refinement():
    gaps = [widest_gap(tips_without_the_edge_condition(Atoms(revolved_y_model(level=level)))) for level in (1, 2, 3, 4)]
    assert (np.array(gaps[1:]) < 0.6 * np.array(gaps[:-1])).all() and gaps[-1] < 0.015


def test_three_bands_have_coordinates():
    model = revolved_y_model().transformed(random_pose(2, mirror=True))
    coordinates = cmrep.MedialCoordinates(model)
    places = np.random.default_rng(0).uniform([0, 0.001, -1], [1, 0.999, 1], (2000, 3))
    assert coordinates.to_coordinates(coordinates.to_points(places)) == pytest.approx(places, abs=1e-5)


def test_sheets_that_leave_a_half_plane_empty_are_not_valid():
    model = revolved_y_model()
    points = model.points.copy()
    points[96:, 2] *= -0.5
    assert "seam_angles" in [each.check for each in find_violations(build_meshes(Atoms(replace(model, points=points))))]


def test_a_fin_gives_a_closed_boundary_and_refines_exactly():
    model = replace(finned_model(), level=2)
    meshes, finer = (build_meshes(Atoms(each)) for each in (model, refined(model)))
    assert is_closed(meshes.boundary.faces) and len(meshes.boundary.faces) == 2 * len(meshes.boundary.points) - 4
    assert finer.boundary.points == pytest.approx(meshes.boundary.points, abs=1e-6)


def test_files_keep_seams_and_name_what_is_not_generic(tmp_path):
    model = revolved_y_model()
    cmrep.save_model(model, tmp_path / "y.cmrep")
    assert np.array_equal(cmrep.load_model(tmp_path / "y.cmrep").faces, model.faces)
    more = {
        name: np.concatenate([getattr(model, name), getattr(model, name)[:1] * 1.1])
        for name in ("points", "rho", "tau")
    }
    for face, words in (([0, 1, 240], "4 sheets meet between vertices"), ([48, 72, 240], "a seam touches free edges")):
        cmrep.save_model(replace(model, faces=np.r_[model.faces, [face]], **more), tmp_path / "bad.cmrep")
        with pytest.raises(cmrep.InputError, match=words):
            cmrep.load_model(tmp_path / "bad.cmrep")
