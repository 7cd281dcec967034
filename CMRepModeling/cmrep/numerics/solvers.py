"""Direct solvers for sparse linear systems."""

import importlib.util
from typing import Protocol

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import blas, lapack
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from cmrep.arrays import Floats, Ints, Sparse

# The banded factorisation costs size * bandwidth^2. Beyond these, PARDISO and SuperLU measure faster.
_PARDISO_WORK, _SUPERLU_WORK = 2e10, 1e11


class Factorisation(Protocol):
    def solve(self, rhs: Floats, /) -> Floats:
        """Takes (n,) or (n, k) right-hand sides."""


def narrow_band_order(matrix: Sparse) -> Ints:
    return csgraph.reverse_cuthill_mckee(sparse.csr_matrix(matrix), symmetric_mode=True)


def factorise_positive_definite(matrix: Sparse) -> Factorisation:
    """The fastest solver at hand. It pays to number the unknowns by `narrow_band_order`.

    Raises numpy.linalg.LinAlgError if the matrix is singular.
    """
    entries = matrix.tocoo()
    bandwidth = int(np.abs(entries.row - entries.col).max())
    work = matrix.shape[0] * bandwidth**2
    if work > _PARDISO_WORK and importlib.util.find_spec("pypardiso"):
        try:
            return Pardiso(matrix)
        except (ImportError, OSError):  # installed, but without a usable MKL
            pass
    return BandedCholesky(entries) if work <= _SUPERLU_WORK else factorise_general(matrix)


def factorise_general(matrix: Sparse) -> Factorisation:
    try:
        return splu(sparse.csc_matrix(matrix))
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error


class BandedCholesky:
    def __init__(self, matrix: Sparse) -> None:
        entries = matrix.tocoo()
        lower = entries.row >= entries.col
        offsets, columns = (entries.row - entries.col)[lower], entries.col[lower]
        band = np.zeros((offsets.max() + 1, matrix.shape[0]), order="F")
        band[offsets, columns] = entries.data[lower]
        self._band = linalg.cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)

    def solve(self, rhs: Floats) -> Floats:
        if rhs.ndim == 1 or rhs.shape[1] < 16:
            return linalg.cho_solve_banded((self._band, True), rhs, check_finite=False)
        return self._solve_by_blocks(rhs)

    def _solve_by_blocks(self, rhs: Floats) -> Floats:
        """LAPACK takes one column at a time; seen as block-bidiagonal, the factor allows matrix products."""
        width, size = self._band.shape
        spans = [slice(start, min(start + width, size)) for start in range(0, size, width)]
        inverses, below = [], []
        for span in spans:
            length = span.stop - span.start
            skewed = np.zeros((length, 2 * width + 1))
            skewed[:, :width] = self._band[:, span].T
            columns = skewed.ravel()[: length * 2 * width].reshape(length, 2 * width).T
            inverses.append(lapack.dtrtri(columns[:length], lower=1)[0])
            below.append(columns[length : length + min(width, size - span.stop)])
        result = np.array(rhs, dtype=float, order="C")
        for k, span in enumerate(spans):
            if k:
                result[span] -= below[k - 1] @ result[spans[k - 1]]
            blas.dtrmm(1.0, inverses[k], result[span].T, side=1, lower=1, trans_a=1, overwrite_b=1)
        for k, span in reversed(list(enumerate(spans))):
            if k + 1 < len(spans):
                result[span] -= below[k].T @ result[spans[k + 1]]
            blas.dtrmm(1.0, inverses[k], result[span].T, side=1, lower=1, overwrite_b=1)
        return result


class Pardiso:
    def __init__(self, matrix: Sparse) -> None:
        from pypardiso import PyPardisoSolver

        self._upper = sparse.triu(matrix, format="csr")
        self._solver = PyPardisoSolver(mtype=2)  # real, symmetric, positive definite
        try:
            self._solver.factorize(self._upper)
        except Exception as error:  # pypardiso does not export its error class
            raise np.linalg.LinAlgError(str(error)) from error

    def solve(self, rhs: Floats) -> Floats:
        return self._solver.solve(self._upper, np.asfortranarray(rhs)).reshape(rhs.shape)

    def __del__(self) -> None:
        if hasattr(self, "_solver"):
            self._solver.free_memory(everything=True)
