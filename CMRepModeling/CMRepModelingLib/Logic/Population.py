"""Cohorts, their statistics and their modes."""

import re
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import slicer
from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.io.meshes import read_mesh
from cmrep.io.models import load_model
from cmrep.io.results import Result, read_result
from cmrep.io.shapes import read_shape
from cmrep.workflows.cohorts.study import Study
from CMRepModelingLib.Job import Job
from CMRepModelingLib.Logic.Jobs import JobLogic
from CMRepModelingLib.Scene.Inputs import InputFile
from CMRepModelingLib.Scene.MedialModel import MedialModel
from CMRepModelingLib.Scene.Sample import addSegment
from CMRepModelingLib.Scene.ShapeModes import ShapeModes
from CMRepModelingLib.Scene.StatisticMap import StatisticMap

Folder = str | PathLike[str]


class CommandJob(Job):
    """Any command that writes a folder. Options are the command's own, in camelCase."""

    def __init__(
        self,
        command: str,
        source: Folder,
        output: Folder | None,
        options: dict[str, Any],
        load: Callable[[Result], Any],
    ) -> None:
        super().__init__()
        self._output, self._load = Path(output).expanduser().absolute() if output else self.folder / "result", load
        self._arguments = [command, str(Path(source).expanduser().absolute()), "--output", str(self._output)]
        for name, value in options.items():
            flag = "--" + re.sub("([A-Z])", r"-\1", name).lower()
            text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
            if value is not None and value is not False and text:
                self._arguments.append(flag if value is True else f"{flag}={text}")

    def prepare(self) -> list[str]:
        return self._arguments

    def finish(self) -> None:
        self.result = self._load(read_result(self._output))


class PopulationLogic(JobLogic):
    """Options are those of the commands of the same names, in camelCase. Each `start...` returns a Job at once."""

    def cohort(
        self, subjects: Folder, folder: Folder, *, onProgress: Callable[[Job], None] | None = None, **options: Any
    ) -> Result:
        """Fits every subject of a table, or every segmentation in a folder. Run again, it resumes."""
        return self._wait(_cohortJob(subjects, folder, options), onProgress)

    def startCohort(self, subjects: Folder, folder: Folder, **options: Any) -> Job:
        return self._start(_cohortJob(subjects, folder, options))

    def loadSubject(self, cohortFolder: Folder, subjectId: str) -> MedialModel:
        """Adds a subject's model to the scene, with its segmentation if that can still be read."""
        study = Study.open(cohortFolder)
        row = next((row for row in study.report["subjects"] if row["id"] == subjectId), None)
        if row is None or row["status"] == "failed":
            reason = row["message"] if row else _("The cohort has no such subject.")
            raise InputError(_("'{id}' has no model. {reason}").format(id=subjectId, reason=reason))
        result = read_result(study.folder / row["folder"])
        model, settings = load_model(result.folder / "model.cmrep"), result.report["settings"]
        try:
            mask = read_shape(
                result.report["inputs"][0]["path"], *(settings[k] for k in ("label", "segment", "space"))
            ).mask
        except InputError:
            mask = None
        medial = MedialModel.create(subjectId, InputFile.ofMask(subjectId, mask) if mask else None)
        medial.show(model, result.report, read_mesh(result.folder / "boundary.vtk").point_arrays["Distance"])
        if mask is not None:
            medial.display.setPart("segmentation", addSegment(mask, subjectId, (0.45, 0.75, 0.55))[0])
        return medial

    def stats(self, cohortFolder: Folder, test: str, folder: Folder | None = None, **options: Any) -> StatisticMap:
        """Tests a column at every vertex, and shows t on the mean shape. `folder` keeps the result folder."""
        return self._wait(_statsJob(cohortFolder, test, folder, options), None)

    def startStats(self, cohortFolder: Folder, test: str, folder: Folder | None = None, **options: Any) -> Job:
        return self._start(_statsJob(cohortFolder, test, folder, options))

    def pca(self, cohortFolder: Folder, folder: Folder, **options: Any) -> ShapeModes:
        """Writes the principal components to `folder`, and shows the mean model."""
        return self._wait(_pcaJob(cohortFolder, folder, options), None)

    def startPca(self, cohortFolder: Folder, folder: Folder, **options: Any) -> Job:
        return self._start(_pcaJob(cohortFolder, folder, options))

    def nearestValid(self, modes: ShapeModes, scores: Sequence[float] | None = None) -> MedialModel:
        """Replaces the modes' model by the nearest valid one to these scores, by default its present ones."""
        return self._wait(_nearestValidJob(modes, scores), None)

    def startNearestValid(self, modes: ShapeModes, scores: Sequence[float] | None = None) -> Job:
        return self._start(_nearestValidJob(modes, scores))


def _cohortJob(subjects: Folder, folder: Folder, options: dict[str, Any]) -> Job:
    return CommandJob("cohort", subjects, folder, options, lambda result: result)


def _statsJob(cohortFolder: Folder, test: str, folder: Folder | None, options: dict[str, Any]) -> Job:
    def load(result: Result) -> StatisticMap:
        name = _("{feature} by {test}").format(**result.report["settings"])
        return StatisticMap.load(slicer.mrmlScene.GenerateUniqueName(name), result.folder, result.report)

    return CommandJob("stats", cohortFolder, folder, {"test": test, **options}, load)


def _pcaJob(cohortFolder: Folder, folder: Folder, options: dict[str, Any]) -> Job:
    def load(result: Result) -> ShapeModes:
        return ShapeModes.load(_("Modes"), result.folder, result.report)

    return CommandJob("pca", cohortFolder, folder, options, load)


def _nearestValidJob(modes: ShapeModes, scores: Sequence[float] | None) -> Job:
    def load(result: Result) -> MedialModel:
        modes.medialModel.show(load_model(result.folder / "model.cmrep"), result.report)
        return modes.medialModel

    options = {"scores": list(modes.scores if scores is None else scores), "nearestValid": True}
    job = CommandJob("synthesize", modes.folder, None, options, load)
    job.needed = [modes.node]
    return job
