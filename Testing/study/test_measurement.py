"""Features of a cohort whose subjects are copies of one shape, in other poses and sizes."""

import numpy as np
import pytest

from cmrep import compare
from cmrep.errors import InputError
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.study.measurement import measure
from cmrep.study.study import Feature, Study
from cmrep.surfaces.sphere import icosphere
from support.shapes import random_pose

SPHERE = icosphere(3)
SIZES = np.array([[4.0], [8.0], [16.0]])
HEIGHT = SPHERE.points[:, 2]


@pytest.fixture
def measured(tmp_path):
    rows = [{"id": f"s{index}", "folder": f"s{index}", "mirrored": index == 0} for index in range(3)]
    for index, (row, size) in enumerate(zip(rows, SIZES[:, 0], strict=True)):
        surface = SPHERE.transformed(random_pose(index, row["mirrored"]) @ np.diag([size, size, size, 1]))
        arrays = {"Radius": size * (2 + HEIGHT), "Thickness": 2 * size * (2 + HEIGHT)}
        arrays["Intensity"] = np.where(np.arange(len(HEIGHT)) == index, np.inf, 1)
        if index != 1:
            arrays["Rare"] = HEIGHT
        (tmp_path / row["folder"]).mkdir()
        content = vtk_bytes(surface.points, faces=surface.faces, point_arrays=arrays)
        (tmp_path / row["folder"] / "mesh.vtk").write_bytes(content)
    study = Study(tmp_path, {"subjects": rows}, tmp_path)
    return lambda name, scale=False, smooth=0: measure(study, Feature(name, "mesh.vtk"), rows, scale, smooth)


def test_displacement_shows_size_unless_that_is_removed(measured):
    assert np.allclose(measured("Displacement").values, SIZES - SIZES.mean(), rtol=1e-3)
    assert np.allclose(measured("Displacement", scale=True).values, 0)


def test_lengths_are_scaled_with_the_shape(measured):
    assert np.allclose(measured("Thickness").values, 2 * SIZES * (2 + HEIGHT))
    scaled = measured("Thickness", scale=True)
    assert np.allclose(scaled.values, 16 * (2 + HEIGHT))
    assert np.allclose(scaled.aligned.values("Radius"), 8 * (2 + HEIGHT))


def test_smoothing_is_on_the_mean_shape_and_leaves_the_aligned_radius(measured):
    found = measured("Radius", smooth=10)
    decay = np.exp(-((10 / 2.35482 / SIZES.mean()) ** 2))
    assert np.allclose(found.values / SIZES, 2 + decay * HEIGHT, atol=0.005)
    assert found.aligned.has("Radius") and np.allclose(found.aligned.values("Radius"), SIZES * (2 + HEIGHT))


@pytest.mark.parametrize("smooth", [0, 5])
def test_a_value_that_is_not_finite_is_missing_for_that_subject_alone(measured, smooth):
    assert np.argwhere(measured("Intensity", smooth=smooth).values != 1).tolist() == [[0, 0], [1, 1], [2, 2]]
    assert np.isnan(measured("Intensity", smooth=smooth).values.diagonal()).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("Intensity", True), "leave out --scale"),
        (("Rare",), "s1 has no array Rare"),
    ],
)
def test_refusals(measured, arguments, message):
    with pytest.raises(InputError, match=message):
        measured(*arguments)


@pytest.mark.parametrize("width", [-1, np.nan])
def test_an_impossible_smoothing_is_refused(tmp_path, width):
    with pytest.raises(InputError, match="from 0 to 100"):
        compare(tmp_path, test="group", smooth=width)
