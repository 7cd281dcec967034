"""A medial model that moves through a cohort's principal modes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import slicer
from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.fitting.shape_space import ShapeSpace
from cmrep.io.model_json import model_from_json, model_to_json
from cmrep.workflows.modes import ModelModes
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.MedialModel import MedialModel
from CMRepModelingLib.Scene.Storage import store, stored


class ShapeModes:
    """Public: `node`, `medialModel`, `report`, `scores`, `chart` and `setScores`."""

    def __init__(self, node: Any) -> None:
        self.medialModel, self.node = MedialModel(node), node
        if stored(node, "Analysis") is None:
            raise InputError(_("That model has no modes: compute them first."))

    @classmethod
    def load(cls, name: str, folder: Path, report: dict[str, Any]) -> "ShapeModes":
        space, medial = ModelModes.read(folder).space, MedialModel.create(name, None)
        store(medial.node, "Analysis", {"folder": str(folder), "report": report})
        store(medial.node, "Space", {"mean": model_to_json(space.mean), "modes": space.modes.tolist()})
        medial.display.setPart("chart", _screeChart(medial, report["explained"]))
        loaded = cls(medial.node)
        loaded.setScores([])
        return loaded

    @property
    def report(self) -> dict[str, Any]:
        return stored(self.node, "Analysis")["report"]

    @property
    def folder(self) -> Path:
        return Path(stored(self.node, "Analysis")["folder"])

    @property
    def scores(self) -> list[float]:
        return stored(self.node, "Scores", [])

    @property
    def chart(self) -> Any:
        """The scree plot."""
        return self.medialModel.display.part("chart")

    def setScores(self, scores: Sequence[float], check: bool = True) -> None:
        """In standard deviations, from the first mode on. Without `check` the model is only previewed."""
        values, medial = stored(self.node, "Space"), self.medialModel
        model = ShapeSpace(model_from_json(values["mean"]), np.array(values["modes"])).model_at(scores)
        medial.preview(model, medial.provisionalReport(_("Not checked yet.")))
        store(self.node, "Scores", [float(score) for score in scores])
        if check:
            medial.check()


def _screeChart(medial: MedialModel, explained: list[float]) -> Any:
    name, mode, share = _("{name} scree plot").format(name=medial.name), _("Mode"), _("Variance (%)")
    table, series, chart = (
        Nodes.addNode(f"vtkMRML{kind}Node", name, Nodes.folderOf(medial.node))
        for kind in ("Table", "PlotSeries", "PlotChart")
    )
    Nodes.fillTable(
        table, {mode: [str(n + 1) for n in range(len(explained[:20]))], share: [100 * each for each in explained[:20]]}
    )
    series.SetAndObserveTableNodeID(table.GetID())
    series.SetPlotType(slicer.vtkMRMLPlotSeriesNode.PlotTypeBar)
    series.SetLabelColumnName(mode)
    series.SetYColumnName(share)
    series.SetColor(0, 0.45, 0.7)
    chart.AddAndObservePlotSeriesNodeID(series.GetID())
    chart.SetXAxisTitle(mode)
    chart.SetYAxisTitle(share)
    chart.SetLegendVisibility(False)
    return chart
