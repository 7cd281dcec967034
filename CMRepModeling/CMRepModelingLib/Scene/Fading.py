"""An input is faded while a result of it is on show, which it would hide and be mistaken for."""

import json
from collections.abc import Iterable
from typing import Any

import slicer

from CMRepModelingLib.Scene import Focus, Nodes

_SOURCE = "CMRepModelingSource"
_OWN = "CMRepModeling.BeforeFading"
_HOLDERS = "vtkMRMLDisplayNode", "vtkMRMLSliceNode"
_FAINT = 0.08


def link(result: Any, inputs: Iterable[Any]) -> None:
    for node in inputs:
        if not node.GetAttribute(Nodes.ROLE) and not result.HasNodeReferenceID(_SOURCE, node.GetID()):
            result.AddNodeReferenceID(_SOURCE, node.GetID())


def update() -> None:
    shown = [node for node in Nodes.ownModels() if node.GetNodeReference(_SOURCE) and Focus.isVisible(node)]
    inputs = {each for node in shown for each in Nodes.referencesOf(node, _SOURCE)}
    _apply({holder: values for node in inputs for holder, values in _faded(node).items()})


def restore() -> None:
    _apply({})


def _apply(wanted: dict[Any, dict[str, Any]]) -> None:
    """A node keeps its own values with it, so that a scene saved meanwhile has them. What the user sets stands."""
    for node in (each for kind in _HOLDERS for each in slicer.util.getNodesByClass(kind)):
        isFaded = bool(node.GetAttribute(_OWN))
        if node in wanted and not isFaded:
            pairs = {name: [getattr(node, f"Get{name}")(), value] for name, value in wanted[node].items()}
            node.SetAttribute(_OWN, json.dumps(pairs).encode().hex())  # attributes cannot hold every character
            for name, value in wanted[node].items():
                getattr(node, f"Set{name}")(value)
        elif isFaded and node not in wanted:
            for name, (own, ours) in json.loads(bytes.fromhex(node.GetAttribute(_OWN))).items():
                if getattr(node, f"Get{name}")() == ours:
                    getattr(node, f"Set{name}")(own)
            node.RemoveAttribute(_OWN)


def _faded(node: Any) -> dict[Any, dict[str, Any]]:
    """An outline in the slices. In 3D only the far side is drawn, so that no colour is seen through it."""
    if node.IsA("vtkMRMLVolumeNode"):
        slices = slicer.app.applicationLogic().GetSliceLogics()
        labelled = (each for each in slices if each.GetSliceCompositeNode().GetLabelVolumeID() == node.GetID())
        return {each.GetSliceNode(): {"UseLabelOutline": True} for each in labelled}
    if (display := node.GetDisplayNode()) is None:
        return {}
    values: dict[str, Any] = {"FrontfaceCulling": True, "BackfaceCulling": False}
    if node.IsA("vtkMRMLSegmentationNode"):
        values |= {"Opacity3D": _FAINT, "Visibility2DFill": False, "Visibility2DOutline": True}
    else:
        values |= {"Opacity": _FAINT}
    return {display: values}
