"""A surface with its skeleton, which can be pruned afresh and picked from."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import slicer
import vtk

from cmrep.arrays import Floats
from cmrep.io.meshes.reading import read_mesh
from cmrep.io.results.networks import UNPRUNED_FILE, network_from_json, network_to_json, read_named_sulci, read_network
from cmrep.options import SulciOptions
from cmrep.quality.other_methods import assess_network
from cmrep.quality.report import Report
from cmrep.reporting.sulci_report import sulcus_colours
from cmrep.sulci.naming import picked_sulcus
from cmrep.sulci.network import Network
from cmrep.surfaces.paths import resample_polyline
from cmrep.surfaces.polydata import to_polydata
from cmrep.workflows.results import Result
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.ResultModel import NAMED_CURVES, ResultModel
from CMRepModelingLib.Scene.Storage import packed, store, stored, unpack

SULCI = "sulci"
_POINTS_PER_CONTROL_POINT = 3  # thousands of control points would slow the views


class SulcalSkeleton(ResultModel):
    """Public, beside those of any result: `minLength`, `setMinLength` and `pick`. `node` is the surface."""

    role = SULCI

    @classmethod
    def load(cls, name: str, result: Result) -> "SulcalSkeleton":
        mesh = read_mesh(result.folder / "surface.vtk")
        surface = to_polydata(mesh.surface.points, mesh.surface.faces, mesh.point_arrays, normals=True)
        colourings = [
            each for each in ("Feature", "Curvature", "Region", "Distance", "Flux") if each in mesh.point_arrays
        ]
        shown = cls(cls.addNode(name, surface, result.report, colourings))
        store(shown.node, "Network", network_to_json(read_network(result.folder / UNPRUNED_FILE)))
        shown.addPart("skeleton", vtk.vtkPolyData(), (0.1, 0.1, 0.1))
        shown.setMinLength(shown.minLength)
        shown._addNamed(read_named_sulci(result.folder, result.report))
        return shown

    def _addNamed(self, curves: dict[str, Floats]) -> None:
        store(self.node, "Named", [points.tolist() for points in curves.values()])
        for number, (name, points) in enumerate(curves.items()):
            thinned = resample_polyline(points, len(points) // _POINTS_PER_CONTROL_POINT + 2)
            curve = Nodes.addCurve(Nodes.partName(name, self.node.GetName()), self.folder, thinned)
            curve.GetDisplayNode().SetSelectedColor(*sulcus_colours(np.array(number)))
            self.node.AddNodeReferenceID(NAMED_CURVES, curve.GetID())

    @property
    def minLength(self) -> float:
        return self.report["settings"]["min_length"]

    def setMinLength(self, millimetres: float) -> None:
        millimetres = SulciOptions(min_length=float(millimetres)).min_length
        network = _network(packed(self.node, "Network")).pruned(millimetres)
        if (skeleton := self.part("skeleton")) is not None:
            skeleton.SetAndObservePolyData(_tubes(network))
        unpruned = replace(Report.from_json(self.report), summary="", problems=[])
        store(self.node, "Report", (unpruned + assess_network(network, millimetres)).to_json())

    def pick(self, start: Sequence[float], end: Sequence[float], name: str) -> Any:
        """A markups curve along the skeleton or a named sulcus, between two places in world coordinates."""
        toSurface = vtk.vtkGeneralTransform()
        parent = self.node.GetParentTransformNode()
        slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(None, parent, toSurface)
        places = np.array([toSurface.TransformPoint(*map(float, place)) for place in (start, end)])
        named = [np.array(each) for each in stored(self.node, "Named", [])]
        path = picked_sulcus(_network(packed(self.node, "Network")).pruned(self.minLength), named, places)
        curve = Nodes.addCurve(Nodes.freeName(name), self.folder, path)
        curve.SetAndObserveTransformNodeID(self.node.GetTransformNodeID())
        return curve


def _tubes(network: Network) -> Any:
    """Lines would lie half hidden in the surface."""
    tubes = vtk.vtkTubeFilter()
    tubes.SetInputData(to_polydata(network.points, network.edges, {"Component": network.components}))
    tubes.SetRadius(0.35 * float(np.median(network.lengths)) if len(network.edges) else 1.0)
    tubes.SetNumberOfSides(4)
    tubes.Update()
    return tubes.GetOutput()


@lru_cache(maxsize=1)
def _network(text: str) -> Network:
    return network_from_json(unpack(text))
