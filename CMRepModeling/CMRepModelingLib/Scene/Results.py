"""What each command's folder becomes in the scene."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import slicer
from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.io.files import PathLike
from cmrep.io.images.reading import read_volume
from cmrep.io.images.volume import Volume
from cmrep.io.meshes.reading import read_mesh
from cmrep.io.meshes.vtk_readers import read_with_vtk
from cmrep.io.models import load_model, model_to_json
from cmrep.io.sources import shape_of_volume
from cmrep.io.tables.tables import read_numbers, read_table
from cmrep.quality.report import rounded
from cmrep.reporting.description_reports import DIAMETER_COLUMNS
from cmrep.reporting.drawing.figures import spheres
from cmrep.reporting.patient_reports import FIT_FOLDER, Z_RANGE
from cmrep.reporting.structures_report import comparison_rows
from cmrep.reporting.thickness_report import MAP, PLACES
from cmrep.study.change import MEASURED_CHANGE, PERCENT_CHANGE, SCANS, SHIFTS, THICKNESS_CHANGE
from cmrep.study.study import FAILED
from cmrep.surfaces.polydata import point_arrays_of, surface_of, to_polydata
from cmrep.workflows.results import Result, load_result
from CMRepModelingLib.Scene import Legends, Nodes
from CMRepModelingLib.Scene.Charts import addChart
from CMRepModelingLib.Scene.Inputs import InputFile
from CMRepModelingLib.Scene.MedialModel import MedialModel
from CMRepModelingLib.Scene.Reports import STRUCTURES, keepPages
from CMRepModelingLib.Scene.ResultModel import ChangeMap, ResultModel
from CMRepModelingLib.Scene.Storage import store
from CMRepModelingLib.Scene.SulcalSkeleton import SulcalSkeleton

DEVIATION = "deviation"
THICKNESS = "thickness"
SAMPLED = "sampled"
_OF_Z = ("z", "Unusual")
_OVERLAY_OPACITY = 0.8
_ORANGE = 1.0, 0.62, 0.35


class DeviationMap(ResultModel):
    role = DEVIATION

    @classmethod
    def load(cls, name: str, result: Result) -> "DeviationMap":
        skeleton = read_mesh(result.folder / "deviation.vtk")
        boundary = read_mesh(result.folder / FIT_FOLDER / "boundary.vtk")
        model = load_model(result.folder / FIT_FOLDER / "model.cmrep")
        arrays = dict(skeleton.point_arrays)
        arrays["Unusual"] = np.where(arrays["Region"] > 0, arrays["z"], 0.0)
        if not result.good:  # it gives no finding
            arrays = {"Thickness": arrays["Thickness"]}
        colourings = [each for each in (*_OF_Z, "Difference", "Thickness") if each in arrays]
        mesh = to_polydata(skeleton.surface.points, skeleton.surface.faces, arrays, normals=True)
        shown = cls(cls.addNode(name, mesh, result.report, colourings))
        store(shown.node, "Model", model_to_json(model))
        tips = to_polydata(boundary.surface.points, boundary.surface.faces, boundary.point_arrays, normals=True)
        shown.addPart("boundary", tips, (0.87, 0.87, 0.87), 0.3)
        return shown

    def setColorBy(self, array: str) -> None:
        super().setColorBy(array)
        if array in _OF_Z:
            Nodes.colourBy(self.node, array, (-Z_RANGE, Z_RANGE), "diverging")


class ThicknessMap(ResultModel):
    """A coloured surface, and a volume that lies over the slices while that is on show."""

    role = THICKNESS

    @classmethod
    def load(cls, name: str, result: Result) -> "ThicknessMap":
        shown = cls(cls.addNode(name, _smooth(result.folder / "surface.vtk"), result.report, ["Thickness"]))
        shown.node.GetDisplayNode().SetVisibility2D(False)
        shown.setPart("volume", addImage(result.folder / MAP, Nodes.partName(_("map"), name), shown.folder))
        places = {place: result.report[f"{place}_ras"] for place in PLACES if f"{place}_ras" in result.report}
        marks = Nodes.addPoints(Nodes.partName(_("extremes"), name), shown.folder, (1, 0, 0), 2.0)
        titles = {"thinnest": _("Thinnest: {size} mm"), "thickest": _("Thickest: {size} mm")}
        for place, ras in places.items():
            marks.AddControlPoint(ras, titles[place].format(size=rounded(result.report[f"{place}_mm"])))
        marks.GetDisplayNode().SetPointLabelsVisibility(True)
        marks.GetDisplayNode().SetOccludedVisibility(True)
        Nodes.freeze(marks)
        shown.setPart("violations", marks)
        shown.setScale(result.report["thickest_mm"])
        shown.setAllVisible(True)
        return shown

    def setColorBy(self, array: str) -> None:
        super().setColorBy(array)
        self.setScale(self.report["thickest_mm"])

    def setScale(self, greatest: float) -> None:
        Nodes.colourBy(self.node, "Thickness", (0, greatest))
        if (volume := self.part("volume")) is not None:
            display = volume.GetDisplayNode()
            display.SetAndObserveColorNodeID(Nodes.colourTable("sequential").GetID())
            display.SetAutoWindowLevel(False)
            display.SetWindowLevelMinMax(0, greatest)
            display.SetInterpolate(False)
            display.SetThreshold(1e-6 * greatest, 2 * greatest)
            display.SetApplyThreshold(True)

    def setAllVisible(self, visible: bool) -> None:
        super().setAllVisible(visible)
        self.setInFocus(visible)

    def setInFocus(self, visible: bool) -> None:
        """Of several maps, only one has its extremes marked and lies over the slices."""
        if (marks := self.part("violations")) is not None:
            marks.SetDisplayVisibility(visible)
        if (volume := self.part("volume")) is None:
            return
        for slices in slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode"):
            if visible:
                slices.SetForegroundVolumeID(volume.GetID())
                slices.SetForegroundOpacity(_OVERLAY_OPACITY)
            elif slices.GetForegroundVolumeID() == volume.GetID():
                slices.SetForegroundVolumeID(None)


def showResult(name: str, result: Result) -> ResultModel:
    command = result.report["command"]
    if command not in _LOADERS:
        raise InputError(_("A result of '{command}' cannot be shown this way.").format(command=command))
    shown = _LOADERS[command](Nodes.freeName(name), result)
    keepPages(shown.node, result.folder)
    return shown


def _smooth(path: Path) -> Any:
    mesh = read_mesh(path)
    return to_polydata(mesh.surface.points, mesh.surface.faces, mesh.point_arrays, normals=True)


def _model(name: str, mesh: Any, result: Result, colourings: Sequence[str]) -> ResultModel:
    return ResultModel(ResultModel.addNode(name, mesh, result.report, colourings))


def _voronoi(name: str, result: Result) -> ResultModel:
    shown = _model(name, read_with_vtk(result.folder / "skeleton.vtk")[0], result, ("Radius", "Sheet"))
    shown.addPart("boundary", _smooth(result.folder / "smoothed.vtk"), _ORANGE, 0.4)
    return shown


def _spharm(name: str, result: Result) -> ResultModel:
    return _model(name, _smooth(result.folder / "boundary.vtk"), result, ("Theta", "Phi", "Distance"))


def _curve(name: str, result: Result) -> ResultModel:
    surface = _smooth(result.folder / "surface.vtk")
    diameter = ["Diameter"] if "mean_diameter_mm" in result.report else []  # earlier releases measured no sections
    shown = _model(name, surface, result, (*diameter, "Thickness", "Radius", "GOF"))
    points = read_mesh(result.folder / "curve.vtk").surface.points
    shown.setPart("curve", Nodes.addCurve(Nodes.partName(_("axis"), name), shown.folder, points))
    along, thickness = read_numbers(result.folder / "profile.csv", ["along_mm", "thickness_mm"]).T.tolist()
    columns = {_("Along the curve (mm)"): along, _("Thickness"): thickness}
    if diameter:
        table = read_table(result.folder / "profile.csv", DIAMETER_COLUMNS)
        titles = _("Equivalent diameter"), _("Least diameter"), _("Largest diameter")
        for title, key in zip(titles, DIAMETER_COLUMNS, strict=True):
            columns[title] = [float(cells[table.header.index(key)] or "nan") for _line, cells in table.rows]
    chart = addChart(Nodes.partName(_("profile"), name), shown.folder, columns, _("Thickness (mm)"), _("Profile"))
    shown.setPart("chart", chart)
    return shown


def _mrep(name: str, result: Result) -> ResultModel:
    mesh = read_with_vtk(result.folder / "medial.vtk")[0]
    shown = _model(name, mesh, result, ("Radius", "Sheet"))
    radius = point_arrays_of(mesh)["Radius"]
    atoms = spheres(surface_of(mesh).points, np.full(len(radius), radius.mean() / 8), 1)[0]
    shown.addPart("atoms", to_polydata(atoms.points, atoms.faces, normals=True), (1, 0.9, 0.3))
    shown.addPart("spokes", read_with_vtk(result.folder / "spokes.vtk")[0], (1, 1, 1), 0.7)
    shown.addPart("boundary", _smooth(result.folder / "boundary.vtk"), _ORANGE, 0.4)
    return shown


def _asymmetry(name: str, result: Result) -> ResultModel:
    shown = _model(name, _smooth(result.folder / "spheres.vtk"), result, ("Difference",))
    profile = result.report["profile"]
    shown.addPart("skeleton", _smooth(result.folder / "difference.vtk"), (0.91, 0.83, 0.72), 0.5)
    columns = {_("Along the long axis"): profile["along"], result.report["contrast"]: profile["difference_mm"]}
    chart = addChart(name, shown.folder, columns, _("Difference in radius (mm)"), result.report["contrast"])
    shown.setPart("chart", chart)
    return shown


def _change(name: str, result: Result) -> ResultModel:
    """On the follow-up's own skeleton, so that it lies on that image."""
    followUp = result.folder / SCANS[1]
    skeleton = read_mesh(followUp / "medial.vtk").surface
    arrays = read_mesh(result.folder / "change.vtk").point_arrays
    mesh = to_polydata(skeleton.points, skeleton.faces, arrays, normals=True)
    colourings = [each for each in (MEASURED_CHANGE, THICKNESS_CHANGE, PERCENT_CHANGE, *SHIFTS) if each in arrays]
    shown = ChangeMap(ChangeMap.addNode(name, mesh, result.report, colourings))
    shown.addPart("boundary", _smooth(followUp / "boundary.vtk"), (0.87, 0.87, 0.87), 0.3)
    return shown


