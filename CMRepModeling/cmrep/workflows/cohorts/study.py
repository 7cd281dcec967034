"""A finished cohort, read back for analysis."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.geometry.surface import Surface
from cmrep.geometry.vectors import dot, transform_points
from cmrep.io.files import PathLike, describe_input
from cmrep.io.meshes import read_mesh
from cmrep.io.results import REPORT, UNFINISHED, read_result
from cmrep.io.tables import fold
from cmrep.stats.procrustes import generalised_procrustes
from cmrep.words import listed
from cmrep.workflows.cohorts.subject_job import GOOD, POOR, SAMPLED

DISPLACEMENT = "Displacement"
Row = dict[str, Any]


@dataclass(frozen=True)
class Feature:
    name: str
    mesh: str  # the file in a subject's folder


@dataclass(frozen=True)
class Study:
    folder: Path
    report: dict[str, Any]

    @classmethod
    def open(cls, folder: PathLike) -> "Study":
        if (Path(folder).expanduser() / UNFINISHED).exists():
            raise InputError(f"The cohort in {folder} has not finished: run `cmrep cohort` again to resume it.")
        result = read_result(folder)
        if result.report["command"] != "cohort":
            raise InputError(f"{folder} is a result of '{result.report['command']}': give the folder of a cohort.")
        return cls(result.folder, result.report)

    def inputs(self) -> list[dict[str, str]]:
        return [describe_input(self.folder / REPORT)]

    def usable(self, include_poor: bool, sampled: bool, warnings: list[str]) -> list[Row]:
        """The subjects fit for analysis. The others are named in `warnings`."""
        rows = self.report["subjects"]
        kept = [row for row in rows if row["status"] == GOOD or (include_poor and row["status"] == POOR)]
        leave_out(rows, kept, "whose fit failed or is not good", warnings)
        if sampled:
            rows, kept = kept, [row for row in kept if row["sampled"]]
            if not kept:
                raise InputError("No subject has a sampled image: add an `image` column, and run the cohort again.")
            leave_out(rows, kept, "without a sampled image", warnings)
        if doubtful := [row["id"] for row in kept if row.get("pose_doubtful")]:
            warnings.append(f"The pose is in doubt for {listed(doubtful)}, so their points may not match the others'.")
        if len(kept) < 3:
            raise InputError(f"Only {len(kept)} subjects can be used, and at least 3 are needed. {' '.join(warnings)}")
        return kept

    def features(self) -> list[Feature]:
        """Every point array of one value. A name that is on several meshes comes first with the first."""
        found = []
        for mesh in self.report["meshes"]:
            rows = [row for row in self.report["subjects"] if row["valid"] and (row["sampled"] or not is_sampled(mesh))]
            arrays = read_mesh(self.folder / rows[0]["folder"] / mesh).point_arrays if rows else {}
            found += [
                Feature(name, mesh) for name, values in arrays.items() if values.ndim == 1 and values.dtype.kind == "f"
            ]
        return [*found, Feature(DISPLACEMENT, "boundary.vtk")]

    def feature(self, wanted: str) -> Feature:
        """By its name, or as "boundary:Radius"."""
        features = self.features()
        for each in features:
            if fold(wanted) in (fold(each.name), fold(f"{Path(each.mesh).stem}:{each.name}")):
                return each
        names = ", ".join(dict.fromkeys(each.name for each in features))
        raise InputError(f"The cohort has no feature '{wanted}': choose from {names}.")

    def measure(self, feature: Feature, rows: list[Row]) -> tuple[Surface, Floats]:
        """The mean shape, with mirror images mirrored back, and the (subjects, vertices) values."""
        points, values, faces = [], [], None
        all_mirrored = all(row.get("mirrored") for row in rows)
        for row in rows:
            mesh = read_mesh(self.folder / row["folder"] / feature.mesh)
            flipped = bool(row.get("mirrored")) != all_mirrored
            surface = mesh.surface.transformed(np.diag([-1.0, 1, 1, 1])) if flipped else mesh.surface
            faces = surface.faces if faces is None else faces
            if not np.array_equal(np.sort(surface.faces, axis=1), np.sort(faces, axis=1)):
                raise InputError(
                    f"The mesh of {row['id']} does not correspond to that of {rows[0]['id']}: run the cohort again."
                )
            if feature.name != DISPLACEMENT and feature.name not in mesh.point_arrays:
                raise InputError(f"The mesh of {row['id']} has no array {feature.name}: add it to every subject's.")
            points.append(surface.points)
            values.append(mesh.point_arrays.get(feature.name))
        centres, maps = generalised_procrustes(points)
        mean = Surface(centres, np.asarray(faces))
        if feature.name == DISPLACEMENT:
            normals = mean.vertex_normals()
            return mean, np.array(
                [dot(transform_points(m, p) - centres, normals) for m, p in zip(maps, points, strict=True)]
            )
        return mean, np.array(values, float)


def is_sampled(mesh: str) -> bool:
    return mesh.startswith(f"{SAMPLED}/")


def leave_out(rows: list[Row], kept: list[Row], reason: str, warnings: list[str]) -> None:
    staying = {row["id"] for row in kept}
    if gone := [row["id"] for row in rows if row["id"] not in staying]:
        warnings.append(f"Left out {len(gone)} {reason}: {listed(gone)}.")
