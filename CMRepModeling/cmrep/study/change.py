"""The change between two scans of one person, each fitted from their mean."""

from collections.abc import Sequence

import numpy as np

from cmrep.numerics.vectors import transform_points
from cmrep.quality.assessment import Assessment
from cmrep.quality.report import FIGURE_NAMES, Problem, Report
from cmrep.stats.procrustes import generalised_procrustes
from cmrep.surfaces.mesh import Mesh
from cmrep.surfaces.surface import Surface
from cmrep.templating.fit_model import FittedModel
from cmrep.templating.refinement import OTHER_SIDE, are_oriented_alike

SCANS = ("baseline", "follow-up")  # also the folders of their fits
THICKNESS_CHANGE = "ThicknessChange"
PERCENT_CHANGE = "PercentChange"
_LARGE_VOLUME_RATIO = 1.3
_MIRROR_IMAGES = Problem(
    "The two shapes are mirror images, so they seem not to be of the same side.",
    "Check the labels and each image's left and right; if they are of one side, give it.",
)


def measure_change(fits: list[FittedModel], assessments: list[Assessment], voxel_size: float) -> tuple[Mesh, Report]:
    """The mean skeleton with its maps, and the report. `voxel_size` is the longest side in either scan."""
    skeleton = _mean_skeleton(*(each.meshes.medial for each in assessments))
    thickness = np.array([2 * each.meshes.radius for each in assessments])
    change = thickness[1] - thickness[0]
    reports = [each.report for each in assessments]
    before, after = (report.values["volume_mm3"] for report in reports)
    percent = 100 * (after / before - 1)
    mean_change = float(np.average(change, weights=skeleton.vertex_areas()))

    # If both contradict the given side, it is only that which is wrong.
    sides = {fit.model.mirrored != fit.doubts.wrong_side for fit in fits}
    is_mirrored = len(sides) > 1 and any(OTHER_SIDE in fit.warnings or fit.doubts.wrong_side for fit in fits)
    problems = [
        problem.of(name.capitalize())
        for name, report in zip(SCANS, reports, strict=True)
        for problem in report.problems
    ]
    warnings = []
    if max(before, after) > _LARGE_VOLUME_RATIO * min(before, after):
        warnings.append("The volumes differ greatly: check that both are of one structure, outlined by the same rules.")
    if not are_oriented_alike(fits[0].model, fits[1].model):
        warnings.append("The structure lies quite differently in the two scans: check both fits, and the images' axes.")
    noise = (
        "Two scans give no test of significance. Differences between the two outlines alone change the local "
        f"thickness by up to about a voxel, which is {voxel_size:.2g} mm here."
    )
    figures = [{key: value for key, value in report.values.items() if key in FIGURE_NAMES} for report in reports]
    report = Report(
        summary=f"From baseline to follow-up, the volume changed by {percent:+.1f} % and the thickness by "
        f"{mean_change:+.2f} mm on average.",
        valid=all(report.valid for report in reports),
        problems=[_MIRROR_IMAGES, *problems] if is_mirrored else problems,
        warnings=[*warnings, *_of_both(*(report.all_warnings for report in reports))],
        cleanup=_of_both(*(report.cleanup for report in reports)),
        notes=[noise, *_of_both(*(report.notes for report in reports))],
        values={
            "volume_change_mm3": after - before,
            "volume_change_percent": percent,
            "mean_thickness_change_mm": mean_change,
            "scans": dict(zip(SCANS, figures, strict=True)),
        },
    )
    arrays = {
        THICKNESS_CHANGE: change,
        PERCENT_CHANGE: 100 * change / thickness.mean(0),
        "Thickness": thickness.mean(0),
    }
    return Mesh(skeleton.points, skeleton.faces, arrays), report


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
