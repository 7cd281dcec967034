"""An m-rep: grids of medial atoms, and the links between them.

Position and log radius are interpolated between the atoms by cubic splines. The implied boundary is the envelope of
those balls, so each atom's frame and object angle follow from its neighbours.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import linalg, ndimage
from scipy.interpolate import CubicSpline

from cmrep.arrays import Floats, Ints
from cmrep.numerics.vectors import affine_matrix, dot, norm, unit
from cmrep.surfaces.surface import Surface
from cmrep.voxels.mask import contour

Grid = tuple[int, int]  # atoms along and across a sheet
_MAX_VOXELS = 3e6


@cache
def grid_weights(grid: Grid, samples: Grid, derivative: Grid = (0, 0)) -> Floats:
    """(samples, atoms)"""
    along, across = (
        CubicSpline(np.linspace(0, 1, atoms), np.eye(atoms), bc_type="natural")(np.linspace(0, 1, count), order)
        for atoms, count, order in zip(grid, samples, derivative, strict=True)
    )
    return np.kron(along, across)


@dataclass(frozen=True)
class AtomGraph:
    """What all of a population's m-reps share. Atoms are numbered sheet by sheet and row by row."""

    grids: tuple[Grid, ...]
    samples: tuple[Grid, ...]  # of the balls that stand for each sheet
    links: Ints  # (k, 2): an atom on a sheet's border, and the atom of an earlier sheet that it hangs from

    @cached_property
    def numbers(self) -> list[Ints]:
        starts = np.cumsum([0, *(rows * columns for rows, columns in self.grids)])
        return [np.arange(*starts[k : k + 2]).reshape(grid) for k, grid in enumerate(self.grids)]

    @cached_property
    def places(self) -> Ints:
        """(atoms, 3): sheet, row and column."""
        return np.array([(sheet, *place) for sheet, grid in enumerate(self.grids) for place in np.ndindex(grid)])

    @cached_property
    def neighbours(self) -> Ints:
        """(k, 2) within sheets."""
        return np.concatenate(
            [np.c_[each[:-1].ravel(), each[1:].ravel()] for grid in self.numbers for each in (grid, grid.T)]
        )

    @cached_property
    def faces(self) -> Ints:
        quads = [np.stack([n[:-1, :-1], n[1:, :-1], n[1:, 1:], n[:-1, 1:]], axis=2) for n in self.numbers]
        return np.concatenate([each[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3) for each in quads])

    @cached_property
    def weights(self) -> Floats:
        """(balls, atoms)"""
        return linalg.block_diag(*map(grid_weights, self.grids, self.samples))


@dataclass(frozen=True)
class MRep:
    graph: AtomGraph
    points: Floats  # (atoms, 3)
    radius: Floats  # (atoms,)

    def balls(self, refinement: int = 1) -> tuple[Floats, Floats]:
        counts = [(refinement * (rows - 1) + 1, refinement * (columns - 1) + 1) for rows, columns in self.graph.samples]
        values = np.c_[self.points, np.log(self.radius)]
        parts = zip(self.graph.numbers, counts, strict=True)
        values = np.concatenate([grid_weights(each.shape, count) @ values[each.ravel()] for each, count in parts])
        return values[:, :3], np.exp(values[:, 3])

    def mean_radius(self) -> float:
        return float(self.balls()[1].mean())

    def frames(self) -> tuple[Floats, Floats]:
        """(atoms, 3, 3), with the spokes' bisector, the sheet's normal and their product as rows; and object angles."""
        slopes = np.stack(
            [
                linalg.block_diag(*(grid_weights(grid, grid, order) for grid in self.graph.grids))
                @ np.c_[self.points, np.log(self.radius)]
                for order in ((1, 0), (0, 1))
            ],
            axis=1,
        )
        tangents = slopes[..., :3]
        fall = -self.radius[:, None] * np.einsum("nka,na->nk", np.linalg.pinv(tangents), slopes[..., 3])
        normal, bisector = unit(np.cross(tangents[:, 0], tangents[:, 1])), unit(fall + 1e-12 * tangents[:, 0])
        return np.stack([bisector, normal, np.cross(bisector, normal)], axis=1), np.arccos(np.minimum(norm(fall), 1))

    def boundary(self) -> Surface:
        centres, radii = self.balls(2)
        axes = np.linalg.eigh(np.cov(centres.T))[1]
        axes *= np.sign(np.linalg.det(axes))
        centres = centres @ axes
        low, high = (centres - radii[:, None]).min(0), (centres + radii[:, None]).max(0)
        step = max(radii.mean() / 5, ((high - low).prod() / _MAX_VOXELS) ** (1 / 3))
        low -= 3 * step
        depth = np.full(((high - low) / step).astype(int) + 4, -2.0, np.float32)
        for centre, radius in zip((centres - low) / step, radii / step, strict=True):
            first, last = (centre - radius).astype(int) - 1, (centre + radius).astype(int) + 3
            x, y, z = ((np.arange(first[k], last[k]) - centre[k]).astype(np.float32) ** 2 for k in range(3))
            box = depth[tuple(map(slice, first, last))]
            np.maximum(box, np.float32(radius) - np.sqrt(x[:, None, None] + y[:, None] + z), out=box)
        depth[ndimage.binary_fill_holes(depth > 0) & (depth <= 0)] = 1  # pockets between sheets
        return contour(
            np.where(np.abs(depth) < 1e-3, np.float32(1e-3), depth), 0, affine_matrix(step * axes, axes @ low)
        )


def links_between(graph: AtomGraph, points: Floats, radius: Floats) -> Ints:
    """Each later sheet hangs, by the border that lies deepest in them, from the nearest atoms of the earlier ones."""
    links = [np.empty((0, 2), np.int64)]
    for numbers in graph.numbers[1:]:
        offsets = points[:, None] - points[: numbers[0, 0]]
        gaps = np.sqrt(dot(offsets, offsets)) - radius[: numbers[0, 0]]
        border = min((numbers[0], numbers[-1], numbers[:, 0], numbers[:, -1]), key=lambda b: gaps[b].min(1).mean())
        links.append(np.c_[border, gaps[border].argmin(1)])
    return np.concatenate(links)
