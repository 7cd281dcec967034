"""The two kinds of shape space that `pca` stores: of cm-reps, and of corresponding surfaces."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.files import PathLike, damaged, existing_file
from cmrep.io.legacy_vtk import vtk_bytes
from cmrep.io.meshes import read_mesh
from cmrep.io.models import load_model, model_files
from cmrep.io.results import read_result
from cmrep.io.study import Study
from cmrep.medial.parts import evaluate, solvable
from cmrep.reporting import page
from cmrep.reporting.assessment import assess, credits_of
from cmrep.reporting.figures import skeleton_layers
from cmrep.reporting.model_report import model_folder_files
from cmrep.reporting.pictures import BONE, Layer, principal_views, render
from cmrep.stats.components import Components
from cmrep.stats.design import Row
from cmrep.stats.shape_space import SurfaceSpace
from cmrep.surfaces.proximity import crossing_faces, signed_distance
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.untangling import untangled_surface
from cmrep.templating.model_space import ModelSpace, aligned_coefficients, in_millimetres, valid_mean
from cmrep.words import at_place

_TITLE = "A shape of the shape space"
_BEYOND = "These scores lie beyond the valid shapes: --nearest-valid gives one that is."
Written = tuple[dict[str, Any], dict[str, bytes]]  # a report and the other files


@dataclass(frozen=True)
class ModelModes:
    space: ModelSpace
    sources: ClassVar[tuple[str, ...]] = ("mean.vtk", "modes.json")

    @classmethod
    def of(cls, study: Study, rows: list[Row], scale: bool) -> tuple["ModelModes", Floats, Floats]:
        """Without modes yet; each subject's vector; and that in millimetres."""
        models = [load_model(study.folder / row["folder"] / "model.cmrep") for row in rows]
        for row, model in zip(rows, models, strict=True):
            if not np.array_equal(model.faces, models[0].faces):
                raise InputError(
                    f"The model of {row['id']} does not correspond to that of {rows[0]['id']}: run the cohort again."
                )
        with solvable("The mean model"):
            mean, vectors = aligned_coefficients(models, scale)
            return cls(ModelSpace(mean, vectors[:0])), vectors, in_millimetres(mean, vectors)

    @classmethod
    def read(cls, folder: Path) -> "ModelModes":
        path = existing_file(folder / "modes.json")
        try:
            modes = np.array(json.loads(path.read_bytes()), float)
        except ValueError as error:
            raise damaged(path, "a list of modes") from error
        return cls(ModelSpace(load_model(folder / "mean.cmrep"), modes))

    def with_modes(self, found: Components, vectors: Floats, count: int, warnings: list[str]) -> "ModelModes":
        """About a valid mean. `warnings` gains how far that lies from the plain one."""
        with solvable("The mean model"):
            mean = valid_mean(self.space.mean, vectors)
        if mean is not self.space.mean:
            warnings.append(_unfolded(evaluate(self.space.mean).boundary, evaluate(mean).boundary))
        return ModelModes(ModelSpace(mean, found.modes_of(vectors)[:count]))

    def mean_report(self) -> dict[str, Any]:
        return {**assess(self.space.mean).report, "notes": credits_of(self.space.mean)}

    def layers(self, scores: Sequence[float]) -> list[Layer]:
        limits = 0.0, 1.2 * float(evaluate(self.space.mean).radius.max())
        return skeleton_layers(evaluate(self.space.model_at(scores)), limits)

    def files(self) -> dict[str, bytes]:
        space, step = self.space, 0.01
        boundary = evaluate(space.mean).boundary
        moved = [evaluate(space.model_at([0.0] * mode + [step])).boundary.points for mode in range(len(space.modes))]
        return {
            **model_files(space.mean, "mean"),
            "modes.json": json.dumps(space.modes.tolist()).encode(),
            "modes.vtk": _modes_mesh(boundary, (np.array(moved) - boundary.points) / step),
        }

    def synthesized(self, scores: list[float], nearest_valid: bool, common: dict[str, Any]) -> Written:
        with solvable("The model at these scores"):
            wanted = self.space.model_at(scores)
            model = self.space.nearest_valid(scores) if nearest_valid else wanted
        assessment = assess(model)
        report = _warned({**assessment.report, "notes": credits_of(model), **common}, model.points - wanted.points)
        return report, model_folder_files(_TITLE, model, assessment, report, None)


