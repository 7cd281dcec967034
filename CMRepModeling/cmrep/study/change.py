"""The change between two scans of one person, each fitted from their mean."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from cmrep.arrays import Floats
from cmrep.numerics.vectors import cross, dot, transform_points
from cmrep.quality.assessment import Assessment
from cmrep.quality.regions import TEMPLATE_REGIONS
from cmrep.quality.report import FIGURE_NAMES, Problem, Report
from cmrep.stats.procrustes import generalised_procrustes, procrustes
from cmrep.study.likeness import MAX_MISFIT, are_mirror_images, misfit, names_disagree
from cmrep.surfaces.mesh import Mesh
from cmrep.surfaces.surface import Surface
from cmrep.templating.fit_model import FittedModel
from cmrep.templating.refinement import OTHER_SIDE, are_oriented_alike
from cmrep.thickness.measured import Measured
from cmrep.words import counted

SCANS = ("baseline", "follow-up")  # also the folders of their fits
THICKNESS_CHANGE = "ThicknessChange"
PERCENT_CHANGE = "PercentChange"
THICKENING = "thickening_percent"  # in the report: of each of a heart's segments, against its baseline
REGIONAL_CHANGE = "regional_change"  # in the report: of each figure in each of the template's regions
MEASURED_CHANGE = "MeasuredThicknessChange"
SHIFTS = ("InnerShift", "OuterShift")  # of the smaller side, which is the hollow one of a wall, and of the larger
_ALIGNING_STEPS = 30
_MIN_RESIDUAL = 0.05  # voxels; keeps the weights of the least absolute deviations finite
_AS_GOOD = 1.2  # scans whose misfit is within this factor of the least are taken to be registered
_LARGE_VOLUME_RATIO = 1.3
_MIRROR_IMAGES = Problem(
    "The two shapes are mirror images, so they seem not to be of the same side.",
    "Check the labels and each image's left and right; if they are of one side, give it.",
)
_OTHER_SHAPE = Problem(
    "The two shapes differ too much to be of one structure.",
    "Check the labels. If they are right, the map's points may not match: use `thickness` on each.",
)


def unlike_scans(shapes: list[Surface], names: list[str], fits: list[FittedModel], side: str | None) -> list[Problem]:
    """Whether the two are of different structures or sides. `names` are their files' own, and may be empty."""
    if names_disagree(*names):
        return [Problem(f"The baseline is named {names[0]}, and the follow-up {names[1]}.", "Check the labels.")]
    # If both contradict the given side, it is only that which is wrong.
    sides = {fit.model.mirrored != fit.doubts.wrong_side for fit in fits}
    by_template = len(sides) > 1 and any(OTHER_SIDE in fit.warnings or fit.doubts.wrong_side for fit in fits)
    if by_template or (side is None and are_mirror_images(*shapes)):
        return [_MIRROR_IMAGES]
    # A wall changes its shape with every beat or breath.
    is_other = not fits[0].model.is_wall and min(misfit(*shapes), misfit(*shapes[::-1])) > MAX_MISFIT
    return [_OTHER_SHAPE] if is_other else []


