"""Making, remeshing and saving templates."""

from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from slicer.i18n import tr as _

from cmrep.io.labels import Label
from cmrep.io.models import load_model, save_model
from cmrep.io.results import check_destination
from CMRepModelingLib.Job import Job
from CMRepModelingLib.Logic.Jobs import JobLogic
from CMRepModelingLib.Scene.Inputs import InputFile, inputFile
from CMRepModelingLib.Scene.MedialModel import MedialModel


class ModelJob(Job):
    """A command that writes one model, which is then added to the scene under `name`."""

    def __init__(
        self, command: str, name: str, sources: Sequence[InputFile | MedialModel], nodes: list[Any], options: list[str]
    ) -> None:
        super().__init__()
        self._command, self._name, self._sources, self.needed, self._options = command, name, sources, nodes, options
        self.output = self.modelPath = self.folder / "made.cmrep"

    def prepare(self) -> list[str]:
        paths = []
        for index, source in enumerate(self._sources):
            if isinstance(source, MedialModel):
                save_model(source.deliveredModel, path := self.folder / f"input{index}.cmrep")
                self.callIt(path.with_suffix(".vtk"), source.name)
            else:
                path = source.write(self.folder, f"input{index}")
            self.callIt(path, source.name)
            paths.append(str(path))
        return [self._command, *paths, "--output", str(self.output), *self._options]

    def finish(self) -> None:
        only = self._sources[0] if len(self._sources) == 1 else None
        model = load_model(self.modelPath)
        self.result = MedialModel.create(self._name, only.target if isinstance(only, MedialModel) else only)
        self.result.show(model, self.report)


class TemplateLogic(JobLogic):
    """Each call waits and returns a MedialModel. Its `start...` twin returns a Job at once."""

    def makeTemplate(
        self,
        inputs: Any,
        segmentId: str | None = None,
        *,
        onProgress: Callable[[Job], None] | None = None,
        **options: Any,
    ) -> MedialModel:
        """From one input as for `fit`, or the mean of a list of nodes or of (node, segmentId) pairs.

        The options are `label`, `vertices` and `sheets`.
        """
        return self._wait(_templateJob(inputs, segmentId, **options), onProgress)

    def startMakeTemplate(self, inputs: Any, segmentId: str | None = None, **options: Any) -> Job:
        return self._start(_templateJob(inputs, segmentId, **options))

    def remesh(self, medialModel: Any, *, vertices: int | None = None, refine: bool = False) -> MedialModel:
        """A copy on an even mesh of about `vertices` control vertices, or with each triangle split in four."""
        return self._wait(_remeshJob(self._idle(medialModel), vertices, refine), None)

    def startRemesh(self, medialModel: Any, *, vertices: int | None = None, refine: bool = False) -> Job:
        return self._start(_remeshJob(self._idle(medialModel), vertices, refine))

    def exportForReference(self, medialModel: Any, folder: str | PathLike[str]) -> MedialModel:
        """Writes a result folder whose model the C++ program cmrep can load, and shows that model."""
        return self._wait(_exportJob(self._idle(medialModel), folder), None)

    def startExportForReference(self, medialModel: Any, folder: str | PathLike[str]) -> Job:
        return self._start(_exportJob(self._idle(medialModel), folder))

    def saveModel(self, medialModel: Any, path: str | PathLike[str]) -> None:
        """Writes a .cmrep file, and its control mesh beside it."""
        save_model(self._idle(medialModel).deliveredModel, path)


def _templateJob(
    inputs: Any, segmentId: str | None, label: Label = None, vertices: int | None = None, sheets: int = 1
) -> ModelJob:
    listed = inputs if isinstance(inputs, list) else [inputs]
    pairs = [each if isinstance(each, tuple) else (each, segmentId) for each in listed or [None]]
    sources = [inputFile(node, segment, label) for node, segment in pairs]
    name = _("{name} template").format(name=sources[0].name) if len(sources) == 1 else _("Mean template")
    return ModelJob(
        "template", name, sources, [node for node, _segment in pairs], [*_vertices(vertices), f"--sheets={sheets}"]
    )


def _remeshJob(medial: MedialModel, vertices: int | None, refine: bool) -> ModelJob:
    name = (_("{name} refined") if refine else _("{name} remeshed")).format(name=medial.name)
    return ModelJob("remesh", name, [medial], [], [*_vertices(vertices), *(["--refine"] if refine else [])])


def _exportJob(medial: MedialModel, folder: str | PathLike[str]) -> ModelJob:
    destination: Path = check_destination(folder, "export")
    job = ModelJob("export", _("{name} for cmrep").format(name=medial.name), [medial], [], [])
    job.output, job.modelPath = destination, destination / "model.cmrep"
    return job


def _vertices(count: int | None) -> list[str]:
    return [] if count is None else ["--vertices", str(int(count))]
