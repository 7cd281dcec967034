"""How a cm-rep's nodes look."""

from typing import Any

import numpy as np
from slicer.i18n import tr as _

from cmrep.declaration import require_choice, require_range
from cmrep.medial.outputs import MEASURED, TEMPLATE_REGION
from cmrep.surfaces.mesh import Mesh
from cmrep.surfaces.polydata import point_arrays_of, surface_of, to_polydata
from CMRepModelingLib.Scene import Legends, Nodes
from CMRepModelingLib.Scene.Storage import store, stored

SKELETON = "skeleton"
PARTS = (SKELETON, "mesh", "boundary", "spokes")
COLOURINGS = ("Radius", "Thickness", MEASURED, "Rho", "Distance", "Sheet", TEMPLATE_REGION)
_BOUNDARY_OPACITY = 0.4


def colouringTitles() -> dict[str, str]:
    lengths = _("Radius (mm)"), _("Thickness (mm)"), _("Measured thickness (mm)")
    titles = *lengths, _("Rho"), _("Distance to target (mm)"), _("Sheet"), _("Region")
    return dict(zip(COLOURINGS, titles, strict=True))


class MedialDisplay:
    def __init__(self, skeleton: Any) -> None:
        self._skeleton = skeleton

    @staticmethod
    def createNodes(name: str) -> Any:
        folder = Nodes.addFolder(name)
        others = {
            "mesh": Nodes.addModel(Nodes.partName(_("medial mesh"), name), folder, "mesh", (0.1, 0.1, 0.1), 0.08),
            "boundary": Nodes.addModel(Nodes.partName(_("boundary"), name), folder, "boundary", (1.0, 0.62, 0.35)),
            "spokes": Nodes.addModel(Nodes.partName(_("spokes"), name), folder, "spokes", (1, 1, 1), 0.7),
            "table": Nodes.addNode("vtkMRMLTableNode", Nodes.partName(_("metrics"), name), folder),
        }
        Nodes.drawAsShell(others["boundary"], _BOUNDARY_OPACITY)
        mesh = others["mesh"].GetDisplayNode()
        spokes = others["spokes"].GetDisplayNode()
        mesh.SetRepresentation(mesh.WireframeRepresentation)
        mesh.SetVisibility2D(False)
        for display in (mesh, spokes):
            display.SetLighting(False)
        skeleton = Nodes.addModel(Nodes.partName(_("skeleton"), name), folder, SKELETON, (1, 0.9, 0.3))
        store(skeleton, "Name", name)
        for part, node in others.items():
            MedialDisplay(skeleton).setPart(part, node)
        Legends.focusOn(skeleton)
        return skeleton

    @property
    def name(self) -> str:
        return stored(self._skeleton, "Name", self._skeleton.GetName())

    @property
    def colouring(self) -> str:
        return stored(self._skeleton, "Colouring", COLOURINGS[0])

    @property
    def shownColouring(self) -> str:
        """Where the chosen values are unknown, the radius stands in."""
        return self.colouring if self.colouring in self.colourings() else COLOURINGS[0]

    def colourings(self) -> list[str]:
        """Those that the model has values for."""
        holders = {array: self.part("boundary" if array == "Distance" else SKELETON) for array in COLOURINGS}
        return [array for array, node in holders.items() if node and Nodes.meshOf(node).GetPointData().HasArray(array)]

    @property
    def spokeDensity(self) -> float:
        return stored(self._skeleton, "SpokeDensity", 5.0)

    def part(self, name: str) -> Any:
        return self._skeleton if name == SKELETON else self._skeleton.GetNodeReference(f"CMRepModeling{name.title()}")

    def setPart(self, name: str, node: Any) -> None:
        self._skeleton.SetNodeReferenceID(f"CMRepModeling{name.title()}", node.GetID())

    def boundaryPoints(self) -> np.ndarray:
        return surface_of(Nodes.meshOf(self.part("boundary") or self._skeleton)).points

    def isVisible(self, name: str) -> bool:
        node = self.part(name)
        return node is not None and Nodes.isShown(node)

    def setVisible(self, name: str, visible: bool) -> None:
        require_choice("part", name, (*PARTS, "violations"))
        if (node := self.part(name)) is not None:
            node.GetDisplayNode().SetVisibility(visible)
            if visible:
                Nodes.showFolders(node)
        if name == SKELETON and (seams := self.part("seams")) is not None:
            seams.SetDisplayVisibility(visible)
        self._colour()
        self._skeleton.Modified()

    def setAllVisible(self, visible: bool) -> None:
        for name in (*PARTS, "violations"):
            self.setVisible(name, visible)

    def setColouring(self, array: str) -> None:
        require_choice("colouring", array, COLOURINGS)
        if (boundary := self.part("boundary")) is not None and "Distance" in (array, self.colouring):
            Nodes.drawAsShell(boundary, 1.0 if array == "Distance" else _BOUNDARY_OPACITY)
        store(self._skeleton, "Colouring", array)
        self._colour()
        Legends.focusOn(self._skeleton)

    def shareScale(self, greatestThickness: float) -> None:
        """For models that are on show together, under one legend."""
        store(self._skeleton, "SharedThickness", greatestThickness)
        self._colour()

    def setSpokeDensity(self, percent: float) -> None:
        require_range("spoke density", percent, 0, 100)
        store(self._skeleton, "SpokeDensity", float(percent))
        self._drawSpokes()

    def draw(self, parts: dict[str, Mesh]) -> None:
        for name, source in ((SKELETON, "medial"), ("mesh", "medial"), ("boundary", "boundary")):
            if (node := self.part(name)) is not None:
                part = parts[source]
                node.SetAndObservePolyData(to_polydata(part.points, part.cells, part.arrays, normals=True))
        if "seams" in parts:
            self._drawSeams(parts["seams"])
        self._drawSpokes()
        self._colour()

    def _drawSeams(self, part: Mesh) -> None:
        if (node := self.part("seams")) is None:
            name = Nodes.partName(_("seams"), self.name)
            self.setPart("seams", node := Nodes.addModel(name, Nodes.folderOf(self._skeleton), "seams", (1, 0, 0.3)))
            node.GetDisplayNode().SetLineWidth(5)
            node.GetDisplayNode().SetLighting(False)
        node.SetAndObservePolyData(to_polydata(part.points, part.cells))

    def _drawSpokes(self) -> None:
        spokes = self.part("spokes")
        boundary = self.part("boundary")
        if spokes is None or boundary is None or not Nodes.meshOf(boundary).GetNumberOfPoints():
            return
        roots = surface_of(Nodes.meshOf(self._skeleton)).points
        tips = surface_of(Nodes.meshOf(boundary)).points
        parent = point_arrays_of(Nodes.meshOf(boundary))["MedialIndex"].astype(int)
        # Coarser levels come first in the numbering, so the first atoms are spread evenly.
        shown = np.flatnonzero(parent < len(roots) * self.spokeDensity / 100)
        lines = np.arange(2 * len(shown)).reshape(2, -1).T
        spokes.SetAndObservePolyData(to_polydata(np.r_[roots[parent[shown]], tips[shown]], lines))

    def _colour(self) -> None:
        """Distance is shown on the boundary, the rest on the skeleton."""
        array = self.shownColouring
        boundary = self.part("boundary")
        onBoundary = array == "Distance"
        coloured, plain = (boundary, self._skeleton) if onBoundary else (self._skeleton, boundary)
        if plain is not None:
            plain.GetDisplayNode().SetScalarVisibility(False)
            Legends.setTitle(plain, None)
        values = point_arrays_of(Nodes.meshOf(coloured)).get(array)
        if values is None:
            return
        if array == "Sheet":
            Nodes.colourBy(coloured, array, (0, 255), "categories")
        elif array == TEMPLATE_REGION:
            Nodes.colourBy(coloured, array, (0, 255), "regions")
        elif array in ("Rho", "Distance"):
            reach = float(np.abs(values).max()) or 1.0
            Nodes.colourBy(coloured, array, (-reach, reach), "diverging")
        elif (shared := stored(self._skeleton, "SharedThickness")) is not None:
            Nodes.colourBy(coloured, array, (0, shared / 2 if array == "Radius" else shared))
        else:
            Nodes.colourBy(coloured, array, (float(values.min()), float(values.max())))
        Legends.setTitle(coloured, None if array in ("Sheet", TEMPLATE_REGION) else colouringTitles()[array])
