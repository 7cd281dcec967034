"""A finished cohort, read back for analysis."""

import hashlib
import json
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from cmrep.arrays import Bools, Floats
from cmrep.errors import InputError
from cmrep.io.files import PathLike, describe_input, user_path
from cmrep.io.images.reading import read_volume
from cmrep.io.meshes.own_meshes import read_own_mesh
from cmrep.io.meshes.reading import read_mesh
from cmrep.io.models import load_model
from cmrep.io.results.exclusions import EXCLUSIONS, read_exclusions, with_exclusions
from cmrep.io.results.folders import REPORT, UNFINISHED, read_report
from cmrep.io.results.stored import CHANGE_A_COHORT, ResultInput, StoredResult, require_same
from cmrep.medial.model import MIRROR, Model
from cmrep.medial.outputs import AT_FAULT, MEASURED, MISSING, TEMPLATE_REGION
from cmrep.numerics.vectors import dot, transform_points
from cmrep.options import METHODS
from cmrep.quality.missing import MISSING_SHARE, PARTIAL
from cmrep.quality.regions import TEMPLATE_REGIONS, ByRegion
from cmrep.quality.report import FIGURE_NAMES, Report
from cmrep.stats.columns import Column, Columns, Row, leave_out
from cmrep.stats.procrustes import generalised_procrustes
from cmrep.stats.selection import select_rows
from cmrep.surfaces.surface import Surface
from cmrep.words import fold, listed

GOOD = "good"
POOR = "poor"
INVALID = "invalid"
FAILED = "failed"
CORRECTED = "corrected"  # in the report and the row of a fit that was adopted: its record
THUMBNAIL = "thumbnail.png"
SAMPLED = "sample"  # the folder of a subject's sampled image
CORRESPONDING = "corresponding.vtk"
# A row's flags for points that disagree with the other subjects'.
TURNED = "turned against the others"
FAR_FROM_MEAN = "points far from the others'"

DISPLACEMENT = "Displacement"
RADIUS = "Radius"
SPAN = "Span"  # between an atom's two vertices on the corresponding surface
LENGTHS = (RADIUS, "Thickness", MEASURED, SPAN)  # the arrays that grow with the shape
REGION = "Region"  # in a cohort's `regions_file`: the number of each vertex's region, from 1
_COORDINATES = ("Theta", "Phi", "Along", "GOF")  # the same in every subject
_CHECKSUM_KEYS = ("status", "dice", "volume_mm3", "mean_distance_mm", "covariates")
_WITHOUT_CORRESPONDING = (
    "This cohort is from an earlier version, whose boundary points correspond less well. Run it again for better ones."
)
_OUTDATED = "The SPHARM cohort has changed since these m-reps were built: build them again."
_MEAN_SUBJECTS = 50  # enough for a picture, and it takes the same memory for any cohort
SEGMENTATION = "segmentation"


@dataclass(frozen=True)
class Feature:
    name: str
    mesh: str  # the file in a subject's folder

    @property
    def unit(self) -> str:
        """Empty if it is not known."""
        return "mm" if self.name in (*LENGTHS, DISPLACEMENT, "Distance", "Depth") else ""


@dataclass(frozen=True)
class AlignedMeshes:
    """Corresponding meshes after Procrustes alignment."""

    rows: list[Row]
    mean: Surface
    points: Floats  # (subjects, vertices, 3)
    maps: Floats  # (subjects, 4, 4) from each subject's own space
    arrays: dict[str, Floats]  # (subjects, vertices), of those that were asked for; `LENGTHS` are scaled as the points
    lacking: dict[str, str]  # for each of the others that were asked for, the first subject without it

    def has(self, name: str) -> bool:
        return name in self.arrays

    def values(self, name: str) -> Floats:
        """(subjects, vertices), with NaN where a value is not finite. An array is not copied."""
        if name == DISPLACEMENT:
            normals = self.mean.vertex_normals()
            heights = np.einsum("svk,vk->sv", self.points, normals)
            heights -= dot(self.mean.points, normals)
            return heights
        if name in self.lacking:
            raise InputError(f"The mesh of {self.lacking[name]} has no array {name}: add it to every subject's.")
        return self.arrays[name]


