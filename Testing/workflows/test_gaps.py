"""Fragments, the end of the image, parts that a template lacks, and the vertices that these cost."""

import numpy as np
import pytest

import cmrep
from support.shapes import ellipsoid_model, mask_where

AXES = (20.0, 8.0, 4.0)
TEMPLATE = ellipsoid_model(90, level=1, axes=AXES)


def ellipsoid(x, y, z):
    return (x / AXES[0]) ** 2 + (y / AXES[1]) ** 2 + (z / AXES[2]) ** 2 < 1


def image(inside, extent=(24, 12, 8)):
    mask = mask_where(inside, extent, 0.8)
    return mask.voxels, mask.affine


def with_arm(x, y, z):
    return ellipsoid(x, y, z) | ((np.hypot(x - 10, y) < 1.5) & (z > 0) & (z < 20))


@pytest.mark.parametrize("template", [TEMPLATE, "auto"], ids=["template", "auto"])
def test_a_model_spans_a_gap_says_so_and_counts_no_voxel_in_it(template):
    voxels, affine = image(lambda x, y, z: ellipsoid(x, y, z) & (np.abs(x - 8) > 0.9))
    fit = cmrep.fit((voxels, affine), template=template)
    assert np.ptp(fit.boundary.points[:, 0]) == pytest.approx(40, abs=2.5)
    assert fit.report["target_volume_mm3"] == pytest.approx(voxels.sum() * 0.8**3)
    assert fit.good and "2 separate pieces" in " ".join(fit.report["warnings"])


@pytest.mark.parametrize("template", [TEMPLATE, "auto"], ids=["template", "auto"])
def test_where_the_image_ends_the_shape_is_not_rounded_off(template):
    voxels, affine = image(ellipsoid)
    fit = cmrep.fit((voxels[:44], affine), template=template)
    end = affine[0, 3] + 43.5 * 0.8
    x, y, z = fit.boundary.points.T
    last = (x > end - 1.5) & (x < end - 0.3)
    assert fit.good and last.any()
    assert np.abs(np.sqrt((x / 20) ** 2 + (y / 8) ** 2 + (z / 4) ** 2)[last] - 1).max() < 0.12
    missing = fit.medial.arrays["Missing"] > 0
    assert missing[fit.medial.points[:, 0] > end].all() and not missing[fit.medial.points[:, 0] < end - 5].any()


def test_a_part_that_the_template_lacks_is_left_uncovered_and_costs_only_its_place():
    fit = cmrep.fit(image(with_arm, (24, 12, 22)), template=TEMPLATE)
    assert not fit.good and "not covered" in fit.report["verdict"] and fit.report["partial"]
    assert fit.report["volume_mm3"] < 1.05 * fit.report["target_volume_mm3"]
    x = fit.medial.points[:, 0]
    missing = fit.medial.arrays["Missing"] > 0
    assert missing.any() and not missing[x < -3].any()


def test_a_far_speck_is_a_warning_and_a_far_piece_a_problem():
    for radius, good in ((1.5, True), (3.5, False)):
        given = image(lambda x, y, z, r=radius: ellipsoid(x, y, z) | (x**2 + (y - 30) ** 2 + z**2 < r**2), (24, 38, 8))
        fit = cmrep.fit(given, template=TEMPLATE, preset="fast")
        assert fit.good == good and "piece" in " ".join(fit.report["warnings" if good else "problems"])


def test_a_test_keeps_a_subject_without_its_faulty_place(tmp_path):
    rows = []
    for index in range(6):
        voxels, affine = image(with_arm if index == 0 else ellipsoid, (24, 12, 22))
        rows.append({"id": index, "age": index, "segmentation": (voxels, np.diag([1, 1, 1 + index / 30, 1]) @ affine)})
    cohort = cmrep.cohort(rows, tmp_path / "cohort", template=TEMPLATE)
    lacking = np.isnan(cohort.feature("Thickness"))
    assert 0 < lacking[0].mean() < 0.4 and not lacking[1:].any()
    result = cmrep.compare(cohort, tmp_path / "stats", test="age", permutations=50)
    assert len(result.report["subjects"]) == 6
    assert np.array_equal(result.mesh("stats").arrays["n"], 6 - lacking[0])
