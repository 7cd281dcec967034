"""A cm-rep in the scene: a folder of nodes, with all of its data kept on the skeleton's node."""

import base64
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import slicer
from slicer.i18n import tr as _

from cmrep.declaration import require_choice
from cmrep.errors import InputError
from cmrep.io.meshes.reading import read_mesh
from cmrep.io.models import load_model, model_from_json, model_to_json
from cmrep.io.sources import read_source
from cmrep.medial.model import Model
from cmrep.medial.outputs import MEASURED, MISSING, evaluate, output_meshes
from cmrep.options import ObjectOptions, QualityOptions
from cmrep.quality.assessment import Assessment, assess
from cmrep.quality.prepared import prepare_for_comparison
from cmrep.quality.report import Problem, Report
from cmrep.surfaces.mesh import Mesh
from cmrep.voxels.shape import Shape
from cmrep.workflows.results import Result
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.Inputs import InputFile, ModelFile
from CMRepModelingLib.Scene.MedialDisplay import PARTS, SKELETON, MedialDisplay
from CMRepModelingLib.Scene.Nodes import addMarks
from CMRepModelingLib.Scene.Reports import fillFigures
from CMRepModelingLib.Scene.Storage import Handle, store, stored

_HISTORY = ("mirrored", "pose_doubtful", "kept_holes", "edited", "unfinished")  # values that outlast an assessment


def unchecked(verdict: str = "", **values: Any) -> Report:
    """For a shape that is not the outcome of a finished job, and so is not called good."""
    return Report(problems=[Problem(verdict or _("Not checked yet."))], checked=False, values=values)


def medialModels() -> list["MedialModel"]:
    nodes = slicer.util.getNodesByClass("vtkMRMLModelNode")
    return [MedialModel(node) for node in nodes if node.GetAttribute(Nodes.ROLE) == SKELETON]


