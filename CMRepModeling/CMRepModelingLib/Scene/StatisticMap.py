"""A statistic on a cohort's mean shape."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from slicer.i18n import tr as _

from cmrep.declaration import require_choice, require_range
from cmrep.errors import InputError
from cmrep.io.meshes.reading import read_mesh
from cmrep.surfaces.mesh import Mesh, mesh_of
from cmrep.surfaces.polydata import point_arrays_of, surface_of, to_polydata
from CMRepModelingLib.Scene import Legends, Nodes
from CMRepModelingLib.Scene.Reports import keepPages
from CMRepModelingLib.Scene.Storage import Handle, store, stored

STATISTIC = "statistic"
GROUP_MEAN = "groupMean"
_GROUPS = "CMRepModelingGroupMean"  # the references to those
_SIGNED = ("t", "effect", "d", "r")
_UNSIGNED = ("F", "eta_squared")
_P_VALUES = ("p_fwe", "p_tfce", "p_cluster", "q", "p", "p_permuted")


class StatisticMap(Handle):
    """Public: `node`, `report`, `good`, `contrasts`, `show`, `groups` and `groupMean`.

    The node also holds each pairwise contrast's arrays, as in "contrast_1_t", so that a saved scene needs no folder.
    """

    role = STATISTIC

    @classmethod
    def load(cls, name: str, folder: Path, report: dict[str, Any]) -> "StatisticMap":
        mesh = read_mesh(folder / "stats.vtk")
        arrays = dict(mesh.point_arrays)
        for stem in (contrast["mesh"] for contrast in report["contrasts"]):
            for array, values in read_mesh(folder / f"{stem}.vtk").point_arrays.items():
                arrays[f"{stem}_{array}"] = values
        node = Nodes.addModel(name, Nodes.hierarchy().GetSceneItemID(), STATISTIC, (0.87, 0.87, 0.87))
        node.SetAndObservePolyData(to_polydata(mesh.surface.points, mesh.surface.faces, arrays))
        store(node, "Report", report)
        keepPages(node, folder)
        _addGroupMeans(node, folder, report.get("group_means", {}))
        cls(node).show()
        return cls(node)

    @property
    def groups(self) -> list[str]:
        """Those whose mean shapes are in the scene, the reference first."""
        return list(self._groupMeans)

    def groupMean(self, group: str) -> Any:
        """The model node of its mean boundary. "Difference" is how far that lies outside the reference's, in mm."""
        require_choice("group", group, self.groups)
        return self._groupMeans[group]

    @property
    def group(self) -> str | None:
        """The one whose mean is on show."""
        return next((group for group, node in self._groupMeans.items() if Nodes.isShown(node)), None)

    @property
    def meshOnShow(self) -> str:
        """The stem of its file."""
        return self._prefixOf(self.contrast).removesuffix("_") or "stats"

    def meshes(self) -> dict[str, Mesh]:
        """As its result folder had them, by their files' stems."""
        whole = mesh_of(self.node.GetPolyData())
        meshes = {"stats": whole}
        for prefix in self._prefixes.values():
            own = {name.removeprefix(prefix): each for name, each in whole.arrays.items() if name.startswith(prefix)}
            meshes[prefix.removesuffix("_")] = replace(whole, arrays=own)
        stems = self.report.get("group_means", {})
        return meshes | {stems[group]: mesh_of(node.GetPolyData()) for group, node in self._groupMeans.items()}

    @property
    def _groupMeans(self) -> dict[str, Any]:
        return {stored(node, "Group"): node for node in Nodes.referencesOf(self.node, _GROUPS)}

    @property
    def contrasts(self) -> list[str]:
        """The pairwise tests that follow an F test, as in "b minus a"."""
        return list(self._prefixes)

    @property
    def contrast(self) -> str | None:
        """The one on show, or None for the main test."""
        return stored(self.node, "Contrast")

    @property
    def shown(self) -> tuple[str, str, float]:
        statistic, by, threshold = stored(self.node, "Shown")
        return statistic, by, threshold

    def statistics(self, contrast: str | None) -> list[str]:
        return self._present((*_SIGNED, *_UNSIGNED), contrast)

    def pValues(self, contrast: str | None) -> list[str]:
        return self._present(_P_VALUES, contrast)

    def measures(self, contrast: str | None) -> list[dict[str, Any]]:
        """The whole-structure and regional tests of a contrast, or of the main test."""
        measures = self.report.get("measures", [])
        if contrast is None:
            return [each for each in measures if each["contrast"] not in self.contrasts]
        return [each for each in measures if each["contrast"] == contrast]

    def show(
        self, statistic: str | None = None, by: str = "p_fwe", threshold: float = 0.05, contrast: str | None = None
    ) -> None:
        """Colours by `statistic` where the p-value `by` is at most `threshold`. `contrast` is one of `contrasts`.

        A t test has "t" (the default), "effect", "d" and "r", and an F test "F" (the default) and "eta_squared".
        Both have "p_fwe", "p_cluster", "q", "p" and "p_permuted", and with TFCE also "p_tfce".
        """
        if contrast is not None:
            if not self.contrasts:
                raise InputError(_("This test has no pairwise contrasts: leave the contrast out."))
            require_choice("contrast", contrast, self.contrasts)
        statistic = statistic or self.statistics(contrast)[0]
        require_choice("statistic", statistic, self.statistics(contrast))
        require_choice("p-value", by, self.pValues(contrast))
        require_range("threshold", threshold, 0, 1)
        surface = surface_of(self.node.GetPolyData())
        arrays = point_arrays_of(self.node.GetPolyData())
        arrays.pop("Normals", None)
        prefix = self._prefixOf(contrast)
        values = np.nan_to_num(arrays[prefix + statistic])
        arrays["Shown"] = np.where(arrays[prefix + by] <= threshold, values, 0.0)
        self.node.SetAndObservePolyData(to_polydata(surface.points, surface.faces, arrays, normals=True))
        reach = float(np.abs(values).max()) or 1.0
        if statistic in _SIGNED:
            Nodes.colourBy(self.node, "Shown", (-reach, reach), "diverging")
        else:
            Nodes.colourBy(self.node, "Shown", (0, reach), "magnitude")
        store(self.node, "Shown", [statistic, by, float(threshold)])
        store(self.node, "Contrast", contrast)
        Legends.setTitle(self.node, self._legendTitle())
        Legends.focusOn(self.node)

    def inWords(self, values: dict[str, float]) -> str:
        """What is on show, from a vertex's values."""
        statistic, by, _threshold = self.shown
        prefix = self._prefixOf(self.contrast)
        return f"{statistic} {values[prefix + statistic]:.3g}, {by} {values[prefix + by]:.2g}"

    @property
    def _prefixes(self) -> dict[str, str]:
        return {each["contrast"]: f"{each['mesh']}_" for each in self.report.get("contrasts", ())}

    def _prefixOf(self, contrast: str | None) -> str:
        return "" if contrast is None else self._prefixes[contrast]

    def _present(self, arrays: Sequence[str], contrast: str | None) -> list[str]:
        pointData = Nodes.meshOf(self.node).GetPointData()
        return [name for name in arrays if pointData.HasArray(self._prefixOf(contrast) + name)]

    def _legendTitle(self) -> str:
        """A screenshot of the view must carry the warning too."""
        statistic, by, threshold = self.shown
        lines = [] if self.good else [_("NOT VALID")]
        if self.contrast is not None:
            lines.append(self.contrast)
        lines.append(statistic if threshold >= 1 else f"{statistic} where\n{by} <= {threshold:g}")
        return "\n".join(lines)


def _addGroupMeans(statistic: Any, folder: Path, stems: dict[str, str]) -> None:
    """Hidden, and on one scale."""
    meshes = {group: read_mesh(folder / f"{stem}.vtk") for group, stem in stems.items()}
    reach = max((float(np.abs(mesh.point_arrays["Difference"]).max()) for mesh in meshes.values()), default=0.0)
    for index, (group, mesh) in enumerate(meshes.items()):
        name = _("Mean of {group} in {test}").format(group=group, test=statistic.GetName())
        node = Nodes.addModel(name, Nodes.folderOf(statistic), GROUP_MEAN, (0.91, 0.83, 0.72))
        node.SetAndObservePolyData(to_polydata(mesh.surface.points, mesh.surface.faces, mesh.point_arrays, True))
        node.SetDisplayVisibility(False)
        store(node, "Group", group)
        statistic.AddNodeReferenceID(_GROUPS, node.GetID())
        if index:
            Nodes.colourBy(node, "Difference", (-reach, reach), "diverging")
            Legends.setTitle(node, _("Outside {group} (mm)").format(group=next(iter(meshes))))
