"""Registration on the sphere, by orientation function and radius (Gutman 2012, section 4).

The target is the population's mean rather than one subject. Its orientation function depends on latitude alone, and
gives each stretch of the curve its mean share of the area.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.interpolate import PchipInterpolator

from cmrep.arrays import Floats
from cmrep.numerics.vectors import unit
from cmrep.stats.sphere_matching import RotationMatch, best_rotation, rotations_about
from cmrep.surfaces.parameterization.sphere_energy import MapWeights
from cmrep.surfaces.parameterization.sphere_map import SphereMap
from cmrep.surfaces.sphere import SphereInterpolator, icosphere, tangent_frames

_WEIGHTS = MapWeights(conformal=1.0, area=10.0)
_GOF_WEIGHT, _RADIUS_WEIGHT = 1e4, 10.0
_ANGLES = np.linspace(0, np.pi, 65)
_SHARPNESS = 25.0  # of the bumps that carry the target's radius


def upright(mapped: SphereMap, gof: Floats) -> Floats:
    """The (3, 3) turn from the common sphere, on which the curve starts at the north pole, to the shape's own."""
    areas = mapped.surface.vertex_areas()
    pole = unit((areas * (np.average(gof, weights=areas) - gof)) @ mapped.places)
    return np.c_[tangent_frames(pole[None])[0], pole]


def find_rotation(
    reference: Floats, reference_mirrored: bool, mapped: SphereMap, gof: Floats, mirror: bool | None
) -> RotationMatch:
    """The rotational search: either end up, and at every spin. `reference` holds the points of an icosphere."""
    lookup, frame = SphereInterpolator(mapped.on_sphere), upright(mapped, gof)
    turns = [frame @ spin @ np.diag([1.0, end, end]) for end in (1, -1) for spin in rotations_about(np.eye(3)[2], 36)]
    return best_rotation(
        lambda directions: lookup.matrix(directions) @ mapped.surface.points,
        reference[: len(icosphere(2).points)],
        turns,
        mirror if mirror is None else mirror != reference_mirrored,
        reference_mirrored,
    )


@dataclass(frozen=True)
class SphericalFeatures:
    mapped: SphereMap  # on the common sphere, and wound outwards there
    gof: Floats  # adjusted
    radius: Floats

    @property
    def shares(self) -> Floats:
        return self.mapped.surface.vertex_areas() / self.mapped.surface.area()

    @property
    def relative_radius(self) -> Floats:
        return self.radius / (self.shares @ self.radius)


@dataclass(frozen=True)
class RegistrationTarget:
    gof: Floats  # at each of the _ANGLES from the north pole
    radius: Floats  # the height of each bump

    @classmethod
    def mean_of(cls, subjects: Iterable[SphericalFeatures]) -> "RegistrationTarget":
        gofs, radii = [], []
        for each in subjects:
            order, weights = np.argsort(each.gof), each.shares[:, None] * _bumps(each.mapped.places)
            gofs.append(np.interp((1 - np.cos(_ANGLES)) / 2, np.cumsum(each.shares[order]), each.gof[order]))
            radii.append(each.relative_radius @ weights / weights.sum(0))
        return cls(ndimage.gaussian_filter1d(np.mean(gofs, axis=0), 0.7, mode="nearest"), np.mean(radii, axis=0))


def _bumps(places: Floats) -> Floats:
    weights = np.exp((_SHARPNESS * (places @ icosphere(2).points.T - 1)).astype(np.float32))
    return weights / weights.sum(1, keepdims=True)


def registered(subject: SphericalFeatures, target: RegistrationTarget) -> tuple[SphereMap, tuple[float, float]]:
    """Also the features' squared distance from the target's, before and after."""
    by_angle, radius = PchipInterpolator(_ANGLES, target.gof), subject.relative_radius
    weights, centres = np.sqrt(subject.shares[:, None] * [_GOF_WEIGHT, _RADIUS_WEIGHT]), icosphere(2).points

    def misfit(places: Floats) -> tuple[Floats, Floats]:
        angle, bumps = np.arccos(np.clip(places[:, 2], -1, 1)), _bumps(places)
        level = bumps @ target.radius
        slopes = np.zeros((len(places), 2, 3))
        slopes[:, 0, 2] = -by_angle(angle, 1) / np.maximum(np.sin(angle), 1e-6)
        slopes[:, 1] = _SHARPNESS * (bumps @ (target.radius[:, None] * centres) - level[:, None] * (bumps @ centres))
        return weights * np.c_[by_angle(angle) - subject.gof, level - radius], weights[:, :, None] * slopes

    found = subject.mapped.relaxed(_WEIGHTS, [misfit], 30)
    before, after = (float((misfit(each.places)[0] ** 2).sum()) for each in (subject.mapped, found))
    return found, (before, after)
