"""The sites that correspond across a cohort, and which of its input's labels each site of a subject lies in."""

import io
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.errors import InputError
from cmrep.io.files import describe_input
from cmrep.io.images.labels import ALL, parse_label
from cmrep.io.meshes.mesh_file import MeshFile
from cmrep.io.meshes.own_meshes import read_own_mesh
from cmrep.io.results.folders import REPORT, Contents, read_report
from cmrep.io.tables.subjects import Subject
from cmrep.medial.outputs import MEASURED
from cmrep.quality.report import Report
from cmrep.study.study import RADIUS
from cmrep.study.subject_job import current_report, fingerprint_of, write_fingerprinted
from cmrep.surfaces.surface import Surface
from cmrep.voxels.rasterising import nearest_labels
from cmrep.words import counted

_LAYERS = 4  # so that a part that lies deep, as some subfields do, is told from the one above it
INTERIOR = "interior"  # the cells of a cm-rep; the other sites are named after their meshes
_MEDIAL_INDEX = "MedialIndex"
_FOLDER = "labels"
_FILE = "labels.npz"


def cell_centres(boundary: Surface, roots: Floats) -> Floats:
    """(layers * n, 3), from the skeleton outwards. `roots` are the (n, 3) starts of the boundary points' spokes."""
    xi = (np.arange(_LAYERS) + 0.5) / _LAYERS
    return (roots + xi[:, None, None] * (boundary.points - roots)).reshape(-1, 3)


@dataclass(frozen=True)
class SubjectSites:
    meshes: dict[str, MeshFile]  # by the file's stem: a cm-rep's skeleton, if there is one, and then its boundaries

    @classmethod
    def read(cls, folder: Path, meshes: Sequence[str]) -> "SubjectSites":
        arrays = RADIUS, MEASURED, _MEDIAL_INDEX
        return cls({Path(mesh).stem: read_own_mesh(folder / mesh, arrays) for mesh in meshes})

    def points(self) -> dict[str, Floats]:
        """(n, 3) for each kind of site."""
        points = {name: mesh.surface.points for name, mesh in self.meshes.items()}
        if "medial" in self.meshes:
            points[INTERIOR] = cell_centres(self.meshes["boundary"].surface, self._roots())
        return points

    def figures(self, regions: Mapping[str, Ints], number: int) -> dict[str, float]:
        """The mean thicknesses at the sites that have this number in `regions`, as far as there are any."""
        stem, mesh = next(iter(self.meshes.items()))
        weights = mesh.surface.vertex_areas() * (regions[stem] == number)
        return {
            key: factor * float(np.average(mesh.point_arrays[array], weights=weights))
            for key, array, factor in (("mean_thickness_mm", RADIUS, 2), ("mean_measured_thickness_mm", MEASURED, 1))
            if array in mesh.point_arrays and weights.any()
        }

    def _roots(self) -> Floats:
        return self.meshes["medial"].surface.points[self.meshes["boundary"].point_arrays[_MEDIAL_INDEX]]


def may_join_labels(subject: Subject) -> bool:
    """As far as can be told without reading its segmentation."""
    labels = parse_label(subject.choice.label)
    return labels is not None and (labels == ALL or len(labels) > 1 or isinstance(labels[0], str))


@dataclass(frozen=True)
class Labelling:
    """A step of its own, so that it follows the registration of curves, and earlier fits need not be redone."""

    subject: Subject
    folder: Path
    meshes: list[str]

    def fingerprint(self) -> str:
        """The fit's report stands for the segmentation, whose checksum it holds."""
        reports = dict.fromkeys((self.folder / name).with_name(REPORT) for name in (REPORT, *self.meshes))
        return fingerprint_of([describe_input(path) for path in reports], [self.meshes])

    def is_done(self) -> bool:
        return current_report(self.folder / _FOLDER, self.fingerprint()) is not None

    def volumes(self) -> dict[str, float]:
        """In cubic millimetres, by the label's name. Empty if the object is of one label."""
        return read_report(self.folder / _FOLDER)["volumes_mm3"]

    def read(self) -> tuple[list[str], dict[str, Ints]]:
        """The labels' names, and an index into them for each site. Both are empty if the object is of one label."""
        names = read_report(self.folder / _FOLDER)["labels"]
        if not names:
            return [], {}
        path = self.folder / _FOLDER / _FILE
        try:
            with np.load(io.BytesIO(path.read_bytes())) as arrays:
                return names, dict(arrays)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path} is damaged: delete it, and run the cohort again.") from error


def label_subject(task: Labelling) -> None:
    shape = task.subject.read().shape
    files = {}
    if shape.labels:
        sites = SubjectSites.read(task.folder, task.meshes).points()
        indices = nearest_labels(list(shape.labels.values()), shape.mask.affine, np.concatenate(list(sites.values())))
        starts = np.cumsum([len(points) for points in sites.values()])[:-1]
        stream = io.BytesIO()
        arrays: dict[str, Any] = dict(zip(sites, np.split(indices, starts), strict=True))
        np.savez_compressed(stream, **arrays)
        files[_FILE] = stream.getvalue()
    summary = f"The object is of {counted(len(shape.labels) or 1, 'label')}."
    own = shape.without_bridges().mask
    volumes = {name: float((voxels & own.voxels).sum() * own.voxel_volume) for name, voxels in shape.labels.items()}
    report = Report(summary=summary, values={"labels": list(shape.labels), "volumes_mm3": volumes})
    write_fingerprinted(task.folder / _FOLDER, "labelling", Contents(report, files), task.fingerprint())
