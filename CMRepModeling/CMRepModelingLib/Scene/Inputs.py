"""A segment, label map or model as a shape in world coordinates."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import slicer
import vtk
from scipy import ndimage
from slicer.i18n import tr as _
from vtkmodules.util.numpy_support import vtk_to_numpy

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.images.labels import choose_object
from cmrep.io.images.nifti import nifti_bytes
from cmrep.io.images.nrrd import segmentation_bytes
from cmrep.io.images.volume import Volume, reference_corners
from cmrep.io.landmarks import markups_points
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.models import save_model
from cmrep.medial.model import Model
from cmrep.numerics.vectors import affine_matrix, transform_points
from cmrep.options import Label, Piece, parse_piece
from cmrep.surfaces.polydata import point_arrays_of, surface_of
from cmrep.voxels.image import Image
from cmrep.voxels.mask import Mask, box_slices
from CMRepModelingLib.Scene.Names import namesInColourTable, terminologyOf

_MARGIN = 14  # voxels, enough for cubic interpolation
_OBJECT_MARGIN = 2  # voxels


@dataclass(frozen=True)
class InputFile:
    """The input as the command line reads it."""

    name: str
    suffix: str
    content: bytes
    label: str | None = None  # that chooses the object, if the file keeps several apart
    piece: Piece = None
    bridge: float = 0.0
    towards: str | None = None  # the label of a neighbour in the file

    @classmethod
    def ofMask(cls, name: str, mask: Mask) -> "InputFile":
        return cls(name, ".nii.gz", nifti_bytes(mask.voxels, mask.affine))

    def write(self, folder: Path, stem: str = "input") -> Path:
        path = folder / (stem + self.suffix)
        path.write_bytes(self.content)
        return path


@dataclass(frozen=True)
class ModelFile:
    """A medial model as the command line reads it."""

    name: str
    model: Model

    def write(self, folder: Path, stem: str) -> Path:
        save_model(self.model, path := folder / f"{stem}.cmrep")
        return path


def inputFile(
    node: Any,
    segmentId: str | None = None,
    label: Label = None,
    piece: Piece = None,
    bridge: float | None = None,
    neighbour: Label = None,
) -> InputFile:
    """`neighbour` is another label or segment of the same node."""
    if node is None:
        raise InputError(_("No input was given: choose a segmentation, a label map or a model."))
    whole = (
        _objectFile(node, segmentId, label) if neighbour is None else _withNeighbour(node, segmentId, label, neighbour)
    )
    return replace(whole, piece=parse_piece(piece), bridge=bridge or 0.0)


def neighbourOrLandmarks(towards: Any) -> tuple[Label, InputFile | None]:
    """From a label, a segment's ID or name, or a markups node."""
    return (None, pointsFile(towards)) if hasattr(towards, "IsA") else (towards, None)


def _withNeighbour(node: Any, segmentId: str | None, label: Label, neighbour: Label) -> InputFile:
    name, mask = worldMask(node, segmentId, label)
    indices = transform_points(np.linalg.inv(mask.affine), worldMask(node, str(neighbour), neighbour)[1].centres())
    indices = np.rint(indices).astype(int)
    low = np.minimum(0, indices.min(0))
    box = mask.window(low, np.maximum(mask.voxels.shape, indices.max(0) + 1))
    labels = np.zeros(box.voxels.shape, np.uint8)
    labels[tuple((indices - low).T)] = 2
    labels[box.voxels] = 1
    return InputFile(name, ".nii.gz", nifti_bytes(labels, box.affine), label="1", towards="2")


def _objectFile(node: Any, segmentId: str | None, label: Label) -> InputFile:
    if node.IsA("vtkMRMLModelNode"):
        return InputFile(node.GetName(), ".vtk", _modelBytes(node))
    name, mask = worldMask(node, segmentId, label)
    isLabelMap = label is not None and node.IsA("vtkMRMLScalarVolumeNode")
    if isLabelMap and (labels := _labelsWithin(node, mask)) is not None:
        return InputFile(name, ".nii.gz", nifti_bytes(labels, mask.affine), label="all")
    return InputFile.ofMask(name, mask)


def pointsFile(node: Any, frame: Any = None) -> InputFile:
    """The placed points of a markups node, in world coordinates or in those of the node `frame`."""
    if node is None or not node.IsA("vtkMRMLMarkupsNode"):
        raise InputError(_("No points were given: choose a point list."))
    indices = range(node.GetNumberOfControlPoints())
    placed = [index for index in indices if node.GetNthControlPointPositionStatus(index) == node.PositionDefined]
    points = np.array([tuple(node.GetNthControlPointPositionWorld(index)) for index in placed])
    if frame is not None:
        fromWorld = vtk.vtkGeneralTransform()
        slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(None, frame.GetParentTransformNode(), fromWorld)
        points = np.array([fromWorld.TransformPoint(each) for each in points.tolist()])
    names = [node.GetNthControlPointLabel(index) for index in placed]
    return InputFile(node.GetName(), ".mrk.json", markups_points(names, points))


