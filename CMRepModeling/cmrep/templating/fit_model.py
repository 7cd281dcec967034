"""A whole fit, from the choice of its start to its last stage."""

import numpy as np

from cmrep.fitting.fit import deform, place
from cmrep.fitting.schedule import AFFINE, PRESETS, unanchored
from cmrep.fitting.settings import FitSettings
from cmrep.fitting.target import make_target
from cmrep.medial.model import Model
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.templating.automatic import automatic_template
from cmrep.templating.poisson_start import as_poisson
from cmrep.voxels.mask import Mask


def fit_model(
    mask: Mask, template: Model | None, settings: FitSettings, listener: Listener = ignore_progress
) -> tuple[Model, bool]:
    """From a clean mask to a model in the same coordinates; and whether its pose is in doubt."""
    target, stages, doubtful = make_target(mask), PRESETS[settings.preset], False
    if template is None:
        start, begun = automatic_template(target, listener=part_of(listener, 0.0, 0.4)), 0.4
        stages = tuple(map(unanchored, stages))
        start, stages = (as_poisson(start), stages) if settings.method == "poisson" else (start, stages[1:])
    elif settings.keep_pose:
        start, begun = template.transformed(np.linalg.inv(target.to_world)), 0.0
        stages = stages[1:]
    else:
        listener(Progress("Finding the pose", 0.02))
        start, doubtful = place(template, target, settings.side == "right" if settings.side else None)
        stages, begun = (AFFINE, *stages), 0.08
    model = deform(start, target, stages, settings.image_term, part_of(listener, begun, 1.0))
    return model.transformed(target.to_world), doubtful
