"""Direct solvers for sparse linear systems."""

import importlib.util
from typing import Protocol

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import blas, lapack
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from cmrep.arrays import Floats, Ints, Sparse

# The banded factorisation costs size * bandwidth^2. The limits on that work follow the timings in docs/figures.md.
_PARDISO_WORK = 2e10  # beyond this, PARDISO is faster
_SUPERLU_WORK = 1e11  # beyond this, SuperLU is faster
_MIN_BLOCK_COLUMNS = 16  # right-hand sides; fewer go to LAPACK's banded solver, which needs no set-up


class Factorisation(Protocol):
    def solve(self, rhs: Floats, /) -> Floats:
        """Takes (n,) or (n, k) right-hand sides."""


def reverse_cuthill_mckee_order(matrix: Sparse) -> Ints:
    """(n,): the reverse Cuthill-McKee ordering, which gives a symmetric (n, n) matrix a small bandwidth."""
    return csgraph.reverse_cuthill_mckee(sparse.csr_matrix(matrix), symmetric_mode=True)


def factorise_positive_definite(matrix: Sparse) -> Factorisation:
    """Factorises with the fastest solver at hand. It pays to number the unknowns by `reverse_cuthill_mckee_order`.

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
    if work > _SUPERLU_WORK:
        return factorise_general(matrix)
    return BandedCholesky(entries)


def factorise_general(matrix: Sparse) -> Factorisation:
    """LU factorisation by SuperLU. Raises numpy.linalg.LinAlgError if the matrix is singular."""
    try:
        return splu(sparse.csc_matrix(matrix))
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error


class BandedCholesky:
    """The factorisation L L' of a positive definite matrix, with L in LAPACK's lower band storage."""

    def __init__(self, matrix: Sparse) -> None:
        entries = matrix.tocoo()
        lower = entries.row >= entries.col
        diagonals = (entries.row - entries.col)[lower]
        band = np.zeros((diagonals.max() + 1, matrix.shape[0]), order="F")
        band[diagonals, entries.col[lower]] = entries.data[lower]
        self._band = linalg.cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)

    def solve(self, rhs: Floats) -> Floats:
        if rhs.ndim == 1 or rhs.shape[1] < _MIN_BLOCK_COLUMNS:
            return linalg.cho_solve_banded((self._band, True), rhs, check_finite=False)
        return self._solve_by_blocks(rhs)

    def _solve_by_blocks(self, rhs: Floats) -> Floats:
        """LAPACK takes one column at a time; seen as block-bidiagonal, the factor allows matrix products."""
        width, size = self._band.shape
        spans = [slice(start, min(start + width, size)) for start in range(0, size, width)]
        inverses, subdiagonals = zip(*map(self._block_column, spans), strict=True)
        # The transpose of a block of rows is in Fortran order, so BLAS multiplies it in place, from the right.
        result = np.array(rhs, dtype=float, order="C")
        # Forward substitution, with L.
        for k, span in enumerate(spans):
            if k > 0:
                result[span] -= subdiagonals[k - 1] @ result[spans[k - 1]]
            blas.dtrmm(1.0, inverses[k], result[span].T, side=1, lower=1, trans_a=1, overwrite_b=1)
        # Back substitution, with L'.
        for k, span in reversed(list(enumerate(spans))):
            if k + 1 < len(spans):
                result[span] -= subdiagonals[k].T @ result[spans[k + 1]]
            blas.dtrmm(1.0, inverses[k], result[span].T, side=1, lower=1, overwrite_b=1)
        return result

    def _block_column(self, span: slice) -> tuple[Floats, Floats]:
        """For these columns of L: the inverse of the diagonal block, and the block below it."""
        width, size = self._band.shape
        length = span.stop - span.start
        # Reading padded rows back one entry shorter shifts column j down by j, which undoes the band storage.
        padded = np.zeros((length, 2 * width + 1))
        padded[:, :width] = self._band[:, span].T
        columns = padded.ravel()[: length * 2 * width].reshape(length, 2 * width).T
        inverse, _ = lapack.dtrtri(columns[:length], lower=1)
        rows_below = min(width, size - span.stop)
        return inverse, columns[length : length + rows_below]


class Pardiso:
    """Sparse Cholesky factorisation by Intel MKL, through the optional pypardiso package."""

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