def _labelsWithin(node: Any, mask: Mask) -> np.ndarray | None:
    """On the mask's grid, so that the job can tell when one is lost. None unless it joins several plain labels."""
    affine = voxelsToWorld(node)
    if affine is None:
        return None
    indices = np.rint(transform_points(np.linalg.inv(affine), mask.centres())).astype(int)
    values = np.rint(slicer.util.arrayFromVolume(node).T[tuple(indices.T)].astype(float))
    if not 0 < values.min() < values.max() <= np.iinfo(np.int32).max:
        return None
    labels = np.zeros(mask.voxels.shape, np.int32)
    labels[mask.voxels] = values
    return labels


def voxelsToWorld(volume: Any) -> Floats | None:
    """None under a warp."""
    parent = volume.GetParentTransformNode()
    toWorld = vtk.vtkMatrix4x4()
    if parent is not None and not parent.GetMatrixTransformToWorld(toWorld):
        return None
    toLocal = vtk.vtkMatrix4x4()
    volume.GetIJKToRASMatrix(toLocal)
    return slicer.util.arrayFromVTKMatrix(toWorld) @ slicer.util.arrayFromVTKMatrix(toLocal)


def worldMask(node: Any, segmentId: str | None, label: Label) -> tuple[str, Mask]:
    """The name and the voxels of a segment or a label, with a margin as far as its image reaches."""
    if node.IsA("vtkMRMLSegmentationNode"):
        segmentId = findSegment(node, segmentId)
        name = node.GetSegmentation().GetSegment(segmentId).GetName()
        mask = _segmentMask(node, segmentId)
    elif node.IsA("vtkMRMLScalarVolumeNode"):
        name = node.GetName() + ("" if label is None else f" {label}")
        mask = _labelMask(node, label)
    else:
        raise InputError(_("'{name}' is not a segmentation, a label map or a model.").format(name=node.GetName()))
    if mask is None or not mask.voxels.any():
        raise InputError(_("'{name}' is empty: segment the structure first.").format(name=name))
    return name, mask


def surfaceFile(node: Any) -> InputFile:
    """A model with its arrays."""
    if node is None or not node.IsA("vtkMRMLModelNode"):
        raise InputError(_("Choose a model or a file that holds the surface."))
    return InputFile(node.GetName(), ".vtk", _modelBytes(node, withArrays=True))


def imageFile(node: Any, around: Floats) -> InputFile:
    """The part of a volume near some points, in world coordinates."""
    image = _croppedImage(node, around)
    return InputFile(node.GetName(), ".nii.gz", nifti_bytes(image.values, image.affine))


def scanOf(node: Any) -> Any:
    """The volume that a segmentation was drawn on, or None."""
    if node is None or not node.IsA("vtkMRMLSegmentationNode"):
        return None
    scan = node.GetNodeReference(node.GetReferenceImageGeometryReferenceRole())
    return None if scan is None or scan.IsA("vtkMRMLLabelMapVolumeNode") else scan


def imageAround(scan: Any, points: Floats) -> Image | None:
    """For the background of a report's slices, which do without one that cannot be used."""
    try:
        return _croppedImage(scan, points)
    except InputError:
        return None


def backgroundFile(node: Any, segmentId: str | None) -> InputFile | None:
    scan = scanOf(node)
    image = imageAround(scan, worldMask(node, segmentId, None)[1].centres()) if scan else None
    return InputFile(scan.GetName(), ".nii.gz", nifti_bytes(image.values, image.affine)) if image else None


def _croppedImage(node: Any, around: Floats) -> Image:
    if node is None or not node.IsA("vtkMRMLScalarVolumeNode") or node.GetImageData() is None:
        raise InputError(_("Choose a volume to sample."))
    affine = voxelsToWorld(node)
    if affine is None:
        raise InputError(_("'{name}' is under a warp: harden that transform first.").format(name=node.GetName()))
    values = slicer.util.arrayFromVolume(node).T
    indices = transform_points(np.linalg.inv(affine), around)
    if values.ndim != 3:
        raise InputError(
            _("'{name}' has several values per voxel: choose a scalar volume.").format(name=node.GetName())
        )
    low = np.clip(indices.min(0).astype(int) - _MARGIN, 0, np.array(values.shape) - 1)
    box = values[tuple(map(slice, low, np.maximum(indices.max(0).astype(int) + _MARGIN, low + 1)))]
    return Image(box, affine @ affine_matrix(np.eye(3), low.astype(float)))


