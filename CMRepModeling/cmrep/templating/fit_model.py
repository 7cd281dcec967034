"""A whole fit, from the choice of its start to its last stage."""

from dataclasses import dataclass, replace

import numpy as np

from cmrep.fitting.fit import PoseDoubts, deform, place_template
from cmrep.fitting.schedule import AFFINE, PRESETS
from cmrep.fitting.target import Target, make_target
from cmrep.medial.model import Model
from cmrep.medial.validity import meshes_and_violations
from cmrep.options import FitOptions
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.quality.fidelity import dice
from cmrep.quality.judgement import WRONG_SIDE
from cmrep.quality.prepared import PreparedShape
from cmrep.quality.report import Attempt, Report
from cmrep.templating.automatic.policy import Search
from cmrep.voxels.mask import Mask

_POSE_PROGRESS = 0.08  # share of the progress bar for placing the template
_CAN_SPIN = (
    "The shape is round, and nothing says how it is turned, so its points may not match other fits'. "
    "Name a neighbour or landmarks with --towards."
)
_AMBIGUOUS = "The template fits almost as well turned or mirrored, so its points may not match other fits'."


@dataclass(frozen=True)
class FittedModel:
    model: Model
    dice: float  # with the clean mask
    valid: bool
    doubts: PoseDoubts = PoseDoubts()
    warnings: tuple[str, ...] = ()
    attempts: tuple[Attempt, ...] = ()

    @classmethod
    def measured(cls, model: Model, mask: Mask) -> "FittedModel":
        meshes, violations = meshes_and_violations(model)
        return cls(model, dice(meshes.boundary, mask), not violations)

    def warned(self, warning: str) -> "FittedModel":
        return replace(self, warnings=(*self.warnings, warning))

    def after(self, attempt: Attempt, refit: "FittedModel | None" = None) -> "FittedModel":
        """With one more attempt, whose `refit` takes its place if that is kept."""
        if refit is None or not attempt.kept:
            return replace(self, attempts=(*self.attempts, attempt))
        earlier = [
            replace(each, kept=False, reason=f"'{attempt.route}' followed it.") if each.kept else each
            for each in self.attempts
        ]
        return replace(refit, doubts=self.doubts, warnings=self.warnings, attempts=(*earlier, attempt))

    def report(self, side: str | None) -> Report:
        """What the model itself does not show. `side` is the one that was given."""
        if self.doubts.wrong_side:
            of_the_pose = [WRONG_SIDE.format(side=side)]
        elif self.doubts.can_spin:
            of_the_pose = [_CAN_SPIN]
        else:
            of_the_pose = (
                [_AMBIGUOUS + ("" if side else " Giving the side may settle it.")] if self.doubts.ambiguous else []
            )
        return Report(
            warnings=[*of_the_pose, *self.warnings], attempts=self.attempts, values={"pose_doubtful": bool(of_the_pose)}
        )


def fit_model(
    prepared: PreparedShape, template: Model | None, settings: FitOptions, listener: Listener = ignore_progress
) -> FittedModel:
    """In RAS millimetres. Without a template, one is made from the shape."""
    towards = prepared.shape.towards
    doubts = PoseDoubts()
    if template is None:
        model, attempts = Search(prepared.mask, settings).run(listener, given=prepared.thickness.boundary)
    else:
        model, doubts = _fit_template(template, make_target(prepared.mask, towards), settings, listener)
    if towards is not None:
        model = replace(model, towards=towards)
    fitted = FittedModel.measured(model.fitted_from(template or model), prepared.mask)
    if template is not None:
        attempts = [Attempt("Fit of the template", fitted.dice, True, "The template was given.")]
    return replace(fitted, doubts=doubts, attempts=tuple(attempts))


def _fit_template(
    template: Model, target: Target, settings: FitOptions, listener: Listener
) -> tuple[Model, PoseDoubts]:
    """A start that already lies on the mask skips the coarsest stage."""
    stages = PRESETS[settings.preset]
    if settings.keep_pose:
        progress_so_far = 0.0
        start, doubts = template.transformed(np.linalg.inv(target.to_world)), PoseDoubts()
        stages = stages[1:]
    else:
        progress_so_far = _POSE_PROGRESS
        listener(Progress("Finding the pose", 0.02))
        mirror = (settings.side == "right") if settings.side else None  # a template is taken to be of the left side
        start, doubts = place_template(template, target, mirror)
        stages = (AFFINE, *stages)
    model = deform(start, target, stages, settings.image_term, part_of(listener, progress_so_far, 1.0))
    return model.transformed(target.to_world), doubts
