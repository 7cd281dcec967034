"""Norms from a cohort, and one patient against them."""

import json
import shutil

import numpy as np
import pytest

import cmrep
from support.shapes import ellipsoid_model, mask_where, save_nifti
from support.studies import with_columns

AGES = [41.37, 44, 47, 50, 53, 56, 59, 62, 65, 68, 71, 78.91]


def scan(age, dent=0.0, factor=1.0):
    def inside(x, y, z):
        height = factor * (5.5 - age / 50) * (1 - dent * np.exp(-(((x - 5) / 4) ** 2)))
        return (x / 14) ** 2 + (y / 8) ** 2 + (z / height) ** 2 < 1

    mask = mask_where(inside, (17, 11, 7), 0.7)
    return mask.voxels, mask.affine


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    folder = tmp_path_factory.mktemp("controls")
    rows = []
    for index, age in enumerate(AGES):
        save_nifti(path := folder / f"secret{index}.nii.gz", *scan(age, factor=1 + 0.02 * np.cos(5 * index)))
        rows.append({"id": f"secret{index}", "segmentation": path, "age": age, "side": "left"})
    template = ellipsoid_model(70, level=1, axes=(14.0, 8.0, 4.0))
    return cmrep.cohort(rows, folder / "cohort", template=template, preset="fast", jobs=1).folder


@pytest.fixture(scope="module")
def reference(cohort):
    return cmrep.norms(cohort, cohort.parent / "norms", covariates="age", where="id!=secret5")


def test_a_reference_holds_nothing_of_a_subject(reference):
    assert reference.report["people"] == 11
    for path in reference.folder.iterdir():
        assert b"secret" not in path.read_bytes() and str(reference.folder.parent).encode() not in path.read_bytes()
    stored = json.loads((reference.folder / "norms.json").read_text())
    assert stored["covariates"][0]["range"] == [41, 79]
    assert np.shape(stored["thickness"]["coefficients"]) == (2, len(reference.mesh("norms").points))


def test_a_thinning_is_found_where_it_is_and_age_is_allowed_for(reference, tmp_path):
    moved = shutil.copytree(reference.folder, tmp_path / "elsewhere")
    dented = cmrep.deviation(scan(60, dent=0.4), tmp_path / "out", norms=moved, set="age=60", side="left")
    region = next(each for each in dented.report["regions"] if each["direction"] == "thinner")
    assert dented.good and dented.report["unusual"] and abs(region["peak_ras"][0]) == pytest.approx(5, abs=3)
    skeleton = dented.mesh("deviation")
    assert skeleton.arrays["Difference"].min() == pytest.approx(-0.4 * 2 * 4.3 * 0.93, abs=0.8)
    assert skeleton.points == pytest.approx(cmrep.load_result(tmp_path / "out/fit").medial.points)
    assert "research use" in dented.report["verdict"]

    old = cmrep.deviation(scan(75), norms=reference, set={"age": 75, "side": "left"})
    too_young = cmrep.deviation(scan(75), norms=reference, set={"age": 20}, side="right")
    assert not old.report["unusual"] and 5 < old.report["centiles"]["volume_mm3"]["centile"] < 95
    assert too_young.report["centiles"]["volume_mm3"]["unusual"]
    assert all(text in " ".join(too_young.report["warnings"]) for text in ("outside the reference's", "other side"))


def test_a_poor_fit_gives_no_finding(reference):
    """Of a patient in whom a good fit finds a thinning."""
    result = cmrep.deviation(scan(60, dent=0.4), norms=reference, set="age=60", min_dice=1)
    assert not result.good and "there is no finding" in result.report["verdict"]
    assert not result.report["regions"] and not result.report["centiles"] and result.report["unusual"] is None
    assert np.isnan(result.mesh("deviation").arrays["z"]).all()


def test_a_patient_is_measured_as_the_controls_were(cohort, reference):
    result = cmrep.deviation(cohort.parent / "secret3.nii.gz", norms=reference, set="age=50,side=L")
    assert result.mesh("deviation").arrays["Thickness"] == pytest.approx(
        cmrep.load_result(cohort).feature("Thickness")[3], abs=1e-3
    )


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (["a"] * 11 + ["b"], "would give away"),
        ([*range(11), 5000], "give their data away"),
        ([3] * 12, "have the same"),
        ([f"2020-01-{day}" for day in range(10, 22)], "dates"),
        (["", ""] * 3 + [1, 2, 3] * 2, "Only 6 subjects.*6 whose extra is missing"),
    ],
)
def test_covariates_that_cannot_give_norms_are_refused(cohort, tmp_path, values, cause):
    with pytest.raises(cmrep.InputError, match=cause):
        cmrep.norms(with_columns(cohort, tmp_path / "cohort", extra=values), covariates="extra")


def test_a_person_counts_once(cohort, tmp_path):
    folder = with_columns(cohort, tmp_path / "cohort", person=[*range(9), 0, 1, 2])
    assert cmrep.norms(folder).report["people"] == 9 and cmrep.norms(folder, person="id").report["people"] == 12


@pytest.mark.parametrize(
    ("old", "new", "cause"), [('"spread"', '"x"', "damaged"), ('version":2', 'version":9', "newer")]
)
def test_a_reference_that_cannot_be_read_says_why(reference, tmp_path, old, new, cause):
    path = shutil.copytree(reference.folder, tmp_path / "copy") / "norms.json"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(cmrep.InputError, match=cause):
        cmrep.deviation(scan(60), norms=path.parent, set="age=60")


def test_a_reference_of_an_earlier_release_has_its_patients_rounded_off_too(reference, tmp_path):
    voxels, affine = scan(60)
    cut = voxels[:38], affine
    earlier = shutil.copytree(reference.folder, tmp_path / "earlier")
    stored = json.loads((earlier / "norms.json").read_text())
    (earlier / "norms.json").write_text(json.dumps(stored | {"format_version": 1}))
    end = affine[0, 3] + 37.5 * affine[0, 0]
    for norms, rounds_off in ((reference, False), (earlier, True)):
        result = cmrep.deviation(cut, norms=norms, set="age=60", side="left")
        assert ("rounded off" in str(result.report["warnings"])) == rounds_off
        assert np.isnan(result.mesh("deviation").arrays["z"]).any() != rounds_off
        assert not rounds_off or result.mesh("deviation").points[:, 0].max() < end
