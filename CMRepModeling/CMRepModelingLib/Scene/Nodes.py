"""Making and arranging nodes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import slicer
import vtk
from slicer.i18n import tr as _
from vtkmodules.util.numpy_support import vtk_to_numpy

from cmrep.reporting.drawing.colours import CATEGORIES, DIVERGING, MISSING_GREY, SEQUENTIAL, colours_of, rgb
from cmrep.surfaces.polydata import point_arrays_of

ROLE = "CMRepModeling.Role"
_MODEL_PARTS = ("Boundary", "Spokes", "Atoms", "Skeleton")
_COLOUR_MAPS = {
    "sequential": SEQUENTIAL,
    "diverging": DIVERGING,
    "magnitude": (DIVERGING[len(DIVERGING) // 2], *reversed(SEQUENTIAL)),  # sequential, from the same grey at zero
}
_SHADING = 0.1  # of a map's brightness: enough to show the form, and too little to change the value read
_MAX_VIOLATION_MARKS = 150  # more would slow the views down


def hierarchy() -> Any:
    return slicer.vtkMRMLSubjectHierarchyNode.GetSubjectHierarchyNode(slicer.mrmlScene)


def freeName(name: str) -> str:
    """Slicer's own numbering goes on counting after a node of that name has gone."""
    return slicer.mrmlScene.GenerateUniqueName(name) if slicer.mrmlScene.GetFirstNodeByName(name) else name


def partName(part: str, whole: str) -> str:
    """The part comes first, since Slicer's lists cut a long name on the right."""
    return _("{part} of {whole}").format(part=part[0].upper() + part[1:], whole=whole)


def referencesOf(node: Any, role: str) -> list[Any]:
    nodes = (node.GetNthNodeReference(role, index) for index in range(node.GetNumberOfNodeReferences(role)))
    return [each for each in nodes if each is not None]


def isShown(node: Any) -> bool:
    """A folder's eye hides what is in it, and leaves their own visibility as it is."""
    display = node.GetDisplayNode()
    isInShownFolder = slicer.vtkMRMLFolderDisplayNode.GetHierarchyVisibility(node)
    return bool(display is not None and display.GetVisibility() and isInShownFolder)


def showFolders(node: Any) -> None:
    """Those that it lies in."""
    item = folderOf(node)
    while item and item != hierarchy().GetSceneItemID():
        if isinstance(display := hierarchy().GetItemDataNode(item), slicer.vtkMRMLFolderDisplayNode):
            display.SetVisibility(True)
        item = hierarchy().GetItemParent(item)


def addFolder(name: str) -> int:
    return int(hierarchy().CreateFolderItem(hierarchy().GetSceneItemID(), name))


def folderOf(node: Any) -> int:
    item = hierarchy().GetItemByDataNode(node)
    return int(hierarchy().GetItemParent(item) if item else hierarchy().GetSceneItemID())


def addNode(className: str, name: str, folder: int, role: str = "") -> Any:
    node = slicer.mrmlScene.CreateNodeByClass(className)
    node.UnRegister(None)
    node.SetName(name)
    if role:  # before it is added, so that selectors that filter by role see it
        node.SetAttribute(ROLE, role)
    slicer.mrmlScene.AddNode(node)
    putInFolder(node, folder)
    return node


def putInFolder(node: Any, folder: int) -> None:
    # The application makes the item itself; a bare scene does not.
    if item := hierarchy().GetItemByDataNode(node):
        hierarchy().SetItemParent(item, folder)
    else:
        hierarchy().CreateItem(folder, node)


def addModel(name: str, folder: int, role: str, colour: Sequence[float], opacity: float = 1.0) -> Any:
    node = addNode("vtkMRMLModelNode", name, folder, role)
    node.SetAndObservePolyData(vtk.vtkPolyData())
    node.CreateDefaultDisplayNodes()
    display = node.GetDisplayNode()
    display.SetColor(*colour)
    display.SetOpacity(opacity)
    display.SetBackfaceCulling(False)
    display.SetBackfaceColorHSVOffset(0, 0, 0)
    display.SetVisibility2D(True)
    display.SetSliceIntersectionThickness(2)
    return node


