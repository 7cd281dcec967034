"""Group-wise registration of profiles (Gutman 2012, eq. 7).

Each warp h is the integral of a positive slope, so it is strictly monotone. The elastic term is (h' - 1) log h', which
is the paper's r'^2 for small warps and a barrier for large ones. The warps are held to a mean of the identity, since
otherwise all would shrink the stretch where the profiles differ most.
"""

import numpy as np
from scipy import ndimage, optimize

from cmrep.arrays import Floats

ELASTICITY = 0.01  # sigma^2, for profiles in units of their mean
_KNOTS = 21
_CENTRING = 100.0


def register_profiles(profiles: Floats, elasticity: float = ELASTICITY) -> Floats:
    """Warps of the same (subjects, stations) shape: where in each subject's own profile a common station lies."""
    count, size = profiles.shape
    middles = (np.arange(size - 1) + 0.5) / (size - 1)
    basis = np.maximum(1 - np.abs(middles * (_KNOTS - 1) - np.arange(_KNOTS)[:, None]), 0)
    identity = np.linspace(0, 1, size)

    def warps_of(knots: Floats) -> tuple[Floats, Floats]:
        steps = np.exp(knots.reshape(count, -1) @ basis)
        steps /= steps.sum(1, keepdims=True)
        return np.c_[np.zeros(count), np.cumsum(steps, axis=1)], steps

    def cost(knots: Floats, smooth: Floats) -> tuple[float, Floats]:
        warps, steps = warps_of(knots)
        values, rises = _looked_up(smooth, warps)
        offsets, drift, slopes = values - values.mean(0), warps.mean(0) - identity, steps * (size - 1)
        logs = np.log(slopes)
        total = (offsets**2).sum() + elasticity * ((slopes - 1) * logs).sum() + _CENTRING * count * drift @ drift
        by_warp = 2 * (offsets * rises + _CENTRING * drift)
        by_step = np.cumsum(by_warp[:, :0:-1], axis=1)[:, ::-1] + elasticity * (size - 1) * (logs + 1 - 1 / slopes)
        return total, ((steps * (by_step - (steps * by_step).sum(1, keepdims=True))) @ basis.T).ravel()

    knots = np.zeros(count * _KNOTS)
    for blur in (0.06, 0.025, 0.005):
        smooth = ndimage.gaussian_filter1d(profiles / profiles.mean(), blur * size, axis=1, mode="nearest")
        knots = optimize.minimize(cost, knots, (smooth,), "L-BFGS-B", True, options={"maxfun": 120}).x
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
