"""Refinement, each person's scans together, carried points, and the flags for points that disagree."""

import json
import shutil

import numpy as np
import pytest

import cmrep
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.tables.subjects import Subject, Subjects
from cmrep.options import ObjectOptions
from cmrep.progress import ignore_progress
from cmrep.study.outliers import flag_disagreement
from cmrep.study.passes import visits_of
from cmrep.study.study import FAR_FROM_MEAN, TURNED
from support.shapes import sphere_surface
from support.studies import write_study


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    table, template = write_study(folder, 6)
    rows = [
        {"id": f"s{n}", "segmentation": folder / f"{n}.nii.gz", "group": "ab"[n % 2], "person": f"p{n // 2}"}
        for n in range(6)
    ]
    options = {"template": template, "preset": "fast", "jobs": 2}
    return cmrep.cohort(rows, folder / "plain", **options), rows, options


def test_refinement_keeps_the_loss_is_blind_and_resumes(study, tmp_path):
    plain, rows, options = study
    refined = cmrep.cohort(rows, tmp_path / "out", refine=True, **options)
    assert refined.good and not any("keeps its earlier fit" in each for each in refined.report["warnings"])
    losses = [(each[1::2].mean(0) - each[::2].mean(0)).min() for each in (plain.feature(), refined.feature())]
    assert losses[1] == pytest.approx(losses[0], rel=0.15) and losses[0] < -0.6
    assert not np.allclose(plain.feature(), refined.feature(), atol=0.01)
    assert cmrep.mesh(refined.folder / "refined_template.cmrep").good

    # Other groups, another order, and first fits that are taken over from a plain run: the very same models.
    shutil.copytree(plain.folder, tmp_path / "other")
    regrouped = [row | {"group": "ab"[index // 3]} for index, row in enumerate(rows[::-1])]
    other = cmrep.cohort(regrouped, tmp_path / "other", refine=True, **options)
    assert np.array_equal(other.feature()[::-1], refined.feature())

    (refined.folder / "passes/cohort/s1.json").write_text("{")
    shutil.rmtree(refined.folder / "subjects/s2")
    assert cmrep.cohort(rows, refined.folder, refine=True, **options).report["redone"] == 1


def test_a_persons_scans_are_fitted_as_by_change(study, tmp_path):
    _, rows, options = study
    rows = [*rows[:3], rows[3] | {"segmentation": tmp_path / "absent.nii"}]
    together = cmrep.cohort(rows, tmp_path / "out", within="Person", **options)
    assert [row["status"] for row in together.report["subjects"]] == ["good", "good", "good", "failed"]
    change = cmrep.change(*(row["segmentation"] for row in rows[:2]), template=options["template"], preset="fast")
    thickness = together.feature("Thickness")
    assert thickness[1] - thickness[0] == pytest.approx(change.mesh("change").arrays["ThicknessChange"], abs=1e-6)
    assert cmrep.cohort(study[1][:4], together.folder, within="person", **options).report["redone"] == 2


def test_sides_and_labels_of_one_person_are_kept_apart():
    def scan(name, file, label, person, side=None):
        return Subject(name, file, ObjectOptions(label=label), side=side, covariates={"person": person})

    people = [
        *(scan(side + file, file, "1", "a", side) for file in "xy" for side in ("left", "right")),
        *(scan(label + file, file, label, "b") for file in "uv" for label in ("17", "53")),
        *(scan(label, label + ".nii", label, "c") for label in "12"),
        *(scan(name, name, "1", "n/a") for name in "pq"),
    ]
    expected = [["leftx", "lefty"], ["rightx", "righty"], ["17u", "17v"], ["53u", "53v"], ["1", "2"], ["p"], ["q"]]
    assert visits_of(Subjects(people), people, "person") == expected


def test_the_options_are_refused_where_they_mean_nothing(study, tmp_path):
    with pytest.raises(cmrep.InputError, match="--refine is for cm-reps"):
        cmrep.cohort(study[1], tmp_path / "out", method="spharm", refine=True)
    with pytest.raises(cmrep.InputError, match="no column 'patient'"):
        cmrep.cohort(study[1], tmp_path / "out", within="patient")
    assert not (tmp_path / "out").exists()


def test_points_are_carried_to_the_same_places(study, tmp_path):
    plain, _, options = study
    extents = {
        each: np.abs(cmrep.load_result(plain.folder / "subjects" / each).boundary.points).max(0)
        for each in plain.subjects
    }
    shares = np.array([[-1, 0, 0], [0, 1, 0], [-0.5, 0, 0]])
    for source, extent in (("s0", extents["s0"]), (options["template"], [14, 8, 3.5])):
        carried = cmrep.carry(plain, shares * extent, tmp_path / "carried", source=source)
        for subject, points in carried.report["points"].items():
            assert np.abs(points - shares * extents[subject]).max() < 0.5
    markups = json.loads((carried.folder / "subjects/s3.mrk.json").read_text())["markups"][0]
    assert [each["position"] for each in markups["controlPoints"]] == carried.report["points"]["s3"]
    back = cmrep.carry(plain, carried.folder / "points.csv", source="s3")
    assert back.report["points"]["s3"] == pytest.approx(np.array(carried.report["points"]["s3"]), abs=1e-3)
    for points, source, cause in (
        ([[90, 0, 0]], "s0", "RAS or LPS"),
        (shares, "s9", "no subject"),
        (shares, "caudate", "not the"),
    ):
        with pytest.raises(cmrep.InputError, match=cause):
            cmrep.carry(plain, points, source=source)


def test_displacement_and_boundary_modes_take_the_corresponding_surface(study):
    plain = study[0]
    assert (
        cmrep.compare(plain, test="group", feature="boundary:Displacement").report["settings"]["mesh"]
        == "corresponding.vtk"
    )
    modes = cmrep.pca(plain, features="boundary", modes=2)
    of_models = cmrep.pca(plain, modes=2)
    assert modes.report["quality"] == of_models.report["quality"]
    assert modes.report["quality"]["compactness"] == pytest.approx(np.cumsum(modes.report["explained"])[:2])
    assert np.abs(of_models.mesh("modes").points - of_models.boundary.points).mean() < 0.3


def test_rows_that_share_a_file_are_no_plain_result(study, tmp_path):
    plain, rows, options = study
    shutil.copytree(plain.folder, tmp_path / "out")
    rows = [{key: row[key] for key in ("id", "segmentation", "group")} for row in (*rows, rows[0] | {"id": "again"})]
    cohort = cmrep.cohort(rows, tmp_path / "out", **options)
    ignoring = cmrep.compare(cohort, test="group", permutations=20)
    assert not ignoring.good and "segmentation file" in ignoring.report["verdict"]
    assert cmrep.compare(cohort, test="group", person="segmentation", permutations=20).good


def test_a_flipped_pose_and_stray_points_are_flagged(tmp_path):
    generator = np.random.default_rng(0)
    sphere = sphere_surface(200)
    rows = []
    for index in range(12):
        points = sphere.points * [20, 9, 4] * generator.uniform(0.93, 1.07, 3)
        if index == 3:
            points *= [-1, -1, 1]
        if index == 5:
            points[:, 2] += 0.03 * points[:, 0] ** 2
        if index == 7:
            points[:, 0] *= -1
        (tmp_path / str(index)).mkdir()
        (tmp_path / str(index) / "mesh.vtk").write_bytes(vtk_bytes(points, faces=sphere.faces))
        rows.append({"id": str(index), "folder": str(index), "valid": True, "mirrored": index == 7, "flags": []})
    flag_disagreement(tmp_path, "mesh.vtk", rows, ignore_progress)
    assert {row["id"]: row["flags"] for row in rows if row["flags"]} == {"3": [TURNED], "5": [FAR_FROM_MEAN]}


def test_a_failed_pass_keeps_its_cause(study, tmp_path):
    _, rows, options = study
    (tmp_path / "out").mkdir()
    shutil.copytree(study[0].folder, tmp_path / "out", dirs_exist_ok=True)
    (tmp_path / "out/passes/cohort/s1.json").mkdir(parents=True)  # so that the refined fit cannot be stored
    result = cmrep.cohort(rows[:3], tmp_path / "out", refine=True, **options)
    report = cmrep.load_result(result.folder / "subjects/s1").report
    assert any("s1.json" in each for each in report["warnings"])
    assert any("s1.json" in each["reason"] for each in report["attempts"] if not each["kept"])
