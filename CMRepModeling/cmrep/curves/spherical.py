"""Registration on the sphere, by orientation function and radius (Gutman 2012, section 4).

    E = a E_conformal + b E_area + the sum over both features of  omega * integral of (feature - target's)^2

The target is the population's mean rather than one subject. Its global orientation function (GOF) depends on latitude
alone: each stretch of the curve gets as much of the sphere as it has of the subjects' surfaces, on average. Its radius
is a sum of von Mises-Fisher kernels.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.interpolate import PchipInterpolator

from cmrep.arrays import Floats
from cmrep.numerics.vectors import unit
from cmrep.stats.sphere_matching import RotationMatch, best_rotation, matching_directions, rotations_about
from cmrep.surfaces.parameterization.sphere_energy import MapWeights
from cmrep.surfaces.parameterization.sphere_map import SphereMap
from cmrep.surfaces.sphere import SphereInterpolator, icosphere, tangent_frames

_DISTORTION_WEIGHTS = MapWeights(conformal=1.0, area=10.0)  # a and b
_GOF_WEIGHT = 1e4  # omega of the orientation function, which drives the registration, as in the paper
_RADIUS_WEIGHT = 10.0  # omega of the radius over its mean
_MAX_STEPS = 30  # of the minimisation

_COLATITUDES = np.linspace(0, np.pi, 65)  # radians from the north pole, at which the target's GOF is given
_GOF_SMOOTHING = 0.7  # standard deviation, in steps of the colatitude
_MIN_SINE = 1e-6  # of the colatitude, whose derivative is infinite at the poles
_KERNEL_SUBDIVISIONS = 2  # of the icosphere whose points are the kernels' centres
_KERNEL_CONCENTRATION = 25.0  # 1 / radians^2

_SPINS = 36  # rotations about the poles that the search tries, 10 degrees apart


def polar_frame(mapped: SphereMap, gof: Floats) -> Floats:
    """The (3, 3) rotation from the common sphere, on which the curve starts at the north pole, to the shape's own.

    `gof` is (vertices,).
    """
    areas = mapped.surface.vertex_areas()
    below_mean = np.average(gof, weights=areas) - gof
    pole = unit((areas * below_mean) @ mapped.positions)
    return np.c_[tangent_frames(pole[None])[0], pole]


def find_rotation(
    reference: Floats, reference_mirrored: bool, mapped: SphereMap, gof: Floats, mirror: bool | None
) -> RotationMatch:
    """The rotational search: either end up, and at every spin about the poles.

    `reference` (k, 3) holds a shape's points, in mm, at the directions of an icosphere. `gof` is (vertices,).
    `mirror` says whether the subject is a mirror image, or is None if that is to be found.
    """
    interpolator = SphereInterpolator(mapped.on_sphere)
    frame = polar_frame(mapped, gof)
    spins = rotations_about(np.array([0.0, 0.0, 1.0]), _SPINS)
    candidates = []
    for sign in (1, -1):
        end_up = np.diag([1.0, sign, sign])
        candidates += [frame @ spin @ end_up for spin in spins]

    def shape_at(directions: Floats) -> Floats:
        return interpolator.matrix(directions) @ mapped.surface.points

    coarse_reference = reference[: len(matching_directions())]
    mirrors_reference = None if mirror is None else mirror != reference_mirrored
    return best_rotation(shape_at, coarse_reference, candidates, mirrors_reference, reference_mirrored)


@dataclass(frozen=True)
class SphericalFeatures:
    sphere_map: SphereMap  # on the common sphere, and wound outwards there
    gof: Floats  # (vertices,) from 0 to 1, adjusted by the profile's warp
    radius: Floats  # (vertices,) mm

    @property
    def area_fractions(self) -> Floats:
        surface = self.sphere_map.surface
        return surface.vertex_areas() / surface.area()

    @property
    def relative_radius(self) -> Floats:
        return self.radius / (self.area_fractions @ self.radius)


@dataclass(frozen=True)
class RegistrationTarget:
    gof: Floats  # (colatitudes,)
    radius: Floats  # (kernels,): the coefficients of the radius over its mean

    @classmethod
    def mean_of(cls, subjects: Iterable[SphericalFeatures]) -> "RegistrationTarget":
        cap_fractions = (1 - np.cos(_COLATITUDES)) / 2  # of the sphere's area, north of each colatitude
        gofs = []
        radii = []
        for subject in subjects:
            area_fractions = subject.area_fractions
            order = np.argsort(subject.gof)
            gofs.append(np.interp(cap_fractions, np.cumsum(area_fractions[order]), subject.gof[order]))
            weights = area_fractions[:, None] * _kernels(subject.sphere_map.positions)
            radii.append(subject.relative_radius @ weights / weights.sum(0))
        gof = ndimage.gaussian_filter1d(np.mean(gofs, axis=0), _GOF_SMOOTHING, mode="nearest")
        return cls(gof=gof, radius=np.mean(radii, axis=0))


def _kernels(positions: Floats) -> Floats:
    """(n, kernels) at points of the unit sphere, normalised so that each row sums to 1."""
    cosines = positions @ icosphere(_KERNEL_SUBDIVISIONS).points.T
    weights = np.exp((_KERNEL_CONCENTRATION * (cosines - 1)).astype(np.float32))
    return weights / weights.sum(1, keepdims=True)


def register_on_sphere(subject: SphericalFeatures, target: RegistrationTarget) -> tuple[SphereMap, tuple[float, float]]:
    """The registered map, and the features' weighted squared distance from the target's, before and after."""
    target_gof = PchipInterpolator(_COLATITUDES, target.gof)
    relative_radius = subject.relative_radius
    weights = np.sqrt(subject.area_fractions[:, None] * [_GOF_WEIGHT, _RADIUS_WEIGHT])
    centres = icosphere(_KERNEL_SUBDIVISIONS).points

    def residuals_and_gradients(positions: Floats) -> tuple[Floats, Floats]:
        """(n, 2) for GOF and radius, and (n, 2, 3) by each vertex's place."""
        colatitude = np.arccos(np.clip(positions[:, 2], -1, 1))
        kernels = _kernels(positions)
        target_radius = kernels @ target.radius
        residuals = np.c_[target_gof(colatitude) - subject.gof, target_radius - relative_radius]

        gradients = np.zeros((len(positions), 2, 3))
        gradients[:, 0, 2] = -target_gof(colatitude, nu=1) / np.maximum(np.sin(colatitude), _MIN_SINE)
        # The radius's gradient goes as the covariance, under the kernels, of their coefficients and their centres.
        mean_product = kernels @ (target.radius[:, None] * centres)
        product_of_means = target_radius[:, None] * (kernels @ centres)
        gradients[:, 1] = _KERNEL_CONCENTRATION * (mean_product - product_of_means)
        return weights * residuals, weights[:, :, None] * gradients

    def misfit(sphere_map: SphereMap) -> float:
        residuals, _ = residuals_and_gradients(sphere_map.positions)
        return float((residuals**2).sum())

    result = subject.sphere_map.relaxed(_DISTORTION_WEIGHTS, [residuals_and_gradients], _MAX_STEPS)
    return result, (misfit(subject.sphere_map), misfit(result))
