"""Diameters across a curve, against tubes whose sections are known, on turned grids of uneven voxels."""

import csv

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import cmrep
from cmrep.io.meshes.own_meshes import vtk_bytes
from support.shapes import mask_where, sphere_surface

SPACING = (0.6, 0.7, 1.0)
BEND = 40.0  # mm: the radius of a bent tube's axis


def measured(inside, extent, folder, seed=0, tilt=None, spacing=SPACING):
    """The report and the profile of the shape where `inside(x, y, z)`, on a grid that is turned against it."""
    turn = Rotation.random(random_state=seed) if tilt is None else Rotation.from_euler("yx", [tilt, 5], degrees=True)
    mask = mask_where(lambda *grid: inside(*turn.apply(np.transpose(grid)).T), extent, spacing)
    pose = np.eye(4)
    pose[:3, :3] = turn.as_matrix()
    result = cmrep.medial_curve((mask.voxels, pose @ mask.affine), folder)
    return result.report, profile_in(folder)


def profile_in(folder):
    with open(folder / "profile.csv") as stream:
        rows = list(csv.DictReader(stream))
    columns = {key: np.array([float(row[key] or "nan") for row in rows]) for key in rows[0] if key != "left_out"}
    return columns | {"left_out": np.array([row["left_out"] for row in rows])}


def diameters(profile):
    """(3, stations): least, equivalent and largest."""
    return np.array([profile[f"{name}_diameter_mm"] for name in ("least", "equivalent", "largest")])


def rod(x, y, z, start, end, radius):
    offsets, step = np.c_[x, y, z] - start, np.subtract(end, start)
    foot = np.clip(offsets @ step / (step @ step), 0, 1)
    return np.linalg.norm(offsets - foot[:, None] * step, axis=1) < radius


def along_bend(x, y):
    return BEND * np.arctan2(x, y + BEND - 10)


SEMI_AXES = {  # in and across the plane of the bend, by the place along it
    "elliptic": lambda s: (5 + 0 * s, 8 + 0 * s),
    "flat": lambda s: (9 + 0 * s, 4 + 0 * s),
    "tapering": lambda s: (6.5 + s / 18, 6.5 + s / 18),
    "aneurysm": lambda s: (5 + 6 * np.exp(-((s / 9) ** 2)),) * 2,
    "stenosis": lambda s: (7 - 3 * np.exp(-((s / 5) ** 2)),) * 2,
    "squeezed": lambda s: (6 - 2 * np.exp(-((s / 8) ** 2)), 6 + 3 * np.exp(-((s / 8) ** 2))),
}


def bent(name):
    def inside(x, y, z):
        along = along_bend(x, y)
        a, b = SEMI_AXES[name](along)
        return (((np.hypot(x, y + BEND - 10) - BEND) / a) ** 2 + (z / b) ** 2 < 1) & (np.abs(along) < 45)

    return inside


@pytest.mark.parametrize(("seed", "name"), list(enumerate(SEMI_AXES)))
def test_each_section_of_a_bent_tube_is_measured(name, seed, tmp_path):
    report, profile = measured(bent(name), (50, 50, 50), tmp_path, seed)
    kept = profile["left_out"] == ""
    a, b = SEMI_AXES[name](along_bend(profile["x"], profile["y"]))
    errors = (diameters(profile) / (2 * np.array([np.minimum(a, b), np.sqrt(a * b), np.maximum(a, b)])) - 1)[:, kept]
    assert not report["warnings"] and kept.mean() > 0.55 and kept[30:70].all()
    assert np.abs(errors[1]).max() < 0.03 and np.abs(errors).max() < 0.05
    assert profile["area_mm2"][kept] == pytest.approx((np.pi * a * b)[kept], rel=0.06)
    assert report["min_diameter_mm"] == pytest.approx(2 * np.sqrt(a * b)[kept].min(), rel=0.03)
    assert report["max_diameter_mm"] == pytest.approx(2 * np.sqrt(a * b)[kept].max(), rel=0.03)


def forked(degrees):
    x_end, y_end = 45 * np.cos(np.radians(degrees)), 45 * np.sin(np.radians(degrees))
    rods = [((-50, 0, 0), (0, 0, 0), 7), ((0, 0, 0), (x_end, y_end, 0), 4), ((0, 0, 0), (x_end, -y_end, 0), 4)]
    return lambda *xyz: np.any([rod(*xyz, *each) for each in rods], axis=0)


