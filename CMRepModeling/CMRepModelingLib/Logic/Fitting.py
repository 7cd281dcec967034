"""Fitting, and what can be done with a fit."""

import tempfile
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.io.files import is_path, user_path
from cmrep.io.models import load_model, template_path
from cmrep.io.results.folders import Contents, check_destination
from cmrep.io.results.stored import PAGE
from cmrep.medial.model import POISSON, Model
from cmrep.medial.outputs import evaluate
from cmrep.options import AUTO, METHODS, FitOptions
from cmrep.voxels.rasterising import rasterise
from cmrep.voxels.shape import shape_of_surface
from cmrep.workflows.adopt import adopt
from cmrep.workflows.fit_source import fit_contents
from cmrep.workflows.results import Result, deliver, load_result
from CMRepModelingLib.Command import Command, Folder, inSnakeCase
from CMRepModelingLib.Job import Job
from CMRepModelingLib.Logic.Jobs import JobLogic, calls
from CMRepModelingLib.Logic.Skeletons import eachJob
from CMRepModelingLib.Scene import Sample
from CMRepModelingLib.Scene.Editor import Editor
from CMRepModelingLib.Scene.Inputs import (
    InputFile,
    ModelFile,
    imageAround,
    imageFile,
    inputFile,
    neighbourOrLandmarks,
    popObjectChoice,
    scanOf,
)
from CMRepModelingLib.Scene.LiveFit import SCAN, LiveFit
from CMRepModelingLib.Scene.MedialDisplay import SKELETON
from CMRepModelingLib.Scene.MedialModel import MedialModel, medialModels, unchecked
from CMRepModelingLib.Scene.Nodes import ROLE
from CMRepModelingLib.Scene.Probe import Reading, readAt
from CMRepModelingLib.Scene.Reports import hasPage, writePages
from CMRepModelingLib.Scene.Results import showSampled
from CMRepModelingLib.Scene.Storage import Handle

_MAX_UNDO = 50


