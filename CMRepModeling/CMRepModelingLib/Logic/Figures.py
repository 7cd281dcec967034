"""Figures for print, of result folders and of results in the scene."""

from typing import Any

from cmrep.io.files import is_path
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.results.folders import Contents
from cmrep.medial.outputs import TEMPLATE_REGION
from cmrep.quality.report import Report
from cmrep.study.maps import BULLS_EYES, CATEGORIES
from cmrep.surfaces.mesh import Mesh, mesh_of
from cmrep.workflows.results import Result
from CMRepModelingLib.Command import Command, Folder, ResultFolder
from CMRepModelingLib.Job import Job
from CMRepModelingLib.Logic.Jobs import JobLogic, calls
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.Inputs import worldPolyData
from CMRepModelingLib.Scene.MedialDisplay import SKELETON, MedialDisplay
from CMRepModelingLib.Scene.StatisticMap import STATISTIC, StatisticMap
from CMRepModelingLib.Scene.Storage import stored


class FigureLogic(JobLogic):
    def _figure(self, results: Any, path: Folder, **options: Any) -> Job:
        """Of a result in the scene, a result folder, or a list of them. Without a `map`, it is drawn as shown."""
        listed = [_pathOrNode(each) for each in (results if isinstance(results, list) else [results])]
        if listed and not is_path(listed[0]) and not options.get("map"):
            options = _asShown(listed[0]) | {name: value for name, value in options.items() if value}
        inputs = [each if is_path(each) else _asFolder(each) for each in listed]
        return Job(Command("figure", inputs, options, path), lambda result: result)

    figure, startFigure = calls(_figure)


def mapsOf(node: Any) -> list[str]:
    """The names that a figure of this result can have as its `map`."""
    role = node.GetAttribute(Nodes.ROLE)
    if role == STATISTIC:
        shown = StatisticMap(node)
        prefix = shown.meshOnShow + ":"
        own = [prefix + each for each in (*shown.statistics(shown.contrast), *shown.pValues(shown.contrast))]
        return [*own, *(["Difference"] if shown.groups else [])]
    names = MedialDisplay(node).colourings() if role == SKELETON else stored(node, "Colourings", [])
    return [
        *(each for each in names if each != "Unusual"),
        *(key for key in BULLS_EYES if key in stored(node, "Report", ())),
    ]


def _pathOrNode(result: Any) -> Any:
    return result.folder if isinstance(result, Result) else getattr(result, "node", result)


def _asShown(node: Any) -> dict[str, Any]:
    role = node.GetAttribute(Nodes.ROLE)
    if role == STATISTIC:
        shown = StatisticMap(node)
        if shown.group is not None:
            return {"map": "Difference"}
        statistic, by, threshold = shown.shown
        return {"map": f"{shown.meshOnShow}:{statistic}", "only": f"{by}<={threshold:g}" if threshold < 1 else None}
    if role == SKELETON and MedialDisplay(node).shownColouring == "Distance":
        return {"map": "boundary:Distance"}
    display = node.GetDisplayNode()
    array = display.GetActiveScalarName()
    low, high = display.GetScalarRange()
    ends = {"range": (low, high)} if low < high and array not in (*CATEGORIES, TEMPLATE_REGION) else {}
    return ends | ({"map": "z", "only": "Region>0"} if array == "Unusual" else {"map": array})


def _asFolder(node: Any) -> ResultFolder:
    role = node.GetAttribute(Nodes.ROLE)
    meshes = {"medial": mesh_of(worldPolyData(node))}
    if role == STATISTIC:
        meshes = StatisticMap(node).meshes()
    elif role == SKELETON and (boundary := MedialDisplay(node).part("boundary")) is not None:
        meshes["boundary"] = mesh_of(worldPolyData(boundary))
    report = stored(node, "Report")
    contents = Contents(Report.from_json(report), {f"{stem}.vtk": _bytesOf(mesh) for stem, mesh in meshes.items()})
    return ResultFolder(node.GetName(), report.get("command", "fit"), contents)


def _bytesOf(mesh: Mesh) -> bytes:
    arrays = {name: values for name, values in mesh.arrays.items() if values.ndim == 1}
    return vtk_bytes(mesh.points, faces=mesh.faces, point_arrays=arrays, cell_arrays=mesh.cell_arrays)
