from dataclasses import replace

import numpy as np
import pytest

from cmrep.medial.atoms import Atoms
from cmrep.medial.boundary import build_meshes
from cmrep.medial.model import Model
from cmrep.numerics.vectors import norm, transform_points
from cmrep.surfaces.planar_meshing import mesh_polygon
from cmrep.surfaces.proximity import signed_distance
from cmrep.surfaces.topology import is_closed
from support.exact import ellipsoid_radius_error, exact_ellipsoid
from support.shapes import SEMI_AXES, bent_model, ellipsoid_model, random_pose


def test_the_radius_converges_at_second_order_on_an_ellipsoid():
    errors = np.array([ellipsoid_radius_error(level)[1] for level in (1, 2, 3)])
    assert (np.log2(errors[:-1] / errors[1:]) > 1.8).all()
    assert errors[-1] < 5e-4


def test_a_loaded_disc_matches_the_clamped_plate_formula():
    angles = np.linspace(0, 2 * np.pi, 500, endpoint=False)
    flat, faces = mesh_polygon(5 * np.c_[np.cos(angles), np.sin(angles)], 400)
    count, rho, tau = len(flat), 0.3, 1.5
    atoms = Atoms(Model(np.c_[flat, np.zeros(count)], faces, np.full(count, rho), np.full(count, tau)))
    edge = norm(atoms.points[atoms.sheet.on_edge]).mean()
    depth = edge**2 - norm(atoms.points) ** 2
    assert atoms.phi == pytest.approx(tau**2 + tau / edge * depth + rho / 64 * depth**2, abs=0.02)


def test_the_boundary_of_an_ellipsoids_skeleton_is_the_ellipsoid():
    boundary = build_meshes(Atoms(exact_ellipsoid(2))).boundary
    assert is_closed(boundary.faces)
    assert norm(boundary.points / SEMI_AXES) == pytest.approx(1, abs=3e-3)
    assert boundary.volume() == pytest.approx(4 / 3 * np.pi * np.prod(SEMI_AXES), rel=6e-3)


def test_spokes_are_as_long_as_the_radius_and_normal_to_the_boundary():
    meshes = build_meshes(Atoms(replace(bent_model(), level=3)))
    spokes = meshes.boundary.points - meshes.medial.points[meshes.parent]
    assert norm(spokes) == pytest.approx(meshes.radius[meshes.parent])
    assert np.median((meshes.spoke_directions() * meshes.boundary.vertex_normals()).sum(1)) > 0.9995
    assert meshes.grad_r[meshes.on_edge] == pytest.approx(1)


def test_the_rim_row_cuts_the_chords():
    atoms = Atoms(ellipsoid_model(level=1, axes=(12.0, 7.0, 4.5)))
    depths = [(atoms.radius + signed_distance(build_meshes(atoms, rim).boundary, atoms.points)).max() for rim in (0, 1)]
    assert depths[1] < 0.5 * depths[0]


@pytest.mark.parametrize("mirror", [False, True])
def test_a_similarity_moves_every_vertex_and_keeps_the_boundary_outward(mirror):
    model, pose = bent_model(), random_pose(5, mirror) @ np.diag([0.1, 0.1, 0.1, 1])
    before, after = (build_meshes(Atoms(each)).boundary for each in (model, model.transformed(pose)))
    assert after.points == pytest.approx(transform_points(pose, before.points), abs=1e-7)
    assert after.volume() == pytest.approx(before.volume() / 1000)
