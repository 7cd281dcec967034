"""Normative models: what to expect of a new person, and how unusual their values are.

At each vertex, the Box-Cox transform y of a positive measure is linear in the covariates x:

    y = x . b + exp(x . g) s e,    e ~ N(0, 1).

The power and g are shared by all vertices. Since b and s are only estimated, a new person's

    t = (y - x . b) / (s sqrt(exp(2 x . g) + x' C x)),    C = (X' W X)^-1,

has Student's distribution, and z is the normal deviate of the same centile. Each person has weight 1 in all, however
many rows they have. That overstates the uncertainty of b and s a little, and never understates it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from cmrep.arrays import Floats, Ints
from cmrep.stats.inference import ALPHA
from cmrep.surfaces.seams import edges_across_seams
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import connected_pieces

_POWERS = (0.0, 0.5, 1.0)
_MIN_SPREAD = 1e-9  # of a measure that is the same in everyone
_MIN_TAIL = 1e-300
UNUSUAL_CENTILE = 1.0  # at either end, for each measure of the whole structure


@dataclass(frozen=True)
class NormativeModel:
    power: float
    coefficients: Floats  # (covariates, vertices): b. The first covariate is the constant 1.
    spread: Floats  # (vertices,): s
    spread_slopes: Floats  # (covariates,): g
    covariance: Floats  # (covariates, covariates): C
    freedom: int

    def z(self, covariates: Floats, values: Floats) -> Floats:
        """(vertices,), of one person's (covariates,) and (vertices,) values."""
        t = (special.boxcox(values, self.power) - covariates @ self.coefficients) / self._scatter(covariates)
        return -np.sign(t) * special.ndtri(np.maximum(special.stdtr(self.freedom, -np.abs(t)), _MIN_TAIL))

    def at_centile(self, covariates: Floats, centile: float) -> Floats:
        """(vertices,): the values below which that percentage of such people lie."""
        offset = special.stdtrit(self.freedom, centile / 100) * self._scatter(covariates)
        return np.nan_to_num(special.inv_boxcox(covariates @ self.coefficients + offset, self.power))

    def _scatter(self, covariates: Floats) -> Floats:
        return self.spread * np.sqrt(
            np.exp(2 * covariates @ self.spread_slopes) + covariates @ self.covariance @ covariates
        )


@dataclass(frozen=True)
class LargestDeviation:
    """The largest |z| of a healthy person's map, taken as log-normal.

    It is learnt from each person left out in turn, so it allows for the map's smoothness and for its heavy tails.
    """

    log_mean: float
    log_sd: float
    people: int

    def p_fwe(self, z: Floats) -> Floats:
        """The share of healthy people who deviate as far anywhere. It is never below the uncorrected p."""
        scatter = self.log_sd * np.sqrt(1 + 1 / self.people)
        t = (np.log(np.maximum(np.abs(z), _MIN_TAIL)) - self.log_mean) / scatter
        return np.maximum(special.stdtr(self.people - 1, -t), 2 * special.ndtr(-np.abs(z)))


def fit_measure(design: Floats, values: Floats, persons: Ints) -> NormativeModel:
    """Of (rows,) values. One measure says too little of its power and of g, so its logarithm has an even spread."""
    return _Sums.of(design, values[:, None], persons, 0.0, np.zeros(design.shape[1])).model()


def fit_map(design: Floats, values: Floats, persons: Ints, areas: Floats) -> tuple[NormativeModel, LargestDeviation]:
    """From a centred (rows, covariates) design, (rows, vertices) values, and each row's person, numbered from 0."""
    shares = areas / areas.sum()
    no_slopes = np.zeros(design.shape[1])
    models = [_Sums.of(design, values, persons, power, no_slopes).model() for power in _POWERS]
    mean_logarithm = _row_weights(persons) @ np.log(values) @ shares / (persons.max() + 1)
    even = max(models, key=lambda each: (each.power - 1) * mean_logarithm - np.log(each.spread) @ shares)
    slopes = _spread_slopes(even, design, values, persons, shares)
    sums = _Sums.of(design, values, persons, even.power, slopes)

    largest = np.empty(len(values))
    for person in range(persons.max() + 1):
        rows = np.flatnonzero(persons == person)
        others = sums.without(
            _Sums.of(design[rows], values[rows], np.zeros(len(rows), int), even.power, slopes)
        ).model()
        largest[rows] = [np.abs(others.z(design[row], values[row])).max() for row in rows]
    logarithms = fit_measure(design[:, :1], np.maximum(largest, _MIN_SPREAD), persons)
    return sums.model(), LargestDeviation(logarithms.coefficients.item(), logarithms.spread.item(), sums.people)


