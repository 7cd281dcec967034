"""A result that is no cm-rep, in the scene: a coloured model with its report, and the nodes that go with it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from slicer.i18n import tr as _

from cmrep.declaration import require_choice
from cmrep.study.change import MEASURED_CHANGE, PERCENT_CHANGE, SHIFTS, THICKNESS_CHANGE
from cmrep.surfaces.polydata import point_arrays_of
from CMRepModelingLib.Scene import Legends, Nodes
from CMRepModelingLib.Scene.Charts import removeChart
from CMRepModelingLib.Scene.Nodes import addMarks
from CMRepModelingLib.Scene.Storage import Handle, store, stored

RESULT = "result"
CHANGE = "change"
# Even if all their values have one sign.
_SIGNED = (
    "Difference",
    THICKNESS_CHANGE,
    PERCENT_CHANGE,
    MEASURED_CHANGE,
    *SHIFTS,
)
NAMED_CURVES = "CMRepModelingNamedCurve"
_PARTS = ("boundary", "spokes", "atoms", "curve", "skeleton", "segmentation", "violations", "volume")


def arrayTitles() -> dict[str, str]:
    return {
        "Radius": _("Radius (mm)"),
        "Thickness": _("Thickness (mm)"),
        "Diameter": _("Equivalent diameter (mm)"),
        "Sheet": _("Sheet"),
        "GOF": _("Place along the curve"),
        "Theta": _("Angle from the pole"),
        "Phi": _("Longitude"),
        "Distance": _("Distance (mm)"),
        "Difference": _("Difference (mm)"),
        "ThicknessChange": _("Change in thickness (mm)"),
        "PercentChange": _("Change in thickness (%)"),
        "MeasuredThicknessChange": _("Measured change (mm)"),
        "InnerShift": _("Growth of the inner side (mm)"),
        "OuterShift": _("Growth of the outer side (mm)"),
        "z": _("Deviation from the norm (z)"),
        "Unusual": _("Unusual regions only (z)"),
        "Curvature": _("Mean curvature (1/mm)"),
        "Feature": _("Feature"),
        "Region": _("Region"),
        "Flux": _("Flux"),
    }


class ResultModel(Handle):
    """Public: `node`, `report`, `good`, `colourings`, `setColorBy` and `part`."""

    role = RESULT

    @classmethod
    def addNode(cls, name: str, mesh: Any, report: dict[str, Any], colourings: Sequence[str]) -> Any:
        node = Nodes.addModel(name, Nodes.addFolder(name), cls.role, (0.91, 0.83, 0.72))
        node.SetAndObservePolyData(mesh)
        store(node, "Report", report)
        store(node, "Colourings", list(colourings))
        if (marks := addMarks(name, Nodes.folderOf(node), report)) is not None:
            cls(node).setPart("violations", marks)
        if colourings:
            cls(node).setColorBy(colourings[0])
        Legends.focusOn(node)
        return node

    @property
    def colourings(self) -> list[str]:
        return stored(self.node, "Colourings")

    @property
    def colorBy(self) -> str:
        return self.node.GetDisplayNode().GetActiveScalarName()

    @property
    def folder(self) -> int:
        return Nodes.folderOf(self.node)

    def part(self, name: str) -> Any:
        """The node of "boundary", "spokes", "atoms", "curve", "skeleton", "violations", "volume" or "chart"."""
        require_choice("part", name, (*_PARTS, "chart"))
        return self.node.GetNodeReference(f"CMRepModeling{name.title()}")

    def setPart(self, name: str, node: Any) -> None:
        self.node.SetNodeReferenceID(f"CMRepModeling{name.title()}", node.GetID())

    def addPart(self, name: str, mesh: Any, colour: Sequence[float], opacity: float = 1.0) -> Any:
        node = Nodes.addModel(Nodes.partName(name, self.node.GetName()), self.folder, "", colour, opacity)
        if name == "boundary":
            Nodes.drawAsShell(node, opacity)
        node.SetAndObservePolyData(mesh)
        self.setPart(name, node)
        return node

    def setColorBy(self, array: str) -> None:
        require_choice("colouring", array, self.colourings)
        values = point_arrays_of(self.node.GetPolyData()).get(array)
        if array == "Sheet" or values is None:
            Nodes.colourBy(self.node, array, (0, 255), "categories", cells=values is None)
        elif values.min() < 0 < values.max() or array in _SIGNED:
            sizes = np.abs(values[values != 0]) if values.any() else [1.0]
            reach = float(np.nanpercentile(sizes, 100 if array in _SIGNED else 98))
            Nodes.colourBy(self.node, array, (-reach, reach), "diverging")
        else:
            Nodes.colourBy(self.node, array, (float(np.nanmin(values)), float(np.nanmax(values))))
        self._showLegend()
        Legends.focusOn(self.node)

    def setAllVisible(self, visible: bool) -> None:
        for node in filter(None, self._nodes()):
            node.SetDisplayVisibility(visible)
        self._showLegend()

    def remove(self) -> None:
        folder = self.folder
        removeChart(self.part("chart"))
        Nodes.removeNode(self.node.GetNodeReference("CMRepModelingTable"))
        for node in self._nodes():
            Nodes.removeNode(node)
        Nodes.removeFolderIfEmpty(folder)

    def _nodes(self) -> list[Any]:
        return [*map(self.part, _PARTS), *Nodes.referencesOf(self.node, NAMED_CURVES), self.node]

    def _showLegend(self) -> None:
        wanted = self.colorBy not in ("Sheet", "Region")
        Legends.setTitle(self.node, arrayTitles().get(self.colorBy) if wanted else None)


class ChangeMap(ResultModel):
    """The result of `change`, which has a list of its own."""

    role = CHANGE
