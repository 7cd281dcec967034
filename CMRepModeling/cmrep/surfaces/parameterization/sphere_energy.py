"""Relaxing a map to the sphere under conformal, area and any further terms (after Friedel 2007).

With J the map's Jacobian on a triangle and s its ratio of areas, the energy is the mean over the surface of

    conformal |J|^2 / 2 + area (log s)^2

plus the squared residuals of any further terms, as in the spherical registration of Gutman (2012, section 4).

A triangle's area on the sphere is taken as half the triple product of its corners, which also vanishes as an edge
nears a half circle. The logarithm is a barrier, and no step is taken that folds a triangle.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import linalg

from cmrep.arrays import Floats, Ints
from cmrep.numerics.solvers import reverse_cuthill_mckee_order
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.surfaces.laplacian import areas_and_cotangents
from cmrep.surfaces.sphere import solid_angles, tangent_frames, triple_products
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import adjacency, half_edges

# From (n, 3) positions on the sphere: (n, k) residuals, and their (n, k, 3) derivatives by their own vertex's position.
VertexTerm: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]

_SLIVER_PADDING = 0.05  # of a triangle's mean squared side, added to each squared side, so that slivers have a shape
_POINT_PADDING = 1e-60  # mm^2; does the same for a triangle that has shrunk to a point
_MAX_SOLID_ANGLE = 6 * np.pi  # midway between covering the sphere once and twice
_DIAGONAL_DAMPING = 1e-9  # relative; rotations of the sphere can leave the energy as it is

# The line search tries these fractions of the Gauss-Newton step, each limited locally, and then backtracks.
_STEP_FRACTIONS = (1, 0.5, 0.2)
_BACKTRACKING_DIVISORS = tuple(3**power for power in range(2, 20))
_MOMENTUM_FACTORS = (0.3, 1.0, 3.0)  # of the last two steps together; tried in turn while the energy falls

# Limiting a step.
_INVERSE_MAX_MEDIAN_STEP = 3  # 1 / radians: the median vertex moves by at most a third of a radian
_MIN_AREA_KEPT = 0.4  # of a triangle's present or target area, whichever is less; below it, the triangle is squashed
_LIMITING_ROUNDS = 12
# In each round, a corner of a squashed triangle gets this mix, which is shorter and nearer to a translation.
_OWN_STEP_WEIGHT = 0.4
_MEAN_STEP_WEIGHT = 0.5


@dataclass(frozen=True)
class MapWeights:
    """The weights of the energy's two terms, which have no unit. The defaults favour equal areas over angles."""

    conformal: float = 1.0
    area: float = 30.0


