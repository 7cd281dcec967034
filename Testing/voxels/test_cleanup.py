from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from cmrep import InputError
from cmrep.voxels import cleanup
from cmrep.voxels.cleanup import clean
from cmrep.voxels.digital_topology import change_keeping_topology, euler_number
from cmrep.voxels.mask import Mask
from support.shapes import ellipsoid_mask, mask_where


def topology(voxels):
    return ndimage.label(voxels, np.ones((3, 3, 3)))[1], ndimage.label(~voxels)[1], euler_number(voxels)


def torus(major, minor):
    return mask_where(lambda x, y, z: np.hypot(np.hypot(x, y) - major, z) < minor, (major + minor + 2,) * 3)


def test_euler_numbers_of_known_shapes():
    shell = mask_where(lambda x, y, z: abs(np.sqrt(x * x + y * y + z * z) - 5) < 1.5, (9, 9, 9))
    assert [euler_number(mask.voxels) for mask in (ellipsoid_mask(), torus(8, 3), shell)] == [1, 0, 2]


@settings(max_examples=40)
@given(st.integers(0, 2**31))
def test_simple_changes_keep_any_topology(seed):
    generator = np.random.default_rng(seed)
    start, goal = (np.pad(generator.random((6, 6, 6)) < generator.uniform(0.2, 0.8), 2) for _ in range(2))
    result = change_keeping_topology(start, goal, generator.random(start.shape))
    assert topology(result) == topology(start)
    assert (result != goal).sum() < (start != goal).sum()


def test_specks_cavities_and_handles_are_repaired_and_listed():
    mask = mask_where(lambda x, y, z: (abs(x) < 14) & (abs(y) < 9) & (abs(z) < 2), (18, 12, 9))
    voxels = mask.voxels.copy()
    voxels[1, 1, 1] = True
    voxels[10, 12, 9] = False
    voxels[20, 12, :] = False  # a pinhole
    voxels[26, 6:19, 15] = voxels[26, [6, 18], 10:15] = True  # a whisker that arches back
    cleaned, changes, findings, *_ = vars(clean(replace(mask, voxels=voxels))).values()
    assert changes[:2] == ["Left out 1 speck (1 voxel).", "Filled 1 cavity (1 voxel)."]
    assert changes[2] == "Removed 2 small handles (2 voxels changed)." and findings == []
    assert topology(cleaned.voxels) == (1, 1, 1)


def test_a_clean_mask_is_left_alone():
    cleaned, changes, *_ = vars(clean(ellipsoid_mask())).values()
    assert not changes and np.allclose(cleaned.centres(), ellipsoid_mask().centres())


@pytest.mark.parametrize(
    ("mask", "cause"),
    [
        (torus(12, 3), "ring"),
        (torus(6, 1.2), "ring"),
        (mask_where(lambda x, y, z: np.sqrt((abs(x) - 7) ** 2 + y * y + z * z) < 5, (14, 7, 7)), "2 separate pieces"),
        (mask_where(lambda x, y, z: (np.hypot(x, y) < 6) & (abs(z) < 0.5), (8, 8, 3)), "single slice"),
        (mask_where(lambda x, y, z: abs(np.sqrt(x * x + y * y + z * z) - 8) < 1.2, (11, 11, 11)), "hollow"),
        (Mask(np.ones((2, 2, 2), bool), np.eye(4)), "only 8 voxels"),
    ],
)
def test_what_no_model_fits_is_refused_by_name(mask, cause):
    with pytest.raises(InputError, match=cause):
        clean(mask)


def test_a_very_fine_mask_is_coarsened_in_place(monkeypatch):
    monkeypatch.setattr(cleanup, "_MAX_BOX_VOXELS", 20_000)
    fine = ellipsoid_mask(spacing=0.3)
    coarse, changes, *_ = vars(clean(fine)).values()
    assert coarse.voxels.sum() < fine.voxels.sum() / 8 and "Worked on voxels" in changes[0]
    assert coarse.volume() == pytest.approx(fine.volume(), rel=0.01)
    assert coarse.centres().mean(0) == pytest.approx(fine.centres().mean(0), abs=0.05)


def test_four_stray_voxels_are_listed_as_clean_up_and_draw_no_warning():
    ball = mask_where(lambda x, y, z: x**2 + y**2 + z**2 < 36, (10, 10, 10))
    ball.voxels[1, 1, 1:5] = True
    cleaned = clean(ball)
    assert cleaned.changes == ["Left out 1 speck (4 voxels)."] and not cleaned.warnings and not cleaned.findings
