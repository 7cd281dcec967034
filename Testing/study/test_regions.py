"""Regions of a cohort of ellipsoids that are cut in two at a known plane."""

import csv

import nibabel
import numpy as np
import pytest

import cmrep
from support.shapes import ellipsoid_model, mask_where

AXES = np.array([14, 8, 3.5])
CUT = 4.0
COUNT = 6


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Patients have a thinner head. The last subject's labels are swapped, and it is outvoted."""
    rows = []
    for index in range(COUNT):
        thinning = 0.25 * (index % 2)

        def inside(x, y, z, thinning=thinning, size=1 + 0.01 * index):
            height = AXES[2] * (1 - thinning * np.exp(-(((x - 9) / 4) ** 2)))
            return (x / AXES[0]) ** 2 + (y / AXES[1] / size) ** 2 + (z / height) ** 2 < 1

        mask = mask_where(inside, (17, 11, 6), 0.5)
        is_head = mask_where(lambda x, y, z: x + 0 * (y + z) > CUT, (17, 11, 6), 0.5).voxels
        labels = mask.voxels * (1 + (is_head ^ (index == COUNT - 1))).astype(np.uint8)
        rows.append({"id": f"s{index}", "segmentation": (labels, mask.affine), "group": "ab"[index % 2]})
    template = ellipsoid_model(70, level=1, axes=tuple(AXES))
    return cmrep.cohort(rows, tmp_path_factory.mktemp("regions") / "c", template=template, label="1,2", preset="fast")


def test_regions_follow_the_majority_and_their_volumes_are_those_of_the_labels(study):
    assert [region["name"] for region in study.report["regions"]] == ["label 1", "label 2"]
    regions = study.mesh("regions_boundary")
    clear = np.abs(regions.points[:, 0] - CUT) > 1.5
    assert (regions.arrays["Region"] == 1 + (regions.points[:, 0] > CUT))[clear].all()
    assert regions.arrays["Agreement"][clear] == pytest.approx(5 / 6)
    with open(study.folder / "summary.csv", encoding="utf-8-sig") as stream:
        first = next(csv.DictReader(stream))
    body, head = (float(first[f"volume_mm3 (label {n})"]) for n in (1, 2))
    assert body + head == pytest.approx(float(first["target_volume_mm3"]))
    for n in (1, 2):
        measured, modelled = (float(first[f"mean_{kind}thickness_mm (label {n})"]) for kind in ("measured_", ""))
        assert measured == pytest.approx(modelled, rel=0.1)
    cap = 1 - CUT / AXES[0]
    assert head / (body + head) == pytest.approx(cap**2 * (3 - cap) / 4, abs=0.03)


def test_the_thinned_region_is_told_from_the_other(study):
    tests = {each["measure"]: each for each in cmrep.compare(study, test="group", permutations=99).report["measures"]}
    head, body = (tests[f"Mean thickness, label {n}"] for n in (2, 1))
    assert head["interval"][1] < 0 and head["effect"] < -3 * abs(body["effect"])


def test_extract_has_the_regions_and_converts_a_single_fit(study, tmp_path):
    table = cmrep.extract(study, tmp_path / "table")
    assert table.report["regions"] == ["label 1", "label 2"]
    fit = cmrep.load_result(study.folder / "subjects" / "s0")
    converted = cmrep.extract(fit.folder, tmp_path / "gifti")
    points, faces = nibabel.load(converted.folder / "boundary.surf.gii").agg_data()
    assert points == pytest.approx(fit.boundary.points, abs=1e-5) and (faces == fit.boundary.faces).all()
    with pytest.raises(cmrep.InputError, match="leave out --smooth"):
        cmrep.extract(fit, smooth=2)
