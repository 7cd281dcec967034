"""Two scans of one structure, with a known loss between them."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import cmrep
from cmrep.numerics.vectors import affine_matrix
from support.data import data
from support.process import run_cmrep
from support.shapes import ellipsoid_model, mask_where, save_nifti

AXES = 14.0, 8.0, 3.5
TEMPLATE = ellipsoid_model(70, axes=AXES)


def scan(dent=0.0, pose=None):
    """The thickness falls by that share at x = 6."""

    def inside(x, y, z):
        return (x / 14) ** 2 + (y / 8) ** 2 + (z / (3.5 - 3.5 * dent * np.exp(-(((x - 6) / 4) ** 2)))) ** 2 < 1

    mask = mask_where(inside, (17, 11, 6), 0.5)
    return mask.voxels, mask.affine if pose is None else pose @ mask.affine


def test_a_loss_is_found_where_it_is_and_swapping_flips_the_sign(tmp_path):
    moved = affine_matrix(Rotation.from_euler("x", 12, degrees=True).as_matrix(), [0, 30, -8])
    result = cmrep.change(scan(), scan(0.2, moved), tmp_path / "change", template=TEMPLATE)
    change = result.mesh("change").arrays["ThicknessChange"]
    x, y, _ = cmrep.load_result(result.folder / "baseline").medial.points.T
    expected = -0.2 * 2 * 3.5 * np.sqrt(1 - (6 / 14) ** 2)
    assert result.good and change[np.hypot(x - 6, y) < 1.5].mean() == pytest.approx(expected, rel=0.15)
    assert np.abs(change[x < -4]).mean() < 0.08
    assert result.report["volume_change_percent"] == pytest.approx(
        100 * (scan(0.2)[0].sum() / scan()[0].sum() - 1), abs=0.6
    )

    swapped = cmrep.change(scan(0.2, moved), scan(), template=TEMPLATE).mesh("change")
    assert np.array_equal(swapped.arrays["ThicknessChange"], -change)
    assert swapped.points == pytest.approx(result.mesh("change").points)


def test_the_command_makes_its_own_template_and_takes_two_labels(tmp_path):
    voxels, affine = scan(0.2)
    both = [
        save_nifti(tmp_path / f"{n}.nii.gz", (n * voxels[::2, ::2, ::2]).astype("u1"), affine * [2, 2, 2, 1])
        for n in (1, 7)
    ]
    options = ["--label", "1", "--preset", "fast", "-o", tmp_path / "out"]
    refused = run_cmrep("change", *both, *options)
    assert refused.returncode == 2 and "In the follow-up" in refused.stderr
    assert run_cmrep("change", *both, "--follow-up-label", "7", *options).returncode == 0
    assert not cmrep.load_result(tmp_path / "out").mesh("change").arrays["ThicknessChange"].any()


@pytest.mark.parametrize("side", [None, "left"])
def test_two_sides_are_not_passed_off_as_one_structure(side):
    path = data("brain_oasis_manual/1003.nii.gz")
    result = cmrep.change(path, path, label=37, follow_up_label=36, template="caudate", preset="fast", side=side)
    assert not result.good and "mirror images" in result.report["verdict"]