@dataclass(frozen=True)
class Study:
    folder: Path
    report: dict[str, Any]
    origin: Path  # the folder that keeps the exclusions: for m-reps, that of the cohort they were built from
    chosen: frozenset[str] | None = None  # the ids that meet the user's conditions, if there are any
    notes: Sequence[str] = ()  # on that choice

    @classmethod
    def open(cls, folder: PathLike) -> "Study":
        if (user_path(folder) / UNFINISHED).exists():
            raise InputError(f"The cohort in {folder} has not finished: run `cmrep cohort` again to resume it.")
        report = read_report(folder)
        if report["command"] not in ("cohort", "mrep"):
            raise InputError(f"{folder} is a result of '{report['command']}': give the folder of a cohort.")
        origin = _origin_of(user_path(folder), report)
        rows = with_exclusions(report["subjects"], read_exclusions(origin))
        return cls(user_path(folder), {**report, "subjects": rows}, origin)

    def where(self, conditions: Sequence[str]) -> "Study":
        rows, notes = select_rows(self.report["subjects"], conditions, self.report["delimiter"])
        return replace(self, chosen=frozenset(row["id"] for row in rows), notes=notes)

    @property
    def rows(self) -> list[Row]:
        """The subjects that meet the conditions, usable or not."""
        return [row for row in self.report["subjects"] if self.chosen is None or row["id"] in self.chosen]

    @cached_property
    def columns(self) -> Columns:
        return Columns(self.report["subjects"], self.report["delimiter"])

    @property
    def method(self) -> str:
        return self.report["settings"].get("method", self.report["command"])

    @property
    def excluded(self) -> dict[str, str]:
        """The user's reason, by the subject's id."""
        return {row["id"]: row["excluded"] for row in self.rows if row["excluded"]}

    def fit_checksums(self) -> dict[str, str]:
        """By id. Each changes with the subject's fit or covariates."""
        return {
            row["id"]: hashlib.sha256(json.dumps([row.get(key) for key in _CHECKSUM_KEYS]).encode()).hexdigest()[:16]
            for row in self.report["subjects"]
        }

    @cached_property
    def outdated(self) -> str:
        """For m-reps whose SPHARM cohort has changed since they were built: a sentence that says so."""
        if "source_fits" not in self.report or self.origin == self.folder:
            return ""
        try:
            source = Study.open(self.origin)
        except InputError:  # it is being fitted again
            return _OUTDATED
        built = {row["id"] for row in self.report["subjects"]}
        wanted = {row["id"] for row in source.included(self.report["settings"]["include_poor"])}
        return "" if wanted <= built and source.fit_checksums() == self.report["source_fits"] else _OUTDATED

    def inputs(self) -> list[dict[str, str]]:
        return [describe_input(path) for path in (self.folder / REPORT, self.origin / EXCLUSIONS) if path.exists()]

    def included(self, include_poor: bool, partial: bool = False) -> list[Row]:
        """The subjects whose fits are good enough, and that the user has not excluded.

        An analysis that can do without some vertices also takes the `partial` fits, whose faults are only local.
        """
        statuses = (GOOD, POOR) if include_poor else (GOOD,)
        rows = [row for row in self.rows if not row["excluded"]]
        rows = [row for row in rows if row["status"] in statuses or (partial and row.get(PARTIAL))]
        if foreign := [row["id"] for row in rows if not self._is_as_recorded(row)]:
            raise InputError(
                f"The folders of {listed(foreign)} hold other fits than the cohort in {self.folder} recorded: run the "
                "cohort again. To put a fit of your own in a subject's place, use `cmrep adopt`."
            )
        return rows

    def _is_as_recorded(self, row: Row) -> bool:
        """By the figures in its row, which no other fit shares to the last digit."""
        if self.report["command"] != "cohort":
            return True
        with suppress(InputError):  # what is missing is named when it is needed
            own = read_report(self.folder / row["folder"])
            return all(own.get(key) == row[key] for key in FIGURE_NAMES if key in row and key in own)
        return True

    def usable(
        self,
        include_poor: bool,
        sampled: bool = False,
        min_subjects: int = 3,
        partial: bool = False,
        by_vertex: bool = True,
    ) -> tuple[list[Row], Report]:
        """The subjects fit for analysis, and the start of its report, which names the others."""
        if by_vertex:
            self._require_meshes()
        warnings = []
        rows = [row for row in self.rows if not row["excluded"]]
        if self.outdated:
            warnings.append(self.outdated)
        if self.excluded:
            reasons = "; ".join(f"{subject} ({reason})" for subject, reason in self.excluded.items())
            warnings.append(f"Left out {len(self.excluded)} that you excluded: {reasons}.")
        kept = self.included(include_poor, partial)
        leave_out(rows, kept, "whose fit failed or is not good", warnings)
        if partial and (faulty := [row["id"] for row in kept if row.get(PARTIAL)]):
            warnings.append(f"Kept {len(faulty)} whose fit has a local fault, without that place: {listed(faulty)}.")
        if poor := [row["id"] for row in kept if row["status"] == POOR and not (partial and row.get(PARTIAL))]:
            warnings.append(f"Included {len(poor)} whose fit is not good: {listed(poor)}.")
        if sampled:
            rows = kept
            kept = [row for row in rows if row["sampled"]]
            if not kept:
                raise InputError("No subject has a sampled image: add an `image` column, and run the cohort again.")
            leave_out(rows, kept, "without a sampled image", warnings)
        if corrected := [row["id"] for row in kept if row.get(CORRECTED)]:
            warnings.append(f"The fits of {listed(corrected)} are corrections that you adopted.")
        if doubtful := [row["id"] for row in kept if row.get("pose_doubtful")]:
            warnings.append(f"The pose is in doubt for {listed(doubtful)}, so their points may not match the others'.")
        if turned := [row["id"] for row in kept if TURNED in row.get("flags", ())]:
            warnings.append(f"The fits of {listed(turned)} are turned against the others: check them for a wrong pose.")
        if warned := [row["id"] for row in kept if row.get("warnings") and not row.get("pose_doubtful")]:
            warnings.append(f"The fits of {listed(warned)} have warnings: see the cohort's report.")
        if len(kept) < min_subjects:
            raise InputError(
                f"Only {len(kept)} subjects can be used, and at least {min_subjects} are needed. {' '.join(warnings)}"
            )
        return kept, Report(
            warnings=warnings, notes=self.notes, inputs=self.inputs(), values={"excluded": self.excluded}
        )

    def _require_meshes(self) -> None:
        if not self.report["meshes"]:
            raise InputError(
                "This cohort was measured with no model, so its subjects have no points in common. Their figures are "
                "in its summary.csv. To compare them point by point, run the cohort with another --method."
            )

    @staticmethod
    def some(rows: list[Row], count: int) -> list[Row]:
        """At most so many, the same on every call."""
        return [rows[index] for index in np.sort(np.random.default_rng(0).permutation(len(rows))[:count])]

    def notes_on(self, mesh: str) -> list[str]:
        """For an analysis of where this mesh's vertices lie."""
        is_of_tips = mesh == self.report["boundary"] != CORRESPONDING and self.method in METHODS
        return [_WITHOUT_CORRESPONDING] if is_of_tips else []

    def features(self) -> list[Feature]:
        """Every point array of one value, the default first, and otherwise in the order of the meshes."""
        found = []
        for mesh in self.report["meshes"]:
            rows = [row for row in self.report["subjects"] if row["valid"] and (row["sampled"] or not is_sampled(mesh))]
            arrays = read_mesh(self.folder / rows[0]["folder"] / mesh).point_arrays if rows else {}
            found += [
                Feature(name, mesh) for name, values in arrays.items() if values.ndim == 1 and values.dtype.kind == "f"
            ]
        found = [each for each in found if each.name not in _COORDINATES]
        found += [Feature(DISPLACEMENT, self.report["boundary"])] if self.report["boundary"] else []
        return sorted(found, key=lambda each: each.name != self.report["feature"])

    def feature(self, wanted: str) -> Feature:
        """By its name, or as "boundary:Radius"."""
        self._require_meshes()
        features = self.features()
        for each in features:
            meshes = (Path(each.mesh).stem, "boundary") if each.name == DISPLACEMENT else (Path(each.mesh).stem,)
            if fold(wanted) in (fold(each.name), *(fold(f"{mesh}:{each.name}") for mesh in meshes)):
                return each
        names = ", ".join(dict.fromkeys(each.name for each in features))
        raise InputError(f"The cohort has no feature '{wanted}': choose from {names}.")

    def aligned(self, mesh: str, rows: list[Row], scale: bool = False, arrays: Collection[str] = ()) -> AlignedMeshes:
        """With the named point arrays. Mirror images are mirrored back, unless all are."""
        all_mirrored = all(row.get("mirrored") for row in rows)
        mirrors = np.array([MIRROR if row.get("mirrored") and not all_mirrored else np.eye(4) for row in rows])
        first = read_own_mesh(self.folder / rows[0]["folder"] / mesh, ()).surface
        points = np.empty((len(rows), *first.points.shape))
        values = {name: np.empty(points.shape[:2]) for name in arrays}
        lacking = {}
        for index, row in enumerate(rows):
            own = read_own_mesh(self.folder / row["folder"] / mesh, values)
            if not own.surface.has_triangles_of(first):
                raise InputError(
                    f"The mesh of {row['id']} does not correspond to that of {rows[0]['id']}: run the cohort again."
                )
            if not np.isfinite(own.surface.points).all():
                raise InputError(
                    f"The mesh of {row['id']} has points that are not finite: exclude it, or fit it again."
                )
            points[index] = transform_points(mirrors[index], own.surface.points)
            for name in list(values):
                found = own.point_arrays.get(name)
                if found is None or found.ndim > 1:
                    lacking[name] = row["id"]
                    del values[name]
                else:
                    values[name][index] = np.where(np.isfinite(found), found, np.nan)

        mean, maps = generalised_procrustes(points, scale)
        for index, affine in enumerate(maps):
            points[index] = transform_points(affine, points[index])
        if scale:
            for name in values.keys() & LENGTHS:
                values[name] *= np.cbrt(np.linalg.det(maps))[:, None]
        faces = np.ascontiguousarray(first.transformed(mirrors[0]).faces)
        return AlignedMeshes(rows, Surface(mean, faces), points, maps @ mirrors, values, lacking)

    def blank_missing(self, feature: Feature, rows: list[Row], values: Floats) -> None:
        """Puts NaN at each subject's missing vertices. The input's own thickness holds wherever the image does."""
        mesh = _with_spokes(feature.mesh)
        for row, own in zip(rows, values, strict=True):
            if row.get(MISSING_SHARE):
                reasons = read_own_mesh(self.folder / row["folder"] / mesh, [MISSING]).point_arrays[MISSING]
                own[reasons > (AT_FAULT if feature.name == MEASURED else 0)] = np.nan

    def regions(self, mesh: str) -> dict[str, Bools]:
        """The (vertices,) mask of each region that reaches this mesh, by name, as for `regions_in`."""
        return _labels_first(self.label_regions(mesh), self.template_regions(mesh))

    def template_regions(self, mesh: str) -> dict[str, Bools]:
        own_fits = (each for each in self.report["subjects"] if not each.get(CORRECTED))
        row = next((each for each in own_fits if each.get(TEMPLATE_REGIONS)), None)
        if row is None:
            return {}
        numbers = read_own_mesh(self.folder / row["folder"] / _with_spokes(mesh), [TEMPLATE_REGION]).point_arrays
        return {name: numbers[TEMPLATE_REGION] == number for number, name in enumerate(row[TEMPLATE_REGIONS], 1)}

    def label_regions(self, mesh: str) -> dict[str, Bools]:
        if not self.report.get("regions"):
            return {}
        try:
            numbers = read_own_mesh(self.folder / regions_file(mesh), [REGION]).point_arrays[REGION]
        except (InputError, KeyError):  # analyses of the vertices do not need the file
            return {}
        masks = {region["name"]: numbers == number for number, region in enumerate(self.report["regions"], start=1)}
        return {name: mask for name, mask in masks.items() if mask.any()}

    def models(self, rows: list[Row]) -> list[Model]:
        models = [load_model(self.folder / row["folder"] / "model.cmrep") for row in rows]
        for row, model in zip(rows, models, strict=True):
            if not np.array_equal(model.faces, models[0].faces):
                raise InputError(
                    f"The model of {row['id']} does not correspond to that of {rows[0]['id']}: run the cohort again."
                )
        return models

    def appearance(self, row: Row) -> Floats:
        """The sampled lattice, flat and standardised, as a scanner's units mean nothing. Unknown values become 0."""
        values = read_volume(self.folder / row["folder"] / SAMPLED / "lattice.nii.gz").layers.ravel().astype(float)
        return np.nan_to_num((values - np.nanmean(values)) / (np.nanstd(values) or 1))


