"""Group-wise registration of profiles (Gutman 2012, eq. 7).

Each warp h is the integral of a positive slope, so it is strictly monotone. The elastic term is the paper's r'^2,
averaged over the warp and its inverse, which makes it a barrier against flat stretches. Its weight follows the variance
that warping leaves, so that unlike profiles are not contorted to look alike, and alike ones are matched exactly. The
warps are held to a mean of the identity, or all would shrink the stretch where the profiles differ most.
"""

import numpy as np
from scipy import ndimage, optimize

from cmrep.arrays import Floats

_ELASTICITY = 2.0  # sigma^2 over the variance that remains
_KNOTS = 21
_CENTRING = 100.0


def register_profiles(profiles: Floats) -> Floats:
    """Warps of the same (subjects, stations) shape: where in each subject's own profile a common station lies."""
    count, size = profiles.shape
    middles = (np.arange(size - 1) + 0.5) / (size - 1)
    basis = np.maximum(1 - np.abs(middles * (_KNOTS - 1) - np.arange(_KNOTS)[:, None]), 0)
    identity = np.linspace(0, 1, size)

    def warps_of(knots: Floats) -> tuple[Floats, Floats]:
        steps = np.exp(np.clip(knots.reshape(count, -1) @ basis, -20, 20))
        steps /= steps.sum(1, keepdims=True)
        return np.c_[np.zeros(count), np.cumsum(steps, axis=1)], steps

    def cost(knots: Floats, smooth: Floats, elasticity: float) -> tuple[float, Floats]:
        warps, steps = warps_of(knots)
        values, rises = _looked_up(smooth, warps)
        offsets, drift, slopes = values - values.mean(0), warps.mean(0) - identity, steps * (size - 1)
        bending = ((slopes - 1) ** 2 * (1 + 1 / slopes) / 2).sum()
        by_slope = (slopes - 1) * (1 + 1 / slopes) - (1 - 1 / slopes) ** 2 / 2
        total = (offsets**2).sum() + elasticity * bending + _CENTRING * count * drift @ drift
        by_warp = 2 * (offsets * rises + _CENTRING * drift)
        by_step = np.cumsum(by_warp[:, :0:-1], axis=1)[:, ::-1] + elasticity * (size - 1) * by_slope
        return total, ((steps * (by_step - (steps * by_step).sum(1, keepdims=True))) @ basis.T).ravel()

    knots = np.zeros(count * _KNOTS)
    for blur in (0.05, 0.025, 0.012, 0.005, 0.005, 0.005):
        smooth = ndimage.gaussian_filter1d(profiles / profiles.mean(), blur * size, axis=1, mode="nearest")
        elasticity = _ELASTICITY * warped_profiles(smooth, warps_of(knots)[0]).var(0).mean() + 1e-4
        knots = optimize.minimize(cost, knots, (smooth, elasticity), "L-BFGS-B", True, options={"maxfun": 100}).x
    warps = warps_of(knots)[0]
    return warps / warps[:, -1:]


def warped_profiles(profiles: Floats, warps: Floats) -> Floats:
    return _looked_up(profiles, warps)[0]


def _looked_up(profiles: Floats, warps: Floats) -> tuple[Floats, Floats]:
    """The values and the slopes."""
    last = profiles.shape[1] - 1
    cell = np.minimum((warps * last).astype(int), last - 1)
    low, high = (np.take_along_axis(profiles, cell + k, axis=1) for k in (0, 1))
    return low + (warps * last - cell) * (high - low), (high - low) * last
