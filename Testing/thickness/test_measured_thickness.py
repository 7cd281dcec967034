"""The input's own thickness at a model's vertices, and all that uses it."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import cmrep
from cmrep.numerics.vectors import affine_matrix

SPACING = 0.5
PLACE = (5, 2)
DOME = 40  # its radius


def wall(outer_loss=0.0, inner_loss=0.0, thickness=3.0, patch=3.0):
    """A round, curved plate. Each side may lose some millimetres in a patch."""
    x, y, z = SPACING * (np.mgrid[-36:37, -32:33, -16:9] + np.array([0.2, 0.1, 0.3])[:, None, None, None])
    height = np.sqrt(x * x + y * y + (z + DOME) ** 2) - DOME
    beyond_rim = np.maximum(np.hypot(x, 1.15 * y) - 14, 0)
    in_patch = np.hypot(x - PLACE[0], y - PLACE[1]) < patch
    lost = in_patch & ((height > thickness / 2 - outer_loss) | (height < inner_loss - thickness / 2))
    affine = affine_matrix(SPACING * np.eye(3), np.array([x.min(), y.min(), z.min()]))
    return (np.hypot(height, beyond_rim) < thickness / 2) & ~lost, affine


def zones(points):
    from_patch = np.linalg.norm(points[:, :2] - PLACE, axis=1)
    return from_patch < 1.8, (from_patch > 6) & (np.linalg.norm(points[:, :2], axis=1) < 10)


@pytest.fixture(scope="module")
def template():
    return cmrep.template(wall(), vertices=70)


def test_a_patch_that_is_finer_than_the_template_is_measured_and_marked(template):
    result = cmrep.fit(wall(outer_loss=1.6), template=template, keep_pose=True, preset="fast")
    patch, plain = zones(result.medial.points)
    measured = result.medial.arrays["MeasuredThickness"]
    assert measured[patch] == pytest.approx(1.4, abs=0.25) and measured[plain] == pytest.approx(3, abs=0.25)
    worst = result.report["misfits"][0]
    assert worst["excess_mm"] > 0.4 and worst["place_ras"][:2] == pytest.approx(PLACE, abs=3)
    assert result.good and "too thick" in result.report["warnings"][0]


def test_an_even_wall_has_no_misfit_and_its_span_is_its_thickness(template):
    result = cmrep.fit(wall(), template=template, keep_pose=True)
    assert not result.report["warnings"] and "misfits" not in result.report
    assert result.medial.arrays["Span"][zones(result.medial.points)[1]] == pytest.approx(3, abs=0.25)
    alone = cmrep.local_thickness(wall()).report
    assert all(result.report[key] == alone[key] for key in ("target_volume_mm3", "mean_local_thickness_mm"))


def test_an_automatic_model_follows_a_step_without_overshooting():
    result = cmrep.fit(wall(outer_loss=0.8, inner_loss=0.8, patch=3.5))
    patch, plain = zones(result.medial.points)
    thickness = result.medial.arrays["Thickness"]
    assert result.good and [each["route"] for each in result.report["attempts"] if each["kept"]][0].startswith(
        "Measured"
    )
    assert thickness[patch] == pytest.approx(1.4, abs=0.35) and thickness[plain] == pytest.approx(3, abs=0.2)
    assert thickness.max() < 3.35


@pytest.mark.parametrize("is_moved", [False, True])
@pytest.mark.parametrize("side", ["Inner", "Outer"])
def test_change_tells_which_side_moved(template, side, is_moved, tmp_path):
    voxels, affine = wall(**{f"{side.lower()}_loss": 1.2})
    if is_moved:
        affine = affine_matrix(Rotation.from_rotvec([0.1, -0.15, 0.05]).as_matrix(), np.array([3.0, 1, -2])) @ affine
    result = cmrep.change(wall(), (voxels, affine), tmp_path / "c", template=template, preset="fast", side="left")
    arrays = result.mesh("change").arrays
    patch, plain = zones(cmrep.load_result(result.folder / "baseline").medial.points)
    other = {"Inner": "Outer", "Outer": "Inner"}[side]
    for name, exact in (("MeasuredThicknessChange", -1.2), (f"{side}Shift", -1.2), (f"{other}Shift", 0)):
        assert arrays[name][patch] == pytest.approx(exact, abs=0.3), name
        assert arrays[name][plain] == pytest.approx(0, abs=0.3), name
    assert any("aligned" in note for note in result.report["notes"]) == is_moved


def test_change_shows_a_new_hole_at_its_full_depth():
    result = cmrep.change(wall(), wall(outer_loss=9), preset="fast")
    mesh = result.mesh("change")
    assert mesh.arrays["MeasuredThicknessChange"][zones(mesh.points)[0]] == pytest.approx(-3, abs=0.3)
    assert result.good and result.report["warnings"][0].startswith("The follow-up has 1 hole")
    assert result.report["volume_change_mm3"] == pytest.approx(-np.pi * 3**2 * 3, rel=0.06)


def test_norms_and_tests_of_it_see_the_patch(template, tmp_path):
    sizes = np.linspace(2.9, 3.2, 8)
    rows = [
        {"id": f"s{n}", "segmentation": wall(thickness=size), "size": size, "side": "left"}
        for n, size in enumerate(sizes)
    ]
    cohort = cmrep.cohort(rows, tmp_path / "cohort", template=template, preset="fast", jobs=1)
    tested = cmrep.compare(cohort, test="size", feature="MeasuredThickness", permutations=20).report["measures"]
    assert [each["measure"] for each in tested[:2]] == ["Input's volume", "Mean local thickness"]
    assert tested[1]["effect"] == pytest.approx(1, abs=0.25)
    reference = cmrep.norms(cohort, tmp_path / "norms", feature="MeasuredThickness")
    result = cmrep.deviation(wall(outer_loss=1.6), norms=reference.folder, side="left")
    mesh = result.mesh("deviation")
    assert mesh.arrays["Difference"][zones(mesh.points)[0]] == pytest.approx(1.4 - 3.05, abs=0.3)
    assert result.report["regions"][0]["peak_ras"][:2] == pytest.approx(PLACE, abs=3)
    assert list(result.report["centiles"]) == ["target_volume_mm3", "mean_local_thickness_mm"]
