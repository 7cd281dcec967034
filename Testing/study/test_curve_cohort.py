"""From bent tubes, some with a bulge, to one mesh and a p-map."""

import numpy as np
import pytest

import cmrep
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.tables.tables import read_numbers
from support import score_fit
from support.shapes import random_pose, swept_tube


def tube(index):
    """Stouter at t = 0, with a waist whose place varies. Odd ones bulge at t = 0.8."""
    waist = 0.35 + 0.1 * np.random.default_rng(index).random()

    def radius(t):
        return 5 - 2 * t - np.exp(-(((t - waist) / 0.1) ** 2)) + index % 2 * 0.6 * np.exp(-(((t - 0.8) / 0.08) ** 2))

    return swept_tube(lambda t: np.c_[20 * np.cos(2.5 * t), 20 * np.sin(2.5 * t), 8 * t**3], radius, 0.01, 70, 24)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tubes")
    for index in range(8):
        surface = tube(index).transformed(random_pose(index))
        (folder / f"{index}.vtk").write_bytes(vtk_bytes(surface.points, faces=surface.faces))
    rows = "".join(f"{index},{index}.vtk,{'ab'[index % 2]}\n" for index in range(8))
    (folder / "subjects.csv").write_text("id,segmentation,group\n" + rows)
    return cmrep.cohort(folder / "subjects.csv", folder / "out", method="curve", jobs=1)


def test_all_end_on_one_mesh_alike_in_direction(study):
    assert study.good and study.report["variance_reduction"] > 0.3
    tips = []
    for index in range(8):
        folder = study.folder / f"subjects/{index}/registered"
        places, faces, _ = score_fit.read_mesh(folder / "sphere.vtk")
        assert (np.linalg.det(places[faces]) > 0).all()
        points, pose = score_fit.read_mesh(folder / "surface.vtk")[0], random_pose(index)
        tips.append((points - pose[:3, 3]) @ pose[:3, :3])
    assert np.linalg.norm(tips - np.mean(tips, axis=0), axis=2).mean() < 1.5


def test_the_bulge_is_found_where_it_is(study, tmp_path):
    report = cmrep.compare(study.folder, tmp_path / "stats", test="group", variance="equal").report
    gof = score_fit.read_mesh(study.folder / "subjects/0/registered/surface.vtk")[2]["GOF"]
    largest = score_fit.read_mesh(tmp_path / "stats/stats.vtk")[2]["effect"].argmax()
    assert 0.65 < gof[largest] < 0.85 and report["p_overall"] < 0.05
    levels, shares = read_numbers(tmp_path / "stats/cdf.csv", ["p", "share_of_surface"]).T
    assert np.interp(0.01, levels, shares) == pytest.approx(report["share_beyond_threshold"])


def test_new_groups_change_nothing(study):
    table, mesh = study.folder.parent / "subjects.csv", study.folder / "subjects/3/registered/surface.vtk"
    before, renamed = mesh.stat().st_mtime_ns, table.with_name("renamed.csv")
    renamed.write_text(table.read_text().replace("0.vtk,a", "0.vtk,b"))
    assert cmrep.cohort(renamed, study.folder, method="curve", jobs=1).report["redone"] == 0
    assert mesh.stat().st_mtime_ns == before
    cmrep.cohort(table, study.folder, method="curve", jobs=1)


def test_the_surfaces_have_modes(study, tmp_path):
    modes = cmrep.pca(study.folder, tmp_path / "pca", modes=2)
    shape = cmrep.synthesize(modes.folder, tmp_path / "shape", scores=[1.0])
    mean, _, arrays = score_fit.read_mesh(modes.folder / "modes.vtk")
    assert shape.good and np.allclose(score_fit.read_mesh(shape.folder / "boundary.vtk")[0], mean + arrays["Mode1"])


def test_options_that_a_curve_has_no_use_for_are_named(study, tmp_path):
    rows = [{"id": str(index), "segmentation": study.folder.parent / f"{index}.vtk"} for index in range(2)]
    options = {"template": "hippocampus", "preset": "fine", "min_dice": 0.5}
    warnings = cmrep.cohort(rows, tmp_path / "out", method="curve", jobs=1, **options).report["warnings"]
    for flag in ("--template", "--preset", "--min-dice"):
        assert f"{flag} has no effect with --method curve." in warnings
    assert not any("no effect" in each for each in study.report["warnings"])
