"""The stages of a fit, and the presets."""

from dataclasses import dataclass, replace
from typing import Literal

from cmrep.fitting.prior import PriorWeights


@dataclass(frozen=True)
class Stage:
    name: str
    basis: Literal["affine", "all"] | int  # a number counts Laplace eigenfunctions
    steps: int  # at most
    tolerance: float  # the relative gain at which to stop
    samples: int  # of the target
    penalty: float  # on violated constraints, per atom
    prior: PriorWeights = PriorWeights()
    fine: bool = False  # uses the chosen image term, which needs a close start
    delivered: bool = False  # runs at the subdivision level of the result
    margin: float = 1.0  # a factor on the constraints' margins
    reuse: int = 0  # steps that take the radius's derivative from an earlier one
    softness: float = 0.16  # of the model's mask in the overlap term, in voxels


# Early on rho is held stiff, or it pinches the parts that overhang the target before they can move.
_STIFF = PriorWeights(stretch=2e-2, bending=5e-4, rho=5e-5, tau=5e-4)
_FIRM = PriorWeights(stretch=1e-2, bending=1e-4, rho=1e-5, tau=1e-4)
AFFINE = Stage("Affine", "affine", 3, 0.05, 500, 0.3, _STIFF)
COARSE = Stage("Coarse shape", 10, 6, 0.03, 700, 1.0, _STIFF)
MIDDLE = Stage("Shape", 40, 6, 0.03, 1200, 3.0, _FIRM)
DETAIL = Stage("Detail", "all", 5, 0.01, 4000, 10.0, fine=True)
FINEST = Stage("Finest level", "all", 3, 0.01, 4000, 60.0, fine=True, delivered=True, softness=0.13)

# Where a cross-section is nearly round, the image hardly says how the sheet lies, and voxel noise would decide.
# So the stages that fit a template to a subject are anchored, and keep the radius along the edge smooth.
_BROAD = replace(COARSE, steps=3, samples=1500, prior=PriorWeights(0.1, 3e-3, 3e-4, 3e-3, anchor=3e-2))
_REGIONAL = replace(MIDDLE, steps=4, samples=2000, reuse=1, prior=PriorWeights(3e-2, 5e-4, 3e-5, 5e-4, anchor=1.5e-2))
_LOCAL = replace(
    DETAIL, steps=4, samples=6000, reuse=1, margin=1.5, penalty=30, prior=PriorWeights(6e-3, 3e-5, 5e-8, 2e-3, 5e-3)
)
_DELIVERED = replace(FINEST, samples=8000, reuse=2, penalty=200, softness=0.11, prior=_LOCAL.prior)
_ROOMY = PriorWeights(2e-2, 2.5e-4, 2e-6, 2e-3, anchor=1e-2)
_LOOSE = PriorWeights(1e-3, 4e-6, 1e-8, 2e-5, anchor=3e-4)
_CLOSEST = replace(FINEST, steps=6, tolerance=0.003, samples=10_000, reuse=1, prior=_LOOSE)

PRESETS = {
    # It leaves so much room that the finest level needs only a check.
    "fast": (
        replace(_BROAD, steps=1),
        replace(_REGIONAL, steps=2),
        replace(_LOCAL, steps=2, samples=2500, margin=3.5, prior=_ROOMY),
        replace(_DELIVERED, steps=0, prior=_ROOMY),
    ),
    "standard": (_BROAD, _REGIONAL, _LOCAL, _DELIVERED),
    "fine": (_BROAD, _REGIONAL, replace(_LOCAL, prior=_LOOSE), _CLOSEST, replace(_CLOSEST, steps=9, softness=0.08)),
}

# For templates, which should carry no one's detail and have room to deform.
SMOOTH = (MIDDLE, replace(DETAIL, steps=3, prior=_FIRM, margin=2), replace(FINEST, prior=_FIRM, margin=2))
ROUNDED = replace(DETAIL, prior=PriorWeights(stretch=5e-3, bending=1.5e-3, rho=2e-5, tau=1e-3), margin=3)

# For a mean, which folds where its subjects bend at different places. The margins leave its modes room to move.
UNFOLDING = (replace(_LOCAL, margin=3, prior=_ROOMY), replace(FINEST, penalty=200, margin=2, prior=_ROOMY))


def unanchored(stage: Stage) -> Stage:
    """For an automatic template, which has no correspondence to keep."""
    prior = replace(stage.prior, tau=stage.prior.bending, anchor=0.0)
    return replace(stage, prior=prior, steps=stage.steps + stage.steps // 2, reuse=0)


def repairs(last: Stage) -> list[Stage]:
    """Stages to try in turn while the model is invalid. Each gives up more accuracy for room."""
    return [
        replace(last, name="Making it valid", steps=steps, tolerance=0.002, penalty=last.penalty * factor,
                margin=margin, prior=last.prior.times(stiffness))
        for steps, factor, margin, stiffness in ((3, 3, 1.3, 1), (4, 5, 2, 2), (6, 10, 3, 10), (10, 20, 3, 100))
    ]  # fmt: skip