@pytest.mark.parametrize("degrees", [15, 30, 50])
def test_a_fork_is_named_and_left_out(degrees, tmp_path):
    report, profile = measured(forked(degrees), (60, 60, 60), tmp_path, degrees)
    kept = profile["left_out"] == ""
    true = np.where(profile["x"] < 0, 14, 8)
    assert ["forks" in each for each in report["warnings"]] == [True]
    assert np.abs(diameters(profile)[1] / true - 1)[kept].max() < 0.03
    assert np.abs(profile["thickness_mm"] / true - 1)[kept].max() < 0.1  # beside a fork the curve is off centre
    assert (report["min_diameter_mm"], report["max_diameter_mm"]) == pytest.approx((8, 14), rel=0.03)
    assert report["max_thickness_mm"] == pytest.approx(14, rel=0.03)


def with_side_branch(end):
    return lambda *xyz: rod(*xyz, (-45, 0, 0), (45, 0, 0), 7) | rod(*xyz, (0, 0, 0), end, 2.5)


@pytest.mark.parametrize("end", [(0, 14, 0), (0, 30, 0), (20, 20, 0)])
def test_a_side_branch_does_not_widen_its_trunk(end, tmp_path):
    report, profile = measured(with_side_branch(end), (55, 55, 55), tmp_path)
    (fork,) = (each for each in report["left_out"] if each["reason"] == "fork")
    assert np.linalg.norm(fork["ras"]) < 12 and fork["to_mm"] - fork["from_mm"] < 35
    assert np.nanmax(np.abs(diameters(profile) / 14 - 1)) < 0.04
    assert report["max_thickness_mm"] == pytest.approx(14, rel=0.03)


@pytest.mark.parametrize("tilt", [0, 25, 45])
def test_a_tube_is_not_thin_where_the_image_ends(tilt, tmp_path):
    report, profile = measured(lambda x, y, z: np.hypot(x, y) < 10, (65, 25, 35), tmp_path, tilt=tilt)
    assert [each["reason"] for each in report["left_out"]] == ["cut", "cut"] and not report["warnings"]
    assert np.nanmax(np.abs(diameters(profile) / 20 - 1)) < 0.03
    assert profile["thickness_mm"] == pytest.approx(20, rel=0.03)
    assert report["mean_thickness_mm"] == pytest.approx(20, rel=0.02)


def test_a_tube_along_the_images_border_has_no_diameter(tmp_path):
    report, profile = measured(lambda x, y, z: np.hypot(y, z - 8) < 6, (30, 12, 10), tmp_path, tilt=0)
    assert report["verdict"].startswith("No section across the curve is whole.") and "mean_diameter_mm" not in report
    assert np.isnan(diameters(profile)).all()


def open_tube(path, slant, around=48, share=1.0):
    """16 mm wide and 70 mm long. A `share` of its girth is there."""
    angles, heights = np.meshgrid(np.arange(around) * 2 * np.pi / around, np.linspace(-35, 35, 15))
    points = np.stack([8 * np.cos(angles), 8 * np.sin(angles), heights + slant * 8 * np.cos(angles)], axis=2)
    here = np.arange(angles.size).reshape(angles.shape)
    ahead = np.roll(here, -1, axis=1)
    quads = np.stack([here[:-1], ahead[:-1], ahead[1:], here[1:]], axis=2)[:, : int(share * around)]
    path.write_bytes(vtk_bytes(points.reshape(-1, 3), faces=quads[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)))
    return path


@pytest.mark.parametrize("slant", [0, 0.8])
def test_open_ends_are_capped_with_a_note(slant, tmp_path):
    report = cmrep.medial_curve(open_tube(tmp_path / "open.vtk", slant), tmp_path / "out").report
    assert report["notes"][0].startswith("Capped 2 open ends") and not report["warnings"]
    assert report["volume_mm3"] == pytest.approx(np.pi * 64 * 70, rel=0.005)
    assert np.nanmax(np.abs(diameters(profile_in(tmp_path / "out")) / 16 - 1)) < 0.03
    assert report["mean_thickness_mm"] == pytest.approx(16, rel=0.02)


def test_a_gutter_and_a_bowl_are_not_capped(tmp_path):
    ball = sphere_surface(300, 10.0)
    upper_half = ball.faces[ball.points[ball.faces, 2].mean(1) > 0]
    (tmp_path / "bowl.vtk").write_bytes(vtk_bytes(ball.points, faces=upper_half))
    for path in (tmp_path / "bowl.vtk", open_tube(tmp_path / "gutter.vtk", 0, share=0.6)):
        with pytest.raises(cmrep.InputError, match="open surface"):
            cmrep.medial_curve(path)