def regions_in(row: Row) -> ByRegion:
    """The figures in the regions of the subjects' labels, and in those of the template that have other names."""
    return _labels_first(row.get("regions", {}), row.get(TEMPLATE_REGIONS, {}))


def _labels_first(of_labels: dict[str, Any], of_template: dict[str, Any]) -> dict[str, Any]:
    return of_labels | {name: each for name, each in of_template.items() if name not in of_labels}


def _with_spokes(mesh: str) -> str:
    """The mesh of a cm-rep that has the same vertices, and all the model's arrays."""
    return "medial.vtk" if Path(mesh).stem == "medial" else "boundary.vtk"


def _origin_of(folder: Path, report: dict[str, Any]) -> Path:
    if report["command"] == "cohort":
        return folder
    # The enclosing folder comes first, so that a study can be moved or copied whole.
    for candidate in (folder.resolve().parent, Path(report["inputs"][0]["path"]).parent):
        with suppress(InputError):
            if (candidate / UNFINISHED).exists() or read_report(candidate)["settings"].get("method") == "spharm":
                return candidate
    return folder


def regions_file(mesh: str) -> str:
    """In the cohort's folder. A sampled mesh has the vertices of the one that it is named after."""
    return f"regions_{Path(mesh).name}"


def is_sampled(mesh: str) -> bool:
    return mesh.startswith(f"{SAMPLED}/")