def measure_change(
    fits: list[FittedModel], assessments: list[Assessment], voxel_size: float, new_holes: int
) -> tuple[Mesh, Report]:
    """The mean skeleton with its maps, and the report. `voxel_size` is the longest side in either scan."""
    skeleton = _mean_skeleton(*(each.meshes.medial for each in assessments))
    thickness = np.array([2 * each.meshes.radius for each in assessments])
    change = thickness[1] - thickness[0]
    earlier, later = (each.measured for each in assessments)
    assert earlier and later
    measured_change = later.thickness - earlier.thickness
    shifts, are_registered = _side_shifts(assessments[0].meshes.medial, earlier, later, voxel_size)
    reports = [each.report for each in assessments]
    before, after = (report.values["target_volume_mm3"] for report in reports)
    percent = 100 * (after / before - 1)
    mean_change = float(np.average(change, weights=skeleton.vertex_areas()))

    problems = [
        problem.of(name.capitalize())
        for name, report in zip(SCANS, reports, strict=True)
        for problem in report.problems
    ]
    warnings = []
    if new_holes:
        holed, other = SCANS[::-1] if new_holes > 0 else SCANS
        warnings.append(
            f"The {holed} has {counted(abs(new_holes), 'hole')} that the {other} lacks. The model spans holes, so read "
            f"{MEASURED_CHANGE}, which reaches {max(measured_change, key=abs):+.2g} mm."
        )
    if max(before, after) > _LARGE_VOLUME_RATIO * min(before, after):
        warnings.append("The volumes differ greatly: check that both are of one structure, outlined by the same rules.")
    if not are_oriented_alike(fits[0].model, fits[1].model):
        warnings.append("The structure lies quite differently in the two scans: check both fits, and the images' axes.")
    noise = (
        "Two scans give no test of significance. Differences between the two outlines alone change the local "
        f"thickness by up to about a voxel, which is {voxel_size:.2g} mm here."
    )
    alignment = (
        "To tell which side moved, the scans were taken to be registered, since they lie on each other."
        if are_registered
        else "To tell which side moved, the scans were aligned on the parts that changed least."
    )
    figures = [{key: value for key, value in report.values.items() if key in FIGURE_NAMES} for report in reports]
    local_change = reports[1].values["mean_local_thickness_mm"] - reports[0].values["mean_local_thickness_mm"]
    report = Report(
        summary=f"From baseline to follow-up, the volume changed by {percent:+.1f} % and the thickness by "
        f"{mean_change:+.2f} mm on average.",
        valid=all(report.valid for report in reports),
        problems=problems,
        warnings=[*warnings, *_of_both(*(report.all_warnings for report in reports))],
        cleanup=_of_both(*(report.cleanup for report in reports)),
        notes=[noise, alignment, *_of_both(*(report.notes for report in reports))],
        values={
            "volume_change_mm3": after - before,
            "volume_change_percent": percent,
            "mean_local_thickness_change_mm": local_change,
            "mean_thickness_change_mm": mean_change,
            "scans": dict(zip(SCANS, figures, strict=True)),
        },
    )
    at_first, at_last = (each.values.get("segments", {}) for each in reports)
    if thickening := {name: 100 * (at_last[name] / each - 1) for name, each in at_first.items() if name in at_last}:
        report += Report(values={THICKENING: thickening})
    at_first, at_last = (each.values.get(TEMPLATE_REGIONS, {}) for each in reports)
    if at_first and at_last:
        regional = {
            name: {key: at_last[name][key] - value for key, value in own.items() if key in at_last[name]}
            for name, own in at_first.items()
        }
        report += Report(values={REGIONAL_CHANGE: regional})
    arrays = {
        THICKNESS_CHANGE: change,
        PERCENT_CHANGE: 100 * change / thickness.mean(0),
        "Thickness": thickness.mean(0),
        MEASURED_CHANGE: measured_change,
        **dict(zip(SHIFTS, shifts, strict=True)),
    }
    return Mesh(skeleton.points, skeleton.faces, arrays), report


def _side_shifts(skeleton: Surface, before: Measured, after: Measured, voxel: float) -> tuple[Floats, bool]:
    """(2, vertices) mm by which the inner and the outer side moved outwards; and whether the scans were registered.

    The scans are aligned by least absolute deviations, which is exact for what stayed put, whatever the rest did.
    """
    outwards = (skeleton.vertex_normals() * np.array([-1, 1])[:, None, None]).reshape(-1, 3)
    areas = np.tile(skeleton.vertex_areas(), 2)
    fixed, given = before.ends.reshape(-1, 3), after.ends.reshape(-1, 3)
    moved = transform_points(procrustes(given, fixed), given)
    for _ in range(_ALIGNING_STEPS):
        residuals = dot(moved - fixed, outwards)
        roots = np.sqrt(areas / np.maximum(np.abs(residuals), _MIN_RESIDUAL * voxel))
        offsets = moved - moved.mean(0)
        design = np.c_[cross(offsets, outwards), outwards]
        step = np.linalg.lstsq(roots[:, None] * design, -roots * residuals, rcond=None)[0]
        moved = moved.mean(0) + Rotation.from_rotvec(step[:3]).apply(offsets) + step[3:]
    aligned, as_given = (dot(each - fixed, outwards) for each in (moved, given))
    are_registered = bool(areas @ np.abs(as_given) < areas @ (_AS_GOOD * np.abs(aligned) + _MIN_RESIDUAL * voxel))
    order = np.argsort([Surface(side, skeleton.faces).area() for side in before.ends])
    return (as_given if are_registered else aligned).reshape(2, -1)[order], are_registered


def _mean_skeleton(first: Surface, second: Surface) -> Surface:
    """Half-way between the two scans' poses, so that it lies on both images if they are registered."""
    _, maps = generalised_procrustes([first.points, second.points])
    points = (transform_points(maps[0], first.points) + transform_points(maps[1], second.points)) / 2
    return Surface(points, first.faces)


def _of_both(before: Sequence[str], after: Sequence[str]) -> list[str]:
    remarks = [remark for remark in before if remark in after]
    for name, own in zip(SCANS, (before, after), strict=True):
        remarks += [f"{name.capitalize()}: {remark}" for remark in own if remark not in remarks]
    return remarks
