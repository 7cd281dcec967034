"""Laying a sheet flat."""

import numpy as np
from scipy import sparse

from cmrep.arrays import Floats
from cmrep.numerics.solvers import factorise_general
from cmrep.numerics.stencils import gather_matrix
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.surfaces.surface import Surface


def flatten(sheet: Surface, iterations: int = 30) -> Floats:
    """(n, 2) positions, as rigid as possible (Liu 2008), starting from a conformal map."""
    count, areas = len(sheet.points), np.maximum(sheet.face_areas(), 0.02 * sheet.area() / len(sheet.faces))
    first, second = (sheet.points[sheet.faces[:, k]] - sheet.points[sheet.faces[:, 0]] for k in (1, 2))
    corners = np.c_[np.zeros(len(areas)), norm(first), dot(second, unit(first)) + 2j * areas / norm(first)]
    # With positions as complex numbers, each triangle's map is  z -> a z + b conj(z).
    facing = (np.roll(corners, -2, axis=1) - np.roll(corners, -1, axis=1)) / (4 * np.sqrt(areas)[:, None])
    b = gather_matrix(sheet.faces, -facing.imag, count) + 1j * gather_matrix(sheet.faces, facing.real, count)
    a = b.conj()
    conformal = (b.conj().T @ b).tocsr()

    one = np.argmax(norm(sheet.points - sheet.points.mean(0)))
    other = np.argmax(norm(sheet.points - sheet.points[one]))
    pins = sparse.csr_matrix(([1e6, 1e6], ([one, other], [one, other])), shape=(count, count))
    flat = factorise_general(conformal + pins).solve(pins @ (np.arange(count) == other).astype(complex))

    rigid = factorise_general(conformal + a.conj().T @ a + 1e-9 * sparse.identity(count))
    for _ in range(iterations):
        flat = rigid.solve(a.conj().T @ (np.sqrt(areas) * np.exp(1j * np.angle(a @ flat))))
    return np.c_[flat.real, flat.imag]
