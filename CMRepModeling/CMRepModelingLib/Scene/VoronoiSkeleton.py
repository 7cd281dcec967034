"""A pruned Voronoi skeleton in the scene."""

from pathlib import Path
from typing import Any

import numpy as np
from slicer.i18n import tr as _

from cmrep.choices import require_choice
from cmrep.errors import InputError
from cmrep.geometry.polydata import point_arrays_of
from cmrep.io.vtk_readers import read_with_vtk
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.Storage import store, stored

VORONOI = "voronoi"
COLOURINGS = ("Radius", "Sheet")


class VoronoiSkeleton:
    """Public: `node`, `report`, `good` and `setColorBy`."""

    def __init__(self, node: Any) -> None:
        if node is None or node.GetAttribute(Nodes.ROLE) != VORONOI:
            raise InputError(_("That is not a Voronoi skeleton: compute one first."))
        self.node = node

    @classmethod
    def load(cls, name: str, folder: Path, report: dict[str, Any]) -> "VoronoiSkeleton":
        item = Nodes.addFolder(name)
        shape = Nodes.addModel(_("{name} smoothed shape").format(name=name), item, "smoothed", (1.0, 0.62, 0.35), 0.2)
        shape.SetAndObservePolyData(read_with_vtk(folder / "smoothed.vtk")[0])
        node = Nodes.addModel(name, item, VORONOI, (1, 0.9, 0.3))
        node.SetAndObservePolyData(read_with_vtk(folder / "skeleton.vtk")[0])
        node.GetDisplayNode().SetAmbient(0.35)
        node.GetDisplayNode().SetDiffuse(0.65)
        store(node, "Report", report)
        skeleton = cls(node)
        skeleton.setColorBy(COLOURINGS[0])
        return skeleton

    @property
    def report(self) -> dict[str, Any]:
        return stored(self.node, "Report")

    @property
    def good(self) -> bool:
        return not self.report["problems"]

    @property
    def colorBy(self) -> str:
        return self.node.GetDisplayNode().GetActiveScalarName()

    def setColorBy(self, array: str) -> None:
        """By "Radius" or by "Sheet"."""
        require_choice("colouring", array, COLOURINGS)
        if array == "Sheet":
            Nodes.colourBy(self.node, array, (0, 255), "categories", cells=True)
            Nodes.showLegend(self.node, None)
        else:
            radius = point_arrays_of(self.node.GetPolyData())[array]
            Nodes.colourBy(self.node, array, (float(np.min(radius)), float(np.max(radius))))
            Nodes.showLegend(self.node, _("Radius (mm)"))
