"""How closely a closed boundary follows the input, and what it misses: parts, labels, holes and volume."""

import numpy as np
from scipy.spatial import cKDTree

from cmrep.arrays import Bools, Floats
from cmrep.numerics.vectors import TINY, transform_points
from cmrep.options import HOLES, PARTS, VOLUME
from cmrep.surfaces.proximity import signed_distance
from cmrep.surfaces.seams import euler_characteristic
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import connected_pieces, half_edges
from cmrep.voxels.digital_topology import solid_topology
from cmrep.voxels.findings import Finding, ObjectScale, left_out_pieces
from cmrep.voxels.handles import widest_hole
from cmrep.voxels.mask import CUT_MARGIN, Mask
from cmrep.voxels.rasterising import voxels_inside
from cmrep.words import counted, cubic_millimetres

_DISTANCE_SAMPLES = 4000  # random points on each of the two surfaces
_MAX_MARGIN = 2  # rasterised round the mask, in its longest sides; bounds the work for a model that has diverged
MAX_VOLUME_ERROR = 0.05
# A voxel is missed when it lies farther outside the boundary than both of these.
_REACH_IN_THICKNESSES = 0.5
_REACH_IN_VOXELS = 1.5
_MIN_UNCOVERED_SHARE = 0.01  # of the object; less is a ragged tip, which any smooth model rounds off
_MIN_LOST_SHARE = 0.5  # of a label's or a piece's voxels, for it to count as lost


def dice(boundary: Surface, mask: Mask) -> float:
    """The Dice coefficient of the mask and the voxel centres inside a closed boundary, as far as the image goes."""
    box, inside = _rasterised(boundary, mask)
    return float(2 * (inside & box.voxels).sum() / (inside.sum() + box.voxels.sum()))


def volume_in_image(boundary: Surface, mask: Mask) -> float:
    if mask.in_image(boundary.points).all():
        return boundary.volume()
    return int(_rasterised(boundary, mask)[1].sum()) * mask.voxel_volume


def _rasterised(boundary: Surface, mask: Mask) -> tuple[Mask, Bools]:
    """A window of the mask that holds the boundary, and its voxels that lie inside that."""
    indices = transform_points(np.linalg.inv(mask.affine), boundary.points)
    low, high = mask.bounds()
    max_margin = _MAX_MARGIN * (high - low).max()
    box_low = np.clip(np.floor(indices.min(0)), low - max_margin, low).astype(int)
    box_high = np.clip(np.ceil(indices.max(0)) + 1, high, high + max_margin).astype(int)
    box = mask.window(box_low, box_high)
    return box, box.within_image(voxels_inside(boundary, box.affine, box.voxels.shape))


def agreement_metrics(boundary: Surface, surface: Surface, mask: Mask) -> dict[str, float]:
    """For a report: Dice, and the mean and maximum symmetric distances, between a result and the input."""

    def distances(origin: Surface, goal: Surface) -> Floats:
        points = origin.random_points(_DISTANCE_SAMPLES)
        is_known = mask.in_image(points, CUT_MARGIN)
        return np.abs(signed_distance(goal, points[is_known] if is_known.any() else points))

    to_shape = distances(boundary, surface)
    to_boundary = distances(surface, boundary)
    return {
        "dice": dice(boundary, mask),
        "mean_distance_mm": float(to_shape.mean() + to_boundary.mean()) / 2,
        "max_distance_mm": float(max(to_shape.max(), to_boundary.max())),
    }


def uncovered_parts(boundary: Surface, mask: Mask) -> list[Finding]:
    """Separate pieces and real parts of the mask that lie well outside the boundary, the largest of each first."""
    scale = ObjectScale.of(mask)
    reach = max(_REACH_IN_THICKNESSES * scale.thickness, _REACH_IN_VOXELS * mask.spacing.max())
    missed = _beyond(boundary, mask, reach)
    if not missed.any():
        return []
    separate = [piece for piece in mask.pieces_of(mask.voxels)[1:] if missed.flat[piece].mean() > _MIN_LOST_SHARE]
    for piece in separate:
        missed.flat[piece] = False
    findings = left_out_pieces(
        mask, separate, "Try a template that has this part, or leave it out with --piece largest"
    )
    for part in mask.pieces_of(missed):
        if not scale.is_real_part(len(part)) or len(part) < _MIN_UNCOVERED_SHARE * scale.voxel_count:
            break
        message = f"A part of over {cubic_millimetres(len(part) * mask.voxel_volume)} is not covered."
        remedy = "Try another template or method, or remove that part"
        findings.append(Finding.at(mask, part, PARTS, message, remedy, sign=-1))
    return findings


def lost_labels(boundary: Surface, mask: Mask, labels: dict[str, Bools]) -> list[Finding]:
    """Those of the `labels`, which are on the mask's grid, that lie mostly outside the boundary."""
    if not labels:
        return []
    missed = _beyond(boundary, mask, _REACH_IN_VOXELS * mask.spacing.max())
    findings = []
    for name, voxels in labels.items():
        lost = np.flatnonzero(voxels & missed)
        if len(lost) > _MIN_LOST_SHARE * voxels.sum():
            message = f"The {name} was asked for, but {len(lost) / voxels.sum():.0%} of it is lost."
            findings.append(Finding.at(mask, lost, PARTS, message, "Model it on its own, or leave it out"))
    return findings


def lost_holes(boundary: Surface, mask: Mask) -> list[Finding]:
    """Of a clean mask, whose holes and cavity are real."""
    holes, cavities = solid_topology(mask.voxels)
    own_holes, own_cavities = surface_topology(boundary)
    remedy = "Mend the segmentation if it is at fault, or use a template with the same holes"
    if own_cavities < cavities:
        return [Finding(HOLES, "The shape is a closed wall, and the result is not.", remedy)]
    if own_holes < holes:
        message = f"The shape has {counted(holes, 'hole')} through it, and the result has {own_holes or 'none'}."
        return [Finding(HOLES, message, remedy, widest_hole(mask.cropped()).mean(0))]
    return []


def surface_topology(boundary: Surface) -> tuple[int, int]:
    """The holes through the one solid that it bounds, and its cavities."""
    cavities = int(connected_pieces(half_edges(boundary.faces), len(boundary.points)).max())
    return 1 + cavities - euler_characteristic(boundary.faces) // 2, cavities


def volume_error(volume: float, expected: float) -> list[Finding]:
    error = volume / max(expected, TINY) - 1
    if abs(error) <= MAX_VOLUME_ERROR:
        return []
    message = f"The volume is {abs(error):.1%} too {'large' if error > 0 else 'small'}."
    return [Finding(VOLUME, message, "Try a finer setting, or another template or method")]


def _beyond(boundary: Surface, mask: Mask, reach: float) -> Bools:
    """The mask's voxels that are outside the boundary, and farther than `reach` mm from it."""
    outside = mask.voxels & ~voxels_inside(boundary, mask.affine, mask.voxels.shape)
    # The centres of the triangles too, as those of a coarse boundary can be wider than the reach.
    on_boundary = np.r_[boundary.points, boundary.points[boundary.faces].mean(1)]
    distances = cKDTree(on_boundary).query(Mask(outside, mask.affine).centres(), distance_upper_bound=reach)[0]
    beyond = outside.copy()
    beyond[outside] = np.isinf(distances)
    return beyond
