"""The synthetic sample, and masks as segments."""

from typing import Any

import slicer
import vtk
from slicer.i18n import tr as _

from cmrep.voxels.mask import Mask
from cmrep.voxels.synthetic import SAMPLE_NOTE, sample_image, sample_mask
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.Inputs import orientedImage
from CMRepModelingLib.Scene.Views import lookAt

_LEFT_HIPPOCAMPUS = (
    "Segmentation category and type - DICOM master list~SCT^123037004^Anatomical Structure"
    "~SCT^5366008^Hippocampus~SCT^7771000^Left~Anatomic codes - DICOM master list~^^~^^"
)


def addSegment(mask: Mask, name: str, colour: tuple[float, float, float], node: Any = None) -> tuple[Any, str]:
    """Into a new segmentation, unless one is given. Other segments are left as they are."""
    if node is None:
        node = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLSegmentationNode", Nodes.freeName(name))
        node.CreateDefaultDisplayNodes()
    image = orientedImage(mask)
    if (parent := node.GetParentTransformNode()) is not None:
        fromWorld = vtk.vtkGeneralTransform()
        parent.GetTransformFromWorld(fromWorld)
        slicer.vtkOrientedImageDataResample.TransformOrientedImage(image, fromWorld)
    return node, node.AddSegmentFromBinaryLabelmapRepresentation(image, name, colour)


def loadSample() -> Any:
    mask = sample_mask()
    volume = slicer.util.addVolumeFromArray(sample_image(mask).T, mask.affine, _("Synthetic image"))
    volume.GetDisplayNode().SetAutoWindowLevel(False)
    volume.GetDisplayNode().SetWindowLevelMinMax(0, 300)
    node, segmentId = addSegment(mask, _("Synthetic sample"), (0.45, 0.75, 0.55))
    node.GetSegmentation().GetSegment(segmentId).SetTag("TerminologyEntry", _LEFT_HIPPOCAMPUS)
    node.SetReferenceImageGeometryParameterFromVolumeNode(volume)
    node.SetDescription(SAMPLE_NOTE)
    slicer.util.setSliceViewerLayers(background=volume)
    lookAt(mask.centres())
    return node
