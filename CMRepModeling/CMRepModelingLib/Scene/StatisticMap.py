"""A statistic on a cohort's mean shape."""

from pathlib import Path
from typing import Any

import numpy as np
from slicer.i18n import tr as _

from cmrep.choices import require_choice, require_range
from cmrep.errors import InputError
from cmrep.io.meshes import read_mesh
from cmrep.surfaces.polydata import point_arrays_of, surface_of, to_polydata
from CMRepModelingLib.Scene import Legends, Nodes
from CMRepModelingLib.Scene.Storage import store, stored

STATISTIC = "statistic"
STATISTICS = ("t", "effect", "d")
P_VALUES = ("p_fwe", "p_cluster", "q", "p")


class StatisticMap:
    """Public: `node`, `report` and `show`."""

    def __init__(self, node: Any) -> None:
        if node is None or node.GetAttribute(Nodes.ROLE) != STATISTIC:
            raise InputError(_("That is not a statistic map: run a test first."))
        self.node = node

    @classmethod
    def load(cls, name: str, folder: Path, report: dict[str, Any]) -> "StatisticMap":
        mesh = read_mesh(folder / "stats.vtk")
        node = Nodes.addModel(name, Nodes.hierarchy().GetSceneItemID(), STATISTIC, (0.87, 0.87, 0.87))
        node.SetAndObservePolyData(to_polydata(mesh.surface.points, mesh.surface.faces, mesh.point_arrays))
        store(node, "Report", report)
        loaded = cls(node)
        loaded.show()
        return loaded

    @property
    def report(self) -> dict[str, Any]:
        return stored(self.node, "Report")

    @property
    def shown(self) -> tuple[str, str, float]:
        statistic, by, threshold = stored(self.node, "Shown")
        return statistic, by, threshold

    def show(self, statistic: str = "t", by: str = "p_fwe", threshold: float = 0.05) -> None:
        """Colours by "t", "effect" or "d" where "p_fwe", "p_cluster", "q" or "p" is at most `threshold`."""
        require_choice("statistic", statistic, STATISTICS)
        require_choice("p-value", by, P_VALUES)
        require_range("threshold", threshold, 0, 1)
        surface = surface_of(self.node.GetPolyData())
        arrays = point_arrays_of(self.node.GetPolyData())
        arrays.pop("Normals", None)
        arrays["Shown"] = np.where(arrays[by] <= threshold, arrays[statistic], 0.0)
        self.node.SetAndObservePolyData(to_polydata(surface.points, surface.faces, arrays, normals=True))
        reach = float(np.abs(arrays[statistic]).max()) or 1.0
        Nodes.colourBy(self.node, "Shown", (-reach, reach), "diverging")
        Legends.setTitle(self.node, statistic if threshold >= 1 else f"{statistic} ({by} <= {threshold:g})")
        Legends.focusOn(self.node)
        store(self.node, "Shown", [statistic, by, float(threshold)])