_LOADERS: dict[str, Callable[[str, Result], ResultModel]] = {
    "skeleton": _voronoi,
    "spharm": _spharm,
    "curve": _curve,
    "mrep": _mrep,
    "asymmetry": _asymmetry,
    "change": _change,
    "deviation": DeviationMap.load,
    "sulci": SulcalSkeleton.load,
    "thickness": ThicknessMap.load,
}


def showSampled(imageName: str, medial: MedialModel, result: Result) -> dict[str, Any]:
    name = _("{image} in {model}").format(image=imageName, model=medial.name)
    folder = Nodes.addFolder(name)
    mesh = read_mesh(result.folder / "medial.vtk")
    sheet = Nodes.addModel(name, folder, SAMPLED, (0.9, 0.9, 0.9))
    sheet.SetAndObservePolyData(to_polydata(mesh.surface.points, mesh.surface.faces, mesh.point_arrays, True))
    values = mesh.point_arrays["Intensity"]
    Nodes.colourBy(sheet, "Intensity", (float(np.nanmin(values)), float(np.nanmax(values))))
    for part in ("skeleton", "mesh"):  # they lie in the same place
        medial.display.setVisible(part, False)
    Legends.setTitle(sheet, _("Mean along the spokes"))
    Legends.focusOn(sheet)
    nodes = {"skeleton": sheet}
    for path in sorted(result.folder.glob("*.nii.gz")):
        key = path.name.removesuffix(".nii.gz")
        nodes[key] = addImage(path, f"{name}: {key}", folder)
    return {**nodes, "report": result.report}


