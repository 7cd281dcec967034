"""Cohorts, their statistics and their modes."""

from collections.abc import Callable, Sequence
from typing import Any

import slicer
from slicer.i18n import tr as _

from cmrep.choices import METHODS
from cmrep.errors import InputError
from cmrep.io.meshes import read_mesh
from cmrep.io.models import load_model
from cmrep.io.results import Result, read_result
from cmrep.io.shapes import read_shape
from cmrep.io.tables import read_numbers
from cmrep.workflows.cohorts.curve_method import PROFILES
from cmrep.workflows.cohorts.study import Study
from CMRepModelingLib.Job import Job
from CMRepModelingLib.Logic.CommandJob import CommandJob, Folder
from CMRepModelingLib.Logic.Jobs import JobLogic
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.Charts import addChart
from CMRepModelingLib.Scene.Inputs import InputFile
from CMRepModelingLib.Scene.MedialModel import MedialModel
from CMRepModelingLib.Scene.ResultModel import ResultModel
from CMRepModelingLib.Scene.Results import showResult
from CMRepModelingLib.Scene.Sample import addSegment
from CMRepModelingLib.Scene.ShapeModes import ShapeModes
from CMRepModelingLib.Scene.StatisticMap import StatisticMap

_MOST_PLOTTED = 30


class PopulationLogic(JobLogic):
    """Options are those of the commands of the same names, in camelCase. Each `start...` returns a Job at once."""

    def cohort(
        self, subjects: Folder, folder: Folder, *, onProgress: Callable[[Job], None] | None = None, **options: Any
    ) -> Result:
        """Fits every subject of a table, or every segmentation in a folder. Run again, it resumes."""
        return self._wait(_cohortJob(subjects, folder, options), onProgress)

    def startCohort(self, subjects: Folder, folder: Folder, **options: Any) -> Job:
        return self._start(_cohortJob(subjects, folder, options))

    def loadSubject(self, cohortFolder: Folder, subjectId: str) -> MedialModel | ResultModel:
        """Adds a subject's model to the scene, with its segmentation if that can still be read."""
        study = Study.open(cohortFolder)
        row = next((row for row in study.report["subjects"] if row["id"] == subjectId), None)
        if row is None or row["status"] == "failed":
            reason = row["message"] if row else _("The cohort has no such subject.")
            raise InputError(_("'{id}' has no model. {reason}").format(id=subjectId, reason=reason))
        if study.method == "mrep":
            report = {**row, "command": "mrep", "verdict": row["message"] or subjectId}
            return showResult(
                subjectId, Result(study.folder / row["folder"], {**report, "problems": row["message"].splitlines()})
            )
        result = read_result(study.folder / row["folder"])
        if study.method not in METHODS:
            return showResult(subjectId, result)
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

    def nearestValid(self, modes: ShapeModes, scores: Sequence[float] | None = None) -> MedialModel | ResultModel:
        """Replaces the modes' model by the nearest valid one to these scores, by default its present ones."""
        return self._wait(_nearestValidJob(modes, scores), None)

    def startNearestValid(self, modes: ShapeModes, scores: Sequence[float] | None = None) -> Job:
        return self._start(_nearestValidJob(modes, scores))

    def mreps(self, cohortFolder: Folder, folder: Folder, **options: Any) -> ResultModel:
        """Writes the m-reps of a SPHARM cohort to `folder`, and shows that of the mean."""
        return self._wait(_shownJob("mrep", cohortFolder, folder, options), None)

    def startMReps(self, cohortFolder: Folder, folder: Folder, **options: Any) -> Job:
        return self._start(_shownJob("mrep", cohortFolder, folder, options))

    def asymmetry(self, cohortFolder: Folder, folder: Folder | None = None, **options: Any) -> ResultModel:
        """Shows the differences in radius within `pairs`, or between two `subjects`, as spheres."""
        return self._wait(_shownJob("asymmetry", cohortFolder, folder, options), None)

    def startAsymmetry(self, cohortFolder: Folder, folder: Folder | None = None, **options: Any) -> Job:
        return self._start(_shownJob("asymmetry", cohortFolder, folder, options))

    def profiles(self, cohortFolder: Folder, registered: bool = True) -> Any:
        """A chart of the mean radius along a cohort's medial curves, and of the first subjects' own."""
        study = Study.open(cohortFolder)
        if PROFILES not in study.report["files"]:
            raise InputError(_("That cohort has no profiles: run it with the curve method."))
        ids = study.report["registered"]
        table = read_numbers(study.folder / PROFILES, ["gof", "registered_radius_mm" if registered else "radius_mm"])
        stations, radii = table.T.reshape(2, len(ids), -1)
        columns = {_("Along the curve"): stations[0].tolist(), _("Mean radius"): radii.mean(0).tolist()}
        columns |= dict(zip(ids[:_MOST_PLOTTED], radii.tolist(), strict=False))
        name = _("Profiles after registration") if registered else _("Profiles before registration")
        return addChart(name, Nodes.hierarchy().GetSceneItemID(), columns, _("Radius (mm)"))


def _shownJob(command: str, cohortFolder: Folder, folder: Folder | None, options: dict[str, Any]) -> Job:
    name = _("Mean m-rep") if command == "mrep" else _("Difference in radius")
    return CommandJob(command, cohortFolder, folder, options, lambda result: showResult(name, result))


def _cohortJob(subjects: Folder, folder: Folder, options: dict[str, Any]) -> Job:
    return CommandJob("cohort", subjects, folder, options, lambda result: result)


def _statsJob(cohortFolder: Folder, test: str, folder: Folder | None, options: dict[str, Any]) -> Job:
    def load(result: Result) -> StatisticMap:
        name = _("{feature} by {test}").format(**result.report["settings"])
        return StatisticMap.load(slicer.mrmlScene.GenerateUniqueName(name), result.folder, result.report)

    return CommandJob("stats", cohortFolder, folder, {"test": test, **options}, load)


def _pcaJob(cohortFolder: Folder, folder: Folder, options: dict[str, Any]) -> Job:
    def load(result: Result) -> ShapeModes:
        return ShapeModes.load(_("Modes"), result)

    return CommandJob("pca", cohortFolder, folder, options, load)


def _nearestValidJob(modes: ShapeModes, scores: Sequence[float] | None) -> Job:
    options = {"scores": list(modes.scores if scores is None else scores), "nearestValid": True}
    job = CommandJob("synthesize", modes.folder, None, options, modes.showSynthesized)
    job.needed = [modes.node]
    return job
