"""A cm-rep's meshes, figures and report: the same for a fit, a stored model and an edited one."""

from dataclasses import dataclass, replace
from typing import Any

from cmrep.arrays import Floats, Ints
from cmrep.medial.boundary import Meshes
from cmrep.medial.model import Model
from cmrep.medial.outputs import evaluate, output_meshes, unsolvable_as_input_error
from cmrep.medial.validity import CHECKS, Violation, meshes_and_violations
from cmrep.options import QualityOptions
from cmrep.quality.fidelity import surface_topology
from cmrep.quality.judgement import judge
from cmrep.quality.missing import missing_vertices, report_of_missing
from cmrep.quality.prepared import PreparedShape, prepare_for_comparison
from cmrep.quality.regions import TEMPLATE_REGIONS, figures_of_fit, figures_of_model, regions_of_voxels
from cmrep.quality.report import Problem, Report, ReportedViolation
from cmrep.quality.thickness import report_of_misfits
from cmrep.surfaces.mesh import Mesh
from cmrep.surfaces.proximity import signed_distance
from cmrep.surfaces.seams import has_hole
from cmrep.thickness.measured import Measured, measured_thickness
from cmrep.voxels.shape import Shape, shape_of_surface

_MAX_PLACES = 500  # of each violation: enough to mark it in a view, and the report stays small
_USUAL_QUALITY = QualityOptions()
NOT_VALID = "The model is not valid"
_INVALID = Problem(f"{NOT_VALID}, so do not use its measurements.", "Fit it again, with another template if need be.")


@dataclass(frozen=True)
class Assessment:
    model: Model
    meshes: Meshes
    violations: list[Violation]
    report: Report
    shape: Shape | None = None  # that it was measured against
    distance: Floats | None = None  # from each boundary point to the shape, positive outside it
    measured: Measured | None = None
    missing: Ints | None = None  # at each skeleton vertex
    voxel_regions: Ints | None = None  # of the shape without its bridges, if the model has regions

    def parts(self) -> dict[str, Mesh]:
        measured = self.measured.thickness if self.measured else None
        return output_meshes(self.meshes, self.distance, measured, self.missing)

    def __add__(self, more: Report) -> "Assessment":
        return replace(self, report=self.report + more)


def credits_of(model: Model) -> list[str]:
    return [f"Template: {model.credit}"] if model.credit else []


def size_figures(meshes: Meshes) -> dict[str, float]:
    areas = meshes.medial.vertex_areas()
    return {
        "volume_mm3": meshes.boundary.volume(),
        "mean_thickness_mm": float(2 * areas @ meshes.radius / areas.sum()),
        "max_thickness_mm": float(2 * meshes.radius.max()),
        "skeleton_area_mm2": float(areas.sum()),
    }


def assess(model: Model, prepared: PreparedShape | None = None, quality: QualityOptions = _USUAL_QUALITY) -> Assessment:
    with unsolvable_as_input_error("The model"):
        meshes, violations = meshes_and_violations(model)
    values: dict[str, Any] = size_figures(meshes)
    if meshes.sheet.any():
        values["sheets"] = int(meshes.sheet.max()) + 1
    if has_hole(model.faces):
        values["holes"], values["cavities"] = surface_topology(meshes.boundary)
    values["checks"] = {check: all(violation.check != check for violation in violations) for check in CHECKS}
    own = Report(
        valid=not violations,
        problems=[_INVALID] if violations else [],
        violations=list(map(_reported, violations)),
        values=values,
    )
    credits = Report(notes=credits_of(model))
    if prepared is None:
        if model.regions:
            own += Report(values={TEMPLATE_REGIONS: figures_of_model(model.regions.names, meshes)})
        return Assessment(model, meshes, violations, Report(summary="The model is valid.") + own + credits)
    judged = judge(meshes.boundary, prepared, quality, "Check the segmentation, or try another template.")
    summary = Report(summary=f"The model is valid and overlaps the target with Dice {judged.values['dice']:.3f}.")
    distance = signed_distance(prepared.shape.surface(), meshes.boundary.points)
    report = summary + own + judged + credits
    if report.good:  # otherwise there is more amiss than a patch
        report += report_of_misfits(meshes, prepared.thickness.boundary)
    missing = missing_vertices(meshes, prepared, report)
    report += report_of_missing(meshes, missing, report, quality)
    measured = measured_thickness(meshes, prepared.thickness)
    assessment = Assessment(model, meshes, violations, report, prepared.shape, distance, measured, missing)
    if model.regions is None or violations:
        return assessment
    numbers = regions_of_voxels(meshes, prepared.thickness)
    figures = figures_of_fit(model.regions.names, meshes, prepared.thickness, numbers, measured.thickness, missing)
    return replace(assessment, voxel_regions=numbers) + Report(values={TEMPLATE_REGIONS: figures})


def _reported(violation: Violation) -> ReportedViolation:
    places = violation.places[:: len(violation.places) // _MAX_PLACES + 1]
    return ReportedViolation(violation.check, violation.describe(), len(violation.places), places.round(4).tolist())


def assess_copy(copy: Model, original: Model, min_dice: float) -> Assessment:
    """Of the same shape on another mesh or under another scheme."""
    prepared = prepare_for_comparison(shape_of_surface(evaluate(original).boundary))
    return assess(copy, prepared, QualityOptions(min_dice=min_dice))
