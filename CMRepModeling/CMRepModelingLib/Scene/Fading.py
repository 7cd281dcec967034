"""An input is faded while a result of it is on show, which it would hide and be mistaken for."""

from collections.abc import Iterable
from typing import Any

import slicer

from CMRepModelingLib.Scene import Focus, Nodes

_SOURCE = "CMRepModelingSource"
_FAINT = 0.08


def link(result: Any, inputs: Iterable[Any]) -> None:
    for node in inputs:
        if not node.GetAttribute(Nodes.ROLE) and not result.HasNodeReferenceID(_SOURCE, node.GetID()):
            result.AddNodeReferenceID(_SOURCE, node.GetID())


class Fading:
    def __init__(self) -> None:
        self._before: dict[tuple[Any, str], tuple[Any, Any]] = {}  # by node and property: its own value, and ours

    def update(self) -> None:
        shown = [node for node in Nodes.ownModels() if node.GetNodeReference(_SOURCE) and Focus.isVisible(node)]
        inputs = {each for node in shown for each in Nodes.referencesOf(node, _SOURCE)}
        self._apply({key: value for node in inputs for key, value in _faded(node).items()})

    def restore(self) -> None:
        self._apply({})

    def _apply(self, wanted: dict[tuple[Any, str], Any]) -> None:
        """What the user has set meanwhile stands."""
        for node, name in self._before.keys() - wanted.keys():
            own, ours = self._before.pop((node, name))
            if getattr(node, f"Get{name}")() == ours:
                getattr(node, f"Set{name}")(own)
        for node, name in wanted.keys() - self._before.keys():
            self._before[node, name] = getattr(node, f"Get{name}")(), wanted[node, name]
            getattr(node, f"Set{name}")(wanted[node, name])


def _faded(node: Any) -> dict[tuple[Any, str], Any]:
    """An outline in the slices. In 3D only the far side is drawn, so that no colour is seen through it."""
    if node.IsA("vtkMRMLVolumeNode"):
        slices = slicer.app.applicationLogic().GetSliceLogics()
        labelled = (each for each in slices if each.GetSliceCompositeNode().GetLabelVolumeID() == node.GetID())
        return {(each.GetSliceNode(), "UseLabelOutline"): True for each in labelled}
    if (display := node.GetDisplayNode()) is None:
        return {}
    values: dict[str, Any] = {"FrontfaceCulling": True, "BackfaceCulling": False}
    if node.IsA("vtkMRMLSegmentationNode"):
        values |= {"Opacity3D": _FAINT, "Visibility2DFill": False, "Visibility2DOutline": True}
    else:
        values |= {"Opacity": _FAINT}
    return {(display, name): value for name, value in values.items()}
