"""The stages of a fit, and the presets. docs/figures.md gives each preset's accuracy and time."""

from dataclasses import dataclass, replace
from typing import Literal

from cmrep.fitting.prior import PriorWeights


@dataclass(frozen=True, kw_only=True)
class Stage:
    name: str  # shown as progress
    basis: Literal["affine", "all"] | int  # a number counts Laplace eigenfunctions
    steps: int  # at most
    tolerance: float  # the relative decrease of the objective at which to stop
    samples: int  # the most surface points or voxels of the target to use
    penalty: float  # the weight of violated constraints; it is divided by the number of atoms
    prior: PriorWeights = PriorWeights()
    uses_image_term: bool = False  # the chosen one needs a close start; otherwise boundary distance is used
    full_resolution: bool = False  # runs at the subdivision level of the result, not one below
    margin_factor: float = 1.0  # on the constraints' margins
    derivative_reuse: int = 0  # steps that take the derivative of phi from an earlier one
    softness: float = 0.16  # of the model's mask in the overlap term, in voxels
    repairs: bool = False  # with constraints that only an invalid model needs
    swelling: float = 0.0  # how far outside the mask the overlap term wants the balls to reach, in target units
    max_chord_depth: float | None = None  # of the boundary's edges at the level of the result, in target units


# The basic stages, coarse to fine. They have no anchor, and building templates uses them directly.

# Early on rho is held stiff, or it pinches the parts that overhang the target before they can move.
_COARSE_PRIOR = PriorWeights(stretch=2e-2, bending=5e-4, rho=5e-5, tau=5e-4)
# Between that and the defaults: for the middle stage, and for templates, which should stay smooth.
_MIDDLE_PRIOR = PriorWeights(stretch=1e-2, bending=1e-4, rho=1e-5, tau=1e-4)

AFFINE = Stage(name="Affine", basis="affine", steps=3, tolerance=0.05, samples=500, penalty=0.3, prior=_COARSE_PRIOR)
COARSE = Stage(name="Coarse shape", basis=10, steps=6, tolerance=0.03, samples=700, penalty=1.0, prior=_COARSE_PRIOR)
MIDDLE = Stage(name="Shape", basis=40, steps=6, tolerance=0.03, samples=1200, penalty=3.0, prior=_MIDDLE_PRIOR)
DETAIL = Stage(name="Detail", basis="all", steps=5, tolerance=0.01, samples=4000, penalty=10.0, uses_image_term=True)
# A model that is valid one level below can still fold at the level of the result.
FINEST = replace(DETAIL, name="Finest level", steps=3, penalty=60.0, full_resolution=True, softness=0.13)


# The stages that fit a template to a subject. Where a cross-section is nearly round, the image hardly determines how
# the sheet lies, and voxel noise would decide. So these priors are anchored, and keep the radius along the edge smooth.

# The standard preset's three priors relax as the basis grows.
_ANCHORED_COARSE_PRIOR = PriorWeights(stretch=0.1, bending=3e-3, rho=3e-4, tau=3e-3, anchor=3e-2)
_ANCHORED_MIDDLE_PRIOR = PriorWeights(stretch=3e-2, bending=5e-4, rho=3e-5, tau=5e-4, anchor=1.5e-2)
_ANCHORED_DETAIL_PRIOR = PriorWeights(stretch=6e-3, bending=3e-5, rho=5e-8, tau=2e-3, anchor=5e-3)
# For detail, where staying well clear of the constraints matters more than accuracy.
_STRONG_DETAIL_PRIOR = PriorWeights(stretch=2e-2, bending=2.5e-4, rho=2e-6, tau=2e-3, anchor=1e-2)
# For detail, where overlap with the mask matters most.
_WEAK_DETAIL_PRIOR = PriorWeights(stretch=1e-3, bending=4e-6, rho=1e-8, tau=2e-5, anchor=3e-4)

_ANCHORED_COARSE = replace(COARSE, steps=3, samples=1500, prior=_ANCHORED_COARSE_PRIOR)
_ANCHORED_MIDDLE = replace(MIDDLE, steps=4, samples=2000, derivative_reuse=1, prior=_ANCHORED_MIDDLE_PRIOR)
_ANCHORED_DETAIL = replace(
    DETAIL, steps=4, samples=6000, derivative_reuse=1, margin_factor=1.5, penalty=30, prior=_ANCHORED_DETAIL_PRIOR
)
_ANCHORED_FINEST = replace(
    FINEST, samples=8000, derivative_reuse=2, penalty=200, softness=0.11, prior=_ANCHORED_DETAIL_PRIOR
)
_ACCURATE_FINEST = replace(
    FINEST, steps=6, tolerance=0.003, samples=10_000, derivative_reuse=1, prior=_WEAK_DETAIL_PRIOR
)

