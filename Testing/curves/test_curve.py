"""Medial curves against tubes whose axis and radius are known."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

import cmrep
from cmrep.curves.descent import SurfaceQuadrature, centring_energy
from cmrep.curves.features import STATIONS
from cmrep.curves.profiles import register_profiles, warped_profiles
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.surfaces.paths import resample_polyline
from cmrep.surfaces.proximity import signed_distance
from support import score_fit
from support.shapes import TUBES, ellipsoid_mask, save_nifti, sphere_surface, swept_tube, tube_errors


def curve_of(surface, folder, scale=1.0):
    folder.with_suffix(".vtk").write_bytes(vtk_bytes(scale * surface.points, faces=surface.faces))
    result = cmrep.medial_curve(folder.with_suffix(".vtk"), folder, unit="mm")
    assert result.good and not result.report["warnings"]
    return score_fit.read_mesh(folder / "curve.vtk")[0], *score_fit.read_mesh(folder / "surface.vtk")[::2]


@pytest.mark.parametrize("name", TUBES)
def test_the_axis_and_thickness_of_a_noisy_tube_are_found(name, tmp_path):
    surface = swept_tube(*TUBES[name], noise=0.05)
    curve, points, arrays = curve_of(surface, tmp_path / "out")
    off_axis, thickness = tube_errors(name, curve, points, arrays["Radius"])
    assert off_axis.max() < 0.05 and thickness.max() < 0.05
    assert np.abs(signed_distance(surface, curve[[0, -1]])).max() < 0.05
    by_ring = arrays["GOF"][cKDTree(points).query(surface.points)[1]][:-2].reshape(-1, 40).mean(1)[10:-10]
    assert abs(np.sign(np.diff(by_ring)).sum()) == len(by_ring) - 1


def test_units_do_not_matter(tmp_path):
    surface = swept_tube(*TUBES["bent"])
    plain, *others = (curve_of(surface, tmp_path / f"{k}", s)[0] / s for k, s in enumerate((1, 1e-3, 1e3)))
    for other in others:
        assert np.abs(resample_polyline(other, 100) - resample_polyline(plain, 100)).max() < 0.05


def test_a_ball_has_no_long_axis(tmp_path):
    mask = ellipsoid_mask((9, 9, 8.5))
    result = cmrep.medial_curve(save_nifti(tmp_path / "ball.nii", mask.voxels, mask.affine), tmp_path / "out")
    assert result.report["warnings"] == ["The shape has no long axis, so its curve is arbitrary."]


def test_the_energys_derivatives_are_those_of_differences():
    samples, generator = SurfaceQuadrature.of(sphere_surface(300, 3.0), 300), np.random.default_rng(0)
    point, tangent, shift, turn = generator.normal(size=(4, 1, 3)) / 2
    lines = np.zeros(len(samples.points), int), np.arange(len(samples.points))
    found = centring_energy(point, tangent, samples, lines)
    low, high = (
        centring_energy(point + h * shift, tangent + h * turn, samples, lines).energy[0] for h in (-1e-6, 1e-6)
    )
    assert (high - low) / 2e-6 == pytest.approx((found.by_point * shift + found.by_tangent * turn).sum(), rel=1e-5)


def test_known_warps_are_recovered():
    warps = STATIONS + np.linspace(-0.08, 0.08, 9)[:, None] * np.sin(2 * np.pi * STATIONS)
    profile = 4 + np.sin(9 * STATIONS) + 0.7 * np.cos(17 * STATIONS)
    profiles = np.array([np.interp(STATIONS, warp, profile) for warp in warps])
    found = register_profiles(profiles)
    assert np.abs(found - warps).max() < 0.005
    assert np.abs(warped_profiles(profiles, found) - profile).max() < 0.05


def test_size_does_not_mislead_the_registration():
    warps = STATIONS + np.linspace(-0.06, 0.06, 8)[:, None] * np.sin(np.pi * STATIONS)
    profile = 3 + 3 * np.exp(-(((STATIONS - 0.3) / 0.06) ** 2)) + 2 * np.exp(-(((STATIONS - 0.75) / 0.1) ** 2))
    sizes = np.array([1, 2.2, 0.7, 1.1, 0.8, 1, 1.8, 0.9])[:, None]
    found = register_profiles(sizes * np.array([np.interp(STATIONS, warp, profile) for warp in warps]))
    assert np.abs(found - warps)[:, [30, 75]].max() < 0.01


def test_unlike_profiles_get_gentle_and_strictly_monotone_warps():
    profiles = np.array([size * (2 + np.sin(6 * STATIONS + size)) for size in (1, 1.5, 2, 4)])
    warps = register_profiles(profiles)
    assert np.diff(warps).min() > 0.2 * STATIONS[1] and np.allclose(warps[:, [0, -1]], [0, 1])
