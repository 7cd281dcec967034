"""The covariance of the tested coefficients, whatever the variances and the dependence within units.

With Q the design's orthonormal basis, T its tested columns, and e the residuals, it is

    V = sum over the units g of (a_g' e_g) (a_g' e_g)',    a_g = (I - Q_g Q_g')^(-1/2) T_g

This is the estimator CR2 (Bell and McCaffrey 2002). For units of one observation it is HC2, and for two groups Welch's.
"""

import numpy as np

from cmrep.arrays import Floats
from cmrep.stats.design import Regression

_MIN_RESIDUAL_SHARE = 1e-8  # 1 - leverage; with less, the model fits the unit exactly
_MIN_RELATIVE_VARIANCE = 1e-12  # of a group, so that a constant one divides by no zero


class Sandwich:
    def __init__(self, regression: Regression) -> None:
        self._regression = regression
        self._sizes = np.diff(regression.unit_starts, append=len(regression.units))
        self.weights, self.is_estimable = self._corrected_weights()  # (n, k): a
        self._projections = self._unit_sums(self.weights[:, :, None] * regression.basis[:, None])  # (units, k, p)
        self.rows, self.columns = np.tril_indices(regression.tested_count)  # of the entries of V that are kept

    def unit_products(self, values: Floats) -> Floats:
        """(entries, vertices): V of (n, vertices) residuals."""
        scores = [self._unit_sums(weight[:, None] * values) for weight in self.weights.T]
        return np.array([np.einsum("gv,gv->v", scores[s], scores[t]) for s, t in self._entries()])

    def cross_weights(self) -> Floats:
        """(n, entries, p). For any y, V of its residuals is `unit_products(y)` - sum_j (Q' y)_j (cross_weights' y)_j.

        So resampled data need matrix products alone, and no residuals.
        """
        of_unit = np.repeat(self._projections, self._sizes, axis=0)
        return np.stack(
            [
                self.weights[:, [s]] * of_unit[:, t]
                + self.weights[:, [t]] * of_unit[:, s]
                - self._regression.basis @ (self._projections[:, s].T @ self._projections[:, t])
                for s, t in self._entries()
            ],
            axis=1,
        )

    def degrees_of_freedom(self, residuals: Floats) -> Floats:
        """(vertices,): those of the Wishart distribution with the mean and total variance of V.

        Each variance group has its own variance. For one tested column this is Satterthwaite's approximation, and
        for several that of Pustejovsky and Tipton (2018).
        """
        regression = self._regression
        k = regression.tested_count
        members = (np.unique(regression.variance_groups)[:, None] == regression.variance_groups).astype(float)
        freedom = members @ regression.residual_shares
        variances = (members @ residuals**2) / np.maximum(freedom, _MIN_RESIDUAL_SHARE)[:, None]
        variances = variances / np.maximum(variances.max(0), 1e-300) + _MIN_RELATIVE_VARIANCE
        traces, products = self._score_covariances(members)
        inverse_mean = np.linalg.pinv(np.einsum("suc,cv->vsu", traces, variances))
        moments = np.einsum("suctwd,cv,dv->vsutw", products, variances, variances, optimize=True)
        total_variance = np.einsum("vsu,vtw,vsutw->v", inverse_mean, inverse_mean, moments)
        total_variance += np.einsum("vsw,vtu,vsutw->v", inverse_mean, inverse_mean, moments)
        return k * (k + 1) / total_variance

    def _entries(self) -> list[tuple[int, int]]:
        return list(zip(self.rows, self.columns, strict=True))

    def _unit_sums(self, values: Floats) -> Floats:
        return values if len(self._sizes) == len(values) else np.add.reduceat(values, self._regression.unit_starts)

    def _corrected_weights(self) -> tuple[Floats, bool]:
        """With whether they show all the variance. They do not if the test rests on a unit that is fitted exactly."""
        basis = self._regression.basis
        tested = basis[:, -self._regression.tested_count :]
        weights = np.empty_like(tested)
        unseen = 0.0
        for size in np.unique(self._sizes):
            rows = self._regression.unit_starts[self._sizes == size, None] + np.arange(size)
            shares, vectors = np.linalg.eigh(np.eye(size) - basis[rows] @ basis[rows].transpose(0, 2, 1))
            parts = vectors.transpose(0, 2, 1) @ tested[rows]
            seen = shares > _MIN_RESIDUAL_SHARE
            factors = seen / np.sqrt(np.maximum(shares, _MIN_RESIDUAL_SHARE))
            weights[rows] = vectors @ (factors[:, :, None] * parts)
            unseen += (parts[~seen] ** 2).sum()
        return weights, unseen < _MIN_RESIDUAL_SHARE

    def _score_covariances(self, members: Floats) -> tuple[Floats, Floats]:
        """C[s, u, c] is the covariance between the units' scores a_s' e and a_u' e for unit errors in group c alone.

        Gives the (k, k, groups) traces of these matrices and their inner products. Each is held as a diagonal
        plus left right', as a cohort may have thousands of units.
        """
        basis = self._regression.basis
        k = self._regression.tested_count
        diagonals, lefts, rights = [], [], []
        for s, u, group in np.ndindex(k, k, len(members)):
            inside = members[group, self._regression.unit_starts, None]
            first, second = self._projections[:, s], self._projections[:, u]
            diagonals.append(self._unit_sums(members[group] * self.weights[:, s] * self.weights[:, u]))
            lefts.append(np.c_[inside * first, first])
            rights.append(np.c_[-second, second @ (basis.T @ (members[group, :, None] * basis)) - inside * second])
        diagonal, left, right = np.array(diagonals), np.array(lefts), np.array(rights)
        low_rank_diagonal = (left * right).sum(2)
        products = diagonal @ (diagonal + low_rank_diagonal).T + low_rank_diagonal @ diagonal.T
        for index in range(len(products)):
            products[index] += ((left[index].T @ left) * (right[index].T @ right)).sum((1, 2))
        shape = (k, k, len(members))
        return (diagonal + low_rank_diagonal).sum(1).reshape(shape), products.reshape(shape + shape)
