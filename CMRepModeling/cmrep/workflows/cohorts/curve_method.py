"""A cohort of medial curves: each subject's curve and sphere, then the registration of all."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.curves.features import STATIONS, tube_of
from cmrep.curves.profiles import register_profiles, warped_profiles
from cmrep.curves.sections import TubeSections
from cmrep.curves.spherical import RegistrationTarget, SphericalFeatures, find_rotation, polar_frame, register_on_sphere
from cmrep.io.files import describe_input, write_together
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.meshes.reading import read_mesh
from cmrep.io.results.folders import REPORT, Contents, read_report
from cmrep.io.tables.subjects import Subject
from cmrep.io.tables.tables import read_numbers
from cmrep.options import QualityOptions
from cmrep.progress import Progress, ignore_progress
from cmrep.quality.judgement import WRONG_SIDE
from cmrep.quality.other_methods import assess_curve, assess_sphere_map, is_too_round
from cmrep.quality.prepared import prepare
from cmrep.quality.report import Report
from cmrep.reporting.cohort_report import gallery
from cmrep.reporting.description_reports import PROFILE, curve_contents, profiles_contents, tube_layers
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.figures import surface_figure
from cmrep.reporting.drawing.pictures import Layer
from cmrep.stats.columns import Row
from cmrep.study.study import INVALID
from cmrep.study.subject_job import current_report, fingerprint_of, write_fingerprinted
from cmrep.study.summary import failed_row
from cmrep.surfaces.parameterization.sphere_map import SphereMap, map_to_sphere
from cmrep.surfaces.sphere import SphereInterpolator, icosphere
from cmrep.surfaces.surface import Surface
from cmrep.workflows.cohorts.methods import CohortContext, CohortMethod, with_thumbnail

_REGISTERED = "registered"
_SUBDIVISIONS = 4  # of the icosahedron that is the common mesh: 2,562 points
_REFERENCE_SUBDIVISIONS = 3  # it only has to settle a rotation


@dataclass(frozen=True)
class CurveMethod(CohortMethod):
    groupwise: bool
    quality: QualityOptions
    reference: Path

    command = "curve"
    layout = {"meshes": [f"{_REGISTERED}/surface.vtk"], "boundary": f"{_REGISTERED}/surface.vtk", "feature": "Radius"}

    @classmethod
    def prepared(cls, options: dict[str, Any], context: CohortContext) -> "CurveMethod":
        path = context.folder / "reference.vtk"
        if not path.is_file():
            person, mask = context.typical("curve")
            tube = tube_of(mask, None, context.listener, spherical=True)
            mapped = map_to_sphere(tube.surface)
            sphere = icosphere(_REFERENCE_SUBDIVISIONS)
            rotation = polar_frame(mapped, tube.gof) * [-1 if person.side == "right" else 1, 1, 1]
            points = SphereInterpolator(mapped.on_sphere).matrix(sphere.points @ rotation.T) @ tube.surface.points
            context.runner.begin()
            write_together({path: vtk_bytes(points, faces=sphere.faces)})
        note = f"{path.name} holds a typical subject, which orients the curves. Later runs keep it."
        shared = Report(notes=[note], inputs=[describe_input(path)])
        return cls(shared, options["groupwise"], QualityOptions(accept=options["accept"]), path)

    def settings(self) -> dict[str, Any]:
        return self.quality.settings()

    def run(self, subject: Subject) -> Contents:
        source = subject.read()
        prepared = prepare(source.shape, "curve")
        tube = tube_of(prepared.mask, source.shape.given_surface, ignore_progress, spherical=True)
        mapped = map_to_sphere(tube.surface)
        reference = read_mesh(self.reference).surface
        mirror = subject.side == "right" if subject.side else None
        match = find_rotation(reference.points, reference.volume() < 0, mapped, tube.gof, mirror)
        if match.rotation[:, 2] @ polar_frame(mapped, tube.gof)[:, 2] < 0:
            tube = tube.reversed()
        is_doubtful = match.doubtful or match.wrong_side or is_too_round(tube)
        sections = TubeSections.of(tube, prepared.clean_shape)
        report = (
            assess_curve(tube, sections, prepared, self.quality)
            + source.report
            + Report(
                warnings=[WRONG_SIDE.format(side=subject.side)] if match.wrong_side else [],
                values={"mirrored": bool(np.linalg.det(match.rotation) < 0), "pose_doubtful": is_doubtful},
            )
        )
        contents = curve_contents(f"Medial curve of {subject.id}", source.shape, tube, sections, report)
        sphere = {"sphere.vtk": vtk_bytes(mapped.positions @ match.rotation, faces=tube.surface.faces)}
        return with_thumbnail(contents + Contents(Report(), sphere), tube_layers(tube.surface, tube.curve))

    def cards(self, folder: Path, rows: list[Row]) -> list[str]:
        def layers_of(row: Row) -> list[Layer]:
            surface, curve = (read_mesh(folder / row["folder"] / name).surface for name in ("surface.vtk", "curve.vtk"))
            return tube_layers(surface, curve.points)

        return gallery(rows, layers_of)

    def pooled(self, context: CohortContext, rows: list[Row]) -> tuple[Contents, list[str]]:
        """Nothing here reads a covariate, so the registration is blind to the groups."""
        rows = [row for row in rows if row["valid"]]
        if not rows:
            return Contents(Report()), []
        context.listener(Progress("Registering the profiles", 0.0))
        folders = [context.folder / row["folder"] for row in rows]
        before = np.array([read_numbers(folder / PROFILE, ["radius_mm"])[:, 0] for folder in folders])
        warps = register_profiles(before) if self.groupwise else np.tile(STATIONS, (len(rows), 1))
        after = warped_profiles(before, warps)
        target = RegistrationTarget.mean_of(map(features_in, folders, warps))
        tasks = [_Registration(folder, warp, target) for folder, warp in zip(folders, warps, strict=True)]
        pending = [(row, task) for row, task in zip(rows, tasks, strict=True) if not task.is_done()]
        outcomes = context.runner.map(_register, [task for _, task in pending], context.listener, "registration")
        for (row, _), outcome in zip(pending, outcomes, strict=True):
            if isinstance(outcome, Exception):
                row |= failed_row(outcome)
            elif not outcome.good:
                row |= {"status": INVALID, "valid": False, "message": outcome.verdict}

        contents, figure = profiles_contents([row["id"] for row in rows], before, after, warps)
        return contents, [figure]


def features_in(folder: Path, warp: Floats) -> SphericalFeatures:
    mesh = read_mesh(folder / "surface.vtk")
    sphere = read_mesh(folder / "sphere.vtk").surface
    faces = sphere.faces if sphere.volume() > 0 else sphere.faces[:, ::-1]
    adjusted = np.interp(mesh.point_arrays["GOF"], warp, STATIONS)
    return SphericalFeatures(
        SphereMap(Surface(mesh.surface.points, faces), sphere.points), adjusted, mesh.point_arrays["Radius"]
    )


@dataclass(frozen=True)
class _Registration:
    folder: Path
    warp: Floats
    target: RegistrationTarget

    def fingerprint(self) -> str:
        values = [each.tolist() for each in (self.warp, self.target.gof, self.target.radius)]
        return fingerprint_of([describe_input(self.folder / REPORT)], values)

    def is_done(self) -> bool:
        report = current_report(self.folder / _REGISTERED, self.fingerprint())
        return report is not None and report.good


def _register(task: _Registration) -> Report:
    subject = features_in(task.folder, task.warp)
    sphere = icosphere(_SUBDIVISIONS)
    mapped, misfit = register_on_sphere(subject, task.target)
    lookup = SphereInterpolator(mapped.on_sphere).matrix(sphere.points)
    mirrored = read_report(task.folder)["mirrored"]
    surface = Surface(lookup @ mapped.surface.points, sphere.faces[:, ::-1] if mirrored else sphere.faces)
    arrays = {
        "Radius": lookup @ subject.radius,
        "Thickness": 2 * (lookup @ subject.radius),
        "GOF": lookup @ subject.gof,
    }
    summary = f"The features' misfit fell from {misfit[0]:.3g} to {misfit[1]:.3g}."
    report = assess_sphere_map(mapped) + Report(
        summary=summary, values={"misfit": misfit}, settings={"subdivisions": _SUBDIVISIONS}
    )
    picture = surface_figure(surface, arrays["GOF"], "The adjusted orientation function:", "")
    files = {
        "surface.vtk": vtk_bytes(surface.points, faces=surface.faces, point_arrays=arrays),
        "sphere.vtk": vtk_bytes(mapped.positions, faces=mapped.surface.faces),
    }
    contents = page.with_page("On the common mesh", Contents(report, files), [picture])
    return write_fingerprinted(task.folder / _REGISTERED, "registration", contents, task.fingerprint())
