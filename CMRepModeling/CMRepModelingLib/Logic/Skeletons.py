"""Skeletons that are computed, not fitted."""

from collections.abc import Callable
from os import PathLike
from typing import Any

import slicer
from slicer.i18n import tr as _

from cmrep.choices import LEAST_CONTRIBUTION
from cmrep.io.labels import Label
from cmrep.io.results import check_destination
from CMRepModelingLib.Job import Job
from CMRepModelingLib.Logic.Jobs import JobLogic
from CMRepModelingLib.Scene.Inputs import inputFile
from CMRepModelingLib.Scene.VoronoiSkeleton import VoronoiSkeleton


class VoronoiJob(Job):
    def __init__(
        self,
        node: Any,
        segmentId: str | None,
        label: Label = None,
        minContribution: float = LEAST_CONTRIBUTION,
        folder: str | PathLike[str] | None = None,
    ) -> None:
        self._source, self._least = inputFile(node, segmentId, label), minContribution
        kept = check_destination(folder, "skeleton") if folder else None
        super().__init__()
        self._output, self.needed = kept or self.folder / "result", [node]

    def prepare(self) -> list[str]:
        self.callIt(path := self._source.write(self.folder), self._source.name)
        return ["skeleton", str(path), "--output", str(self._output), f"--min-contribution={self._least}"]

    def finish(self) -> None:
        name = slicer.mrmlScene.GenerateUniqueName(_("{name} Voronoi skeleton").format(name=self._source.name))
        self.result = VoronoiSkeleton.load(name, self._output, self.report)


class SkeletonLogic(JobLogic):
    def voronoiSkeleton(
        self,
        node: Any,
        segmentId: str | None = None,
        *,
        onProgress: Callable[[Job], None] | None = None,
        **options: Any,
    ) -> VoronoiSkeleton:
        """The pruned Voronoi skeleton of an input as for `fit`.

        The options are `label`, `minContribution`, and `folder` to keep the result folder in.
        """
        return self._wait(VoronoiJob(node, segmentId, **options), onProgress)

    def startVoronoiSkeleton(self, node: Any, segmentId: str | None = None, **options: Any) -> Job:
        """As `voronoiSkeleton`, but returns at once."""
        return self._start(VoronoiJob(node, segmentId, **options))
