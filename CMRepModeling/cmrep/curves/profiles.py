"""Group-wise registration of profiles (Gutman 2012, eq. 7).

The warps h(t) = t - r(t) minimise the variance of the profiles f(h(t)) across subjects, plus sigma^2 times an
elastic term. Each profile is first divided by its own mean. Otherwise a thick subject's thinnest stretch is drawn out
to resemble the others, which hides the difference and leaves the peaks unmatched.

Each warp is the integral of a positive slope, so it is strictly monotone. The elastic term is the paper's r'^2,
averaged over the warp and its inverse, which makes it a barrier against flat stretches. Its weight follows the variance
that warping leaves, so that unlike profiles are not contorted to look alike, and alike ones are matched exactly. The
warps are held to a mean of the identity, or all would shrink the stretch where the profiles differ most.
"""

import numpy as np
from scipy import ndimage, optimize

from cmrep.arrays import Floats

_KNOTS = 21  # of the linear spline that gives each warp's log slope
_MAX_LOG_SLOPE = 20  # keeps the exponential finite and positive
_ELASTICITY = 8.0  # sigma^2 over the variance that remains; chosen so that places by the thalamus agree in ventricles
_ELASTICITY_FLOOR = 1e-4  # added to sigma^2, which identical profiles would make 0
_MEAN_WARP_WEIGHT = 100.0  # of the penalty on the mean warp's distance from the identity
_SMOOTHING_SCHEDULE = (0.05, 0.025, 0.012, 0.005, 0.005, 0.005, 0.005, 0.005)  # Gaussian widths, in lengths
_MAX_EVALUATIONS = 100  # of the cost, at each stage of that schedule


def register_profiles(profiles: Floats) -> Floats:
    """Warps of the same (subjects, stations) shape: where in each subject's own profile a common station lies.

    The profiles may have any unit. Each warp rises from 0 to 1.
    """
    subject_count, station_count = profiles.shape
    basis = _hat_basis(station_count)
    coefficients = np.zeros(subject_count * _KNOTS)
    for smoothing in _SMOOTHING_SCHEDULE:
        warps, _ = _warps_and_increments(coefficients, basis)
        relative_profiles = profiles / warped_profiles(profiles, warps).mean(1, keepdims=True)
        smoothed = ndimage.gaussian_filter1d(relative_profiles, smoothing * station_count, axis=1, mode="nearest")
        remaining_variance = warped_profiles(smoothed, warps).var(0).mean()
        elasticity = _ELASTICITY * remaining_variance + _ELASTICITY_FLOOR
        coefficients = optimize.minimize(
            _cost_and_gradient,
            coefficients,
            args=(basis, smoothed, elasticity),
            method="L-BFGS-B",
            jac=True,
            options={"maxfun": _MAX_EVALUATIONS},
        ).x
    warps, _ = _warps_and_increments(coefficients, basis)
    return warps / warps[:, -1:]


def warped_profiles(profiles: Floats, warps: Floats) -> Floats:
    """Each profile at its warp's values. All three are (subjects, stations)."""
    values, _ = _values_and_slopes(profiles, warps)
    return values


def _hat_basis(station_count: int) -> Floats:
    """(knots, stations - 1): each knot's hat function, midway between the stations."""
    midpoints = (np.arange(station_count - 1) + 0.5) / (station_count - 1)
    from_knots = midpoints * (_KNOTS - 1) - np.arange(_KNOTS)[:, None]
    return np.maximum(1 - np.abs(from_knots), 0)


def _warps_and_increments(coefficients: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """The increments from station to station are the softmax of the spline."""
    log_slopes = coefficients.reshape(-1, _KNOTS) @ basis
    increments = np.exp(np.clip(log_slopes, -_MAX_LOG_SLOPE, _MAX_LOG_SLOPE))
    increments /= increments.sum(1, keepdims=True)
    warps = np.c_[np.zeros(len(increments)), np.cumsum(increments, axis=1)]
    return warps, increments


def _cost_and_gradient(
    coefficients: Floats, basis: Floats, profiles: Floats, elasticity: float
) -> tuple[float, Floats]:
    subject_count, station_count = profiles.shape
    warps, increments = _warps_and_increments(coefficients, basis)
    values, profile_slopes = _values_and_slopes(profiles, warps)
    deviations = values - values.mean(0)
    mean_displacement = warps.mean(0) - np.linspace(0, 1, station_count)
    slopes = increments * (station_count - 1)

    elastic_energy = ((slopes - 1) ** 2 * (1 + 1 / slopes) / 2).sum()
    mean_warp_penalty = _MEAN_WARP_WEIGHT * subject_count * mean_displacement @ mean_displacement
    cost = (deviations**2).sum() + elasticity * elastic_energy + mean_warp_penalty

    by_warp = 2 * (deviations * profile_slopes + _MEAN_WARP_WEIGHT * mean_displacement)
    # An increment moves the warp at every later station.
    through_warps = np.cumsum(by_warp[:, :0:-1], axis=1)[:, ::-1]
    elastic_by_slope = (slopes - 1) * (1 + 1 / slopes) - (1 - 1 / slopes) ** 2 / 2
    by_increment = through_warps + elasticity * (station_count - 1) * elastic_by_slope
    by_log_slope = increments * (by_increment - (increments * by_increment).sum(1, keepdims=True))
    return cost, (by_log_slope @ basis.T).ravel()


def _values_and_slopes(profiles: Floats, warps: Floats) -> tuple[Floats, Floats]:
    """Of each profile's linear interpolant, at its warp's values."""
    intervals = profiles.shape[1] - 1
    positions = warps * intervals
    below = np.minimum(positions.astype(int), intervals - 1)
    low = np.take_along_axis(profiles, below, axis=1)
    high = np.take_along_axis(profiles, below + 1, axis=1)
    return low + (positions - below) * (high - low), (high - low) * intervals


def variance_reduction(before: Floats, after: Floats) -> tuple[list[float], float]:
    """The mean variances of (subjects, stations) profiles before and after registration, and the share removed."""
    variances = [float(profiles.var(0).mean()) for profiles in (before, after)]
    return variances, 1 - variances[1] / variances[0] if variances[0] else 0.0
