"""The one judgement of how faithful a closed boundary is to its input, for every method."""

from collections.abc import Sequence
from dataclasses import replace

from cmrep.options import QualityOptions
from cmrep.quality.fidelity import (
    agreement_metrics,
    lost_holes,
    lost_labels,
    surface_topology,
    uncovered_parts,
    volume_error,
)
from cmrep.quality.prepared import PreparedShape
from cmrep.quality.report import Problem, Report
from cmrep.quality.thickness import own_figures
from cmrep.surfaces.surface import Surface
from cmrep.voxels.digital_topology import solid_topology
from cmrep.voxels.findings import Finding, ObjectScale
from cmrep.words import at_place, counted

WRONG_SIDE = (
    "The side was given as {side}, but the shape is clearly the mirror image of that, so its points will not match "
    "other subjects'. Check the side, the template's, and the image's left and right."
)
_MAX_NAMED = 3  # findings of a kind in its problem; the report lists all
_MIN_GAP_IN_VOXELS = 2  # between result and input, for a warning


def judge(boundary: Surface, prepared: PreparedShape, quality: QualityOptions, dice_remedy: str) -> Report:
    shape = prepared.shape
    figures = own_figures(prepared.thickness) | agreement_metrics(boundary, shape)
    findings = _findings(boundary, prepared, quality.accept)
    problems = []
    warnings = []
    if figures["dice"] < quality.min_dice:
        overlap = f"The overlap is poor: Dice is {figures['dice']:.3f}, below the floor of {quality.min_dice:g}."
        problems.append(Problem(overlap, dice_remedy))
    if (extra := surface_topology(boundary)[0] - solid_topology(prepared.mask.voxels)[0]) > 0:
        warnings.append(f"The result has {counted(extra, 'hole')} that the shape lacks, so it is too thin there.")
    gap = figures["max_distance_mm"]
    if not findings and gap > _MIN_GAP_IN_VOXELS * max(
        ObjectScale.of(prepared.mask).thickness, shape.mask.spacing.max()
    ):
        warnings.append(f"Result and input are up to {gap:.3g} mm apart: a speck or a thin tip is not covered.")
    own = Report(problems=problems, model_warnings=warnings, values=figures)
    return own + report_of_findings(findings, quality.accept) + prepared.report


def _findings(boundary: Surface, prepared: PreparedShape, accept: Sequence[str]) -> list[Finding]:
    shape = prepared.shape
    changes = prepared.cleanup.findings
    # A change that the user accepts is not held against the volume a second time.
    wrong_volume = volume_error(
        boundary, shape.volume() + sum(each.volume_change for each in changes if each.kind in accept)
    )
    if changes and not volume_error(boundary, shape.volume() + sum(each.volume_change for each in changes)):
        wrong_volume = [
            replace(each, remedy="That follows from the above, so settle it there") for each in wrong_volume
        ]
    lost = [*lost_labels(boundary, shape.mask, shape.labels), *uncovered_parts(boundary, prepared.mask)]
    return [*changes, *lost, *lost_holes(boundary, prepared.mask), *wrong_volume]


def report_of_findings(findings: Sequence[Finding], accept: Sequence[str]) -> Report:
    """A problem for each kind of finding, or a warning where that kind is accepted."""
    problems = []
    warnings = []
    for kind in dict.fromkeys(finding.kind for finding in findings):
        first, *others = (finding for finding in findings if finding.kind == kind)
        further = list(map(str, others[: _MAX_NAMED - 1]))
        if len(others) >= _MAX_NAMED:
            further.append(f"The report lists {len(others) + 1 - _MAX_NAMED} more.")
        if kind in accept:
            warnings.append(" ".join([f"Accepted: {first}", *further]))
        else:
            place = [] if first.place is None else [f"It lies {at_place(first.place)}."]
            detail = " ".join([*place, *further, f"If this is as it should be, set --accept {kind}."])
            problems.append(Problem(first.message, f"{first.remedy}.", detail))
    marked = [replace(finding, accepted=finding.kind in accept) for finding in findings]
    return Report(problems=problems, model_warnings=warnings, findings=marked)
