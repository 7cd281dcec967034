"""Sheets with holes, and with no edge: against exact shapes, and on a real heart."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import cmrep
from cmrep.io.models import model_from_json, model_to_json
from cmrep.medial.heart_segments import WallFrame
from cmrep.medial.outputs import evaluate
from cmrep.medial.uv_charts import corner_uv
from cmrep.numerics.vectors import affine_matrix, transform_points
from cmrep.surfaces.planar_meshing import signed_areas
from cmrep.surfaces.topology import free_loops
from cmrep.voxels.cleanup import clean
from cmrep.voxels.digital_topology import solid_topology
from support.data import data
from support.score_fit import score_result
from support.shapes import WALL_THICKNESS, mask_where, wall_mask

TURNED = Rotation.random(random_state=4).as_matrix()


@pytest.mark.parametrize(("name", "holes", "cavities"), [("tube", 1, 0), ("plate", 2, 0), ("shell", 0, 1)])
def test_an_exact_wall_has_its_topology_thickness_and_coordinates(name, holes, cavities, tmp_path):
    mask = wall_mask(name, TURNED)
    result = cmrep.fit((mask.voxels, mask.affine), tmp_path / "fit")
    assert result.good and (result.report["holes"], result.report["cavities"]) == (holes, cavities)
    # The plate's sheet tapers too far towards its many edges, so only its middle is held to the truth.
    thickness = np.median(result.medial.arrays["Thickness"]) if name == "plate" else result.report["mean_thickness_mm"]
    assert thickness == pytest.approx(WALL_THICKNESS, rel=0.03 if name == "plate" else 0.02)

    for copy in (result.model, model_from_json(model_to_json(result.model))):
        assert evaluate(copy).radius == pytest.approx(result.medial.arrays["Radius"])
    assert "FormatVersion = 2" in (result.folder / "model.cmrep").read_text()
    corners = corner_uv(result.model).reshape(-1, 2)
    areas = signed_areas(corners, np.arange(len(corners)).reshape(-1, 3))
    assert areas.min() > 0 and areas.sum() == pytest.approx(1, abs=0.01)
    points = mask.centres()[::50]
    coordinates = cmrep.MedialCoordinates(result.model)
    assert np.abs(
        coordinates.to_coordinates(coordinates.to_points(np.array([[0, 0, 0.5], [1, 1, -0.5]])))[:, 2]
    ) == pytest.approx(0.5, abs=0.05)
    assert coordinates.to_points(coordinates.to_coordinates(points)) == pytest.approx(points, abs=1e-3)


def test_a_closed_wall_is_a_template_that_can_be_remeshed():
    mask = wall_mask("shell", TURNED, 1.5)
    template = cmrep.remesh(cmrep.template((mask.voxels, mask.affine), vertices=110).model, vertices=80)
    assert template.good and not free_loops(template.model.faces)
    result = cmrep.fit((mask.voxels, np.diag([1.15, 1, 0.9, 1]) @ mask.affine), template=template, preset="fast")
    assert result.good and result.report["dice"] > 0.96 and "--towards" in " ".join(result.report["warnings"])
    with pytest.raises(cmrep.InputError, match="free edge"):
        cmrep.export(template.model)


def test_a_thin_cone_in_thick_slices_is_one_tube():
    """Its wall shifts by twice its thickness from slice to slice, so the rings do not touch."""
    mask = mask_where(
        lambda x, y, z: (np.abs(np.hypot(x, y) - 25 - 0.6 * z) < 1.5) & (np.abs(z) < 25), (45, 45, 30), (1, 1, 10)
    )
    with pytest.raises(cmrep.InputError, match="separate pieces"):
        clean(mask)
    cleanup = clean(mask, keep_holes=True)
    assert (
        not cleanup.warnings
        and not cleanup.findings
        and cleanup.mask.volume() == pytest.approx(mask.volume(), rel=0.03)
    )
    x, y, z = cleanup.mask.centres().T
    assert np.abs(np.hypot(x, y) - 25 - 0.6 * z)[np.abs(z - 1.4) < 19].max() < 2.2


def test_a_slice_out_of_line_is_reported():
    tube = mask_where(lambda x, y, z: (np.abs(np.hypot(x, y) - 20) < 4) & (np.abs(z) < 25), (45, 45, 30), (1, 1, 10))
    tube.voxels[:, :, 3] = np.roll(tube.voxels[:, :, 3], 12, axis=0)
    cleanup = clean(tube, keep_holes=True)
    assert solid_topology(cleanup.mask.voxels) == (1, 0)
    report = cmrep.mesh("myocardium", target=(tube.voxels, tube.affine)).report
    assert any("12 mm out of line" in warning for warning in report["warnings"])


def test_a_lost_hole_and_a_false_one_are_reported():
    ring = wall_mask("ring", np.eye(3))
    report = cmrep.mesh("putamen", target=(ring.voxels, ring.affine)).report
    assert any("1 hole through it, and the result has none" in problem for problem in report["problems"])
    solid = mask_where(lambda x, y, z: x * x + y * y + z * z < 100, (12, 12, 12))
    report = cmrep.mesh("myocardium", target=(solid.voxels, solid.affine)).report
    assert any("1 hole that the shape lacks" in warning for warning in report["warnings"])


def test_a_rough_ventricle_is_not_spoilt_by_being_taken_for_a_wall():
    dimpled = cmrep.fit(data("brain_synthseg/training_seg_13.nii.gz"), label=4)
    assert dimpled.good and dimpled.report["dice"] > 0.94
    riddled = cmrep.fit(data("brain_synthseg/training_seg_03.nii.gz"), label=4, preset="fast")
    assert riddled.report["valid"] and riddled.report["dice"] > 0.85
    assert not riddled.good and "3 holes through it" in riddled.report["verdict"]


def test_an_automatic_model_has_the_volume_of_a_mask_in_thick_slices():
    report = cmrep.fit(data("hippocampus_ashs/sub01_seg_R.nii.gz"), label="all").report
    assert not report["problems"] and report["volume_mm3"] == pytest.approx(report["target_volume_mm3"], rel=0.05)


def test_the_segments_lie_as_in_an_anatomical_heart():
    """With the apex down, the septum on the patient's right, and so the anterior wall to the front."""
    skeleton = evaluate(cmrep.mesh("myocardium").model).medial
    pose = affine_matrix(TURNED, np.ones(3))
    frame = WallFrame.of(skeleton.transformed(pose), transform_points(pose, np.array([33.0, 0, -12])))
    numbers = frame.segments(skeleton.transformed(pose).points)
    places = {
        1: (0, 30, 10),
        2: (26, 15, 10),
        9: (26, -15, -20),
        11: (-26, -15, -20),
        14: (18, 0, -50),
        15: (0, -18, -50),
    }
    assert {n: numbers[np.linalg.norm(skeleton.points - place, axis=1).argmin()] for n, place in places.items()} == {
        n: n for n in places
    }


def test_a_real_myocardium_is_turned_by_its_right_ventricle(tmp_path):
    path = data("heart_acdc/041ED.nii.gz")
    result = cmrep.fit(path, tmp_path / "fit", label=2, towards=1, template="myocardium", preset="fast")
    scores = score_result(path, result.folder, [2])
    assert result.good and scores["valid"] and scores["dice"] > 0.93 and not result.report["warnings"]
    template = cmrep.mesh("myocardium")
    septal = np.linalg.norm(template.medial.points - template.model.towards, axis=1).argmin()
    assert np.linalg.norm(result.medial.points[septal] - result.model.towards) < 15
    assert result.medial.arrays["Segment"][septal] in (2, 3, 8, 9) and len(result.report["segments"]) == 16
    with pytest.raises(cmrep.InputError, match="make the template with the same"):
        cmrep.fit(path, label=2, towards=1, template=replace(template.model, towards=None))
