"""A SPHARM cohort, its m-rep and its asymmetry, on synthetic populations."""

import numpy as np
import pytest

import cmrep
from cmrep.io.tables.tables import read_numbers
from cmrep.mrep import deformation
from cmrep.mrep.deformation import warped
from cmrep.mrep.model import AtomGraph, MRep
from cmrep.mrep.topology import SheetPoints
from support import score_fit
from support.score_fit import score_result
from support.shapes import mask_where, random_pose, save_nifti, slab


def spharm_cohort(folder, shapes, columns, **options):
    lines = [f"id,segmentation,{columns}"]
    for index, (inside, values) in enumerate(shapes):
        mask = mask_where(inside, (22, 14, 14), 0.7)
        save_nifti(folder / f"{index}.nii.gz", mask.voxels, mask.affine)
        lines.append(f"{index},{index}.nii.gz,{values}")
    (folder / "subjects.csv").write_text("\n".join(lines))
    result = cmrep.cohort(folder / "subjects.csv", folder / "spharm", method="spharm", jobs=1, **options)
    assert result.good
    return result.folder


@pytest.fixture(scope="module")
def pairs(tmp_path_factory):
    """Right sides are mirror images, and 0.6 mm deeper."""
    folder, shapes = tmp_path_factory.mktemp("pairs"), []
    for person, depth in enumerate((3.2, 3.5, 3.8)):
        shapes.append((lambda x, y, z, d=depth: slab(x, y, z, d), f"left,{person}"))
        shapes.append((lambda x, y, z, d=depth: slab(-x, y, z, d + 0.6), f"right,{person}"))
    return cmrep.fit_mreps(spharm_cohort(folder, shapes, "side,person", degree=10), folder / "mrep", jobs=1)


def test_one_small_sheet_fits_every_subject(pairs):
    assert pairs.good and pairs.report["sheets"] == 1 and np.prod(pairs.report["grids"]) <= 30
    for index, row in enumerate(pairs.report["subjects"]):
        folder = pairs.folder / row["folder"]
        assert row["normalised_distance"] <= 0.1
        assert score_result(pairs.folder.parent / f"{index}.nii.gz", folder)["dice"] > 0.92
        atoms = read_numbers(folder / "atoms.csv", [f"{v}_{axis}" for v in ("bisector", "normal") for axis in "xyz"])
        assert np.abs((atoms[:, :3] * atoms[:, 3:]).sum(1)).max() < 1e-6


def test_the_deeper_side_shows_as_asymmetry(pairs, tmp_path):
    report = cmrep.asymmetry(pairs.folder, tmp_path / "sides", pairs="person").report
    assert report["contrast"] == "right minus left"
    assert max(report["profile"]["difference_mm"]) == pytest.approx(0.5, abs=0.2)
    twins = cmrep.asymmetry(pairs.folder, tmp_path / "twins", subjects=["4", "0"]).report
    assert min(twins["profile"]["difference_mm"]) == pytest.approx(-0.5, abs=0.2)
    with pytest.raises(cmrep.InputError, match="share a side"):
        cmrep.asymmetry(pairs.folder, tmp_path / "crowd", pairs="side")


def test_both_cohorts_feed_the_statistics(pairs, tmp_path):
    for folder, feature in ((pairs.folder, "Radius"), (pairs.folder.with_name("spharm"), "Displacement")):
        result = cmrep.compare(folder, tmp_path / feature, test="side", paired="person")
        assert result.report["settings"]["feature"] == feature
        assert score_fit.read_mesh(result.folder / "stats.vtk")[2]["effect"].max() == pytest.approx(0.6, abs=0.2)
    assert cmrep.pca(pairs.folder.with_name("spharm"), tmp_path / "pca").report["explained"][0] > 0.6
    with pytest.raises(cmrep.InputError, match="not a SPHARM cohort"):
        cmrep.fit_mreps(pairs.folder, tmp_path / "again")


def test_a_fin_on_some_members_is_in_the_common_topology(tmp_path):
    def finned(height):
        return lambda x, y, z: slab(x, y, z) | ((z > 0) & ((x / 11) ** 2 + (y / 2.2) ** 2 + (z / height) ** 2 < 1))

    shapes = [(finned(height), "left") for height in (1, 1.5, 2, 2.5, 10, 11)]
    result = cmrep.fit_mreps(spharm_cohort(tmp_path, shapes, "side", degree=18), tmp_path / "mrep", jobs=1)
    assert result.good and result.report["sheets"] >= 2 and result.report["links"]
    assert min(member["sheets"] for member in result.report["shape_set"]) == 1
    for index, (low, high) in ((0, (-1, 4)), (5, (7, 11))):
        assert low < score_fit.read_mesh(result.folder / f"subjects/{index}/medial.vtk")[0][:, 2].max() < high


def test_frames_are_those_of_the_interpolated_balls():
    generator = np.random.default_rng(0)
    points = np.c_[3.0 * np.indices((4, 3)).reshape(2, -1).T, np.zeros(12)] + generator.normal(0, 0.2, (12, 3))
    graph = AtomGraph(((4, 3),), ((601, 401),), np.empty((0, 2), int))
    model = MRep(graph, points, generator.uniform(1, 1.3, 12), generator.normal(0, 0.7, (2, 12, 4)))
    model = model.transformed(random_pose(1) @ np.diag([-2, 2, 2, 1]))
    centres, radii = model.balls()
    frames, angles = model.frames()
    atom = 4  # an inner one
    spokes = [
        np.cos(angles[atom]) * frames[atom, 0] + side * np.sin(angles[atom]) * frames[atom, 1] for side in (1, -1)
    ]
    near = np.linalg.norm(centres - model.points[atom], axis=1) < 0.05
    for tip in model.points[atom] + model.radius[atom] * np.array(spokes):
        assert np.abs(np.linalg.norm(tip - centres[near], axis=1) - radii[near]).max() < 2e-3


def test_turning_the_atoms_improves_the_fit(monkeypatch):
    boundary = mask_where(slab, (22, 14, 14), 0.7).surface()
    points = np.c_[np.mgrid[-12:13:12, -4:5:8].reshape(2, -1).T, np.zeros(6)]
    start = MRep(AtomGraph(((3, 2),), ((30, 12),), np.empty((0, 2), int)), points, np.full(6, 2.0), np.zeros((2, 6, 4)))
    turned = deformation.fit_mrep(start, boundary)[1]
    monkeypatch.setattr(deformation, "_TURN_WEIGHT", 1e6)
    assert turned < 0.8 * deformation.fit_mrep(start, boundary)[1]


def test_the_warp_reproduces_an_affine_map():
    source, inner = np.random.default_rng(0).normal(size=(2, 50, 3))
    linear = np.array([[1, 0.2, 0], [0, 2, 0.1], [0.3, 0, 0.5]])
    assert np.allclose(warped(inner, source, source @ linear + 4), inner @ linear + 4)


def test_the_paired_distance_is_the_mean_of_two_mahalanobis_distances():
    points = np.random.default_rng(0).normal(size=(20_000, 3))
    assert SheetPoints(points, 0, 1).distance_to(SheetPoints(3 * points + [6, 0, 0], 0, 1)) == pytest.approx(
        (6 + 2) / 2, rel=0.02
    )