PRESETS = {
    # Its margins are so wide that the finest level takes no steps: it is only checked, and repaired if need be.
    "fast": (
        replace(_ANCHORED_COARSE, steps=1),
        replace(_ANCHORED_MIDDLE, steps=2),
        replace(_ANCHORED_DETAIL, steps=2, samples=2500, margin_factor=3.5, prior=_STRONG_DETAIL_PRIOR),
        replace(_ANCHORED_FINEST, steps=0, prior=_STRONG_DETAIL_PRIOR),
    ),
    "standard": (_ANCHORED_COARSE, _ANCHORED_MIDDLE, _ANCHORED_DETAIL, _ANCHORED_FINEST),
    "fine": (
        _ANCHORED_COARSE,
        _ANCHORED_MIDDLE,
        replace(_ANCHORED_DETAIL, prior=_WEAK_DETAIL_PRIOR),
        _ACCURATE_FINEST,
        replace(_ACCURATE_FINEST, steps=9, softness=0.08),
    ),
}

# For templates, which should carry no subject's detail and have room to deform.
TEMPLATE_STAGES = (
    MIDDLE,
    replace(DETAIL, steps=3, prior=_MIDDLE_PRIOR, margin_factor=2),
    replace(FINEST, prior=_MIDDLE_PRIOR, margin_factor=2),
)

# For a population's mean: much bending weight removes the notches and fins that its shapes happen to share.
_ROUNDING_PRIOR = PriorWeights(stretch=5e-3, bending=1.5e-3, rho=2e-5, tau=1e-3)
ROUNDING_STAGE = replace(DETAIL, prior=_ROUNDING_PRIOR, margin_factor=3)

# For a mean that folds where its subjects bend at different places. The margins leave its modes room to move.
UNFOLDING_STAGES = (
    replace(_ANCHORED_DETAIL, margin_factor=3, prior=_STRONG_DETAIL_PRIOR),
    replace(FINEST, penalty=200, margin_factor=2, prior=_STRONG_DETAIL_PRIOR),
)


# For a start that is a group's mean, carried into the shape. A stronger anchor costs overlap, and repeats no better.
COHORT_PRIOR = PriorWeights(stretch=1.2e-2, bending=0.0, rho=0.0, tau=0.0, anchor=0.1)
# A person's mean has their detail, so what differs from it should be smooth. Stronger weights begin to hide real loss.
PERSON_PRIOR = replace(COHORT_PRIOR, bending_change=2e-4, rho_change=4e-6, tau_change=1e-2)


def refit_stages(preset: str, prior: PriorWeights) -> list[Stage]:
    """The detail is followed further than usual: stopping early would leave the shape too near to the mean."""
    _, middle, detail, *finest = PRESETS[preset]
    detail = replace(detail, steps=detail.steps + 2, tolerance=0.003)
    return [replace(stage, prior=stage.prior.at_least(prior)) for stage in (middle, detail, *finest)]


_MAX_CHORD_DEPTH = 0.1  # fitted hippocampi and spleens stay just below it; a femur's head, left free, goes to 1


def unanchored(stage: Stage) -> Stage:
    """For an automatic template, which has no correspondence to keep. It takes half as many steps again."""
    prior = replace(stage.prior, tau=stage.prior.bending, anchor=0.0)
    steps = stage.steps + stage.steps // 2
    return replace(
        stage, prior=prior, steps=steps, derivative_reuse=int(stage.full_resolution), max_chord_depth=_MAX_CHORD_DEPTH
    )


def adapting_stages(preset: str) -> list[Stage]:
    """For an automatic model that has been given more vertices. It starts close, so the prior can be weak."""
    _, _, detail, *finest = map(unanchored, PRESETS[preset])
    weak = replace(_WEAK_DETAIL_PRIOR, tau=_WEAK_DETAIL_PRIOR.bending, anchor=0.0)
    return [replace(stage, prior=weak, steps=4, tolerance=0.003, derivative_reuse=1) for stage in (detail, *finest)]


@dataclass(frozen=True, kw_only=True)
class _RepairLevel:
    steps: int
    penalty_factor: float  # on the last stage's penalty
    prior_factor: float  # on the last stage's prior
    margin_factor: float  # replaces the last stage's


# Each gives up more accuracy for validity.
_REPAIR_LEVELS = (
    _RepairLevel(steps=3, penalty_factor=3, prior_factor=1, margin_factor=1.3),
    _RepairLevel(steps=4, penalty_factor=5, prior_factor=2, margin_factor=2),
    _RepairLevel(steps=6, penalty_factor=10, prior_factor=10, margin_factor=3),
    _RepairLevel(steps=10, penalty_factor=20, prior_factor=100, margin_factor=3),
)
_REPAIR_TOLERANCE = 0.002  # tight, since repair ends anyway as soon as the model is valid


def repair_stages(last: Stage) -> list[Stage]:
    """Stages to try in turn while the model is invalid."""
    return [
        replace(
            last,
            name="Making it valid",
            steps=level.steps,
            tolerance=_REPAIR_TOLERANCE,
            penalty=last.penalty * level.penalty_factor,
            prior=last.prior.scaled(level.prior_factor),
            margin_factor=level.margin_factor,
            derivative_reuse=0,
            repairs=True,
        )
        for level in _REPAIR_LEVELS
    ]
