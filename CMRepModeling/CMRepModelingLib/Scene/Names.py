"""What the scene calls a segment, a label or a model, and the structure that this suggests."""

from functools import lru_cache
from typing import Any

import numpy as np
import slicer
import vtk

from cmrep.io.images.freesurfer_labels import freesurfer_names
from cmrep.io.images.labels import label_volumes
from cmrep.io.images.scalar_images import labels_to_choose_from
from cmrep.io.images.structures import Structure, structure_named
from cmrep.io.images.volume import LabelNames, Volume


def labelNames(node: Any) -> dict[int, str]:
    """Each label of a label map, with its name in the colour table or else FreeSurfer's. The name may be empty."""
    if node.GetImageData() is None:
        return {}
    guessed = _labelsOfVersion(node.GetID(), node.GetImageData().GetMTime())
    return guessed | (table.names if (table := namesInColourTable(node)) else {})


def namesInColourTable(node: Any) -> LabelNames | None:
    colours = (
        node.GetDisplayNode().GetColorNode()
        if node.IsA("vtkMRMLLabelMapVolumeNode") and node.GetDisplayNode()
        else None
    )
    if colours is None or "Generic" in colours.GetName() or colours.GetName() == "Labels":
        return None  # Slicer's default names (tissue, bone, jake, peach) would mislead
    named = {
        label: colours.GetColorName(label) for label in _labelsOfVersion(node.GetID(), node.GetImageData().GetMTime())
    }
    known = {label: name for label, name in named.items() if name and name != "invalid"}
    return LabelNames(known, "its colour table") if known else None


@lru_cache(maxsize=8)
def _labelsOfVersion(nodeId: str, _version: int) -> dict[int, str]:
    node = slicer.mrmlScene.GetNodeByID(nodeId)
    values = slicer.util.arrayFromVolume(node).T
    if values.ndim != 3 or not values.size or not labels_to_choose_from(values):
        return {}
    volumes = label_volumes(Volume(values[..., None], np.diag([*node.GetSpacing(), 1])), node.GetName())
    names = {label: name for name, labels in freesurfer_names(volumes, node.GetName()).items() for label in labels}
    return {label: names.get(label, "") for label in volumes}


def terminologyOf(segment: Any) -> str:
    """As a .seg.nrrd file holds it among the tags."""
    entry = vtk.reference("")
    segment.GetTag("TerminologyEntry", entry)
    return f"TerminologyEntry:{entry.get()}|"


def structureOf(node: Any, segmentId: str | None, label: str | None) -> Structure:
    """A model, or a label map of one nameless label, goes by the node's name."""
    if node.IsA("vtkMRMLSegmentationNode"):
        segment = node.GetSegmentation().GetSegment(segmentId)
        return structure_named(segment.GetName(), tags=terminologyOf(segment))
    names = {str(number): name for number, name in labelNames(node).items()} if label else {}
    return structure_named(names.get(label or "") or (node.GetName() if len(names) < 2 else ""))
