"""A design's matrices, and how rows that depend on each other are reduced to units that do not.

Rows are first taken in pairs, if the design has any. A test between people then takes each person's mean. A test
within people takes the contrasts between each person's rows, which leave out all that is constant in that person.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from cmrep.arrays import Bools, Floats, Ints, Sparse

RANK_TOLERANCE = 1e-9  # of columns of about unit size: well above rounding, and below any real difference


@dataclass(frozen=True)
class Regression:
    """observations @ values = nuisance gamma + tested beta + error. The null hypothesis is beta = 0."""

    observations: Sparse  # (n, subjects): each is a subject's value, or a mean or difference of several
    tested: Floats  # (n, k)
    nuisance: Floats  # (n, any) of about unit size; they need not be independent
    units: Ints  # (n,) ascending. Observations of one unit, such as a person, may depend on each other.
    variance_groups: Ints  # (n,) the same within a unit
    flips_signs: bool  # of whole units, instead of permuting them

    @cached_property
    def nuisance_basis(self) -> Floats:
        """(n, rank), orthonormal."""
        left, singular_values, _ = np.linalg.svd(self.nuisance, full_matrices=False)
        return left[:, singular_values > RANK_TOLERANCE]

    @cached_property
    def adjusted(self) -> Floats:
        """(n, k): the part of `tested` that the nuisance leaves."""
        return self.tested - self.nuisance_basis @ (self.nuisance_basis.T @ self.tested)

    @cached_property
    def basis(self) -> Floats:
        """(n, p), orthonormal. The last k columns span `adjusted`, and point its way."""
        tested_basis, triangular = np.linalg.qr(self.adjusted)
        return np.c_[self.nuisance_basis, tested_basis * np.sign(np.diag(triangular))]

    @cached_property
    def residual_shares(self) -> Floats:
        """(n,): one less the leverage, which is the share of an observation's variance that its residual keeps."""
        return 1 - (self.basis**2).sum(1)

    @property
    def tested_count(self) -> int:
        return self.tested.shape[1]

    @property
    def residual_freedom(self) -> int:
        return len(self.tested) - self.nuisance_basis.shape[1] - self.tested_count

    @cached_property
    def unit_starts(self) -> Ints:
        """(units,): the first observation of each."""
        return np.flatnonzero(np.diff(self.units, prepend=-1))

    def is_estimable(self) -> bool:
        if self.residual_freedom < 1 or len(self.unit_starts) <= self.tested_count:
            return False
        sizes = np.maximum(np.abs(self.tested).max(0), 1e-300)
        return bool(np.linalg.matrix_rank(self.adjusted / sizes, tol=RANK_TOLERANCE) == self.tested_count)


@dataclass(frozen=True)
class Design:
    """Of n subjects or pairs."""

    pairing: Sparse  # (n, subjects): the identity, or differences within pairs
    tested: Floats  # (n, k)
    nuisance: Floats  # (n, any) of about unit size
    persons: Ints  # (n,) from 0
    variance_groups: Ints  # (n,)
    within_people: bool = False
    tests_mean: bool = False  # of the pairs' differences
    equal_variances: bool = False

    def regression(self, has_value: Bools | None = None) -> Regression:
        """Of the (subjects,) that have a value; by default of all."""
        lacking = np.zeros(self.pairing.shape[1]) if has_value is None else ~has_value
        complete = np.flatnonzero(abs(self.pairing) @ lacking == 0)
        complete = complete[np.argsort(self.persons[complete], kind="stable")]
        persons, starts, sizes = np.unique(self.persons[complete], return_index=True, return_counts=True)
        reduce = _contrasts if self.within_people else _means
        reduction, owners = reduce(starts, sizes)
        return Regression(
            observations=reduction @ self.pairing[complete],
            tested=reduction @ self.tested[complete],
            nuisance=reduction @ self.nuisance[complete],
            units=persons[owners],
            variance_groups=self.variance_groups[complete[starts]][owners],
            flips_signs=self.within_people or self.tests_mean,
        )

    def contrast(self, weights: Floats) -> "Design":
        """The same model, testing only the sum of the (k,) weights times the tested coefficients."""
        others = self.tested @ linalg.null_space(weights[None])
        return replace(
            self,
            tested=self.tested @ weights[:, None] / (weights @ weights),
            nuisance=np.c_[self.nuisance, others / np.abs(others).max(0)],
        )


def _means(starts: Ints, sizes: Ints) -> tuple[Sparse, Ints]:
    """The matrix that averages each run of rows, and the run that each of its own rows is of."""
    count = sizes.sum()
    entries = np.repeat(1 / sizes, sizes), np.arange(count), np.r_[starts, count]
    return sparse.csr_matrix(entries, shape=(len(sizes), count)), np.arange(len(sizes))


def _contrasts(starts: Ints, sizes: Ints) -> tuple[Sparse, Ints]:
    """Likewise for Helmert's contrasts. They are orthonormal, so errors that were independent stay so."""
    owners = np.repeat(np.arange(len(sizes)), sizes - 1)
    earlier = np.arange(len(owners)) + owners + 1 - starts[owners]  # the rows that each sets its last one against
    row_starts = np.r_[0, np.cumsum(earlier + 1)]
    row = np.repeat(np.arange(len(owners)), earlier + 1)
    place = np.arange(len(row)) - row_starts[row]
    weights = np.where(place < earlier[row], -1, earlier[row]) / np.sqrt(earlier * (earlier + 1))[row]
    entries = weights, starts[owners][row] + place, row_starts
    return sparse.csr_matrix(entries, shape=(len(owners), sizes.sum())), owners
