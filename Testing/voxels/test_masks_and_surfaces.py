import numpy as np
import pytest

from cmrep.numerics.vectors import affine_matrix, norm, transform_points
from cmrep.surfaces.parameterization.flattening import flatten
from cmrep.surfaces.planar_meshing import signed_areas
from cmrep.surfaces.proximity import self_intersecting_faces, signed_distance
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import find_edges, is_closed
from cmrep.voxels.mask import Mask
from cmrep.voxels.rasterising import rasterise
from support import score_fit
from support.shapes import ellipsoid_mask, ellipsoid_model, random_pose, sphere_surface


@pytest.mark.parametrize("mirror", [False, True])
def test_a_masks_surface_is_closed_and_outward_on_any_grid(mirror):
    mask = ellipsoid_mask(spacing=(0.5, 0.4, 0.7))
    surface = Mask(mask.voxels, random_pose(1, mirror) @ mask.affine).surface()
    assert is_closed(surface.faces)
    assert surface.volume() == pytest.approx(4 / 3 * np.pi * 20 * 9 * 4, rel=0.01)


def test_rasterising_a_sphere_on_an_oblique_grid():
    mask = rasterise(sphere_surface(3000, 10), random_pose(2, mirror=True) @ np.diag([0.7, 0.9, 2, 1]))
    centres = transform_points(mask.affine, np.indices(mask.voxels.shape).reshape(3, -1).T)
    radii, inside = norm(centres), mask.voxels.ravel()
    assert inside[radii < 9.97].all()
    assert not inside[radii > 10].any()


def test_signed_distance_to_a_sphere():
    queries = np.random.default_rng(0).normal(size=(200, 3))
    assert signed_distance(sphere_surface(3000), queries) == pytest.approx(norm(queries) - 1, abs=3e-3)


@pytest.mark.parametrize(("shift", "crosses"), [(1.2, True), (1.6, False)])
def test_crossings_agree_with_the_scoring_script(shift, crosses):
    large, small = sphere_surface(60), sphere_surface(900, 0.5).transformed(affine_matrix(np.eye(3), [shift, 0, 0]))
    both = Surface(np.r_[large.points, small.points], np.r_[large.faces, small.faces + 60])
    assert bool(len(self_intersecting_faces(both))) == crosses
    assert len(self_intersecting_faces(both)) == score_fit.count_crossings(both.points, both.faces)


def test_a_flat_sheet_does_not_cross_itself():
    model = ellipsoid_model(400)
    assert not len(self_intersecting_faces(Surface(model.points, model.faces).transformed(random_pose(3))))


def test_a_rolled_sheet_flattens_without_stretching():
    model = ellipsoid_model(400)
    x, y, _ = model.points.T
    rolled = np.c_[8 * np.sin(x / 8), y, 8 * np.cos(x / 8)]
    flat, (a, b) = flatten(Surface(rolled, model.faces)), find_edges(model.faces).ends.T
    assert (signed_areas(flat, model.faces) > 0).all()
    assert norm(flat[a] - flat[b]) == pytest.approx(norm(rolled[a] - rolled[b]), rel=5e-3)
