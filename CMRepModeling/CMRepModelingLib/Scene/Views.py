"""Pointing the views at a result, and arranging them for it."""

from typing import Any

import numpy as np
import slicer

from cmrep.arrays import Floats, Ints

LARGE_3D = slicer.vtkMRMLLayoutNode.SlicerLayoutOneUp3DView
WITH_PLOT = slicer.vtkMRMLLayoutNode.SlicerLayoutConventionalPlotView  # Slicer's own choice would drop the 3D view
WITH_TABLE = slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpTableView
_EXTENT_WEIGHT = 0.3  # against the normals; it decides for a cortex, which faces every way
_ARRANGED = "CMRepModeling.Arranged"  # the user's layout, and the one that took its place


def arrange(layout: int | None) -> None:
    """None gives the user's own layout back. One that the user chose meanwhile is their own."""
    node = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLLayoutNode")
    if node is None:
        return
    present = node.GetViewArrangement()
    own, ours = map(int, (node.GetAttribute(_ARRANGED) or f"{present} {present}").split())
    if present != ours:
        own = present
    node.SetAttribute(_ARRANGED, None if layout is None else f"{own} {layout}")
    node.SetViewArrangement(own if layout is None else layout)


def showChart(chart: Any) -> None:
    arrange(WITH_PLOT)
    slicer.modules.plots.logic().ShowChartInLayout(chart)


def showTable(table: Any) -> None:
    arrange(WITH_TABLE)
    application = slicer.app.applicationLogic()
    application.GetSelectionNode().SetActiveTableID(table.GetID())
    application.PropagateTableSelection()


def lookAt(points: Floats, faces: Ints | None = None) -> None:
    """Centres and zooms every view on the points. With triangles, the camera also turns to their broad side."""
    centre = (points.min(0) + points.max(0)) / 2
    distances = np.linalg.norm(points - centre, axis=1)
    reach = 1.25 * float(distances.max())  # a skeleton's boundary lies beyond it
    for sliceNode in slicer.util.getNodesByClass("vtkMRMLSliceNode"):
        width, height, depth = sliceNode.GetFieldOfView()
        zoom = 2.2 * reach / min(width, height)
        sliceNode.SetFieldOfView(zoom * width, zoom * height, depth)
        sliceNode.JumpSliceByCentering(*points[distances.argmin()].tolist())
    turns = faces is not None and len(faces) > 0
    for node in slicer.util.getNodesByClass("vtkMRMLCameraNode"):
        camera = node.GetCamera()
        towardsViewer = _broadSide(points[faces]) if turns else -np.array(camera.GetDirectionOfProjection())
        distance = reach / np.sin(np.radians(camera.GetViewAngle() / 2))
        camera.SetFocalPoint(*centre.tolist())
        camera.SetPosition(*(centre + distance * towardsViewer).tolist())
        if turns:
            camera.SetViewUp(*((0, 1, 0) if np.abs(towardsViewer).argmax() == 2 else (0, 0, 1)))
            camera.OrthogonalizeViewUp()
        camera.SetParallelScale(reach)
        node.ResetClippingRange()
    if turns:
        for view in slicer.util.getNodesByClass("vtkMRMLViewNode"):
            if view.GetOrientationMarkerType() == view.OrientationMarkerTypeNone:
                view.SetOrientationMarkerType(view.OrientationMarkerTypeAxes)
                view.SetBoxVisible(False)  # from so near, its edges and letters would run through the map
                view.SetAxisLabelsVisible(False)


def _broadSide(triangles: Floats) -> Floats:
    """The direction nearest to the normals of (n, 3, 3) triangles: from above, from the front, or from outside."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    areas = np.linalg.norm(normals, axis=1, keepdims=True)
    facing = normals.T @ (normals / np.where(areas > 0, areas, 1))
    centres = triangles.mean(1)
    extent = np.cov(centres.T, bias=True)
    direction = np.linalg.eigh(facing / (facing.trace() or 1) - _EXTENT_WEIGHT * extent / (extent.trace() or 1))[1][
        :, -1
    ]
    axis = np.abs(direction).argmax()
    isLeft = axis == 0 and centres[:, 0].mean() < 0
    return direction * np.sign(direction[axis]) * (-1 if isLeft else 1)
