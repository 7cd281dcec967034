"""Pointing the views at a structure."""

import numpy as np
import slicer

from cmrep.arrays import Floats


def lookAt(points: Floats) -> None:
    """Centres and zooms every view on the points, without turning it."""
    centre = points.mean(0)
    radius = float(np.linalg.norm(np.ptp(points, axis=0))) / 2
    nearest = points[np.argmin(np.linalg.norm(points - centre, axis=1))]
    for sliceNode in slicer.util.getNodesByClass("vtkMRMLSliceNode"):
        width, height, depth = sliceNode.GetFieldOfView()
        zoom = 2.2 * radius / min(width, height)
        sliceNode.SetFieldOfView(zoom * width, zoom * height, depth)
        sliceNode.JumpSliceByCentering(*nearest.tolist())
    for node in slicer.util.getNodesByClass("vtkMRMLCameraNode"):
        camera = node.GetCamera()
        distance = 1.1 * radius / np.sin(np.radians(camera.GetViewAngle() / 2))
        position = centre - distance * np.array(camera.GetDirectionOfProjection())
        camera.SetFocalPoint(*centre.tolist())
        camera.SetPosition(*position.tolist())
        camera.SetParallelScale(1.1 * radius)
        node.ResetClippingRange()
