"""Statistics and principal components of one synthetic cohort."""

import csv

import numpy as np
import pytest
from scipy import stats

import cmrep
from cmrep.io.meshes.reading import read_mesh
from cmrep.io.results.modes import read_shape_space
from support.process import run_cmrep
from support.shapes import save_nifti
from support.studies import with_columns, write_study

COUNT = 12


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    table, template = write_study(folder, COUNT)
    result = cmrep.cohort(table, folder / "cohort", template=template)
    assert result.good
    return result.folder


def radii(study):
    return np.array([read_mesh(path).point_arrays["Radius"] for path in sorted(study.glob("subjects/*/medial.vtk"))])


def t_of(result):
    return read_mesh(result.folder / "stats.vtk").point_arrays["t"]


def test_the_dent_is_found_where_it_is(study, tmp_path):
    assert run_cmrep("stats", study, "--test", "Group", "-o", tmp_path / "out").returncode == 0
    found = read_mesh(tmp_path / "out" / "stats.vtk")
    expected = stats.ttest_ind(radii(study)[1::2], radii(study)[::2], equal_var=False)
    arrays = found.point_arrays
    assert arrays["t"] == pytest.approx(expected.statistic) and arrays["p"] == pytest.approx(expected.pvalue)
    peak = arrays["t"].argmin()
    assert arrays["p_fwe"][peak] < 0.05 and abs(found.surface.points[peak, 0] - 6) < 3.5
    assert arrays["p_fwe"][found.surface.points[:, 0] < -5].min() > 0.05

    moved = cmrep.compare(study, tmp_path / "moved", test="group", covariates="age", feature="displacement")
    assert moved.report["clusters"][0]["peak_effect"] < -0.4 and moved.report["degrees_of_freedom"] == COUNT - 3
    assert cmrep.compare(study, tmp_path / "bright", test="age", feature="Intensity").report["min_p_fwe"] > 0.01


def test_paired_and_asymmetry_designs_match_scipy(study, tmp_path):
    people = np.arange(COUNT) // 2
    copy = with_columns(
        study, tmp_path / "c", person=people, side=["right", "left"] * 6, sex=np.array(["f", "m"])[people % 2]
    )
    values = radii(study)
    paired = cmrep.compare(copy, tmp_path / "out", test="group", paired="person")
    assert t_of(paired) == pytest.approx(stats.ttest_rel(values[1::2], values[::2]).statistic)
    right_minus_left = values[::2] - values[1::2]
    mean = cmrep.compare(copy, tmp_path / "out", test="side", asymmetry="person")
    assert t_of(mean) == pytest.approx(stats.ttest_1samp(right_minus_left, 0).statistic)
    by_sex = cmrep.compare(copy, tmp_path / "out", test="sex", asymmetry="person", groups="m,f", variance="equal")
    assert t_of(by_sex) == pytest.approx(stats.ttest_ind(right_minus_left[::2], right_minus_left[1::2]).statistic)


def test_flaws_in_the_design_are_named(study, tmp_path):
    typo = [*range(COUNT - 1), "4O"]
    copy = with_columns(
        study, tmp_path / "c", site=list("abc") * 4, score=typo, twin=[0, 1] * 6, icv=["NA", *range(11)]
    )
    for options, cause in (
        ({"test": "dose"}, "no column 'dose'.*group, age"),
        ({"test": "site", "groups": "a"}, "two or more groups.*a, b, c"),
        ({"test": "score"}, "'4O' for 011"),
        ({"test": "group", "covariates": ["twin"]}, "follows from the others"),
        ({"test": "group", "feature": "Colour"}, "choose from Radius"),
        ({"test": "group", "paired": "site"}, "not one pair"),
    ):
        with pytest.raises(cmrep.InputError, match=cause):
            cmrep.compare(copy, tmp_path / "out", **options)
    result = cmrep.compare(copy, tmp_path / "out", test="site", groups=["a", "c"], covariates="icv")
    assert "Left out 1 with no icv: 000." in result.report["warnings"] and len(result.report["subjects"]) == 7


def test_the_first_mode_is_the_dent_and_far_scores_are_made_valid(study, tmp_path):
    result = cmrep.pca(study, tmp_path / "pca", modes=2)
    scores = np.array(
        [row[1:] for row in csv.reader((result.folder / "scores.csv").read_text().splitlines())][1:], float
    )
    assert result.good and sum(result.report["explained"]) == pytest.approx(1)
    assert np.cov(scores.T) == pytest.approx(np.eye(COUNT - 1), abs=1e-6)
    assert np.abs(np.corrcoef(scores[:, :2].T, np.arange(COUNT) % 2)[2, :2]).max() > 0.7
    assert min(abs(end) for ends in result.report["valid_sd"] for end in ends) >= 2

    assert not cmrep.synthesize(result.folder, tmp_path / "far", scores="25").good
    nearest = cmrep.synthesize(result.folder, tmp_path / "far", scores=[25], nearest_valid=True)
    space, model = read_shape_space(result), cmrep.load_model(nearest.folder / "model.cmrep")
    assert nearest.good and "not valid" in nearest.report["warnings"][0]
    gaps = [np.linalg.norm(each.points - space.model_at([25]).points) for each in (model, space.model_at([2]))]
    assert gaps[0] < gaps[1]


def test_appearance_and_both(study, tmp_path):
    import nibabel

    for features in ("appearance", "both"):
        result = cmrep.pca(study, tmp_path / "pca", features=features, modes=1, scale=True)
        pattern = nibabel.load(result.folder / "appearance_mean.nii.gz").get_fdata()
        assert (np.diff(pattern[32, 16]) > 0).all()
    assert sum(result.report["variances"]) == pytest.approx(1)


def test_sides_are_mirrored_and_units_do_not_decide_the_modes(study, tmp_path):
    import nibabel

    lines = ["id,segmentation,side"]
    for index in range(4):
        image, right = nibabel.load(study.parent / f"{index}.nii.gz"), index > 1
        affine = np.diag([-0.1 if right else 0.1, 0.1, 0.1, 1]) @ image.affine
        save_nifti(tmp_path / f"{index}.nii", np.asanyarray(image.dataobj), affine)
        lines.append(f"{index},{index}.nii,{'R' if right else 'L'}")
    (tmp_path / "small.csv").write_text("\n".join(lines))
    (tmp_path / "large.csv").write_text(
        "id,segmentation,side\n" + "".join(f"{n},{study.parent}/{n}.nii.gz,L\n" for n in range(4))
    )
    variances = []
    for name in ("small", "large"):
        cohort = cmrep.cohort(tmp_path / f"{name}.csv", tmp_path / name, template=study.parent / "template.cmrep")
        variances.append(np.array(cmrep.pca(cohort.folder, tmp_path / "pca", modes=1).report["variances"]))
    assert 100 * variances[0] == pytest.approx(variances[1], rel=0.1)
