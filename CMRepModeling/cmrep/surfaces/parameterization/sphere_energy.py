"""Relaxing a map to the sphere under conformal, area and any further terms (after Friedel 2007).

With J the map's Jacobian on a triangle and s its ratio of areas, the energy is the mean over the surface of

    conformal |J|^2 / 2 + area (log s)^2

Areas on the sphere are triple products, which also vanish as an edge nears a half circle. The logarithm is a
barrier, and no step is taken that folds a triangle.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import linalg

from cmrep.arrays import Floats, Ints
from cmrep.numerics.solvers import narrow_band_order
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.surfaces.laplacian import areas_and_cotangents
from cmrep.surfaces.sphere import solid_angles, tangent_frames, triple_products
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import adjacency, half_edges

# From (n, 3) places on the sphere: (n, k) residuals, and their (n, k, 3) derivatives, each by its own vertex's place.
VertexTerm: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]
_ROUNDING = 0.05  # of a triangle's mean squared side, added to each side, so that slivers have a shape


@dataclass(frozen=True)
class MapWeights:
    conformal: float = 1.0
    area: float = 30.0


class SphereEnergy:
    def __init__(self, surface: Surface, areas: Floats, weights: MapWeights, terms: Sequence[VertexTerm] = ()) -> None:
        """`areas` are the triangles' due, in any unit."""
        self.faces, self._terms = surface.faces, terms
        self.shares = areas / areas.sum()
        self._barrier = weights.area * (self.shares + 1 / len(areas)) / 2  # small triangles must resist too
        corners = surface.points[self.faces]
        sides = np.roll(corners, -1, axis=1) - np.roll(corners, -2, axis=1)
        lengths2 = dot(sides, sides)
        cotangents = areas_and_cotangents(lengths2 + _ROUNDING * lengths2.mean(1, keepdims=True) + 1e-60)[1]
        differences = np.roll(np.eye(3), 1, axis=1) - np.roll(np.eye(3), 2, axis=1)
        scale = weights.conformal / (16 * np.pi)
        self._stiffness = scale * np.einsum("fk,ki,kj->fij", cotangents, differences, differences)

        count = len(surface.points)
        self._order = narrow_band_order(adjacency(half_edges(self.faces), count))
        self._unknowns: Ints = 2 * np.argsort(self._order)[:, None] + np.arange(2)
        local = self._unknowns[self.faces].reshape(-1, 6)
        offsets = local[:, :, None] - local[:, None]
        self._shape = 2 * count, int(offsets.max()) + 1
        self._lower = offsets >= 0
        self._slots = (local[:, None] * self._shape[1] + offsets)[self._lower]

    def value(self, places: Floats) -> float:
        sizes = triple_products(places, self.faces)
        if sizes.min() <= 0 or solid_angles(places, self.faces).sum() > 6 * np.pi:
            return np.inf
        corners, logs = places[self.faces], np.log(sizes / (8 * np.pi * self.shares))
        extra = sum(float((term(places)[0] ** 2).sum()) for term in self._terms)
        return float(np.vdot(corners, self._stiffness @ corners) + self._barrier @ logs**2) + extra

    def relax(self, places: Floats, steps: int, tolerance: float) -> Floats:
        """Gauss-Newton steps with momentum, until one gains less than `tolerance` of the energy."""
        value, previous = self.value(places), places
        for _ in range(steps):
            step = self._step(places)
            trials = itertools.chain(
                (self._held_back(places, share * step) for share in (1, 0.5, 0.2)), (step / 3**k for k in range(2, 20))
            )
            moved = (unit(places + move) for move in trials)
            gains = ((k, each, lower) for k, each in enumerate(moved) if (lower := self.value(each)) < value)
            if (first := next(gains, None)) is None:
                break
            attempt, best, lowest = first
            # Gauss-Newton overrates the stiffness of the broadest motions, which then need carrying further.
            drift = best - previous
            for push in (0.3, 1.0, 3.0):
                if (trial := self.value(pushed := unit(previous + (1 + push) * drift))) >= lowest:
                    break
                best, lowest = pushed, trial
            previous, places, gain, value = places, best, value - lowest, lowest
            if gain < tolerance * value and attempt < 3:
                break
        return places

    def _held_back(self, places: Floats, step: Floats) -> Floats:
        """Shortens the step where it would squash a triangle, so that one bad spot does not stall all the rest."""
        step /= max(1.0, 3 * float(np.median(norm(step))))
        floors = 0.4 * np.minimum(triple_products(places, self.faces), 8 * np.pi * self.shares)
        for _ in range(12):
            if not (squashed := triple_products(unit(places + step), self.faces) < floors).any():
                break
            corners = self.faces[squashed]
            step[corners] = 0.4 * step[corners] + 0.5 * step[corners].mean(1, keepdims=True)
        return step

    def _step(self, places: Floats) -> Floats:
        frames = tangent_frames(places)
        corners, bases = places[self.faces], frames[self.faces].transpose(0, 1, 3, 2).reshape(-1, 6, 3)
        sizes, weight = triple_products(places, self.faces), self._barrier[:, None]
        across = np.cross(np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1))
        by_log = dot(bases, np.repeat(across, 2, axis=1)) / sizes[:, None]
        pulls = dot(bases, np.repeat(self._stiffness @ corners, 2, axis=1))
        pulls += weight * np.log(sizes / (8 * np.pi * self.shares))[:, None] * by_log
        blocks = self._stiffness.repeat(2, 1).repeat(2, 2) * (bases @ bases.transpose(0, 2, 1))
        blocks += (weight * by_log)[:, :, None] * by_log[:, None]

        size, width = self._shape
        gradient = np.bincount(self._unknowns[self.faces].ravel(), pulls.ravel(), size)
        band: Floats = np.bincount(self._slots, blocks[self._lower], size * width).reshape(size, width)
        for term in self._terms:
            residuals, slopes = term(places)
            slopes = slopes @ frames
            gradient[self._unknowns] += np.einsum("nk,nka->na", residuals, slopes)
            band[self._unknowns, 0] += (slopes**2).sum(1)
            band[self._unknowns[:, 0], 1] += slopes.prod(2).sum(1)
        band[:, 0] *= 1 + 1e-9
        solution = linalg.solveh_banded(band.T, -gradient, overwrite_ab=True, lower=True, check_finite=False)
        return np.einsum("nka,na->nk", frames, solution[self._unknowns])