def leverages(design: Floats, persons: Ints) -> Floats:
    """(people,): each one's share in the values that are expected of them."""
    weighted = design * _row_weights(persons)[:, None]
    return np.bincount(persons, np.einsum("ij,ij->i", weighted @ np.linalg.pinv(design.T @ weighted), design))


def _row_weights(persons: Ints) -> Floats:
    return 1 / np.bincount(persons)[persons]


def _spread_slopes(even: NormativeModel, design: Floats, values: Floats, persons: Ints, shares: Floats) -> Floats:
    """g, from the size of each row's residuals. It is shrunk towards zero as far as chance could explain it."""
    residuals = (special.boxcox(values, even.power) - design @ even.coefficients) / even.spread
    sizes = np.sqrt(residuals**2 @ shares / (1 - leverages(design, persons)[persons])) + _MIN_SPREAD
    trend = fit_measure(design, sizes, persons)
    slopes = trend.coefficients[1:, 0]
    wald = slopes @ np.linalg.solve(trend.covariance[1:, 1:], slopes) / trend.spread.item() ** 2
    return np.r_[0, slopes * (1 - len(slopes) / wald if wald > len(slopes) else 0)]


@dataclass(frozen=True)
class _Sums:
    """Those of weighted least squares, from which a person can be taken out again."""

    power: float
    spread_slopes: Floats
    people: int
    design_squares: Floats  # X' W X
    products: Floats  # X' W y
    squares: Floats  # y' W y

    @classmethod
    def of(cls, design: Floats, values: Floats, persons: Ints, power: float, slopes: Floats) -> "_Sums":
        weights = _row_weights(persons) * np.exp(-2 * design @ slopes)
        y = special.boxcox(values, power)
        weighted = design.T * weights
        return cls(power, slopes, int(persons.max()) + 1, weighted @ design, weighted @ y, weights @ y**2)

    def without(self, part: "_Sums") -> "_Sums":
        return _Sums(
            self.power,
            self.spread_slopes,
            self.people - part.people,
            self.design_squares - part.design_squares,
            self.products - part.products,
            self.squares - part.squares,
        )

    def model(self) -> NormativeModel:
        covariance = np.linalg.inv(self.design_squares)
        coefficients = covariance @ self.products
        freedom = self.people - len(covariance)
        variance = (self.squares - (coefficients * self.products).sum(0)) / freedom
        spread = np.sqrt(np.maximum(variance, _MIN_SPREAD**2))
        return NormativeModel(self.power, coefficients, spread, self.spread_slopes, covariance, freedom)


@dataclass(frozen=True)
class UnusualRegions:
    numbers: Ints  # (vertices,) from 1, by falling |z| at the peak; 0 elsewhere
    peaks: Ints  # (regions,) vertices


def unusual_regions(skeleton: Surface, z: Floats, p_fwe: Floats) -> UnusualRegions:
    """Connected vertices that are significant, and on one side of what is expected."""
    direction = np.sign(z) * (p_fwe < ALPHA)
    ends = edges_across_seams(skeleton)
    pieces = connected_pieces(ends[direction[ends[:, 0]] == direction[ends[:, 1]]], len(z))
    numbers = np.zeros(len(z), int)
    peaks: list[int] = []
    for vertex in np.argsort(-np.abs(z))[: np.count_nonzero(direction)]:
        if not numbers[vertex]:
            peaks.append(vertex)
            numbers[pieces == pieces[vertex]] = len(peaks)
    return UnusualRegions(numbers, np.array(peaks, int))