def drawAsShell(model: Any, opacity: float) -> None:
    """Unless it is opaque, only its far side is drawn: the near one would tint the colours within."""
    model.GetDisplayNode().SetOpacity(opacity)
    model.GetDisplayNode().SetFrontfaceCulling(opacity < 1)


def meshOf(model: Any) -> Any:
    """Never None. An empty mesh is not saved, so a scene saved as a fit began comes back without one."""
    return model.GetPolyData() or vtk.vtkPolyData()


@contextmanager
def keepingActiveMarkups() -> Iterator[None]:
    """Slicer makes a new markups node the one that the toolbar's Place adds to."""
    selection = slicer.app.applicationLogic().GetSelectionNode()
    className = selection.GetActivePlaceNodeClassName()
    identifier = selection.GetActivePlaceNodeID()
    yield
    selection.SetReferenceActivePlaceNodeClassName(className)
    selection.SetActivePlaceNodeID(identifier)


def freeze(markups: Any) -> None:
    """A lock alone does not stop further points from being placed."""
    markups.SetLocked(True)
    markups.SetFixedNumberOfControlPoints(True)


def addPoints(name: str, folder: int, colour: Sequence[float], glyphScale: float) -> Any:
    with keepingActiveMarkups():
        node = addNode("vtkMRMLMarkupsFiducialNode", name, folder)
    node.CreateDefaultDisplayNodes()
    display = node.GetDisplayNode()
    display.SetSelectedColor(*colour)
    display.SetPointLabelsVisibility(False)
    display.SetPropertiesLabelVisibility(False)
    display.SetGlyphScale(glyphScale)
    display.SetOccludedVisibility(True)
    display.SetOccludedOpacity(0.8)
    return node


def addCurve(name: str, folder: int, points: np.ndarray) -> Any:
    with keepingActiveMarkups():
        node = addNode("vtkMRMLMarkupsCurveNode", name, folder)
    node.CreateDefaultDisplayNodes()
    with slicer.util.NodeModify(node):
        node.SetCurveTypeToLinear()
        node.SetNumberOfPointsPerInterpolatingSegment(1)
        slicer.util.updateMarkupsControlPointsFromArray(node, points)
        freeze(node)
    display = node.GetDisplayNode()
    display.SetSelectedColor(1.0, 0.2, 0.1)
    display.SetGlyphScale(1.2)
    display.SetLineThickness(1.0)
    display.SetPropertiesLabelVisibility(False)
    display.SetOccludedVisibility(True)
    return node


def removeFolderIfEmpty(folder: int) -> None:
    if folder != hierarchy().GetSceneItemID() and not hierarchy().GetNumberOfItemChildren(folder):
        hierarchy().RemoveItem(folder)


def removeNode(node: Any) -> None:
    if node is None or not slicer.mrmlScene.IsNodePresent(node):
        return
    count = node.GetNumberOfDisplayNodes() if node.IsA("vtkMRMLDisplayableNode") else 0
    displays = [node.GetNthDisplayNode(index) for index in range(count)]
    item = hierarchy().GetItemByDataNode(node)
    if item:
        hierarchy().RemoveItem(item, False, False)
    for each in (node, *displays):
        if each is not None and slicer.mrmlScene.IsNodePresent(each):
            slicer.mrmlScene.RemoveNode(each)


def fillTable(node: Any, columns: dict[str, Sequence[Any]]) -> None:
    table = vtk.vtkTable()
    for title, values in columns.items():
        column = vtk.vtkStringArray() if any(isinstance(value, str) for value in values) else vtk.vtkDoubleArray()
        column.SetName(title)
        for value in values:
            column.InsertNextValue(value)
        table.AddColumn(column)
    node.SetAndObserveTable(table)
    node.SetUseColumnTitleAsColumnHeader(True)


