"""Local thickness against exact solutions, point by point."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cmrep import InputError, Mesh
from cmrep.io.sources import read_shape
from cmrep.numerics.vectors import affine_matrix, transform_points
from cmrep.thickness.local import LocalThickness
from cmrep.thickness.painting import painted
from support.data import data
from support.shapes import sphere_surface

DEPTHS = {
    "ball": lambda x, y, z: np.sqrt(x * x + y * y + z * z),
    "rod": lambda x, y, z: np.hypot(x, y),
    "plate": lambda x, y, z: np.abs(z),
}


def measured(inside, width, spacing=(1, 1, 1), seed=0):
    """On a turned grid of that width, which cuts whatever is wider."""
    generator = np.random.default_rng(seed)
    size = np.ceil(width / np.array(spacing)).astype(int)
    linear = Rotation.random(random_state=generator).as_matrix() * spacing
    affine = affine_matrix(linear, -linear @ (size / 2 + generator.uniform(-0.5, 0.5, 3)))
    points = transform_points(affine, np.indices(size).reshape(3, -1).T)
    shape = read_shape((inside(*points.T).reshape(size), affine))
    return LocalThickness.of(shape), shape.mask.centres()


def test_painting_matches_a_ball_at_a_time_on_a_sheared_grid():
    generator = np.random.default_rng(0)
    affine = affine_matrix(np.diag([-0.7, 1.3, 0.4]) + 0.2 * generator.normal(size=(3, 3)), np.array([5.0, 1, 2]))
    shape = (17, 12, 40)
    points = transform_points(affine, np.indices(shape).reshape(3, -1).T)
    centres = generator.choice(points, 40) + generator.normal(size=(40, 3))
    radii, values = generator.uniform(0.1, 5, 40), generator.uniform(1, 9, 40)
    expected = (values * (np.linalg.norm(points[:, None] - centres, axis=2) <= radii)).max(1)
    assert painted(centres, radii, values, affine, shape).ravel() == pytest.approx(expected)


@pytest.mark.parametrize("name", DEPTHS)
@pytest.mark.parametrize(("thickness", "spacing"), [(3, (1, 1, 1)), (9, (1, 1, 1)), (7, (0.5, 0.6, 1))])
def test_balls_and_cut_rods_and_plates_have_their_thickness(name, thickness, spacing):
    maps = [measured(lambda *p: DEPTHS[name](*p) < thickness / 2, 20, spacing, seed)[0].values for seed in range(12)]
    is_speck = (name, thickness) == ("ball", 3)  # of 14 voxels, which reads about 5 % small
    assert np.mean([each.mean() for each in maps]) == pytest.approx(thickness, rel=0.06 if is_speck else 0.03)
    assert np.percentile(np.abs(np.concatenate(maps) - thickness), 95) < 0.45


def test_a_thin_and_a_thick_patch_are_measured_and_found_away_from_a_sharp_rim():
    def thickness(x, y):
        plain = np.minimum(6, 0.8 * (34 - np.hypot(x, y)))
        return plain - 3 * np.clip(8 - np.hypot(x - 12, y), 0, 3) / 3 + np.clip(10 - np.hypot(x + 12, y), 0, 3)

    found, centres = measured(lambda x, y, z: np.abs(z) < thickness(x, y) / 2, 72)
    for place, exact in (((12, 0), 3), ((-12, 0), 9), ((0, 15), 6)):
        near = np.linalg.norm(centres[:, :2] - place, axis=1) < 2
        assert found.values[near] == pytest.approx(exact, abs=0.4)
    thinnest, thickest = found.thinnest(), found.thickest()
    assert thinnest.ras == pytest.approx([12, 0, 0], abs=5) and thinnest.thickness == pytest.approx(3, abs=0.4)
    assert thickest.ras == pytest.approx([-12, 0, 0], abs=7) and thickest.thickness == pytest.approx(9, abs=0.4)


def test_the_thinnest_place_is_found_in_a_stout_curved_wall_and_not_in_a_ridge_on_it():
    def inside(x, y, z):
        wall = (np.hypot(x, y) < 26) & (np.hypot(x - 6, y) > 14) & (np.abs(z) < 24)
        return wall | ((np.hypot(x + 26, y) < 2) & (np.abs(z) < 20))

    thinnest = measured(inside, 76)[0].thinnest()
    assert thinnest.thickness == pytest.approx(6, abs=0.4)
    assert thinnest.ras[:2] == pytest.approx([23, 0], abs=6)


def test_the_rods_of_a_lattice_and_a_separate_ball_each_have_their_own():
    def inside(x, y, z):
        u, v, w = ((each + 8) % 16 - 8 for each in (x, y, z))
        rods = (np.hypot(u, v) < 1.5) | (np.hypot(v, w) < 1.5) | (np.hypot(u, w) < 1.5)
        return rods | (DEPTHS["ball"](x - 8, y - 8, z - 8) < 5)

    found, centres = measured(inside, 44)
    in_ball = np.linalg.norm(centres - 8, axis=1) < 5
    between_nodes = ~in_ball & (np.abs((centres + 8) % 16 - 8).max(1) > 5)
    assert found.values[in_ball] == pytest.approx(10, abs=0.4)
    assert np.percentile(np.abs(found.values[between_nodes] - 3), 95) < 0.45


def test_a_ball_that_the_image_cuts_in_half_keeps_its_diameter():
    x, y, z = np.mgrid[-12:13, -12:13, 0:13] + 0.3
    assert LocalThickness.of(read_shape((DEPTHS["ball"](x, y, z) < 10, np.eye(4)))).values == pytest.approx(
        20, rel=0.04
    )


@pytest.mark.parametrize("thickness", [2, 3, 5])
def test_a_plate_does_not_swell_beside_its_square_rim(thickness):
    found, _ = measured(lambda x, y, z: (np.abs(z) < thickness / 2) & (np.hypot(x, y) < 15), 38)
    assert thickness - 0.2 < np.percentile(found.values, 5) < found.values.max() < thickness + 0.5


def test_one_slice_is_measured_within_its_plane():
    x, y, _ = np.mgrid[-22:23, -22:23, 0:1]
    ring = np.abs(np.hypot(x, y) - 16) < 3
    assert LocalThickness.of(read_shape((ring, np.diag([1, 1, 2, 1])))).values == pytest.approx(6, abs=0.6)


def test_a_plate_of_one_voxel_and_a_single_voxel_are_not_lost():
    voxels = np.zeros((30, 30, 9), bool)
    voxels[2:28, 2:28, 2] = voxels[9, 9, 6] = True
    values = LocalThickness.of(read_shape((voxels, np.eye(4)))).values
    assert np.median(values) == pytest.approx(1, abs=0.15) and 0.3 < values.min() < values.max() < 1.6


def test_a_surface_is_measured_on_itself():
    """A shell whose inner sphere lies off centre."""
    outer, inner = sphere_surface(4000, 20), sphere_surface(4000, 16)
    points = np.r_[outer.points, inner.points + [0, 0, 2]]
    found = LocalThickness.of(read_shape(Mesh(points, np.r_[outer.faces, inner.faces[:, ::-1] + 4000])))
    vertices = found.boundary.surface.points
    on_outer = np.linalg.norm(vertices, axis=1) > 19.9
    errors = found.on_surface[on_outer] - (4 - vertices[on_outer, 2] / 10)
    assert np.abs(errors).max() < 0.35 and abs(errors.mean()) < 0.2  # on a slope, the largest ball is from higher up


def test_an_object_without_a_boundary_is_refused():
    with pytest.raises(InputError):
        LocalThickness.of(read_shape((np.ones((5, 5, 5), bool), np.eye(4))))


def test_a_ridge_on_a_hypertrophic_heart_is_not_its_thinnest_place():
    """A ridge of 2 mm stands on this wall, which is about 14 mm thick."""
    shape = read_shape(data("heart_acdc/029ED.nii.gz"), 2)
    assert 4.5 < LocalThickness.of(shape).thinnest().thickness < 7
