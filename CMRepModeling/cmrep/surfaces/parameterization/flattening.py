"""Laying a sheet flat, as rigidly as possible (Liu 2008).

With positions as complex numbers, the map of each triangle is  z -> a z + b conj(z).  The first guess is the
least-squares conformal map, which minimises  sum(area |b|^2)  with two vertices pinned. Then

    sum(area (|a - r|^2 + |b|^2)),  |r| = 1

is minimised in turn over each triangle's rotation r (the local step) and over the positions (the global step).
"""

import numpy as np
from scipy import sparse

from cmrep.arrays import Floats, Sparse
from cmrep.numerics.solvers import factorise_general
from cmrep.numerics.stencils import gather_matrix
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.surfaces.surface import Surface

_ITERATIONS = 30  # pairs of a local and a global step
_MIN_AREA = 0.02  # of the mean triangle's; thinner slivers are widened, since their derivatives divide by the area
_PIN_WEIGHT = 1e6  # of the penalty that holds two vertices of the conformal map
_REGULARISATION = 1e-9  # fixes the translation, which the energy leaves free


def flatten(sheet: Surface, iterations: int = _ITERATIONS) -> Floats:
    """(n, 2): positions in the plane, in the sheet's own unit."""
    count = len(sheet.points)
    areas = np.maximum(sheet.face_areas(), _MIN_AREA * sheet.area() / len(sheet.faces))
    to_a, to_b = _coefficient_matrices(sheet, areas)
    conformal_energy = (to_b.conj().T @ to_b).tocsr()
    positions = _conformal_map(sheet, conformal_energy)

    to_a_adjoint = to_a.conj().T
    global_step = factorise_general(conformal_energy + to_a_adjoint @ to_a + _REGULARISATION * sparse.identity(count))
    for _ in range(iterations):
        rotations = np.exp(1j * np.angle(to_a @ positions))
        positions = global_step.solve(to_a_adjoint @ (np.sqrt(areas) * rotations))
    return np.c_[positions.real, positions.imag]


def _coefficient_matrices(sheet: Surface, areas: Floats) -> tuple[Sparse, Sparse]:
    """Two complex (f, n) matrices, which take the positions to sqrt(area) a and to sqrt(area) b."""
    points, faces = sheet.points, sheet.faces
    first_side = points[faces[:, 1]] - points[faces[:, 0]]
    second_side = points[faces[:, 2]] - points[faces[:, 0]]
    # Each triangle in a complex plane of its own, with its first side on the real axis.
    base = norm(first_side)
    apex = dot(second_side, unit(first_side)) + 2j * areas / base
    corners = np.c_[np.zeros(len(faces)), base, apex]
    facing_sides = np.roll(corners, -2, axis=1) - np.roll(corners, -1, axis=1)
    scaled = facing_sides / (4 * np.sqrt(areas)[:, None])
    # The weights are i times these. `gather_matrix` is real, so the two parts go in separately.
    to_b = gather_matrix(faces, -scaled.imag, len(points)) + 1j * gather_matrix(faces, scaled.real, len(points))
    return to_b.conj(), to_b


def _conformal_map(sheet: Surface, energy: Sparse) -> np.ndarray:
    """(n,) complex positions, with two vertices that are far apart pinned at 0 and 1."""
    count = len(sheet.points)
    at_zero = np.argmax(norm(sheet.points - sheet.points.mean(0)))
    at_one = np.argmax(norm(sheet.points - sheet.points[at_zero]))
    pinned = [at_zero, at_one]
    penalty = sparse.csr_matrix(([_PIN_WEIGHT, _PIN_WEIGHT], (pinned, pinned)), shape=(count, count))
    targets = np.zeros(count, complex)
    targets[at_one] = 1
    return factorise_general(energy + penalty).solve(penalty @ targets)
