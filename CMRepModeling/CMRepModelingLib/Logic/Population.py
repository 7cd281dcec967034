"""Cohorts, their statistics and their modes."""

from collections.abc import Sequence
from functools import partial
from itertools import compress
from typing import Any

from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.io.files import is_path, user_path
from cmrep.io.results.stored import result_of
from cmrep.io.sources import read_shape
from cmrep.io.tables.tables import read_numbers
from cmrep.reporting.description_reports import PROFILES
from cmrep.study.study import Study
from cmrep.workflows.cohort import exclude
from cmrep.workflows.demo import PATIENT
from cmrep.workflows.results import Result
from CMRepModelingLib.Command import Command, Folder
from CMRepModelingLib.Job import Job, folderJob
from CMRepModelingLib.Logic.Jobs import JobLogic, calls
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.Charts import addChart
from CMRepModelingLib.Scene.Inputs import pointsFile
from CMRepModelingLib.Scene.MedialModel import MedialModel
from CMRepModelingLib.Scene.ResultModel import ResultModel
from CMRepModelingLib.Scene.Results import showResult
from CMRepModelingLib.Scene.Sample import addSegment
from CMRepModelingLib.Scene.ShapeModes import ShapeModes
from CMRepModelingLib.Scene.StatisticMap import StatisticMap
from CMRepModelingLib.Scene.Subjects import showSubject

_MAX_PLOTTED = 30


