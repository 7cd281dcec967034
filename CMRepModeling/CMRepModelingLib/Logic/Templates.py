"""Making, remeshing and saving templates. Each job gives a MedialModel."""

from functools import partial
from typing import Any

from slicer.i18n import tr as _

from cmrep.io.models import load_model, save_model
from cmrep.io.results.folders import check_destination
from cmrep.workflows.results import Result
from CMRepModelingLib.Command import Command, Folder
from CMRepModelingLib.Job import Job
from CMRepModelingLib.Logic.Jobs import JobLogic, calls
from CMRepModelingLib.Scene.Inputs import InputFile, inputFile, neighbourOrLandmarks, popObjectChoice
from CMRepModelingLib.Scene.MedialModel import MedialModel

_MADE = "made.cmrep"


class TemplateLogic(JobLogic):
    def _makeTemplate(self, inputs: Any, segmentId: str | None = None, **options: Any) -> Job:
        """From one input as for `fit`, or the mean of a list of nodes or of (node, segmentId) pairs."""
        neighbour, landmarks = neighbourOrLandmarks(options.pop("towards", None))
        choice = popObjectChoice(options)
        listed = inputs if isinstance(inputs, list) else [inputs]
        pairs = [each if isinstance(each, tuple) else (each, segmentId) for each in listed or [None]]
        sources = [inputFile(node, segment, *choice, neighbour) for node, segment in pairs]
        only = sources[0] if len(sources) == 1 else None
        name = _("{name} template").format(name=only.name) if only else _("Mean template")
        options |= {"vertices": _whole(options.get("vertices")), "towards": landmarks}
        command = Command("template", sources, options, temporaryOutput=_MADE)
        return Job(command, partial(_showMade, name, only), [node for node, _segment in pairs])

    def _remesh(self, medialModel: Any, *, vertices: int | None = None, refine: bool = False) -> Job:
        """A copy on an even mesh of about `vertices` control vertices, or with each triangle split in four."""
        medial = self._idle(medialModel)
        name = (_("{name} refined") if refine else _("{name} remeshed")).format(name=medial.name)
        options = {"vertices": _whole(vertices), "refine": bool(refine)}
        command = Command("remesh", [medial.asFile()], options, temporaryOutput=_MADE)
        return Job(command, partial(_showMade, name, medial.target))

    def _mesh(self, medialModel: Any, *, target: Any = None, segmentId: str | None = None, **options: Any) -> Job:
        """A checked copy at another subdivision `level`, or measured against a `target`: an input as for `fit`."""
        medial = self._idle(medialModel)
        choice = popObjectChoice(options)
        options["target"] = source = None if target is None else inputFile(target, segmentId, *choice)
        command = Command("mesh", [medial.asFile()], options, options.pop("folder", None))
        name = _("{name} checked").format(name=medial.name)
        return Job(command, partial(MedialModel.load, name, target=source), [target])

    def _exportForReference(self, medialModel: Any, folder: Folder, *, bruteForce: bool = False) -> Job:
        """Writes a result folder whose model the C++ program cmrep can load, and shows that model."""
        medial = self._idle(medialModel)
        command = Command("export", [medial.asFile()], {"bruteForce": bruteForce}, check_destination(folder, "export"))
        name = _("{name} for cmrep").format(name=medial.name)
        return Job(command, partial(_showMade, name, medial.target, fileName="model.cmrep"))

    makeTemplate, startMakeTemplate = calls(_makeTemplate)
    remesh, startRemesh = calls(_remesh)
    mesh, startMesh = calls(_mesh)
    exportForReference, startExportForReference = calls(_exportForReference)

    def saveModel(self, medialModel: Any, path: Folder) -> None:
        """Writes a .cmrep file, and its control mesh beside it."""
        save_model(self._idle(medialModel).deliveredModel, path)


def _showMade(name: str, target: InputFile | None, result: Result, fileName: str = _MADE) -> MedialModel:
    model = load_model(result.folder / fileName)
    medial = MedialModel.create(name, target)
    medial.show(model, result.report)
    return medial


def _whole(count: float | None) -> int | None:
    return None if count is None else int(count)
