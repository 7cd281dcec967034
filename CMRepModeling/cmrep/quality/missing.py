"""The vertices of a fit that say nothing of the input. An analysis leaves out only those, and keeps the subject."""

import numpy as np
from scipy.spatial import cKDTree

from cmrep.arrays import Ints
from cmrep.medial.boundary import Meshes
from cmrep.medial.outputs import AT_FAULT, BEYOND_IMAGE
from cmrep.numerics.vectors import transform_points
from cmrep.options import QualityOptions
from cmrep.quality.prepared import PreparedShape
from cmrep.quality.report import Report
from cmrep.voxels.findings import ObjectScale

MISSING_SHARE = "missing_share"  # of the skeleton's area
PARTIAL = "partial"  # it is not good, but only in places
_MAX_MISSING_SHARE = 1 / 3
_MARGIN_IN_VOXELS = 1.5  # round a fault, beyond the shape's thickness


def missing_vertices(meshes: Meshes, prepared: PreparedShape, report: Report) -> Ints:
    """(skeleton's vertices,): 0, or why each is missing. A change that the user has accepted is no fault."""
    points = meshes.medial.points
    mask = prepared.whole
    voxel = prepared.shape.mask.spacing.max()
    indices = np.rint(transform_points(np.linalg.inv(mask.affine), points)).astype(int)
    is_faulty = ~mask.voxels[tuple(np.clip(indices, 0, np.array(mask.voxels.shape) - 1).T)]
    is_faulty[is_faulty] = prepared.thickness.boundary.tree.query(points[is_faulty])[0] > voxel  # in a gap
    if extents := [each.extent for each in report.findings if each.extent is not None and not each.accepted]:
        margin = ObjectScale.of(mask).thickness + _MARGIN_IN_VOXELS * voxel
        is_faulty |= cKDTree(np.concatenate(extents)).query(points)[0] < meshes.radius + margin
    is_known = mask.in_image(meshes.boundary.points)[meshes.tips].all(0)
    return np.where(is_known, AT_FAULT * is_faulty, BEYOND_IMAGE)


def report_of_missing(meshes: Meshes, missing: Ints, report: Report, quality: QualityOptions) -> Report:
    areas = meshes.medial.vertex_areas()
    share = float(areas[missing > 0].sum() / areas.sum())
    values: dict[str, float | bool] = {MISSING_SHARE: share} if share else {}
    notes = []
    if share:
        notes.append(
            f"{max(share, 0.01):.0%} of the skeleton lies in a gap, beside a fault or beyond the image. The array "
            "Missing marks those vertices, and tests leave them out."
        )
    are_local = all(each.accepted or each.extent is not None for each in report.findings)
    is_close = report.valid and report.values["dice"] >= quality.min_dice
    if not report.good and is_close and are_local and share < _MAX_MISSING_SHARE:
        values[PARTIAL] = True
    return Report(notes=notes, values=values)
