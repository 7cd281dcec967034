"""A shape that moves through a cohort's principal modes: a cm-rep, or else a surface."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.io.models import model_from_json, model_to_json
from cmrep.io.results.modes import modes_in, read_shape_space
from cmrep.medial.outputs import unsolvable_as_input_error
from cmrep.quality.other_methods import assess_surface
from cmrep.stats.shape_space import SurfaceSpace
from cmrep.surfaces.polydata import point_arrays_of, surface_of, to_polydata
from cmrep.surfaces.surface import Surface
from cmrep.templating.model_space import ModelSpace
from cmrep.workflows.results import Result
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.Charts import addChart
from CMRepModelingLib.Scene.MedialModel import MedialModel, unchecked
from CMRepModelingLib.Scene.Reports import keepPages
from CMRepModelingLib.Scene.ResultModel import RESULT, ResultModel
from CMRepModelingLib.Scene.Storage import store, stored


class ShapeModes:
    """Public: `node`, `medialModel` (None for surfaces), `report`, `shapeReport`, `scores`, `chart`,
    `qualityChart` and `setScores`.
    """

    def __init__(self, node: Any) -> None:
        if node is None or stored(node, "Analysis") is None:
            raise InputError(_("That model has no modes: compute them first."))
        self.node = node
        self.medialModel = None if node.GetAttribute(Nodes.ROLE) == RESULT else MedialModel(node)

    @classmethod
    def load(cls, name: str, result: Result) -> "ShapeModes":
        space = read_shape_space(result)
        if isinstance(space, ModelSpace):
            node = MedialModel.create(name, None).node
            store(node, "Space", {"mean": model_to_json(space.mean), "modes": space.modes.tolist()})
        else:
            node = ResultModel.addNode(name, _withModes(space.mean, space), result.report, ())
        store(node, "Analysis", {"folder": str(result.folder), "report": result.report})
        keepPages(node, result.folder)
        shares = [100 * each for each in result.report["explained"][:20]]
        columns: dict[str, list[Any]] = {_("Mode"): list(range(1, len(shares) + 1)), _("Variance"): shares}
        chart = addChart(_("Scree plot"), Nodes.folderOf(node), columns, _("Variance (%)"))
        node.SetNodeReferenceID("CMRepModelingChart", chart.GetID())
        if quality := result.report.get("quality"):
            columns = {_("Modes"): list(range(1, len(quality["compactness"]) + 1))}
            columns |= {_("Generalisation"): quality["generalisation_mm"], _("Specificity"): quality["specificity_mm"]}
            chart = addChart(_("Quality of the modes"), Nodes.folderOf(node), columns, _("Distance (mm)"))
            node.SetNodeReferenceID("CMRepModelingQualityChart", chart.GetID())
        loaded = cls(node)
        loaded.setScores([])
        return loaded

    @property
    def report(self) -> dict[str, Any]:
        return stored(self.node, "Analysis")["report"]

    @property
    def shapeReport(self) -> dict[str, Any]:
        """Of the shape at the present scores."""
        return stored(self.node, "Report")

    @property
    def folder(self) -> Path:
        return Path(stored(self.node, "Analysis")["folder"])

    @property
    def scores(self) -> list[float]:
        return stored(self.node, "Scores", [])

    @property
    def chart(self) -> Any:
        """The scree plot."""
        return self.node.GetNodeReference("CMRepModelingChart")

    @property
    def qualityChart(self) -> Any:
        """Generalisation and specificity against the number of modes. None in a scene of an earlier version."""
        return self.node.GetNodeReference("CMRepModelingQualityChart")

    def setScores(self, scores: Sequence[float], check: bool = True) -> None:
        """In standard deviations, from the first mode on. Without `check` the shape is only previewed."""
        if medial := self.medialModel:
            values = stored(self.node, "Space")
            with unsolvable_as_input_error(_("The model at these scores")):
                model = ModelSpace(model_from_json(values["mean"]), np.array(values["modes"])).model_at(scores)
            medial.preview(model, unchecked())
        else:
            arrays = point_arrays_of(self.node.GetPolyData())
            faces = surface_of(self.node.GetPolyData()).faces
            space = SurfaceSpace(Surface(arrays["Mean"], faces), modes_in(arrays))
            self.node.SetAndObservePolyData(_withModes(space.surface_at(scores), space))
            store(self.node, "Report", unchecked().to_json())
        store(self.node, "Scores", [float(score) for score in scores])
        if check:
            self.check()

    def check(self) -> None:
        if self.medialModel:
            self.medialModel.check()
        else:
            store(self.node, "Report", assess_surface(surface_of(self.node.GetPolyData())).to_json())

    def showSynthesized(self, result: Result) -> MedialModel | ResultModel:
        if self.medialModel:
            return self.medialModel.showFolder(result)
        self.setScores(result.report["scores"])
        return ResultModel(self.node)


def _withModes(surface: Surface, space: SurfaceSpace) -> Any:
    """The mesh carries its own shape space, so that a saved scene has it."""
    arrays = {"Mean": space.mean.points, **{f"Mode{n}": mode for n, mode in enumerate(space.modes, 1)}}
    return to_polydata(surface.points, surface.faces, arrays, normals=True)
