"""Reading a map's values at a place in the scene, and showing the spokes there."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import slicer
from slicer.i18n import tr as _

from cmrep.arrays import Floats
from cmrep.numerics.vectors import norm
from cmrep.surfaces.polydata import point_arrays_of, to_polydata
from CMRepModelingLib.Scene import Focus, Nodes

_REACH = 1.25  # of a ball, in its radii; a little outside the boundary still counts
_NEAR = 0.05  # of a map's size; stands for the radius where it has none


@dataclass(frozen=True)
class Reading:
    """Public: `thickness`, `values`, `root` and `tips`."""

    thickness: float  # mm; NaN if the map has none
    values: dict[str, float]  # of every array of the skeleton
    root: Floats  # (3,) on the skeleton
    tips: Floats  # (k, 3) on the boundary: two, or one at the skeleton's edge
    node: Any
    gap: float  # mm from the place to the shape


def readAt(node: Any, world: Floats) -> Reading | None:
    """On the spoke through that place; of a map without spokes, at the nearest vertex. None if it is outside."""
    mesh = Nodes.meshOf(node)
    if not mesh.GetNumberOfPoints():
        return None
    boundary = node.GetNodeReference("CMRepModelingBoundary")
    arrays = point_arrays_of(mesh)
    ofTips = point_arrays_of(Nodes.meshOf(boundary)) if boundary else {}
    local = [0.0] * 3
    node.TransformPointFromWorld(list(map(float, world)), local)
    points = slicer.util.arrayFromModelPoints(node)
    thickness = arrays["Thickness"] if "Thickness" in arrays else 2 * arrays.get("Radius", np.full(len(points), np.nan))
    radii = np.nan_to_num(thickness / 2, nan=_NEAR * mesh.GetLength())
    distances = norm(points - local)
    hasSpokes = "MedialIndex" in ofTips
    vertex = int(np.argmin(distances - hasSpokes * radii))
    if distances[vertex] > _REACH * radii[vertex]:
        return None
    values = {name: float(each[vertex]) for name, each in arrays.items() if each.ndim == 1}
    tips = slicer.util.arrayFromModelPoints(boundary)[ofTips["MedialIndex"] == vertex] if hasSpokes else points[:0]
    gap = float(distances[vertex] - hasSpokes * radii[vertex])
    return Reading(float(thickness[vertex]), values, points[vertex].astype(float), tips.astype(float), node, gap)


def readShown(world: Floats) -> Reading | None:
    """Of the nearest among all the maps on show."""
    readings = [readAt(node, world) for node in Focus.shownMaps()]
    return min(filter(None, readings), key=lambda each: each.gap, default=None)


class SpokeMarker:
    """A line that is projected into the slices. It is not saved, and no list offers it."""

    def __init__(self) -> None:
        self.node: Any = None

    def show(self, reading: Reading) -> None:
        if not self._isInScene():
            self.node = _addMarker()
        lines = np.c_[np.zeros(len(reading.tips), int), 1 + np.arange(len(reading.tips))]
        self.node.SetAndObservePolyData(to_polydata(np.r_[reading.root[None], reading.tips], lines))
        self.node.SetAndObserveTransformNodeID(reading.node.GetTransformNodeID())
        self.node.SetDisplayVisibility(True)

    def hide(self) -> None:
        if self._isInScene():
            self.node.SetDisplayVisibility(False)

    def remove(self) -> None:
        if not slicer.mrmlScene.IsClosing():
            Nodes.removeNode(self.node)
        self.node = None

    def _isInScene(self) -> bool:
        return self.node is not None and bool(slicer.mrmlScene.IsNodePresent(self.node))


def _addMarker() -> Any:
    node = slicer.vtkMRMLModelNode()
    display = slicer.vtkMRMLModelDisplayNode()
    node.SetName(_("Spoke under the pointer"))
    node.SetSelectable(False)
    display.SetColor(1, 0.2, 0.9)
    display.SetLighting(False)
    display.SetLineWidth(4)
    display.SetVisibility2D(True)
    display.SetSliceDisplayModeToProjection()
    display.SetSliceIntersectionThickness(3)
    for each in (display, node):
        each.SetHideFromEditors(True)
        each.SetSaveWithScene(False)
        slicer.mrmlScene.AddNode(each)
    node.SetAndObserveDisplayNodeID(display.GetID())
    return node
