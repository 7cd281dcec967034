"""Sparse matrices with a few known entries in each row."""

import numpy as np
from scipy import sparse

from cmrep.arrays import Floats, Ints, Sparse


def gather_matrix(columns: Ints, weights: np.ndarray, width: int) -> Sparse:
    """The matrix whose row i holds weights[i, :] at columns[i, :]. Repeated columns add up."""
    rows, per_row = columns.shape
    values = np.broadcast_to(weights, columns.shape).astype(float).ravel()
    return sparse.csr_matrix((values, columns.flatten(), np.arange(rows + 1) * per_row), shape=(rows, width))


def vector_rows(stencil: Sparse, covectors: Floats) -> Sparse:
    """(k, 3n): row i is the derivative of covectors[i] . (stencil @ points)[i] by points.ravel()."""
    values = np.repeat(covectors, np.diff(stencil.indptr), axis=0) * stencil.data[:, None]
    columns = 3 * stencil.indices[:, None] + np.arange(3)
    shape = stencil.shape[0], 3 * stencil.shape[1]
    return sparse.csr_matrix((values.ravel(), columns.ravel(), 3 * stencil.indptr), shape=shape)


def point_rows(vertices: Ints, covectors: Floats, count: int) -> Sparse:
    """(k, 3 count): row i is the derivative of the sum over j of covectors[i, j] . points[vertices[i, j]]."""
    shape = len(vertices), 3 * vertices.shape[1]
    return gather_matrix((3 * vertices[:, :, None] + np.arange(3)).reshape(shape), covectors.reshape(shape), 3 * count)


def dense(matrix: Sparse) -> Floats:
    """Takes an array too."""
    return matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix)
