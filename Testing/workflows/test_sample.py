import nibabel
import numpy as np
import pytest

import cmrep
from cmrep.io.meshes.reading import read_mesh
from cmrep.numerics.vectors import affine_matrix, transform_points
from support.shapes import ellipsoid_model, random_pose, save_nifti

MODEL = ellipsoid_model(80, level=2, axes=(12.0, 7.0, 3.0))
GRID = random_pose(1, mirror=True) @ np.diag([1, 1.2, 0.9, 1])
GRID = affine_matrix(GRID[:3, :3], -GRID[:3, :3] @ [22, 22, 22])


def image_of(path, function):
    points = transform_points(GRID, np.indices((45, 45, 45)).transpose(1, 2, 3, 0))
    return save_nifti(path, function(points), GRID)


def voxels(path):
    image = nibabel.load(path)
    values = image.get_fdata()
    return transform_points(image.affine, np.argwhere(np.isfinite(values))), values[np.isfinite(values)]


@pytest.fixture
def model(tmp_path):
    cmrep.save_model(MODEL, tmp_path / "a.cmrep")
    return tmp_path / "a.cmrep"


def test_a_ramp_along_spokes_on_the_lattice_and_in_another_shape(tmp_path, model):
    pose = random_pose(2) @ np.diag([1.5, 1.5, 1.5, 1])
    cmrep.save_model(MODEL.transformed(pose), tmp_path / "b.cmrep")
    ramp = image_of(tmp_path / "ramp.nii", lambda p: p[..., 2])
    folder = cmrep.sample(model, ramp, tmp_path / "out", onto=tmp_path / "b.cmrep").folder
    boundary, medial = read_mesh(folder / "boundary.vtk"), read_mesh(folder / "medial.vtk")
    heights = boundary.surface.points[:, 2]
    assert boundary.point_arrays["Intensity"] == pytest.approx(heights / 2, abs=1e-4)
    assert boundary.point_arrays["IntensityMax"] == pytest.approx(np.maximum(heights, 0), abs=0.1)
    assert medial.point_arrays["Intensity"] == pytest.approx(0, abs=1e-4)
    places, values = voxels(folder / "lattice.nii.gz")
    assert values == pytest.approx(cmrep.MedialCoordinates(MODEL).to_points(places)[:, 2], abs=1e-3)
    points, carried = voxels(folder / "normalized.nii.gz")
    assert carried == pytest.approx(transform_points(np.linalg.inv(pose), points)[:, 2], abs=1e-3)
    (points, xi), (_, depth) = voxels(folder / "xi.nii.gz"), voxels(folder / "depth.nii.gz")
    assert np.array_equal(xi > 0, points[:, 2] > 0) and 0 <= depth.min() < 2.7 < depth.max() < 3.1


def test_cubic_follows_a_wave_more_closely(tmp_path, model):
    wave, errors = image_of(tmp_path / "wave.nii", lambda p: np.sin(p[..., 0])), []
    for interpolation in ("linear", "cubic"):
        places, values = voxels(
            cmrep.sample(model, wave, tmp_path / "out", interpolation=interpolation).folder / "lattice.nii.gz"
        )
        errors.append(np.abs(values - np.sin(cmrep.MedialCoordinates(MODEL).to_points(places)[:, 0])).max())
    assert errors[1] < 0.01 < 0.05 < errors[0]


def test_an_image_that_does_not_cover_the_model_is_not_passed_off(tmp_path, model):
    holed = image_of(tmp_path / "holed.nii", lambda p: np.where(p[..., 0] > 7, np.nan, 1.0))
    assert not cmrep.sample(model, holed, tmp_path / "out", interpolation="cubic").good
    elsewhere = save_nifti(tmp_path / "far.nii", np.ones((9, 9, 9)), affine_matrix(np.eye(3), [90, 0, 0]))
    with pytest.raises(cmrep.InputError, match="mostly outside"):
        cmrep.sample(model, elsewhere, tmp_path / "out")
    with pytest.raises(cmrep.InputError, match="do not correspond"):
        cmrep.sample(model, holed, tmp_path / "out", onto="caudate")