def findSegment(node: Any, wanted: str | None) -> str:
    """By ID or by name. The only segment needs neither."""
    segmentation = node.GetSegmentation()
    names = {each: segmentation.GetSegment(each).GetName() for each in segmentation.GetSegmentIDs()}
    if wanted in names:
        return str(wanted)
    matches = [each for each, name in names.items() if not wanted or name == wanted]
    if len(matches) == 1:
        return matches[0]
    if not names:
        raise InputError(_("'{name}' has no segments: segment the structure first.").format(name=node.GetName()))
    choices = ", ".join(f"'{name}' (ID {each})" for each, name in names.items())
    raise InputError(_("Choose one segment of '{name}': {choices}.").format(name=node.GetName(), choices=choices))


def _segmentMask(node: Any, segmentId: str) -> Mask | None:
    segmentation = node.GetSegmentation()
    if not segmentation.ContainsRepresentation("Binary labelmap"):
        node.CreateBinaryLabelmapRepresentation()
    # The node's own getter gives this segment alone; the logic's gives the whole shared layer.
    image = slicer.vtkOrientedImageData()
    if not node.GetBinaryLabelmapRepresentation(segmentId, image) or image.IsEmpty():
        return None
    parameter = slicer.vtkSegmentationConverter.GetReferenceImageGeometryParameterName()
    reference = f"{parameter}|{segmentation.GetConversionParameter(parameter)}"
    local = _maskOf(image)
    return _inWorld(node, local, reference_corners(reference, local.affine))


def _labelMask(node: Any, label: Label) -> Mask | None:
    if node.GetImageData() is None:
        return None
    matrix = vtk.vtkMatrix4x4()
    node.GetIJKToRASMatrix(matrix)
    values = slicer.util.arrayFromVolume(node).T
    affine = slicer.util.arrayFromVTKMatrix(matrix)
    voxels, _notes = choose_object(
        Volume(values[..., None], affine, names=namesInColourTable(node)), f"'{node.GetName()}'", label, None
    )
    return _inWorld(node, Mask(voxels, affine), np.array([(0, 0, 0), np.subtract(voxels.shape, 1)]))


def orientedImage(mask: Mask) -> Any:
    image = slicer.vtkOrientedImageData()
    image.SetDimensions(*mask.voxels.shape)
    image.AllocateScalars(vtk.VTK_UNSIGNED_CHAR, 1)
    vtk_to_numpy(image.GetPointData().GetScalars())[:] = mask.voxels.ravel("F")
    image.SetImageToWorldMatrix(slicer.util.vtkMatrixFromArray(mask.affine))
    return image


def _maskOf(image: Any) -> Mask:
    matrix = vtk.vtkMatrix4x4()
    image.GetImageToWorldMatrix(matrix)
    voxels = vtk_to_numpy(image.GetPointData().GetScalars()).reshape(image.GetDimensions(), order="F") > 0
    start = affine_matrix(np.eye(3), np.array(image.GetExtent()[::2], float))
    return Mask(voxels, slicer.util.arrayFromVTKMatrix(matrix) @ start)


def _inWorld(node: Any, mask: Mask, imageCorners: np.ndarray | None) -> Mask | None:
    """A linear parent transform only changes the grid; a warp resamples. The corners are the first and last index."""
    if not mask.voxels.any():
        return None
    parent = node.GetParentTransformNode()
    if parent is not None and not parent.IsTransformToWorldLinear():
        image = orientedImage(mask.cropped())
        slicer.vtkSlicerSegmentationsModuleLogic.ApplyParentTransformToOrientedImageData(node, image)
        if image.IsEmpty() or image.GetPointData().GetScalars() is None:
            return None
        warped = _maskOf(image)
        return warped.cropped() if warped.voxels.any() else None
    low, high = mask.bounds()
    first, last = (low - _OBJECT_MARGIN, high + _OBJECT_MARGIN) if imageCorners is None else imageCorners.astype(int)
    mask = mask.window(np.clip(first, low - _OBJECT_MARGIN, low), np.clip(last + 1, high, high + _OBJECT_MARGIN))
    toWorld = vtk.vtkMatrix4x4()
    if parent is not None:
        parent.GetMatrixTransformToWorld(toWorld)
    return Mask(mask.voxels, slicer.util.arrayFromVTKMatrix(toWorld) @ mask.affine)