class SphereEnergy:
    """The energy as a function of the (n, 3) positions of the surface's vertices on the unit sphere."""

    def __init__(
        self, surface: Surface, target_areas: Floats, weights: MapWeights, terms: Sequence[VertexTerm] = ()
    ) -> None:
        """The sphere is to be divided among the triangles in proportion to the (f,) `target_areas`."""
        self._faces = surface.faces
        self._terms = terms
        self.area_fractions = target_areas / target_areas.sum()
        self._target_products = 8 * np.pi * self.area_fractions  # twice each triangle's part of 4 pi
        # Half by area and half by count, so that small triangles resist folding too.
        self._area_weights = weights.area * (self.area_fractions + 1 / len(target_areas)) / 2
        self._stiffness = _element_stiffness(surface, weights.conformal)
        self._layout = _BandLayout(surface)

    def value(self, positions: Floats) -> float:
        """Infinite if a triangle is folded, or if the sphere is covered more than once."""
        products = triple_products(positions, self._faces)
        if products.min() <= 0 or solid_angles(positions, self._faces).sum() > _MAX_SOLID_ANGLE:
            return np.inf
        corners = positions[self._faces]
        conformal_energy = np.vdot(corners, self._stiffness @ corners)
        area_energy = self._area_weights @ np.log(products / self._target_products) ** 2
        term_residuals = [term(positions)[0] for term in self._terms]
        term_energy = sum(float((residuals**2).sum()) for residuals in term_residuals)
        return float(conformal_energy + area_energy) + term_energy

    def relax(self, positions: Floats, max_steps: int, tolerance: float) -> Floats:
        """Gauss-Newton steps with momentum, until one lowers the energy by less than the fraction `tolerance`."""
        energy = self.value(positions)
        previous = positions
        for _ in range(max_steps):
            found = self._line_search(positions, energy)
            if found is None:
                break
            improved, improved_energy, backtracked = found
            improved, improved_energy = self._with_momentum(previous, improved, improved_energy)
            decrease = energy - improved_energy
            previous, positions = positions, improved
            energy = improved_energy
            # A step that had to be cut very short gains little, even far from the minimum.
            if decrease < tolerance * energy and not backtracked:
                break
        return positions

    def _line_search(self, positions: Floats, energy: float) -> tuple[Floats, float, bool] | None:
        """The first trial positions with a lower energy, that energy, and whether it took backtracking."""
        for step, backtracked in self._trial_steps(positions):
            trial = unit(positions + step)
            trial_energy = self.value(trial)
            if trial_energy < energy:
                return trial, trial_energy, backtracked
        return None

    def _trial_steps(self, positions: Floats) -> Iterator[tuple[Floats, bool]]:
        step = self._gauss_newton_step(positions)
        for fraction in _STEP_FRACTIONS:
            yield self._limited_step(positions, fraction * step), False
        for divisor in _BACKTRACKING_DIVISORS:
            yield step / divisor, True

    def _with_momentum(self, earlier: Floats, positions: Floats, energy: float) -> tuple[Floats, float]:
        """Extrapolates the motion from `earlier`, since Gauss-Newton overrates the stiffness of the broadest ones."""
        motion = positions - earlier
        for factor in _MOMENTUM_FACTORS:
            trial = unit(earlier + (1 + factor) * motion)
            trial_energy = self.value(trial)
            if trial_energy >= energy:
                break
            positions, energy = trial, trial_energy
        return positions, energy

    def _limited_step(self, positions: Floats, step: Floats) -> Floats:
        """Shortens the step in place where it would squash a triangle, so that one bad spot does not stall the rest."""
        median_length = float(np.median(norm(step)))
        step /= max(1.0, _INVERSE_MAX_MEDIAN_STEP * median_length)
        min_products = _MIN_AREA_KEPT * np.minimum(triple_products(positions, self._faces), self._target_products)
        for _ in range(_LIMITING_ROUNDS):
            squashed = triple_products(unit(positions + step), self._faces) < min_products
            if not squashed.any():
                break
            corners = self._faces[squashed]
            mean_steps = step[corners].mean(1, keepdims=True)
            step[corners] = _OWN_STEP_WEIGHT * step[corners] + _MEAN_STEP_WEIGHT * mean_steps
        return step

    def _gauss_newton_step(self, positions: Floats) -> Floats:
        """(n, 3), tangent to the sphere. The unknowns are two coordinates in each vertex's tangent frame."""
        frames = tangent_frames(positions)
        unknowns = self._layout.unknowns
        gradient, band = self._layout.assemble(*self._element_equations(positions, frames))
        for term in self._terms:
            residuals, derivatives = term(positions)
            jacobians = derivatives @ frames  # (n, k, 2)
            gradient[unknowns] += np.einsum("nk,nka->na", residuals, jacobians)
            band[unknowns, 0] += (jacobians**2).sum(1)
            band[unknowns[:, 0], 1] += jacobians.prod(2).sum(1)
        band[:, 0] *= 1 + _DIAGONAL_DAMPING
        solution = linalg.solveh_banded(band.T, -gradient, overwrite_ab=True, lower=True, check_finite=False)
        return np.einsum("nka,na->nk", frames, solution[unknowns])

    def _element_equations(self, positions: Floats, frames: Floats) -> tuple[Floats, Floats]:
        """Half of each triangle's (f, 6) gradient and (f, 6, 6) Gauss-Newton Hessian, by its corners' unknowns."""
        corners = positions[self._faces]
        tangents = frames[self._faces].transpose(0, 1, 3, 2).reshape(-1, 6, 3)

        def along_tangents(corner_vectors: Floats) -> Floats:
            return dot(tangents, np.repeat(corner_vectors, 2, axis=1))

        # The conformal term is quadratic in the corners.
        gradients = along_tangents(self._stiffness @ corners)
        stiffness_by_unknown = self._stiffness.repeat(2, axis=1).repeat(2, axis=2)
        hessians = stiffness_by_unknown * (tangents @ tangents.transpose(0, 2, 1))

        # The area term has the residual log s.
        products = triple_products(positions, self._faces)
        product_gradients = np.cross(np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1))
        log_ratios = np.log(products / self._target_products)
        log_gradients = along_tangents(product_gradients) / products[:, None]
        weights = self._area_weights[:, None]
        gradients += weights * log_ratios[:, None] * log_gradients
        hessians += (weights * log_gradients)[:, :, None] * log_gradients[:, None]
        return gradients, hessians


def _element_stiffness(surface: Surface, weight: float) -> Floats:
    """(f, 3, 3): each triangle's cotangent stiffness, scaled so that its quadratic form is the conformal term."""
    corners = surface.points[surface.faces]
    sides = np.roll(corners, -1, axis=1) - np.roll(corners, -2, axis=1)
    lengths2 = dot(sides, sides)
    _, cotangents = areas_and_cotangents(lengths2 + _SLIVER_PADDING * lengths2.mean(1, keepdims=True) + _POINT_PADDING)
    along_sides = np.roll(np.eye(3), 1, axis=1) - np.roll(np.eye(3), 2, axis=1)
    # The Dirichlet energy is sum(cot |side|^2) / 4, and its mean is over an area of 4 pi.
    scale = weight / (16 * np.pi)
    return scale * np.einsum("fk,ki,kj->fij", cotangents, along_sides, along_sides)


class _BandLayout:
    """Where each triangle's entries go in a symmetric banded system with two unknowns to a vertex.

    Entry (j + d, j) of the matrix is band[j, d], which is the transpose of LAPACK's lower band storage.
    """

    def __init__(self, surface: Surface) -> None:
        count = len(surface.points)
        order = reverse_cuthill_mckee_order(adjacency(half_edges(surface.faces), count))
        self.unknowns: Ints = 2 * np.argsort(order)[:, None] + np.arange(2)  # (n, 2)
        self._face_unknowns = self.unknowns[surface.faces].reshape(-1, 6)
        rows, columns = self._face_unknowns[:, :, None], self._face_unknowns[:, None]
        diagonals = rows - columns
        self._size = 2 * count
        self._width = int(diagonals.max()) + 1
        self._in_lower_triangle = diagonals >= 0
        self._band_indices = (columns * self._width + diagonals)[self._in_lower_triangle]

    def assemble(self, vectors: Floats, matrices: Floats) -> tuple[Floats, Floats]:
        """Sums the triangles' (f, 6) vectors and (f, 6, 6) matrices into a (2n,) vector and a (2n, width) band."""
        vector = np.bincount(self._face_unknowns.ravel(), vectors.ravel(), minlength=self._size)
        band = np.bincount(self._band_indices, matrices[self._in_lower_triangle], minlength=self._size * self._width)
        return vector, band.reshape(self._size, self._width)
