"""Sampling a volume in a model's coordinates."""

from collections.abc import Callable
from os import PathLike
from typing import Any

import numpy as np
import slicer
from slicer.i18n import tr as _

from cmrep.choices import INTERPOLATIONS
from cmrep.geometry.polydata import to_polydata
from cmrep.io.images import read_volume
from cmrep.io.meshes import read_mesh
from cmrep.io.models import save_model
from cmrep.io.results import check_destination
from CMRepModelingLib.Job import Job
from CMRepModelingLib.Logic.Jobs import JobLogic
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.Inputs import imageFile
from CMRepModelingLib.Scene.MedialModel import MedialModel


class SampleJob(Job):
    def __init__(
        self,
        medial: MedialModel,
        volume: Any,
        interpolation: str = INTERPOLATIONS[0],
        onto: Any = None,
        folder: str | PathLike[str] | None = None,
    ) -> None:
        self._medial, self._onto = medial, MedialModel.of(onto) if onto is not None else None
        self._image, self._interpolation = imageFile(volume, medial.display.boundaryPoints()), interpolation
        kept = check_destination(folder, "sample") if folder else None
        super().__init__()
        self._output, self.needed = kept or self.folder / "result", [medial.node]

    def prepare(self) -> list[str]:
        self.callIt(image := self._image.write(self.folder), self._image.name)
        arguments = ["sample", self._saved(self._medial, "model"), str(image), "--output", str(self._output)]
        onto = ["--onto", self._saved(self._onto, "onto")] if self._onto else []
        return [*arguments, f"--interpolation={self._interpolation}", *onto]

    def finish(self) -> None:
        name = _("{image} in {model}").format(image=self._image.name, model=self._medial.name)
        folder, mesh = Nodes.addFolder(name), read_mesh(self._output / "medial.vtk")
        sheet = Nodes.addModel(name, folder, "sampled", (0.9, 0.9, 0.9))
        sheet.SetAndObservePolyData(to_polydata(mesh.surface.points, mesh.surface.faces, mesh.point_arrays, True))
        values = mesh.point_arrays["Intensity"]
        Nodes.colourBy(sheet, "Intensity", (float(np.nanmin(values)), float(np.nanmax(values))))
        for part in ("skeleton", "mesh"):  # they lie in the same place
            self._medial.display.setVisible(part, False)
        Nodes.showLegend(sheet, _("Mean along the spokes"))
        nodes = {"skeleton": sheet}
        for path in sorted(self._output.glob("*.nii.gz")):
            key, volume = path.name.removesuffix(".nii.gz"), read_volume(path)
            # NaN upsets Slicer's window and level.
            nodes[key] = slicer.util.addVolumeFromArray(
                np.nan_to_num(volume.layers[..., 0].T), volume.affine, f"{name}: {key}"
            )
            Nodes.putInFolder(nodes[key], folder)
        self.result = {**nodes, "report": self.report}

    def _saved(self, medial: MedialModel, stem: str) -> str:
        save_model(medial.model, path := self.folder / f"{stem}.cmrep")
        for each in (path, path.with_suffix(".vtk")):
            self.callIt(each, medial.name)
        return str(path)


class SamplingLogic(JobLogic):
    def sample(
        self, medialModel: Any, volumeNode: Any, *, onProgress: Callable[[Job], None] | None = None, **options: Any
    ) -> dict[str, Any]:
        """Returns the "report", and the new nodes: "skeleton", "lattice", "u", "v", "xi" and "depth".

        The options are `interpolation`, `folder` to keep the result folder in, and `onto`, another
        model, for a "normalized" volume in that model's shape.
        """
        return self._wait(SampleJob(self._idle(medialModel), volumeNode, **options), onProgress)

    def startSample(self, medialModel: Any, volumeNode: Any, **options: Any) -> Job:
        """As `sample`, but returns at once."""
        return self._start(SampleJob(self._idle(medialModel), volumeNode, **options))
