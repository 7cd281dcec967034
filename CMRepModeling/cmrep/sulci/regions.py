"""The region whose skeleton is wanted: from the curvature, from another feature, or as given."""

from dataclasses import dataclass, field

import numpy as np

from cmrep.arrays import Bools, Floats
from cmrep.choices import AUTO
from cmrep.errors import InputError
from cmrep.sulci.cortex import Cortex
from cmrep.sulci.segmentation import minimum_cut, sulcal_log_likelihood_ratio
from cmrep.surfaces.curvature import mean_curvature
from cmrep.words import counted

_CURVATURE_BLUR = 1.5  # mm, against the noise of single triangles
_MIN_CORRELATION = 0.1  # of a feature with the curvature, for its sign to be told from that


@dataclass(frozen=True)
class Region:
    inside: Bools  # (vertices,)
    curvature: Floats  # (vertices,) 1 / mm
    feature: Floats  # (vertices,) what was segmented, negative in sulci
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def given_region(cortex: Cortex, marked: Bools) -> Region:
    inside = marked & cortex.used
    if not inside.any():
        raise InputError("The mask is empty.")
    curvature = mean_curvature(cortex.surface, cortex.links, _CURVATURE_BLUR)
    return Region(inside, curvature, curvature)


def segmented_region(cortex: Cortex, kind: str, feature: Floats | None, sign: str, smoothness: float) -> Region:
    """The "sulcal" or "gyral" region by a (vertices,) `feature`, or else by the mean curvature."""
    curvature = mean_curvature(cortex.surface, cortex.links, _CURVATURE_BLUR)
    notes: list[str] = []
    warnings: list[str] = []
    if feature is None:
        feature = curvature
    else:
        feature = _negative_in_sulci(_centred(feature, notes, warnings), curvature, sign, notes, warnings)
    preference = np.zeros(len(feature))
    preference[cortex.used] = sulcal_log_likelihood_ratio(feature[cortex.used])
    sulcal = minimum_cut(preference, cortex.edges, smoothness)
    inside = (sulcal == (kind == "sulcal")) & cortex.used
    if not inside.any():
        raise InputError(f"No {kind} region was found: lower the smoothness.")
    return Region(inside, curvature, feature, notes, warnings)


def _centred(feature: Floats, notes: list[str], warnings: list[str]) -> Floats:
    """So that it has both signs. Unknown values become zero."""
    is_known = np.isfinite(feature)
    known = feature[is_known]
    if not len(known) or not np.ptp(known):
        raise InputError("The feature has one value throughout, so it cannot tell sulci from gyri.")
    if not known.min() < 0 < known.max():
        median = np.median(known)
        middle = median if known.min() < median < known.max() else known.mean()
        notes.append(f"The feature does not change sign, so the regions part at {middle:.3g}.")
        feature = feature - middle
    if not is_known.all():
        warnings.append(f"The feature is unknown at {counted(int((~is_known).sum()), 'vertex', 'vertices')}.")
    return np.where(is_known, feature, 0.0)


def _negative_in_sulci(feature: Floats, curvature: Floats, sign: str, notes: list[str], warnings: list[str]) -> Floats:
    clipped = np.clip(curvature, *np.percentile(curvature, [1, 99]))
    correlation = float(np.corrcoef(feature, clipped)[0, 1]) if np.ptp(clipped) else 0.0
    apparent_sign = "negative" if correlation > 0 else "positive"
    if sign == AUTO:
        if abs(correlation) < _MIN_CORRELATION:
            raise InputError(
                "The feature does not follow the folds: say whether its sign in sulci is negative or positive."
            )
        sign = apparent_sign
        notes.append(f"The feature is {sign} in sulci: its correlation with the curvature is {correlation:.2f}.")
    elif sign != apparent_sign and abs(correlation) > _MIN_CORRELATION:
        warnings.append(f"By the surface's curvature, the feature is not {sign} in sulci: check its sign.")
    return feature if sign == "negative" else -feature
