"""The logic on real MRML."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import slicer
import vtk

import cmrep
from cmrep.numerics.vectors import transform_points
from cmrep.surfaces.polydata import to_polydata
from cmrep.voxels.synthetic import sample_mask
from support.data import ROOT
from support.process import environment
from support.scenes import boundary_of, label_map, put_under, segmentation_of, share_inside
from support.shapes import ellipsoid_model, folded_surface, random_pose

MASK = sample_mask()
QUICK = {"template": "hippocampus", "preset": "fast"}


def assert_lies_on(medial, world_points):
    boundary = boundary_of(medial)
    assert medial.good, medial.report["verdict"]
    assert share_inside(boundary, world_points) > 0.96
    assert boundary.volume() == pytest.approx(MASK.volume(), rel=0.06)


def test_a_fit_fills_one_folder(logic):
    medial = logic.fit(logic.loadSample(), **QUICK)
    hierarchy = slicer.vtkMRMLSubjectHierarchyNode.GetSubjectHierarchyNode(slicer.mrmlScene)
    nodes = [medial.part(name) for name in ("skeleton", "mesh", "boundary", "spokes", "table")]
    (folder,) = {hierarchy.GetItemParent(hierarchy.GetItemByDataNode(node)) for node in nodes}
    assert hierarchy.GetItemName(folder) == "Synthetic sample cm-rep"
    display = medial.node.GetDisplayNode()
    assert display.GetScalarVisibility() and display.GetActiveScalarName() == "Radius"
    legend = slicer.modules.colors.logic().GetColorLegendDisplayNode(medial.node)
    assert legend.GetVisibility() and legend.GetTitleText() == "Radius (mm)"
    assert medial.part("spokes").GetPolyData().GetNumberOfLines() > 100
    table = medial.part("table")
    assert (table.GetCellText(0, 0), float(table.GetCellText(0, 1))) == (
        "Input's volume",
        pytest.approx(MASK.volume(), rel=1e-5),
    )
    assert_lies_on(medial, MASK.centres())

    node, segment = logic.toSegment(medial)
    volume = slicer.mrmlScene.GetFirstNodeByName("Synthetic image")
    made = slicer.util.arrayFromSegmentBinaryLabelmap(node, segment, volume).T > 0
    assert 2 * (made & MASK.voxels).sum() / (made.sum() + MASK.voxels.sum()) == pytest.approx(medial.report["dice"])


@pytest.mark.parametrize("mirror", [False, True], ids=["oblique", "left-handed"])
def test_a_segment_that_shares_its_layer(logic, mirror):
    pose = random_pose(1, mirror)
    values = 2 * MASK.voxels.astype(int)
    values[:6, :6, :6] = 1
    node = segmentation_of(label_map(values, pose @ MASK.affine))
    medial = logic.fit(node, node.GetSegmentation().GetNthSegmentID(1), **QUICK)
    assert_lies_on(medial, transform_points(pose, MASK.centres()))
    assert medial.report["cleanup"] == []


def test_overlapping_segments_under_a_transform(logic):
    from CMRepModelingLib.Scene.Sample import addSegment

    node, _ = addSegment(replace(MASK, voxels=np.roll(MASK.voxels, 4, axis=0)), "Other", (1, 0, 0))
    addSegment(MASK, "Wanted", (0, 1, 0), node)
    put_under(node, pose := random_pose(2))
    medial = logic.fit(node, "Wanted", **QUICK)
    assert_lies_on(medial, transform_points(pose, MASK.centres()))

    _, segment = logic.toSegment(medial, node)
    centre = np.array(node.GetSegmentCenterRAS(segment))
    assert np.linalg.norm(centre - transform_points(pose, MASK.centres()).mean(0)) < 6


def test_a_label_map_under_a_warp(logic):
    corners = np.indices((2, 2, 2)).reshape(3, -1).T * 60.0 - 55
    source = np.r_[corners, [[-25, -25, -15]]]
    goal = source + [10, 0, 0]
    goal[-1, 2] += 3
    warp = vtk.vtkThinPlateSplineTransform()
    warp.SetBasisToR()
    warp.SetSourceLandmarks(to_polydata(source, np.empty((0, 3), int)).GetPoints())
    warp.SetTargetLandmarks(to_polydata(goal, np.empty((0, 3), int)).GetPoints())
    node = label_map(17 * MASK.voxels, MASK.affine)
    put_under(node, warp)
    medial = logic.fit(node, label=17, **QUICK)
    assert share_inside(boundary_of(medial), [warp.TransformPoint(point) for point in MASK.centres()]) > 0.93


def test_a_model_under_a_mirroring_transform(logic):
    surface = MASK.surface()
    node = slicer.modules.models.logic().AddModel(to_polydata(surface.points, surface.faces))
    put_under(node, pose := random_pose(3, mirror=True))
    assert_lies_on(logic.fit(node, **QUICK), transform_points(pose, MASK.centres()))


def test_bad_input_is_named_and_leaves_no_nodes(logic):
    sample = logic.loadSample()
    sample.GetSegmentation().AddEmptySegment("blank", "Blank")
    flat = np.zeros((20, 20, 20))
    flat[3:15, 3:15, 8] = 1
    single_slice = label_map(flat, np.eye(4), "Flat")
    before = slicer.mrmlScene.GetNumberOfNodes()
    for arguments, cause in (
        ((sample,), "Choose one segment.*'Blank'"),
        ((sample, "Blank"), "'Blank' is empty"),
        ((sample, "Synthetic sample", "hipocampus"), "no template"),
        ((None,), "No input"),
        ((single_slice,), "single slice"),
    ):
        with pytest.raises(cmrep.InputError, match=cause):
            logic.fit(*arguments)
    assert slicer.mrmlScene.GetNumberOfNodes() == before


def test_violations_are_marked_where_they_are(logic, tmp_path):
    model = ellipsoid_model()
    cmrep.save_model(replace(model, rho=-3.0 * (np.hypot(*(model.points[:, :2] - [8, 0]).T) < 4)), tmp_path / "a.cmrep")
    medial = logic.loadModel(tmp_path / "a.cmrep")
    assert not medial.good
    marks = slicer.util.arrayFromMarkupsControlPoints(medial.part("violations"))
    assert np.linalg.norm(np.median(marks, axis=0) - [8, 0, 0]) < 3
    assert not logic.export(medial, tmp_path / "out").good


def test_a_result_folder_opens_in_the_scene(logic, demo_result):
    medial = logic.loadModel(demo_result.folder)
    assert medial.report["dice"] == demo_result.report["dice"]
    assert_lies_on(medial, MASK.centres())


def test_the_self_test_needs_only_what_slicer_ships():
    strict = environment()
    strict["PYTHONPATH"] += os.pathsep + str(ROOT / "Testing" / "support" / "only_slicer")
    assert subprocess.run([sys.executable, "-c", "import nibabel"], env=strict, capture_output=True).returncode
    done = subprocess.run([sys.executable, "-m", "support.self_test"], env=strict, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Test passed" in done.stdout


def test_a_model_is_meshed_at_another_level_and_measured(logic):
    template, sample = logic.loadModel("hippocampus"), logic.loadSample()
    coarse = logic.mesh(template, level=1)
    assert coarse.model.level == 1
    assert coarse.node.GetPolyData().GetNumberOfPolys() < template.node.GetPolyData().GetNumberOfPolys() / 3
    assert "dice" not in coarse.report
    measured = logic.mesh(template, target=sample, minDice=0.99)
    assert "overlap is poor" in measured.report["verdict"] and measured.hasTarget


def test_the_calls_that_wait_for_a_curve_and_for_sulci(logic):
    assert logic.medialCurve(logic.loadSample()).part("curve").GetCurveLengthWorld() > 30
    surface = folded_surface()[0]
    model = slicer.modules.models.logic().AddModel(to_polydata(surface.points, surface.faces))
    assert logic.sulcalSkeleton(model, minLength=40).report["branches"] == 3
