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
    softness: float = 0.16  # of the model's mask in the overlap term, in voxels


# Early on rho is held stiff, or it pinches the parts that overhang the target before they can move.
_STIFF = PriorWeights(stretch=2e-2, bending=5e-4, rho=5e-5, tau=5e-4)
_FIRM = PriorWeights(stretch=1e-2, bending=1e-4, rho=1e-5, tau=1e-4)
_LOOSE = PriorWeights(stretch=3e-3, bending=8e-6, rho=3e-8, tau=8e-6)

AFFINE = Stage("Affine", "affine", 3, 0.05, 500, 0.3, _STIFF)
COARSE = Stage("Coarse shape", 10, 6, 0.03, 700, 1.0, _STIFF)
MIDDLE = Stage("Shape", 40, 6, 0.03, 1200, 3.0, _FIRM)
DETAIL = Stage("Detail", "all", 5, 0.01, 4000, 10.0, fine=True)
FINEST = Stage("Finest level", "all", 3, 0.01, 4000, 60.0, fine=True, delivered=True, softness=0.13)

PRESETS = {
    "fast": (replace(COARSE, steps=4), replace(MIDDLE, steps=3), replace(DETAIL, steps=2), replace(FINEST, steps=1)),
    "standard": (COARSE, MIDDLE, DETAIL, FINEST),
    "fine": (
        COARSE,
        MIDDLE,
        DETAIL,
        replace(DETAIL, steps=8, tolerance=0.003, samples=6000, prior=_LOOSE, softness=0.15),
        replace(FINEST, steps=8, tolerance=0.003, samples=6000, prior=_LOOSE, softness=0.11),
    ),
}

# For templates, which should carry no one's detail and have room to deform.
SMOOTH = (MIDDLE, replace(DETAIL, steps=3, prior=_FIRM, margin=2), replace(FINEST, prior=_FIRM, margin=2))
ROUNDED = replace(DETAIL, prior=PriorWeights(stretch=5e-3, bending=1.5e-3, rho=2e-5, tau=1e-3), margin=3)


def repairs(last: Stage) -> list[Stage]:
    """Stages to try in turn while the model is invalid. Each gives up more accuracy for room."""
    return [
        replace(last, name="Making it valid", steps=steps, tolerance=0.002, penalty=last.penalty * factor,
                margin=margin, prior=last.prior.times(stiffness))
        for steps, factor, margin, stiffness in ((3, 3, 1.3, 1), (4, 5, 2, 2), (6, 10, 3, 10), (10, 20, 3, 100))
    ]  # fmt: skip
