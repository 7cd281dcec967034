import numpy as np
import pytest
from scipy import special

import cmrep
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.results.harmonics import read_coefficients
from cmrep.spharm.description import Spharm
from cmrep.spharm.from_mask import series_without_self_intersections
from cmrep.spharm.harmonics import analyse, synthesise
from cmrep.surfaces.parameterization.sphere_map import map_to_sphere
from cmrep.surfaces.proximity import self_intersecting_faces
from cmrep.surfaces.sphere import icosphere
from cmrep.surfaces.surface import Surface
from cmrep.voxels.boundary_mesh import boundary_mesh
from support import score_fit
from support.process import run_cmrep
from support.score_fit import score_result
from support.shapes import SEMI_AXES, ellipsoid_mask, mask_where, random_pose, save_nifti, sphere_surface


def test_the_harmonics_are_scipys():
    directions = sphere_surface(50).points
    polar, longitude = np.arccos(directions[:, 2]), np.arctan2(directions[:, 1], directions[:, 0])
    for n, m in ((0, 0), (1, -1), (4, 3), (9, -9), (12, 0), (12, -5)):
        theirs = special.sph_harm_y(n, abs(m), polar, longitude) * (-1) ** m * (np.sqrt(2) if m else 1)
        ours = synthesise(np.eye(169)[:, [n * (n + 1) + m]], directions)[:, 0]
        assert ours == pytest.approx(theirs.imag if m < 0 else theirs.real, abs=1e-12)


def test_analysis_undoes_synthesis():
    coefficients = np.random.default_rng(0).normal(size=(121, 3))
    assert analyse(lambda at: synthesise(coefficients, at), 10) == pytest.approx(coefficients, abs=1e-11)


def test_a_long_bent_tube_maps_without_folds_and_keeps_its_areas():
    tube = mask_where(lambda x, y, z: ((np.hypot(x, y) - 20) ** 2 + z * z < 6) & (x > -15), (24, 24, 4))
    mapped = map_to_sphere(boundary_mesh(tube, 1500))
    assert (np.linalg.det(mapped.positions[mapped.surface.faces]) > 0).all()
    sides = np.cross(mapped.positions[mapped.surface.faces], mapped.positions[np.roll(mapped.surface.faces, 1, axis=1)])
    sides /= np.linalg.norm(sides, axis=2, keepdims=True)
    excess = np.arccos(np.clip(-(sides * np.roll(sides, 1, axis=1)).sum(2), -1, 1)).sum(1) - np.pi  # Girard
    assert np.abs(excess / (4 * np.pi) - mapped.surface.face_areas() / mapped.surface.area()).sum() / 2 < 0.05


def test_a_turned_ellipsoid_gives_its_axes_and_the_same_normalised_coefficients(tmp_path):
    sphere, found = sphere_surface(6000), []
    for seed in range(2):
        pose = random_pose(seed)
        turned = Surface(sphere.points * SEMI_AXES, sphere.faces).transformed(pose)
        (tmp_path / "in.vtk").write_bytes(vtk_bytes(turned.points, faces=turned.faces))
        report = cmrep.fit_spharm(tmp_path / "in.vtk", tmp_path / "out").report
        assert report["semi_axes_mm"] == pytest.approx(SEMI_AXES, rel=0.01)
        assert np.abs(report["axes_ras"] @ pose[:3, :3]) == pytest.approx(np.eye(3), abs=0.01)
        found.append(read_coefficients(tmp_path / "out/coefficients.csv").normalised())
    assert np.linalg.norm(found[0] - found[1]) < 0.01 * np.linalg.norm(found[0])


def test_an_oblique_mask_with_a_handle_is_repaired_and_stays_in_place(tmp_path):
    mask = ellipsoid_mask()
    mask.voxels[22, 11] = False
    path = save_nifti(tmp_path / "in.nii.gz", mask.voxels, random_pose(3, mirror=True) @ mask.affine)
    result = cmrep.fit_spharm(path, tmp_path / "out")
    scored = score_result(path, result.folder)
    assert result.good and scored["valid"] and scored["dice"] > 0.97
    assert "1 small handle" in " ".join(result.report["cleanup"])


def test_a_reference_settles_the_flips_of_a_turned_and_of_a_mirrored_copy(tmp_path):
    def comma(x, y, z):
        return (x / 16) ** 2 + ((y - x * x / 50) / (7 + x / 6)) ** 2 + ((z - y * y / 25) / 3.5) ** 2 < 1

    mask, first = mask_where(comma, (18, 14, 9)), None
    for name, pose in (("first", np.eye(4)), ("turned", random_pose(5)), ("mirrored", random_pose(6, True))):
        path = save_nifti(tmp_path / "in.nii.gz", mask.voxels, pose @ mask.affine)
        result = cmrep.fit_spharm(path, tmp_path / name, reference=None if first is None else tmp_path / "first")
        points = (score_fit.read_mesh(result.folder / "boundary.vtk")[0] - pose[:3, 3]) @ pose[:3, :3]
        first = points if first is None else first
        assert np.linalg.norm(points - first, axis=1).mean() < 0.3
        assert result.report["mirrored"] == (name == "mirrored")


def test_a_ring_is_refused_with_the_place_to_cut_it(tmp_path):
    ring = mask_where(lambda x, y, z: (np.hypot(x, y) - 14) ** 2 + z * z < (4 - x / 8) ** 2, (21, 21, 7))
    done = run_cmrep("spharm", save_nifti(tmp_path / "in.nii.gz", ring.voxels, ring.affine), "-o", tmp_path / "out")
    assert done.returncode == 2 and "ring" in done.stderr
    assert float(done.stderr.partition("at RAS (")[2].partition(",")[0]) > 9


def test_a_series_that_passes_through_itself_is_moved_out():
    def dented(at):
        return at * [12, 8, 2] - np.outer(4.2 * np.exp(-12 * (1 - at[:, 2])), [0.03, 0.05, 1])

    shape = Spharm(analyse(dented, 15))
    assert len(self_intersecting_faces(shape.boundary(4)))
    mended, moved = series_without_self_intersections(shape, 4)
    assert score_fit.count_crossings(mended.boundary(4).points, icosphere(4).faces) == 0
    assert 0 < moved < 1