@dataclass(frozen=True)
class SurfaceModes:
    space: SurfaceSpace
    sources: ClassVar[tuple[str, ...]] = ("modes.vtk",)

    @classmethod
    def of(cls, study: Study, rows: list[Row], scale: bool) -> tuple["SurfaceModes", Floats, Floats]:
        aligned = study.aligned(study.report["boundary"], rows, scale)
        weights = np.sqrt(aligned.mean.vertex_areas() / aligned.mean.area())[:, None]
        vectors, weighted = (each.reshape(len(rows), -1) for each in (aligned.points, weights * aligned.points))
        return cls(SurfaceSpace(aligned.mean, aligned.points[:0])), vectors, weighted

    @classmethod
    def read(cls, folder: Path) -> "SurfaceModes":
        mesh = read_mesh(folder / "modes.vtk")
        return cls(SurfaceSpace(mesh.surface, modes_in(mesh.point_arrays)))

    def with_modes(self, found: Components, vectors: Floats, count: int, warnings: list[str]) -> "SurfaceModes":
        mean = untangled_surface(self.space.mean)
        if mean is not self.space.mean:
            warnings.append(_unfolded(self.space.mean, mean))
        return SurfaceModes(SurfaceSpace(mean, found.modes_of(vectors)[:count].reshape(-1, *mean.points.shape)))

    def mean_report(self) -> dict[str, Any]:
        return assess_surface(self.space.mean)

    def layers(self, scores: Sequence[float]) -> list[Layer]:
        return [Layer(self.space.surface_at(scores), BONE)]

    def files(self) -> dict[str, bytes]:
        mean = self.space.mean
        return {"mean.vtk": vtk_bytes(mean.points, faces=mean.faces), "modes.vtk": _modes_mesh(mean, self.space.modes)}

    def synthesized(self, scores: list[float], nearest_valid: bool, common: dict[str, Any]) -> Written:
        wanted = self.space.surface_at(scores)
        reached = (np.array(scores) * (self.space.valid_share(np.array(scores)) if nearest_valid else 1)).tolist()
        surface = self.space.surface_at(reached)
        report = _warned({**assess_surface(surface), "scores": reached, **common}, surface.points - wanted.points)
        pictures = [page.image(render(self.layers(reached), view)) for view in principal_views(surface.points)]
        return report, {
            "boundary.vtk": vtk_bytes(surface.points, faces=surface.faces),
            "report.html": page.page(_TITLE, report, [page.figure(pictures, "The boundary.")]),
        }


def _unfolded(plain: Surface, valid: Surface) -> str:
    gaps = np.abs(signed_distance(plain, valid.points))
    return (
        f"The plain mean was not valid, so its surface was moved by {gaps.mean():.2g} mm on average and "
        f"{gaps.max():.2g} mm at most. Scores and variances are not affected."
    )


def modes_in(arrays: dict[str, np.ndarray]) -> Floats:
    return np.array([arrays[f"Mode{n}"] for n in range(1, len(arrays) + 1) if f"Mode{n}" in arrays], float)


def assess_surface(surface: Surface) -> dict[str, Any]:
    places = surface.points[surface.faces[crossing_faces(surface), 0]]
    problems = [
        f"The surface is not valid: it passes through itself {at_place(place)}, so do not use its measurements."
        for place in places[:1]
    ]
    verdict = " ".join(problems) or "The surface is valid."
    return {
        "valid": not problems,
        "verdict": verdict,
        "problems": problems,
        "warnings": [],
        "volume_mm3": surface.volume(),
    }


def read_modes(folder: PathLike) -> ModelModes | SurfaceModes:
    result = read_result(folder)
    if result.report["command"] != "pca":
        raise InputError(f"{folder} is a result of '{result.report['command']}': give the folder that `pca` wrote.")
    return (ModelModes if "modes.json" in result.report["files"] else SurfaceModes).read(result.folder)


def _modes_mesh(mean: Surface, modes: Floats) -> bytes:
    """The mean boundary, with its motion for one standard deviation of each mode."""
    return vtk_bytes(mean.points, faces=mean.faces, point_arrays={f"Mode{n}": m for n, m in enumerate(modes, 1)})


def _warned(report: dict[str, Any], shifts: Floats) -> dict[str, Any]:
    if moved := np.linalg.norm(shifts, axis=1).mean():
        report["warnings"].append(
            f"The shape at these scores is not valid. This one is {moved:.2g} mm from it on average."
        )
    elif not report["valid"]:
        report["warnings"].append(_BEYOND)
    return report