def open_study(cohort: ResultInput) -> Study:
    if not isinstance(cohort, StoredResult):
        return Study.open(cohort)
    if cohort.folder is None:
        raise InputError(f"This is a result of '{cohort.report['command']}': give a cohort.")
    study = Study.open(cohort.folder)
    if cohort.report["command"] not in CHANGE_A_COHORT:
        require_same(cohort, study.report)
    return study


def mean_shapes(folder: Path, meshes: Sequence[str], rows: list[Row]) -> dict[str, Surface]:
    some = Study.some(rows, _MEAN_SUBJECTS)
    study = Study(folder, {"subjects": some}, folder)
    return {mesh: study.aligned(mesh, some).mean for mesh in meshes}


@dataclass(frozen=True)
class SubjectFiles:
    """As columns. A cell is empty where the file is not known."""

    files: Column
    contents: Column  # the same for copies of a file too


def subject_files(study: Study, rows: list[Row]) -> SubjectFiles:
    files = {}
    contents = {}
    for row in rows:
        try:
            inputs = read_report(study.origin / row["folder"])["inputs"]
        except InputError:  # m-reps may outlive the cohort that they were built from
            inputs = []
        # A header may be the same for all, so the files that stand beside it count too.
        own = [each for each in inputs if _without_suffixes(each["path"]) == _without_suffixes(inputs[0]["path"])]
        checksums = "".join(each["sha256"] for each in own)
        contents[row["id"]] = checksums
        files[row["id"]] = checksums + "".join(each["path"] for each in own)
    return SubjectFiles(Column(SEGMENTATION, files, ""), Column(SEGMENTATION, contents, ""))


def _without_suffixes(path: str) -> PurePath:
    """The same for scan.hdr and scan.img.gz."""
    return PurePath(path.removesuffix(".gz")).with_suffix("")
