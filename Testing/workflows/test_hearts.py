"""A synthetic heart, with its apex down and its septum to the right, whose anterior wall is the thickest."""

import numpy as np
import pytest

import cmrep
from cmrep.medial.model import MIRROR
from cmrep.numerics.vectors import transform_points
from support.shapes import HEART_AFFINE, heart, random_pose

OPTIONS = {"label": 2, "towards": 1, "template": "myocardium", "preset": "fast"}


@pytest.mark.parametrize("mirror", [np.eye(4), MIRROR], ids=["true", "mirrored"])
def test_the_walls_are_named_by_the_anatomy_and_measured_in_the_slices(mirror):
    report = cmrep.fit((heart(), mirror @ HEART_AFFINE), **OPTIONS).report
    assert report["mirrored"] == (mirror[0, 0] < 0) and report["max_wall_thickness_segment"].endswith(" anterior")
    assert report["segments"]["mid anterior"] > report["segments"]["mid inferior"] + 3
    assert report["segment_maxima"]["mid inferior"] == pytest.approx(8, abs=1)
    assert report["max_wall_thickness_mm"] == pytest.approx(14, abs=1)
    assert report["max_wall_thickness_ras"][1] > 42 * 1.5 + 10
    assert report["mass_g"] == pytest.approx(1.05e-3 * 18 * (heart() == 2).sum())


def test_walls_that_cannot_be_told_apart_are_named_only_if_the_side_is_given():
    report = cmrep.fit((heart(outflow=0), HEART_AFFINE), **OPTIONS).report
    assert set(report["segments"]) == {"apical septal", "apical lateral"} and not report["max_wall_thickness_segment"]
    assert "cannot be told from the inferior" in " ".join(report["warnings"])
    report = cmrep.fit((heart(outflow=0), MIRROR @ HEART_AFFINE), side="right", **OPTIONS).report
    assert report["max_wall_thickness_segment"].endswith(" anterior")


def test_thickening_is_against_the_baseline_though_one_scan_does_not_tell_its_walls():
    result = cmrep.change(
        (heart(), MIRROR @ HEART_AFFINE), (heart(outflow=0, wall=12), MIRROR @ HEART_AFFINE), **OPTIONS
    )
    thickening = result.report["thickening_percent"]
    assert result.good and thickening["mid inferior"] == pytest.approx(50, abs=8)
    assert thickening["mid anterior"] == pytest.approx(100 * 4 / 12.8, abs=8)


def test_no_header_changes_the_fit():
    pose = random_pose(3, mirror=True)
    given, other = (cmrep.fit((heart(), each @ HEART_AFFINE), **OPTIONS) for each in (np.eye(4), pose))
    assert np.abs(transform_points(pose, given.medial.points) - other.medial.points).max() < 0.01
    assert other.report["segment_maxima"] == pytest.approx(given.report["segment_maxima"], abs=0.01)
