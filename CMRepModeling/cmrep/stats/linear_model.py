"""A general linear model at every vertex, and its statistic."""

from functools import cached_property

import numpy as np
from scipy import special

from cmrep.arrays import Floats
from cmrep.stats.design import Regression
from cmrep.stats.sandwich import Sandwich

_MIN_RELATIVE_VARIATION = 1e-20  # of a vertex's sum of squares; with smaller residuals it is constant, and t is 0
MIN_RELATIVE_ERROR = 1e-14  # of the null model's sum of squares; keeps t finite where the fit is exact
_MIN_ERROR = 1e-300  # avoids 0 / 0 where the null model fits exactly too
_MIN_FREEDOM = 0.5  # the approximation may give none at all for a few units


class LinearModel:
    """`values` are (subjects, vertices). The `height` of a map is t, or the square root of F."""

    def __init__(self, values: Floats, regression: Regression, equal_variances: bool) -> None:
        self.regression = regression
        self.sandwich = None if equal_variances else Sandwich(regression)
        observed = regression.observations @ values
        null_residuals = observed - regression.nuisance_basis @ (regression.nuisance_basis.T @ observed)
        null_squares = np.einsum("nv,nv->v", null_residuals, null_residuals)
        self._varies = null_squares > _MIN_RELATIVE_VARIATION * np.einsum("sv,sv->v", values, values)
        # Each vertex is scaled to a unit sum of squares, which leaves the statistic as it is.
        self._size = np.sqrt(null_squares + _MIN_ERROR)
        self.null_residuals = null_residuals / self._size
        self._projections = regression.basis[:, -regression.tested_count :].T @ self.null_residuals  # (k, vertices)

    def is_estimable(self) -> bool:
        return self.sandwich is None or self.sandwich.is_estimable

    def residuals(self) -> Floats:
        """(n, vertices), in units of each vertex's variation."""
        return self.null_residuals - self.regression.basis[:, -self.regression.tested_count :] @ self._projections

    @cached_property
    def height(self) -> Floats:
        covariance = self._classical_variance if self.sandwich is None else self._observed_covariance
        return self.heights_of(self._projections, covariance, MIN_RELATIVE_ERROR)

    @cached_property
    def degrees_of_freedom(self) -> Floats:
        """(vertices,): of t, or of the denominator of F."""
        if self.sandwich is None:
            return np.full(len(self._size), self.nominal_freedom)
        return self._sandwich_freedom(self.residuals())

    @cached_property
    def nominal_freedom(self) -> float:
        """The degrees of freedom if all variances were equal. They follow from the design, whatever the values."""
        if self.sandwich is None:
            return float(self.regression.residual_freedom)
        expected_residuals = np.sqrt(np.maximum(self.regression.residual_shares, 0))
        return float(self._sandwich_freedom(expected_residuals[:, None])[0])

    def _sandwich_freedom(self, residuals: Floats) -> Floats:
        assert self.sandwich is not None
        wishart = self.sandwich.degrees_of_freedom(residuals)
        return np.maximum(wishart - self.regression.tested_count + 1, _MIN_FREEDOM)

    def equivalent_heights(self, heights: Floats, freedom: float) -> Floats:
        """Those that are about as rare with `freedom` degrees of freedom as `heights` are in this model.

        The tail of t or F falls as a power of 1 + k F / freedom.
        """
        own, k = self.nominal_freedom, self.regression.tested_count
        if own == freedom:
            return heights
        exponent = (own + k / 2 - 1) / (freedom + k / 2 - 1)
        return np.sign(heights) * np.sqrt(np.expm1(exponent * np.log1p(k * heights**2 / own)) * freedom / k)

    def p(self) -> Floats:
        return special.fdtrc(self.regression.tested_count, self.degrees_of_freedom, self.height**2 / self._inflation())

    def critical_height(self, p: float) -> Floats:
        """(vertices,): where the uncorrected p is this."""
        k = self.regression.tested_count
        share = special.betaincinv(self.degrees_of_freedom / 2, k / 2, p)  # as 1 - p would lose a small p
        return np.sqrt(self._inflation() * self.degrees_of_freedom * (1 - share) / (k * share))

    def explained(self) -> Floats:
        """The tested columns' share of what the nuisance leaves: partial eta squared."""
        return (self._projections**2).sum(0) * self._varies

    def effect(self) -> Floats:
        """The coefficient, if one column is tested."""
        return self._projections[0] * self._size / np.linalg.norm(self.regression.adjusted)

    def standard_error(self) -> Floats:
        variance = self._classical_variance if self.sandwich is None else self._observed_covariance[0]
        return np.sqrt(variance) * self._size / np.linalg.norm(self.regression.adjusted)

    def residual_sd(self) -> Floats:
        return np.sqrt(self._classical_variance) * self._size

    def _inflation(self) -> Floats | float:
        """Of F by an estimated covariance matrix, as in Hotelling's T squared."""
        return 1.0 if self.sandwich is None else 1 + (self.regression.tested_count - 1) / self.degrees_of_freedom

    @cached_property
    def _classical_variance(self) -> Floats:
        return np.maximum(1 - (self._projections**2).sum(0), MIN_RELATIVE_ERROR) / self.regression.residual_freedom

    @cached_property
    def _observed_covariance(self) -> Floats:
        assert self.sandwich is not None
        return self.sandwich.unit_products(self.residuals())

    def heights_of(self, projections: Floats, covariance: Floats, min_error: float) -> Floats:
        """From (k, ...) projections, and one variance for all or the (entries, ...) of their covariance."""
        min_variance = min_error / self.regression.residual_freedom
        if self.sandwich is None:
            whitened = list(projections / np.sqrt(np.maximum(covariance, min_variance)))
        else:
            whitened = _whitened(projections, covariance, min_variance)
        height = whitened[0] if len(whitened) == 1 else np.sqrt(sum(each**2 for each in whitened) / len(whitened))
        return height * self._varies


def _whitened(vector: Floats, covariance: Floats, min_variance: float) -> list[Floats]:
    """L^-1 vector, with L L' the matrix whose lower triangle is given row by row. Each entry is a whole array."""
    entries = iter(covariance)
    factor: list[list[Floats]] = []
    whitened: list[Floats] = []
    for component in vector:
        row: list[Floats] = []
        for earlier in factor:
            row.append((next(entries) - _inner(row, earlier)) / earlier[-1])
        pivot = np.sqrt(np.maximum(next(entries) - _inner(row, row), min_variance))
        whitened.append((component - _inner(row, whitened)) / pivot)
        factor.append([*row, pivot])
    return whitened


def _inner(first: list[Floats], second: list[Floats]) -> Floats | int:
    return sum(one * other for one, other in zip(first, second, strict=False))