def colourTable(kind: str) -> Any:
    """Made here, so that the scene and the reports share their colours."""
    tag = f"CMRepModeling{kind.title()}"
    node = slicer.mrmlScene.GetFirstNodeByName(tag)
    if node is None:
        node = slicer.vtkMRMLColorTableNode()
        node.SetName(tag)
        node.SetTypeToUser()
        node.SetHideFromEditors(True)
        node.SetNumberOfColors(256)
        node.GetLookupTable().SetNanColor(MISSING_GREY, MISSING_GREY, MISSING_GREY, 1)
        steps = np.arange(256)
        ramp = _COLOUR_MAPS.get(kind)
        colours = colours_of(steps, 0, 255, ramp) if ramp else rgb(CATEGORIES)[steps % len(CATEGORIES)]
        if kind == "regions":  # 0 is none
            colours = np.r_[np.full((1, 3), MISSING_GREY), colours[:-1]]
        for index, colour in enumerate(colours.tolist()):
            node.SetColor(index, str(index), *colour, 1.0)
        slicer.mrmlScene.AddNode(node)
    return node


def colourBy(node: Any, array: str, limits: tuple[float, float], kind: str = "sequential", cells: bool = False) -> None:
    display = node.GetDisplayNode()
    with slicer.util.NodeModify(display):
        display.SetActiveScalar(array, vtk.vtkAssignAttribute.CELL_DATA if cells else vtk.vtkAssignAttribute.POINT_DATA)
        display.SetAndObserveColorNodeID(colourTable(kind).GetID())
        display.SetScalarRangeFlag(display.UseManualScalarRange)
        display.SetScalarRange(*limits)
        display.SetScalarVisibility(True)
        display.SetAmbient(1 - _SHADING)
        display.SetDiffuse(_SHADING)


def shownColours(node: Any, fallback: str) -> tuple[str, np.ndarray]:
    """The point array that colours a model, or else the fallback; and each point's (3,) colour."""
    display = node.GetDisplayNode()
    arrays = point_arrays_of(meshOf(node))
    name = display.GetActiveScalarName()
    hasTable = display.GetColorNode() is not None and display.GetColorNode().GetLookupTable() is not None
    if not display.GetScalarVisibility() or name not in arrays or not hasTable:
        return fallback, colours_of(arrays[fallback], 0, arrays[fallback].max())
    table = vtk_to_numpy(display.GetColorNode().GetLookupTable().GetTable())[:, :3] / 255
    rows = np.interp(np.nan_to_num(arrays[name]), display.GetScalarRange(), [0, len(table) - 1])
    return name, np.where(np.isnan(arrays[name])[:, None], MISSING_GREY, table[np.rint(rows).astype(int)])


def ownModels() -> list[Any]:
    """The model nodes of every result: those with a role, and their parts."""
    models = slicer.util.getNodesByClass("vtkMRMLModelNode")
    results = [node for node in models if node.GetAttribute(ROLE)]
    parts = {node.GetNodeReferenceID(f"CMRepModeling{part}") for node in results for part in _MODEL_PARTS}
    return [node for node in models if node.GetAttribute(ROLE) or node.GetID() in parts]


def addMarks(name: str, folder: int, report: dict[str, Any]) -> Any:
    """Each point has its message as its description. None if there is nothing to mark."""
    violations = [(each["message"], place) for each in report.get("violations", ()) for place in each["places_ras"]]
    placed = [*report.get("findings", ()), *report.get("misfits", ())]
    findings = [(each["message"], each["place_ras"]) for each in placed if each["place_ras"]]
    marks = [*findings, *violations[:: len(violations) // _MAX_VIOLATION_MARKS + 1]]
    if not marks:
        return None
    title = _("Violations of {name}") if violations else _("Places to check in {name}")
    node = addPoints(title.format(name=name), folder, (1, 0, 0), 2.0)
    with slicer.util.NodeModify(node):
        slicer.util.updateMarkupsControlPointsFromArray(node, np.array([place for _message, place in marks]))
        for index, (message, _place) in enumerate(marks):
            node.SetNthControlPointDescription(index, message)
        freeze(node)
    return node