class MedialModel(Handle):
    """Public: `node`, `name`, `model`, `report`, `good`, `pinned` and `part`."""

    def __init__(self, node: Any) -> None:
        if node is None or node.GetAttribute(Nodes.ROLE) != SKELETON:
            raise InputError(_("That is not a medial model: choose the skeleton node of a fit or of a template."))
        self.node = node
        self.display = MedialDisplay(node)

    @classmethod
    def of(cls, source: Any) -> "MedialModel":
        return source if isinstance(source, cls) else cls(source)

    @classmethod
    def create(cls, name: str, target: InputFile | None) -> "MedialModel":
        taken = {each.name for each in medialModels()}
        name = next(each for each in (name, *(f"{name} {n}" for n in range(2, len(taken) + 3))) if each not in taken)
        node = MedialDisplay.createNodes(name)
        if target is not None:
            values = [target.name, target.suffix, base64.b64encode(target.content).decode(), target.label]
            choices = [target.piece, target.bridge, target.towards]
            store(node, "Target", [*values, *(choices if any(choices) else ())])
        return cls(node)

    @classmethod
    def load(cls, name: str, result: Result, target: InputFile | None = None) -> "MedialModel":
        """From a result folder. One that cannot be read leaves no nodes."""
        medial = cls.create(name, target)
        try:
            return medial.showFolder(result)
        except BaseException:
            medial.remove()
            raise

    @property
    def name(self) -> str:
        return self.display.name

    @property
    def model(self) -> Model:
        if (values := stored(self.node, "Model")) is None:
            raise InputError(_("'{name}' has no model yet: wait for its fit.").format(name=self.name))
        return model_from_json(values)

    @property
    def deliveredModel(self) -> Model:
        """At the subdivision level of a finished fit, even if this one was stopped at a coarser."""
        model = self.model
        return replace(model, level=stored(self.node, "Level", model.level))

    @property
    def report(self) -> dict[str, Any]:
        """As in report.json. `valid` is None while the model is being fitted or edited."""
        return stored(self.node, "Report") or unchecked().to_json()

    @property
    def pinned(self) -> list[int]:
        """The control vertices that a continued fit leaves where they are."""
        return self.report.get("settings", {}).get("pin", [])

    def unpin(self) -> None:
        report = self.report
        store(self.node, "Report", report | {"settings": report.get("settings", {}) | {"pin": []}})

    @property
    def hasTarget(self) -> bool:
        return bool(self.node.GetAttribute("CMRepModeling.Target"))

    @property
    def target(self) -> InputFile | None:
        values = stored(self.node, "Target")
        return InputFile(values[0], values[1], base64.b64decode(values[2]), *values[3:]) if values else None

    def asFile(self) -> ModelFile:
        return ModelFile(self.name, self.deliveredModel)

    def part(self, name: str) -> Any:
        """The node of "skeleton", "mesh", "boundary", "spokes", "seams", "table" or "violations", or None."""
        require_choice("part", name, (*PARTS, "seams", "table", "violations"))
        return self.display.part(name)

    def shape(self) -> Shape | None:
        if (target := self.target) is None:
            return None
        with tempfile.TemporaryDirectory() as folder:
            path = target.write(Path(folder))
            shape = read_source(
                path, ObjectOptions(label=target.label, piece=target.piece, bridge=target.bridge or 0.0)
            ).shape
        return replace(shape, towards=self.model.towards) if self.report.get("settings", {}).get("towards") else shape

    def show(
        self, model: Model, report: dict[str, Any], parts: dict[str, Mesh] | None = None, level: int | None = None
    ) -> None:
        """Makes this the model. Without its `parts`, it is drawn at that `level`, or else at its own."""
        self.display.draw(parts or output_meshes(evaluate(model if level is None else replace(model, level=level))))
        self._showReport(report)
        with slicer.util.NodeModify(self.node):
            store(self.node, "Model", model_to_json(model))
            store(self.node, "Report", report)
            if model.regions:  # apart from the model, which takes too long to unpack under a moving pointer
                store(self.node, "RegionNames", model.regions.names)

    def showFolder(self, result: Result) -> "MedialModel":
        model = load_model(result.folder / "model.cmrep")
        distance = read_mesh(result.folder / "boundary.vtk").point_arrays.get("Distance")
        arrays = read_mesh(result.folder / "medial.vtk").point_arrays
        store(self.node, "Level", model.level)
        self.show(
            model, result.report, output_meshes(evaluate(model), distance, arrays.get(MEASURED), arrays.get(MISSING))
        )
        return self

    def preview(self, model: Model, report: Report) -> None:
        """As `show`, but drawn one level coarser, which is quick enough to follow the mouse."""
        self.show(model, report.to_json(), level=max(model.level - 1, min(model.level, 1)))

    def history(self) -> Report:
        """All of its report that the model and its target do not show by themselves."""
        report = Report.from_json(self.report)
        values = {key: value for key, value in report.values.items() if key in _HISTORY}
        return Report(
            warnings=report.warnings,
            notes=report.notes,
            attempts=report.attempts,
            values=values,
            inputs=report.inputs,
            settings=report.settings,
        )

    def assess(self) -> Assessment:
        """Measures the model as it is now, against the target as its fit prepared that."""
        history = self.history()
        shape = self.shape()
        prepared = prepare_for_comparison(shape, history.values.get("kept_holes", True)) if shape else None
        assessment = assess(self.model, prepared, QualityOptions.among(history.settings))
        if history.values.get("edited"):
            history += Report(model_warnings=[_("The model was edited by hand.")])
        if history.values.get("unfinished"):
            history += Report(
                problems=[Problem(_("The fit was stopped before it finished."), _("Press Continue fit."))]
            )
        return replace(assessment, report=history + assessment.report)

    def check(self) -> None:
        assessment = self.assess()
        self.show(self.model, assessment.report.to_json(), assessment.parts())

    def remove(self) -> None:
        folder = Nodes.folderOf(self.node)
        for name in ("table", "violations", "seams", *reversed(PARTS)):
            Nodes.removeNode(self.part(name))
        Nodes.removeFolderIfEmpty(folder)

    def _showReport(self, report: dict[str, Any]) -> None:
        if (table := self.part("table")) is not None:
            fillFigures(table, report)
        Nodes.removeNode(self.part("violations"))
        if (marks := addMarks(self.name, Nodes.folderOf(self.node), report)) is not None:
            self.display.setPart("violations", marks)
