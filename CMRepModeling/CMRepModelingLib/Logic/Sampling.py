"""Sampling a volume in a model's coordinates."""

from functools import partial
from typing import Any

from cmrep.choices import INTERPOLATIONS
from cmrep.io.result_folders import check_destination
from CMRepModelingLib.Command import Command, Folder
from CMRepModelingLib.Job import Job
from CMRepModelingLib.Logic.Jobs import JobLogic, Watcher
from CMRepModelingLib.Scene.Inputs import ModelFile, imageFile
from CMRepModelingLib.Scene.MedialModel import MedialModel
from CMRepModelingLib.Scene.SampledImage import showSampled


class SamplingLogic(JobLogic):
    def sample(
        self, medialModel: Any, volumeNode: Any, *, onProgress: Watcher = None, **options: Any
    ) -> dict[str, Any]:
        """Returns the "report", and the new nodes: "skeleton", "lattice", "u", "v", "xi" and "depth".

        The options are `interpolation`, `folder` to keep the result folder in, and `onto`, another
        model, for a "normalized" volume in that model's shape.
        """
        return self._wait(_sampleJob(self._idle(medialModel), volumeNode, **options), onProgress)

    def startSample(self, medialModel: Any, volumeNode: Any, **options: Any) -> Job:
        """As `sample`, but returns at once."""
        return self._start(_sampleJob(self._idle(medialModel), volumeNode, **options))


def _sampleJob(
    medial: MedialModel,
    volume: Any,
    interpolation: str = INTERPOLATIONS[0],
    onto: Any = None,
    folder: Folder | None = None,
) -> Job:
    image = imageFile(volume, medial.display.boundaryPoints())
    other = None if onto is None else MedialModel.of(onto)
    options = {"interpolation": interpolation, "onto": other and ModelFile(other.name, other.model)}
    output = check_destination(folder, "sample") if folder else None
    command = Command("sample", [ModelFile(medial.name, medial.model), image], options, output)
    return Job(command, partial(showSampled, image.name, medial), [medial.node])