class PopulationLogic(JobLogic):
    def _cohort(self, subjects: Folder, folder: Folder, **options: Any) -> Job:
        """Fits every subject of a table, or every segmentation in a folder. Run again, it resumes."""
        return folderJob("cohort", [subjects], folder, options)

    def _practiceStudy(self, folder: Folder) -> Job:
        """Makes, fits and tests a small synthetic study, as `demo --study` does."""
        return folderJob("demo", [], folder, {"study": True})

    def _stats(self, cohortFolder: Folder, test: str, folder: Folder | None = None, **options: Any) -> Job:
        """Tests a column, or an interaction such as "group:age", and shows t or F as a StatisticMap.

        `where` is a condition such as "age>=60", a list of them, or a dictionary.
        """

        def load(result: Result) -> StatisticMap:
            name = _("{feature} by {test}").format(**result.report["settings"])
            if not result.good:
                name = _("{name} (not valid)").format(name=name)
            return StatisticMap.load(Nodes.freeName(name), result.folder, result.report)

        return Job(Command("stats", [cohortFolder], {"test": test, **options}, folder), load)

    def _extract(self, resultFolder: Folder, folder: Folder, **options: Any) -> Job:
        """Writes a cohort's values as a table and as GIfTI, or any other result's meshes and maps as GIfTI."""
        return folderJob("extract", [resultFolder], folder, options)

    def _pca(self, cohortFolder: Folder, folder: Folder, **options: Any) -> Job:
        """Writes the principal components to `folder`, and shows the mean model as ShapeModes."""
        return Job(Command("pca", [cohortFolder], options, folder), partial(ShapeModes.load, _("Modes")))

    def _nearestValid(self, modes: ShapeModes, scores: Sequence[float] | None = None) -> Job:
        """Replaces the modes' model by the nearest valid one to these scores, by default its present ones."""
        options = {"scores": list(modes.scores if scores is None else scores), "nearestValid": True}
        return Job(Command("synthesize", [modes.folder], options), modes.showSynthesized, [modes.node])

    def _synthesize(self, modes: ShapeModes, folder: Folder, **options: Any) -> Job:
        """Writes the result folder of the modes' shape, by default at its present scores."""
        return folderJob("synthesize", [modes.folder], folder, {"scores": modes.scores, **options})

    def _mreps(self, cohortFolder: Folder, folder: Folder, **options: Any) -> Job:
        """Writes the m-reps of a SPHARM cohort to `folder`, and shows that of the mean."""
        return Job(Command("mrep", [cohortFolder], options, folder), partial(showResult, _("Mean m-rep")))

    def _asymmetry(self, cohortFolder: Folder, folder: Folder | None = None, **options: Any) -> Job:
        """Shows the differences in radius within `pairs`, or between two `subjects`, as spheres."""
        load = partial(showResult, _("Difference in radius"))
        return Job(Command("asymmetry", [cohortFolder], options, folder), load)

    def _carry(self, cohortFolder: Folder, points: Any, folder: Folder, **options: Any) -> Job:
        """Carries a markups node's points, or a file's, from the `source` subject or model to every subject."""
        return folderJob("carry", [cohortFolder, points if is_path(points) else pointsFile(points)], folder, options)

    cohort, startCohort = calls(_cohort)
    practiceStudy, startPracticeStudy = calls(_practiceStudy)
    stats, startStats = calls(_stats)
    extract, startExtract = calls(_extract)
    pca, startPca = calls(_pca)
    nearestValid, startNearestValid = calls(_nearestValid)
    synthesize, startSynthesize = calls(_synthesize)
    mreps, startMReps = calls(_mreps)
    asymmetry, startAsymmetry = calls(_asymmetry)
    carry, startCarry = calls(_carry)

    def loadPracticePatient(self, folder: Folder) -> Any:
        """Adds that study's further patient to the scene, and returns the segmentation node."""
        return addSegment(read_shape(user_path(folder) / PATIENT).mask, _("Practice patient"), (0.45, 0.75, 0.55))[0]

    def loadSubject(self, cohortFolder: Folder, subjectId: str, onImage: bool = False) -> MedialModel | ResultModel:
        """Adds a subject's model to the scene, and for a cm-rep its segmentation, if that can still be read.

        With `onImage`, any method's segmentation comes too, and the slice views show the subject's image.
        """
        return showSubject(Study.open(cohortFolder), subjectId, onImage)

    def exclude(self, cohortFolder: Folder, subjectId: str, reason: str = "", undo: bool = False) -> Result:
        """Leaves a subject out of every later analysis, which reports the reason. `undo` takes it back."""
        return exclude(cohortFolder, subjectId, reason=reason, undo=undo)

    def showCarried(self, carried: Result, subjectId: str) -> Any:
        """Adds one subject's points from a result of `carry`, and returns their markups node."""
        points = result_of(carried, "carry").report["points"].get(subjectId)
        if points is None:
            raise InputError(_("No points were carried to '{subject}'.").format(subject=subjectId))
        name = _("{subject} carried points").format(subject=subjectId)
        node = Nodes.addPoints(name, Nodes.hierarchy().GetSceneItemID(), (0.2, 0.9, 1.0), 2.5)
        for label, point in zip(carried.report["landmarks"], points, strict=True):
            node.AddControlPoint(point, label)
        Nodes.freeze(node)
        node.GetDisplayNode().SetPointLabelsVisibility(True)
        return node

    def profiles(self, cohortFolder: Folder, registered: bool = True) -> Any:
        """A chart of the mean radius along a cohort's medial curves, and of the first subjects' own.

        Excluded subjects are left out.
        """
        study = Study.open(cohortFolder)
        if PROFILES not in study.report["files"]:
            raise InputError(_("That cohort has no profiles: run it with the curve method."))
        ids = study.report["registered"]
        table = read_numbers(study.folder / PROFILES, ["gof", "registered_radius_mm" if registered else "radius_mm"])
        stations, radii = table.T.reshape(2, len(ids), -1)
        included = [subject not in study.excluded for subject in ids]
        ids = list(compress(ids, included))
        radii = radii[included]
        if not ids:
            raise InputError(_("Every subject is excluded: include one again."))
        columns = {_("Along the curve"): stations[0].tolist(), _("Mean radius"): radii.mean(0).tolist()}
        columns |= dict(zip(ids[:_MAX_PLOTTED], radii.tolist(), strict=False))
        name = _("Profiles after registration") if registered else _("Profiles before registration")
        return addChart(name, Nodes.addFolder(name), columns, _("Radius (mm)"))