def worldPolyData(node: Any) -> Any:
    mesh = node.GetMesh()
    if mesh is None or not mesh.GetNumberOfCells():
        raise InputError(_("'{name}' is empty: choose a surface.").format(name=node.GetName()))
    outside = vtk.vtkGeometryFilter()
    toWorld = vtk.vtkGeneralTransform()
    moved = vtk.vtkTransformPolyDataFilter()
    outside.SetInputData(mesh)
    slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(node.GetParentTransformNode(), None, toWorld)
    moved.SetInputConnection(outside.GetOutputPort())
    moved.SetTransform(toWorld)
    moved.Update()
    return moved.GetOutput()


def _modelBytes(node: Any, withArrays: bool = False) -> bytes:
    mesh = worldPolyData(node)
    surface = surface_of(mesh)
    arrays = point_arrays_of(mesh) if withArrays else {}
    scalars = {name: values for name, values in arrays.items() if name and values.ndim == 1}
    return vtk_bytes(surface.points, faces=surface.faces, point_arrays=scalars)


def wholeInput(node: Any) -> tuple[Volume, InputFile]:
    """With the file that the command line reads it from."""
    if node is not None and node.IsA("vtkMRMLSegmentationNode"):
        volume = _layersOf(node)
        return volume, InputFile(node.GetName(), ".seg.nrrd", segmentation_bytes(volume))
    if node is None or not node.IsA("vtkMRMLScalarVolumeNode") or node.GetImageData() is None:
        raise InputError(_("Choose a segmentation or a label map."))
    if (affine := voxelsToWorld(node)) is None:
        raise InputError(_("'{name}' is under a warp: harden that transform first.").format(name=node.GetName()))
    values = slicer.util.arrayFromVolume(node).T.copy()
    return Volume(values[..., None], affine), InputFile(node.GetName(), ".nii.gz", nifti_bytes(values, affine))


def _layersOf(node: Any) -> Volume:
    """As in a .seg.nrrd file: segments share a layer unless they overlap."""
    segmentation = node.GetSegmentation()
    ids = list(segmentation.GetSegmentIDs())
    masks = {}
    for each in ids:
        with suppress(InputError):  # the command lists an empty one as such
            masks[each] = worldMask(node, each, None)[1]
    if not masks:
        raise InputError(_("'{name}' is empty: segment the structures first.").format(name=node.GetName()))
    finest = min(masks.values(), key=lambda mask: mask.voxel_volume)
    boxes = {each: _boxOn(finest, mask) for each, mask in masks.items()}
    low = np.min([box[0] for box in boxes.values()], axis=0)
    grid = finest.window(low, np.max([box[1] for box in boxes.values()], axis=0))
    layers = [np.zeros(grid.voxels.shape, np.uint16)]
    header: dict[str, str] = {}
    for index, each in enumerate(ids):
        layer = 0
        if each in masks:
            box = box_slices(boxes[each][0] - low, boxes[each][1] - low)
            voxels = _resampled(masks[each], finest.window(*boxes[each]))
            layer = next((n for n, labels in enumerate(layers) if not labels[box][voxels].any()), len(layers))
            if layer == len(layers):
                layers.append(np.zeros_like(layers[0]))
            layers[layer][box][voxels] = index + 1
        segment = segmentation.GetSegment(each)
        fields = {"ID": each, "Name": segment.GetName(), "Layer": layer, "LabelValue": index + 1}
        fields["Tags"] = terminologyOf(segment)
        header |= {f"Segment{index}_{key}": str(value) for key, value in fields.items()}
    return Volume(np.stack(layers, axis=-1), grid.affine, header)


def _boxOn(grid: Mask, mask: Mask) -> tuple[np.ndarray, np.ndarray]:
    corners = np.indices((2, 2, 2)).reshape(3, -1).T * (np.array(mask.voxels.shape) - 1.0)
    indices = np.rint(transform_points(np.linalg.inv(grid.affine) @ mask.affine, corners)).astype(int)
    return indices.min(0), indices.max(0) + 1


def _resampled(mask: Mask, grid: Mask) -> np.ndarray:
    """Exact where the two grids are parts of one, as is usual."""
    toMask = np.linalg.inv(mask.affine) @ grid.affine
    return ndimage.affine_transform(mask.voxels, toMask, output_shape=grid.voxels.shape, order=0, mode="nearest")


def popObjectChoice(options: dict[str, Any]) -> tuple[Label, Piece, float | None]:
    """Takes the label, the piece and the bridge out of a call's options, since the input's file carries them."""
    return options.pop("label", None), options.pop("piece", None), options.pop("bridge", None)