class FitLogic(JobLogic):
    """Wherever a call takes a MedialModel, its skeleton node will do."""

    def __init__(self) -> None:
        super().__init__()
        self._pages: tempfile.TemporaryDirectory[str] | None = None
        self._editor: Editor | None = None
        self._undo: deque[tuple[Any, Model, dict[str, Any]]] = deque(maxlen=_MAX_UNDO)  # node, model and report

    def loadSample(self) -> Any:
        """Adds the synthetic sample to the scene, and returns its segmentation node."""
        return Sample.loadSample()

    def _fit(self, segmentationNode: Any, segmentId: str | None = None, template: Any = AUTO, **options: Any) -> Job:
        """Fits a cm-rep, which the scene follows. Check the MedialModel's `good`. Bad input raises cmrep.InputError.

        The input is a segmentation with a segment's ID or name, a label map with `label`, or a model.
        The template is a built-in name, "auto", a .cmrep file or a MedialModel.
        `towards` is another label or segment of the input, or a markups node.
        """
        chosen = str(template) if is_path(template) else self._idle(template)
        neighbour, landmarks = neighbourOrLandmarks(options.pop("towards", None))
        target = inputFile(segmentationNode, segmentId, *popObjectChoice(options), neighbour)
        return _fitJob(target, segmentationNode, chosen, None, landmarks=landmarks, **options)

    def _fitEach(self, node: Any, **options: Any) -> Job:
        """Fits every segment or label, as `fit --each` does, and gives FittedStructures."""
        return eachJob("fit", node, options)

    def _refit(self, medialModel: Any, **options: Any) -> Job:
        """Continues from the model as it is now, on the target that it was fitted to. Dragged points stay put."""
        medial = self._idle(medialModel)
        if (target := medial.target) is None:
            raise InputError(
                _("'{name}' was not fitted to anything: use it as the template of a fit.").format(name=medial.name)
            )
        if self._editor is not None:
            editor = self._editor
            self._editor = None
            editor.close(check=editor.medial.node is not medial.node)
        options |= {"method": "poisson" if medial.model.scheme == POISSON else METHODS[0], "keepPose": True}
        job = _fitJob(target, None, medial, medial, **{"pin": medial.pinned, **options})
        self._remember(medial)
        return job

    def _sample(self, medialModel: Any, volumeNode: Any, *, onto: Any = None, **options: Any) -> Job:
        """Gives the "report", and the new nodes: "skeleton", "lattice", "u", "v", "xi" and "depth".

        With `onto`, another model, there is also a "normalized" volume in that model's shape.
        """
        medial = self._idle(medialModel)
        image = imageFile(volumeNode, medial.display.boundaryPoints())
        if onto is not None:
            options["onto"] = ModelFile(MedialModel.of(onto).name, MedialModel.of(onto).model)
        output = check_destination(folder, "sample") if (folder := options.pop("folder", None)) else None
        command = Command("sample", [ModelFile(medial.name, medial.model), image], options, output)
        return Job(command, partial(showSampled, image.name, medial), [medial.node])

    fit, startFit = calls(_fit)
    fitEach, startFitEach = calls(_fitEach)
    refit, startRefit = calls(_refit)
    sample, startSample = calls(_sample)

    def readAt(self, medialModel: Any, place: Sequence[float]) -> Reading | None:
        """The values at a place in world coordinates, or None outside the model. Any other result will do too."""
        shown = medialModel if isinstance(medialModel, Handle) else MedialModel.of(medialModel)
        return readAt(shown.node, np.array(place))

    def reportPage(self, result: Any) -> Path:
        """The report.html of a model or any other result in the scene. It lasts as long as this logic."""
        node = getattr(result, "node", result)
        self._pages = self._pages or tempfile.TemporaryDirectory(prefix="cmrep-reports-")
        folder = Path(tempfile.mkdtemp(dir=self._pages.name))
        if node.GetAttribute(ROLE) == SKELETON and not hasPage(node):  # it may have been edited since its fit
            return self.export(node, folder).folder / PAGE
        return writePages(node, folder)

    def medialModels(self) -> list[MedialModel]:
        """All that are in the scene."""
        return medialModels()

    def loadModel(self, source: str | PathLike[str]) -> MedialModel:
        """Adds a result folder, a .cmrep file or a built-in template to the scene."""
        if user_path(source).is_dir():
            result = load_result(source)
            return MedialModel.load(result.folder.resolve().name, result)
        path = template_path(source)
        model = load_model(path)
        evaluate(model)  # refuses a degenerate model before any node is made
        medial = MedialModel.create(path.stem, None)
        medial.show(model, unchecked().to_json())
        medial.check()
        return medial

    def setDisplay(
        self, medialModel: Any, *, colorBy: str | None = None, spokeDensity: float | None = None, **visible: bool
    ) -> None:
        """`colorBy` is "Radius", "Thickness", "MeasuredThickness", "Rho", "Distance", "Sheet" or "TemplateRegion".

        `spokeDensity` is in per cent. Parts are shown or hidden by name: `skeleton`, `mesh`, `boundary`, `spokes`,
        `violations`.
        """
        display = MedialModel.of(medialModel).display
        if colorBy is not None:
            display.setColouring(colorBy)
        if spokeDensity is not None:
            display.setSpokeDensity(spokeDensity)
        for part, shown in visible.items():
            display.setVisible(part, shown)

    def startEditing(self, medialModel: Any) -> Any:
        """Returns a markups node of the control vertices. Moving its points changes the model."""
        medial = self._idle(medialModel)
        self.stopEditing()
        self._editor = Editor(medial, partial(self._remember, medial))
        return self._editor.points

    def stopEditing(self) -> None:
        """Removes the points, and checks the edited model."""
        editor = self._editor
        self._editor = None
        if editor is not None:
            editor.close()

    def isEditing(self, medialModel: Any) -> bool:
        editor = self._editor
        return editor is not None and editor.active and editor.medial.node is MedialModel.of(medialModel).node

    def canUndo(self, medialModel: Any) -> bool:
        return any(node is MedialModel.of(medialModel).node for node, *_state in self._undo)

    def undoEdit(self, medialModel: Any) -> None:
        """Takes back the model's last drag, or its last continued fit. A saved scene does not keep these steps."""
        medial = self._idle(medialModel)
        steps = [index for index, (node, *_state) in enumerate(self._undo) if node is medial.node]
        if not steps:
            raise InputError(_("'{name}' has no edit to undo.").format(name=medial.name))
        wasEditing = self.isEditing(medial)
        self.stopEditing()
        _node, model, report = self._undo[steps[-1]]
        del self._undo[steps[-1]]
        medial.show(model, report)
        medial.show(model, report, medial.assess().parts())
        if wasEditing:
            self.startEditing(medial)

    def unpin(self, medialModel: Any) -> None:
        """Lets the dragged points move in the next `refit`."""
        medial = self._idle(medialModel)
        medial.unpin()
        if self._editor is not None and self.isEditing(medial):
            self._editor.showPins()

    def _remember(self, medial: MedialModel) -> None:
        self._undo.append((medial.node, medial.deliveredModel, medial.report))

    def adopt(self, cohortFolder: Folder, subjectId: str, medialModel: Any = None, undo: bool = False) -> Result:
        """Puts the model as it is now, or a result folder, in place of a subject's fit. `undo` takes that back."""
        if medialModel is not None and not is_path(medialModel):
            medialModel = deliver(None, "fit", self._contentsOf(self._idle(medialModel)))
        return adopt(cohortFolder, subjectId, medialModel, undo=undo)

    def export(self, medialModel: Any, folder: str | PathLike[str]) -> Result:
        """Writes the result folder of the model as it is now."""
        medial = self._idle(medialModel)
        check_destination(folder, "fit")
        return deliver(folder, "fit", self._contentsOf(medial))

    def _contentsOf(self, medial: MedialModel) -> Contents:
        assessment = medial.assess()
        if (shape := assessment.shape) is not None:
            image = imageAround(medial.node.GetNodeReference(SCAN), shape.mask.centres())
            assessment = replace(assessment, shape=replace(shape, image=image))
        return fit_contents(medial.name, assessment)

    def toSegment(self, medialModel: Any, segmentationNode: Any = None) -> tuple[Any, str]:
        """Adds the inside of the boundary as a segment, by default to a new segmentation. Returns node and ID."""
        medial = self._idle(medialModel)
        boundary = evaluate(medial.model).boundary
        shape = medial.shape()
        mask = rasterise(boundary, shape.mask.affine) if shape else shape_of_surface(boundary).mask
        name = medial.name if medial.good else _("{name} (not a good fit)").format(name=medial.name)
        return Sample.addSegment(mask, name, (1.0, 0.62, 0.35), segmentationNode)


def _fitJob(
    target: InputFile,
    inputNode: Any,
    template: str | MedialModel,
    continued: MedialModel | None,
    landmarks: InputFile | None = None,
    **options: Any,
) -> Job:
    title = template if isinstance(template, str) else f"'{template.name}' in the scene"
    settings = FitOptions(template=title, **inSnakeCase(options))  # mistakes are refused before any node is made
    if isinstance(template, str) and not settings.automatic:
        template_path(template)
    options |= {"template": template if isinstance(template, str) else template.asFile(), "towards": landmarks}
    live = LiveFit(target, title, continued, scanOf(inputNode))
    return Job(Command("fit", [target], options), live.finish, [inputNode], live)