def addImage(path: PathLike, name: str, folder: int) -> Any:
    volume = read_volume(path)
    values = np.nan_to_num(volume.layers[..., 0].T)  # NaN upsets Slicer's window and level
    node = slicer.util.addVolumeFromArray(values.astype(values.dtype.newbyteorder("=")), volume.affine, name)
    Nodes.putInFolder(node, folder)
    return node


@dataclass(frozen=True)
class FittedStructures:
    """Public: `models`, `table`, `report` and `good`."""

    models: list[Any]  # each a MedialModel, or a ThicknessMap
    table: Any
    report: dict[str, Any]

    @property
    def good(self) -> bool:
        return not self.report["problems"]

    @classmethod
    def load(cls, name: str, volume: Volume, result: Result) -> "FittedStructures":
        """`volume` is the input as it was when the fits began."""
        report = result.report
        rows = [row for row in report["structures"] if row["status"] != FAILED]
        models: list[Any] = []
        for row in rows:
            own = load_result(result.folder / row["folder"])
            own.report["inputs"] = report["inputs"]  # named as in the scene
            if own.report["command"] == THICKNESS:
                models.append(showResult(_("{name} thickness").format(name=row["name"]), own))
                models[-1].setScale(max(each["thickest_mm"] for each in rows))
                continue
            settings = own.report["settings"]
            mask = shape_of_volume(volume, name, settings["label"], settings["segment"]).mask_in_image()
            target = InputFile.ofMask(row["name"], mask)
            target = replace(target, piece=settings.get("piece"), bridge=settings.get("bridge", 0.0))
            models.append(MedialModel.load(_("{name} cm-rep").format(name=row["name"]), own, target))
            models[-1].display.shareScale(max(each["max_thickness_mm"] for each in rows))
        header, cells = comparison_rows(report["structures"], report["pairs"])
        title = Nodes.freeName(_("{name} structures").format(name=name))
        table = Nodes.addNode("vtkMRMLTableNode", title, Nodes.hierarchy().GetSceneItemID())
        Nodes.fillTable(table, dict(zip(header, zip(*cells, strict=True), strict=True)))
        for each in models:
            each.node.SetNodeReferenceID(STRUCTURES, table.GetID())
        return cls(models, table, report)
