"""Making, remeshing and saving templates. Each job gives a MedialModel."""

from dataclasses import replace
from functools import partial
from typing import Any

from slicer.i18n import tr as _

from cmrep.io.images.labels import ALL, part_name
from cmrep.io.models import load_model, save_model
from cmrep.io.results.folders import check_destination
from cmrep.io.sources import shape_of_volume
from cmrep.medial.outputs import TEMPLATE_REGION
from cmrep.options import Label
from cmrep.workflows.results import Result
from CMRepModelingLib.Command import Command, Folder
from CMRepModelingLib.Job import Job
from CMRepModelingLib.Logic.Jobs import JobLogic, calls
from CMRepModelingLib.Scene.Inputs import (
    InputFile,
    findSegment,
    inputFile,
    neighbourOrLandmarks,
    pointsFile,
    popObjectChoice,
    wholeInput,
)
from CMRepModelingLib.Scene.MedialModel import MedialModel
from CMRepModelingLib.Scene.Names import namesInColourTable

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

    def _regions(self, medialModel: Any, outlines: Any, **options: Any) -> Job:
        """A copy with named regions, from a list of closed curves on the model, or from one subject's node.

        That is a label map, of which `label` chooses some; or a segmentation, of which `segmentIds` may.
        """
        medial = self._idle(medialModel)
        nodes = outlines if isinstance(outlines, list) else [outlines]
        if all(each is not None and each.IsA("vtkMRMLMarkupsNode") for each in nodes):
            files = [pointsFile(each, medial.node) for each in nodes]
            names = [each.GetName() for each in nodes]
        else:
            files = [wholeInput(outlines)[1]]
            neighbour, landmarks = neighbourOrLandmarks(options.get("towards"))
            options["towards"] = landmarks or neighbour
            numbers, names = _partsOf(outlines, options.pop("segmentIds", None), options.get("label"))
            options["label"] = numbers
        options["regionNames"] = options.get("regionNames") or names
        command = Command("regions", [medial.asFile(), *files], options, temporaryOutput=_MADE)

        def load(result: Result) -> MedialModel:
            named = _showMade(_("{name} with regions").format(name=medial.name), None, result)
            named.display.setColouring(TEMPLATE_REGION)
            return named

        return Job(command, load, nodes)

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
    regions, startRegions = calls(_regions)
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


def _partsOf(node: Any, segmentIds: list[str] | None, label: Label) -> tuple[Label, list[str]]:
    """Their labels in the node's file, and their names where that file has none."""
    if node.IsA("vtkMRMLSegmentationNode"):
        ids = list(node.GetSegmentation().GetSegmentIDs())
        return [ids.index(findSegment(node, each)) + 1 for each in segmentIds or ids], []
    table = namesInColourTable(node)
    volume = replace(wholeInput(node)[0], names=table)
    shape = shape_of_volume(volume, f"'{node.GetName()}'", label or ALL, None)
    return [int(part.split()[1]) for part in shape.labels] or label, [part_name(volume, part) for part in shape.labels]


def _whole(count: float | None) -> int | None:
    return None if count is None else int(count)
