"""The one judgement of how faithful a closed boundary is to its input, for every method."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cmrep.options import QualityOptions
from cmrep.quality.fidelity import (
    agreement_metrics,
    lost_holes,
    lost_labels,
    surface_topology,
    uncovered_parts,
    volume_error,
    volume_in_image,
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
    given = prepared.with_image_end(shape.mask)
    figures = own_figures(prepared.thickness) | agreement_metrics(boundary, shape.surface(), given)
    if given.image_box is not None:
        figures["volume_in_image_mm3"] = volume_in_image(boundary, given)
    findings = _findings(boundary, prepared, quality.accept)
    problems = []
    warnings = []
    if figures["dice"] < quality.min_dice:
        overlap = f"The overlap is poor: Dice is {figures['dice']:.3f}, below the floor of {quality.min_dice:g}."
        problems.append(Problem(overlap, dice_remedy))
    if (extra := surface_topology(boundary)[0] - solid_topology(prepared.mask.voxels)[0]) > 0:
        warnings.append(f"The result has {counted(extra, 'hole')} that the shape lacks, so it is too thin there.")
    limit = _MIN_GAP_IN_VOXELS * max(ObjectScale.of(prepared.mask).thickness, shape.mask.spacing.max())
    if not findings and figures["max_distance_mm"] > limit:
        # Specks are listed under the clean-up, and are no cause for a warning.
        gap = agreement_metrics(boundary, prepared.whole.surface(), prepared.whole)["max_distance_mm"]
        if gap > limit:
            warnings.append(f"Result and input are up to {gap:.3g} mm apart: a thin tip is not covered.")
    own = Report(problems=problems, model_warnings=warnings, values=figures)
    return own + report_of_findings(findings, quality.accept) + prepared.report


def _findings(boundary: Surface, prepared: PreparedShape, accept: Sequence[str]) -> list[Finding]:
    shape = prepared.shape
    local = [*prepared.cleanup.findings, *lost_labels(boundary, shape.mask, shape.labels)]
    local += uncovered_parts(boundary, prepared.whole)
    volume = volume_in_image(boundary, prepared.whole)
    # A change that is accepted is not held against the volume a second time.
    accepted = sum(each.volume_change for each in local if each.accepted or each.kind in accept)
    wrong_volume = volume_error(volume, shape.volume() + accepted)
    if wrong_volume and not volume_error(volume, shape.volume() + sum(each.volume_change for each in local)):
        remedy = "That follows from the above, so settle it there"
        wrong_volume = [replace(each, remedy=remedy, extent=np.empty((0, 3))) for each in wrong_volume]
    return [*local, *lost_holes(boundary, prepared.mask), *wrong_volume]


def report_of_findings(findings: Sequence[Finding], accept: Sequence[str]) -> Report:
    """A problem for each kind of finding, or a warning where that kind is accepted."""
    problems = []
    warnings = [str(finding) for finding in findings if finding.accepted]
    for kind in dict.fromkeys(finding.kind for finding in findings if not finding.accepted):
        first, *others = (finding for finding in findings if finding.kind == kind and not finding.accepted)
        further = list(map(str, others[: _MAX_NAMED - 1]))
        if len(others) >= _MAX_NAMED:
            further.append(f"The report lists {len(others) + 1 - _MAX_NAMED} more.")
        if kind in accept:
            warnings.append(" ".join([f"Accepted: {first}", *further]))
        else:
            place = [] if first.place is None else [f"It lies {at_place(first.place)}."]
            detail = " ".join([*place, *further, f"If this is as it should be, set --accept {kind}."])
            problems.append(Problem(first.message, f"{first.remedy}.", detail))
    marked = [replace(finding, accepted=finding.accepted or finding.kind in accept) for finding in findings]
    return Report(problems=problems, model_warnings=warnings, findings=marked)
