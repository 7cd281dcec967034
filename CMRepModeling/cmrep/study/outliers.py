"""Flagging the subjects whose figures or points lie far from the others', as they do after a fit in the wrong pose."""

from pathlib import Path
from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.io.meshes.own_meshes import read_own_mesh
from cmrep.medial.model import MIRROR
from cmrep.numerics.vectors import transform_points
from cmrep.progress import Listener, Progress
from cmrep.quality.report import FIGURE_NAMES
from cmrep.stats.columns import Row
from cmrep.stats.procrustes import procrustes, rotation_angle
from cmrep.study.study import FAILED, FAR_FROM_MEAN, TURNED, Study

_REFERENCE_SUBJECTS = 50  # enough for a median shape, and it takes the same memory for any cohort
_MIN_RATIO = 2  # to the median distance, so that nearly equal subjects are not flagged
_MIN_DISTANCE = 0.01  # of the shape's extent, likewise
_ALIKE = 45  # degrees, between subjects that lay alike in the scanner
_TURNED = 90
_MIN_SHARE_ALIKE = 0.7  # below this, the images' orientations say nothing
MIN_SUBJECTS = 5  # for a median and its spread to mean anything
_OUTLYING = 3.5  # robust standard deviations from the median
_SD_PER_MAD = 1.4826  # of a normal distribution
_NEGLIGIBLE = 0.005  # a share of the value, so that nearly equal subjects are not flagged
# For each figure, the directions in which a subject is flagged.
_WATCHED = {
    "mean_local_thickness_mm": (-1, 1),
    "dice": (-1,),
    "max_distance_mm": (1,),
    "volume_mm3": (-1, 1),
    "mean_thickness_mm": (-1, 1),
    "length_mm": (-1, 1),
}


def flag_disagreement(folder: Path, mesh: str, rows: list[Row], listener: Listener) -> None:
    """Adds to the rows' `flags`, and gives each valid one its `distance_from_mean_mm`, apart from pose and size."""
    valid = [row for row in rows if row["valid"]]
    if len(valid) < MIN_SUBJECTS:
        return
    study = Study(folder, {"subjects": valid}, folder)
    aligned = study.aligned(mesh, study.some(valid, _REFERENCE_SUBJECTS), scale=True)
    reference = np.median(aligned.points, axis=0)
    areas = aligned.mean.vertex_areas()
    all_mirrored = all(row.get("mirrored") for row in aligned.rows)
    rotations = []
    for index, row in enumerate(valid):
        listener(Progress("Comparing the subjects' points", index / len(valid)))
        points = read_own_mesh(folder / row["folder"] / mesh, ()).surface.points
        if bool(row.get("mirrored")) != all_mirrored:
            points = transform_points(MIRROR, points)
        alignment = procrustes(points, reference, scale=True)
        squared_gaps = ((transform_points(alignment, points) - reference) ** 2).sum(1)
        row["distance_from_mean_mm"] = float(np.sqrt(np.average(squared_gaps, weights=areas)))
        rotations.append(alignment[:3, :3] / np.cbrt(np.linalg.det(alignment)))

    distances = np.array([row["distance_from_mean_mm"] for row in valid])
    far = _are_far(distances, floor=_MIN_DISTANCE * np.ptp(reference, axis=0).max())
    for row, is_far, is_turned in zip(valid, far, _are_turned(np.array(rotations)), strict=True):
        if is_turned:
            row["flags"].append(TURNED)
        if is_far:
            row["flags"].append(FAR_FROM_MEAN)


def _are_far(distances: Floats, floor: float) -> np.ndarray:
    offsets, limit = offsets_and_limit(np.log(np.maximum(distances, floor)))
    return offsets > max(limit, np.log(_MIN_RATIO))


def _are_turned(rotations: Floats) -> np.ndarray:
    """Against the orientation that most share. A nearly symmetric shape shows a wrong pose in no other way."""
    candidates = rotations[:: len(rotations) // _REFERENCE_SUBJECTS + 1]
    angles = rotation_angle(candidates.transpose(0, 2, 1)[:, None] @ rotations)
    from_commonest = angles[(angles < _ALIKE).sum(1).argmax()]
    return (from_commonest > _TURNED) & (np.mean(from_commonest < _ALIKE) >= _MIN_SHARE_ALIKE)


def offsets_and_limit(values: Floats) -> tuple[Floats, float]:
    """Each value less the median, and the size beyond which that is outlying."""
    offsets = values - np.median(values)
    return offsets, _OUTLYING * _SD_PER_MAD * float(np.median(np.abs(offsets)))


def flag_outliers(rows: list[dict[str, Any]]) -> None:
    """Gives each row its `flags`. They call for a look, and exclude no one."""
    for row in rows:
        row["flags"] = ["pose in doubt"] if row.get("pose_doubtful") else []
    fitted = [row for row in rows if row["status"] != FAILED]
    for key, directions in _WATCHED.items():
        if len(fitted) < MIN_SUBJECTS or key not in fitted[0]:
            continue
        offsets, limit = offsets_and_limit(np.array([row[key] for row in fitted]))
        for row, offset in zip(fitted, offsets, strict=True):
            if abs(offset) > limit + _NEGLIGIBLE * abs(row[key]) and np.sign(offset) in directions:
                row["flags"].append(f"{FIGURE_NAMES[key][0].lower()} unusually {'high' if offset > 0 else 'low'}")
