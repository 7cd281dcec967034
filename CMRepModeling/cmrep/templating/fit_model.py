"""A whole fit, from the choice of its start to its last stage."""

from dataclasses import dataclass, replace

import numpy as np

from cmrep.fitting.fit import PoseDoubts, deform, place_template
from cmrep.fitting.schedule import AFFINE, PRESETS
from cmrep.fitting.target import NEAR, Target, make_target
from cmrep.medial.model import Model
from cmrep.medial.validity import coarse_meshes, meshes_and_violations
from cmrep.options import FitOptions
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.quality.fidelity import MAX_VOLUME_ERROR, dice, volume_in_image
from cmrep.quality.judgement import WRONG_SIDE
from cmrep.quality.prepared import PreparedShape
from cmrep.quality.report import Attempt, Report
from cmrep.templating.automatic.policy import Search
from cmrep.voxels.cleanup import clean, joined_across_gaps
from cmrep.voxels.mask import Mask

_POSE_PROGRESS = 0.08  # share of the progress bar for placing the template
_AFFINE_PROGRESS = 0.12  # of a draft's
_LOOSE_DRAFT_DICE = 0.9
_MIN_GAIN = 0.01  # in Dice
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
        model, attempts = _fit_automatically(prepared, settings, listener)
    else:
        target = replace(make_target(prepared.whole, towards), pinned=settings.pin)
        start, doubts = _placed(template, target, settings, prepared.shape.is_mirror_image, listener)
        model, attempts = _fit_template(start, target, settings, part_of(listener, _POSE_PROGRESS, 1.0))
    if towards is not None:
        model = replace(model, towards=towards)
    fitted = FittedModel.measured(model.fitted_from(template or model), prepared.whole)
    if template is not None:
        attempts.append(Attempt("Fit of the template", fitted.dice, True, "The template was given."))
    return replace(fitted, doubts=doubts, attempts=tuple(attempts))


def _fit_automatically(
    prepared: PreparedShape, settings: FitOptions, listener: Listener
) -> tuple[Model, list[Attempt]]:
    """Gaps are bridged only to find the sheet. The last stages see the fragments as they are."""
    given = prepared.thickness.boundary
    joined = joined_across_gaps(prepared.whole) if prepared.cleanup.fragments else prepared.whole
    if not (joined.voxels & ~prepared.whole.voxels).any():
        return Search(joined.cropped(), settings).run(listener, given=given)
    scaffold = prepared.with_image_end(clean(joined, prepared.kept_holes).mask)
    model, attempts = Search(scaffold, settings).run(part_of(listener, 0.0, 0.8))
    target = make_target(prepared.whole)
    start = model.transformed(np.linalg.inv(target.to_world))
    stages = PRESETS[settings.preset][2:]
    refit = deform(start, target, stages, settings.image_term, part_of(listener, 0.8, 1.0)).transformed(target.to_world)
    last = FittedModel.measured(refit, prepared.whole)
    reason = "The bridges served only to find the sheet." if last.valid else "It is not valid."
    fitted = FittedModel(model, 0.0, False, attempts=tuple(attempts))
    fitted = fitted.after(Attempt("Fit across the gaps", last.dice, last.valid, reason), last)
    return fitted.model, list(fitted.attempts)


def _placed(
    template: Model, target: Target, settings: FitOptions, mirror: bool | None, listener: Listener
) -> tuple[Model, PoseDoubts]:
    if settings.keep_pose:
        return template.transformed(np.linalg.inv(target.to_world)), PoseDoubts()
    listener(Progress("Finding the pose", 0.02))
    mirror = (settings.side == "right") if settings.side else mirror  # a template is taken to be of the left side
    return place_template(template, target, mirror)


@dataclass(frozen=True)
class _Draft:
    """A fit without its finest stages, in its target's units."""

    model: Model
    reference: Model  # of its distortion
    target: Target
    dice: float
    excess: float  # of its volume, as a share

    @classmethod
    def of(cls, start: Model, target: Target, settings: FitOptions, listener: Listener) -> "_Draft":
        """A start that already lies on the mask skips the coarsest stages."""
        stages = [stage for stage in PRESETS[settings.preset] if not stage.full_resolution]
        if settings.keep_pose:
            del stages[0]
        else:
            start = deform(start, target, [AFFINE], listener=part_of(listener, 0.0, _AFFINE_PROGRESS))
        model = deform(start, target, stages, settings.image_term, part_of(listener, _AFFINE_PROGRESS, 1.0))
        boundary = coarse_meshes(model).boundary
        excess = volume_in_image(boundary, target.mask) / target.mask.volume() - 1
        return cls(model, start, target, dice(boundary, target.mask), excess)


def _fit_template(
    start: Model, target: Target, settings: FitOptions, listener: Listener
) -> tuple[Model, list[Attempt]]:
    """The model is drawn to every part, as a tip may be long. If that inflates it, it starts again without far ones."""
    attempts = []
    draft = _Draft.of(start, target, settings, part_of(listener, 0.0, 0.5))
    if draft.dice < _LOOSE_DRAFT_DICE or draft.excess > MAX_VOLUME_ERROR:
        near = _Draft.of(start, replace(target, reach=NEAR), settings, part_of(listener, 0.5, 0.6))
        if near.dice > draft.dice + _MIN_GAIN:
            attempts.append(Attempt("Draft of all parts", draft.dice, False, "Far parts spoilt it."))
            draft = near
        else:
            attempts.append(Attempt("Draft of the near parts", near.dice, False, "It was not clearly closer."))
    finest = [stage for stage in PRESETS[settings.preset] if stage.full_resolution]
    model = deform(draft.model, draft.target, finest, settings.image_term, part_of(listener, 0.6, 1.0), draft.reference)
    return model.transformed(target.to_world), attempts
