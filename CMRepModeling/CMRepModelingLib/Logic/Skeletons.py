"""Descriptions that need no template."""

from functools import partial
from pathlib import Path
from typing import Any

from slicer.i18n import tr as _

from cmrep.io.files import is_path
from cmrep.workflows.results import load_result
from CMRepModelingLib.Command import Command, Folder
from CMRepModelingLib.Job import Job
from CMRepModelingLib.Logic.Jobs import JobLogic, calls
from CMRepModelingLib.Scene.Inputs import inputFile, popObjectChoice, surfaceFile, wholeInput
from CMRepModelingLib.Scene.ResultModel import ResultModel
from CMRepModelingLib.Scene.Results import FittedStructures, showResult


class SkeletonLogic(JobLogic):
    def _thickness(self, node: Any, segmentId: str | None = None, **options: Any) -> Job:
        """Measures any segment, label or model at every point. Gives a ThicknessMap, with a "volume" as its part."""
        return _shapeJob("thickness", _("{name} thickness"), node, segmentId, options)

    def _thicknessOfEach(self, node: Any, **options: Any) -> Job:
        """Of every segment or label. Gives their maps as `models`, and a `table`."""
        return eachJob("thickness", node, options)

    def _voronoiSkeleton(self, node: Any, segmentId: str | None = None, **options: Any) -> Job:
        return _shapeJob("skeleton", _("{name} Voronoi skeleton"), node, segmentId, options)

    def _spharm(self, node: Any, segmentId: str | None = None, **options: Any) -> Job:
        return _shapeJob("spharm", _("{name} SPHARM"), node, segmentId, options)

    def _medialCurve(self, node: Any, segmentId: str | None = None, **options: Any) -> Job:
        return _shapeJob("curve", _("{name} medial curve"), node, segmentId, options)

    def _sulcalSkeleton(self, surface: Any, **options: Any) -> Job:
        """`surface` is a model node or a file."""
        source = Path(surface) if is_path(surface) else surfaceFile(surface)
        name = (_("{name} gyri") if options.get("region") == "gyral" else _("{name} sulci")).format(name=source.name)
        return Job(Command("sulci", [source], options, options.pop("folder", None)), partial(showResult, name))

    thickness, startThickness = calls(_thickness)
    thicknessOfEach, startThicknessOfEach = calls(_thicknessOfEach)
    voronoiSkeleton, startVoronoiSkeleton = calls(_voronoiSkeleton)
    spharm, startSpharm = calls(_spharm)
    medialCurve, startMedialCurve = calls(_medialCurve)
    sulcalSkeleton, startSulcalSkeleton = calls(_sulcalSkeleton)

    def loadResult(self, folder: Folder) -> ResultModel:
        """Shows the result of any command for one shape that is no cm-rep, or of `asymmetry`."""
        result = load_result(folder)
        return showResult(result.folder.name, result)


def _shapeJob(command: str, title: str, node: Any, segmentId: str | None, options: dict[str, Any]) -> Job:
    source = inputFile(node, segmentId, *popObjectChoice(options))
    load = partial(showResult, title.format(name=source.name))
    return Job(Command(command, [source], options, options.pop("folder", None)), load, [node])


def eachJob(command: str, node: Any, options: dict[str, Any]) -> Job:
    volume, file = wholeInput(node)
    folder = options.pop("folder", None)
    load = partial(FittedStructures.load, file.name, volume)
    return Job(Command(command, [file], {**options, "each": True}, folder), load, [node])
