"""Showing one result in place of others, whatever their kinds, and pointing the views at it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import slicer

from cmrep.arrays import Floats
from cmrep.surfaces.polydata import surface_of
from CMRepModelingLib.Scene import Legends, Nodes
from CMRepModelingLib.Scene.MedialDisplay import PARTS, SKELETON, MedialDisplay
from CMRepModelingLib.Scene.ResultModel import CHANGE, RESULT, ChangeMap, ResultModel
from CMRepModelingLib.Scene.Results import DEVIATION, THICKNESS, DeviationMap, ThicknessMap
from CMRepModelingLib.Scene.StatisticMap import STATISTIC
from CMRepModelingLib.Scene.SulcalSkeleton import SulcalSkeleton

KINDS = {kind.role: kind for kind in (ResultModel, ChangeMap, DeviationMap, ThicknessMap, SulcalSkeleton)}
_MAPS = (SKELETON, RESULT, CHANGE, DEVIATION, THICKNESS, STATISTIC)
_DISPLACED = "CMRepModeling.Displaced"
_SAME_PLACE = 0.1  # between two results' centres, in the smaller one's size


def hide(node: Any) -> None:
    _setVisible(node, False)


def show(node: Any, insteadOf: Iterable[Any] = (), look: bool = True) -> None:
    """Gives it the legend, and with `look` the views. Parts that the user hid stay hidden, unless all are."""
    for other in insteadOf:
        if other is not None and other is not node:
            hide(other)
    if not _isVisible(node):
        _setVisible(node, True)
    Legends.focusOn(node)
    if look and Nodes.meshOf(node).GetNumberOfPoints():
        lookAt(surface_of(node.GetPolyData()).points)


def showAlone(node: Any, insteadOf: Iterable[Any] = (), look: bool = True) -> None:
    """As `show`, and any other result that lies in the same place is hidden, or their colours would mingle."""
    others = [each for each in Nodes.ownModels() if each is not node and each.GetAttribute(Nodes.ROLE) in _MAPS]
    for other in others:
        if _isVisible(other) and _coincide(node, other):
            hide(other)
            other.SetAttribute(_DISPLACED, "1")
    node.RemoveAttribute(_DISPLACED)
    show(node, insteadOf, look)


def returnTo(node: Any) -> None:
    """Gives it the legend, and its place back if another result took that."""
    if node.GetAttribute(_DISPLACED):
        showAlone(node, look=False)
    Legends.focusOn(node)


def _coincide(one: Any, other: Any) -> bool:
    bounds = np.zeros((2, 6))
    for node, own in zip((one, other), bounds, strict=True):
        node.GetRASBounds(own)
    centres = (bounds[:, ::2] + bounds[:, 1::2]) / 2
    sizes = np.linalg.norm(bounds[:, 1::2] - bounds[:, ::2], axis=1)
    return bool(np.linalg.norm(centres[0] - centres[1]) < _SAME_PLACE * sizes.min())


def _isVisible(node: Any) -> bool:
    if node.GetAttribute(Nodes.ROLE) == SKELETON:
        return any(map(MedialDisplay(node).isVisible, PARTS))
    return bool(node.GetDisplayNode().GetVisibility())


def _setVisible(node: Any, visible: bool) -> None:
    role = node.GetAttribute(Nodes.ROLE)
    if role == SKELETON:
        MedialDisplay(node).setAllVisible(visible)
    elif role in KINDS:
        KINDS[role](node).setAllVisible(visible)
    else:
        node.GetDisplayNode().SetVisibility(visible)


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
