"""Whether two shapes can be one structure, of one side. A template fits a wrong one well, so its Dice cannot tell."""

import numpy as np

from cmrep.fitting.alignment import find_pose, is_clearly_other_handed
from cmrep.fitting.target import Samples, samples_of
from cmrep.io.images.structures import structure_named
from cmrep.options import AUTO
from cmrep.stats.procrustes import rms_radius
from cmrep.surfaces.surface import Surface

MAX_MISFIT = 0.095  # rescans of deep grey structures and ventricles stay under 0.08; any two different ones exceed this


def misfit(one: Surface, other: Surface) -> float:
    """The root mean square distance that the best affine pose leaves between them, as a share of their radius."""
    return float(np.sqrt(find_pose(_samples(one), _samples(other)).cost))


def are_mirror_images(one: Surface, other: Surface) -> bool:
    """Judged from both, so that their order does not matter."""
    pairs = (_samples(one), _samples(other)), (_samples(other), _samples(one))
    return all(is_clearly_other_handed(*pair, False, find_pose(*pair, False)) for pair in pairs)


def names_disagree(one: str, other: str) -> bool:
    """On the structure or on the side. Only names that the product knows count, since any other may be a visit's."""
    first, second = structure_named(one), structure_named(other)
    kinds = {first.template, second.template}
    return (len(kinds) > 1 and AUTO not in kinds) or {first.side, second.side} == {"left", "right"}


def _samples(surface: Surface) -> Samples:
    return samples_of(Surface(surface.points / rms_radius(surface.points), surface.faces))
