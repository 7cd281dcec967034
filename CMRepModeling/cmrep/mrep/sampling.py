"""The smallest grids of atoms that fit every shape closely enough (Styner 2001, section 3.4).

The paper leaves its algorithm undescribed. Here each sheet is covered by a fine grid, its patch, from which a grid of
any size is interpolated; and a greedy search chooses the sizes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from cmrep.arrays import Floats
from cmrep.mrep.deformation import fit_mrep, warped, warped_mrep
from cmrep.mrep.model import AtomGraph, Grid, MRep, grid_weights, links_between
from cmrep.mrep.topology import SheetPoints
from cmrep.numerics.vectors import norm
from cmrep.surfaces.paths import cross_sections
from cmrep.surfaces.proximity import signed_distance
from cmrep.surfaces.surface import Surface
from cmrep.voronoi.pruning import share_in_balls

Grids = tuple[Grid, ...]  # one for each sheet

# A sheet's patch.
_PATCH_GRID = (17, 5)  # cross-sections along the longest path, and points across each
_SPACING_NEIGHBOUR = 6  # the cloud's spacing is the median distance to this nearest neighbour
_REACH_IN_SPACINGS = 4  # points this close are joined in the search for the path
_SECTION_THICKNESS = 0.7  # in cross-sections
_SECTION_SMOOTHING = 1.0  # in cross-sections: of the path's tangents, and of the sections' covariances
_RADIUS_OVER_MIN_SPREAD = 6  # so that a sheet that is only a curve still gets a patch of some width
_HALF_WIDTH = 1.6  # of the patch, in standard deviations of the section
_KERNEL_WIDTH = 0.6  # of the local mean that places each of its points, in the same unit
_MIN_DEPTH = 0.25  # in the sheet's mean radii: the radius of a patch point that lies near or outside the boundary

# The balls that stand for a sheet in a fit.
_BALL_SPACING = 0.35  # in mean radii
_MAX_BALL_GRID = (120, 40)

# Grids that are fine enough to tell whether a sheet is needed.
_FINE_MAIN_GRID = (12, 4)
_FINE_GRID = (4, 3)

# The search.
MAX_ATOMS = 240
_MIN_MAIN_GRID = (3, 3)  # so that a row of atoms runs down the middle, where the shape is thickest
_MIN_GRID_SIZE = 2  # atoms each way; the other sheets start at this
_GROWTH = 0.25  # the share of rows or columns that one step adds
_SHAPES_TO_GROW = 2  # the hardest shapes, whose errors choose where to add them
_SHAPES_TO_TRIM = 4  # the hardest shapes, on which a smaller grid is tried first


def _patch_points(cloud: SheetPoints) -> Floats:
    """The points of the sheet's patch, row by row."""
    rows, columns = _PATCH_GRID
    distances, _ = cKDTree(cloud.points).query(cloud.points, _SPACING_NEIGHBOUR + 1)  # the first is the point itself
    spacing = np.median(distances[:, _SPACING_NEIGHBOUR])
    sections = cross_sections(
        cloud.points,
        reach=max(_REACH_IN_SPACINGS * spacing, cloud.radius / 2),
        stations=np.linspace(0, 1, rows),
        thickness=_SECTION_THICKNESS,
        tangent_smoothing=_SECTION_SMOOTHING,
    )
    covariances = ndimage.gaussian_filter1d(sections.covariances, _SECTION_SMOOTHING, axis=0)
    directions = sections.widest_directions(covariances)
    min_spread = cloud.radius / _RADIUS_OVER_MIN_SPREAD

    patch = []
    for centre, section_weights, direction in zip(sections.centres, sections.weights, directions, strict=True):
        across = (sections.points - centre) @ direction
        spread = np.sqrt(section_weights @ across**2 + min_spread**2)
        wanted_across = _HALF_WIDTH * spread * np.linspace(-1, 1, columns)[:, None]
        from_wanted = (across - wanted_across) / (_KERNEL_WIDTH * spread)
        kernel = section_weights * np.exp(-(from_wanted**2)) + 1e-300
        kernel /= kernel.sum(1, keepdims=True)
        # A local mean follows the sheet's curve, but falls short of its edges.
        shortfall = wanted_across - kernel @ across[:, None]
        patch.append(kernel @ sections.points + shortfall * direction)
    return np.concatenate(patch)


@dataclass(frozen=True)
class GridSampler:
    """Makes an m-rep of the mean shape with grids of any size. Lengths are in the mean's units."""

    mean: Surface
    patches: list[Floats]  # each (points, 4): position and log radius

    @classmethod
    def of(cls, mean: Surface, clouds: Sequence[SheetPoints]) -> "GridSampler":
        patches = []
        for cloud in clouds:
            points = _patch_points(cloud)
            radii = np.maximum(-signed_distance(mean, points), _MIN_DEPTH * cloud.radius)
            patches.append(np.c_[points, np.log(radii)])
        return cls(mean, patches)

    def model(self, grids: Grids) -> MRep:
        """Fitted to the mean."""
        sheets = list(zip(grids, self.patches, strict=True))
        atoms = np.concatenate([grid_weights(_PATCH_GRID, grid) @ patch for grid, patch in sheets])
        points = atoms[:, :3]
        radius = np.exp(atoms[:, 3])
        ball_grids = tuple(_ball_grid(grid, patch) for grid, patch in sheets)
        unlinked = AtomGraph(grids, ball_grids, links=np.empty((0, 2), np.int64))
        graph = replace(unlinked, links=links_between(unlinked, points, radius))
        model, _ = fit_mrep(MRep(graph, points, radius, bends=np.zeros((2, len(points), 4))), self.mean)
        return model


def share_outside(mean: Surface, sheets: Sequence[SheetPoints], shape: Surface, other: SheetPoints) -> float:
    """Of the `other` sheet, which `shape` has: the share outside the balls of a fine m-rep of `sheets`.

    That is only warped to the shape. A fit would fold it up into a fin.
    """
    model = GridSampler.of(mean, sheets).model((_FINE_MAIN_GRID, *[_FINE_GRID] * (len(sheets) - 1)))
    centres, radii = warped_mrep(model, mean, shape).balls()
    return 1 - share_in_balls(warped(other.points, mean.points, shape.points), centres, radii)


def _ball_grid(grid: Grid, patch: Floats) -> Grid:
    points = patch[:, :3].reshape(*_PATCH_GRID, 3)
    spacing = _BALL_SPACING * np.exp(patch[:, 3]).mean()

    def ball_count(axis: int) -> int:
        longest_line = norm(np.diff(points, axis=axis)).sum(axis).max()
        fewest = 2 * grid[axis] + 3  # more than two for each atom
        return int(np.clip(longest_line / spacing, fewest, _MAX_BALL_GRID[axis]))

    return ball_count(0), ball_count(1)


def atom_count(grids: Grids) -> int:
    return sum(rows * columns for rows, columns in grids)


class GridSearch:
    """Keeps every fit, so that none is made twice.

    The points of `shapes` correspond to those of the sampler's mean. `on_grids` is called before each new fit.
    """

    def __init__(self, sampler: GridSampler, shapes: Sequence[Surface], on_grids: Callable[[Grids], None]) -> None:
        self._sampler = sampler
        self._shapes = shapes
        self._on_grids = on_grids
        self._models: dict[Grids, MRep] = {}
        self._errors: dict[tuple[Grids, int], float] = {}
        self._hardest_first = list(range(len(shapes)))
        other_grids = [(_MIN_GRID_SIZE, _MIN_GRID_SIZE) for _ in sampler.patches[1:]]
        self._grown: Grids = (_MIN_MAIN_GRID, *other_grids)

    def smallest(self, limit: float) -> MRep:
        """The mean's m-rep, on grids that fit every shape within `limit` mean radii if MAX_ATOMS allows.

        Grids grow where an atom helps the hardest shapes most, until all are within the limit; then they are trimmed.
        """
        while not self._fits(self._grown, limit):
            larger = self._best_larger(self._grown)
            if larger is None:
                return self._models[self._grown]
            self._grown = larger
        return self._models[self._trimmed(self._grown, limit)]

    def _best_larger(self, grids: Grids) -> Grids | None:
        """The enlargement that lowers the hardest shapes' errors most for each added atom."""
        options = [option for option in _resized(grids, _grown_size) if atom_count(option) <= MAX_ATOMS]
        if not options:
            return None
        error_before = self._error_of_hardest(grids)
        errors = np.array([self._error_of_hardest(option) for option in options])
        added_atoms = [atom_count(option) - atom_count(grids) for option in options]
        return options[int(np.argmax((error_before - errors) / added_atoms))]

    def _error_of_hardest(self, grids: Grids) -> float:
        return sum(self._error(grids, shape) for shape in self._hardest_first[:_SHAPES_TO_GROW])

    def _trimmed(self, grids: Grids, limit: float) -> Grids:
        """Removes rows and columns while the hardest shapes fit, and then puts them back until every shape does."""
        self._hardest_first.sort(key=lambda shape: -self._error(grids, shape))
        history = [grids]
        while smaller := self._one_smaller(history[-1], limit):
            history.append(smaller)
        return next(option for option in reversed(history) if self._fits(option, limit))

    def _one_smaller(self, grids: Grids, limit: float) -> Grids | None:
        options = [each for each in _resized(grids, lambda size: size - 1) if min(each[0]) >= min(_MIN_MAIN_GRID)]
        for option in sorted(options, key=atom_count):
            if self._fits(option, limit, max_shapes=_SHAPES_TO_TRIM):
                return option
        return None

    def _fits(self, grids: Grids, limit: float, max_shapes: int | None = None) -> bool:
        """Tries the hardest shapes first. One that fails counts as the hardest from then on."""
        for shape in self._hardest_first[:max_shapes]:
            if self._error(grids, shape) > limit:
                self._hardest_first.remove(shape)
                self._hardest_first.insert(0, shape)
                return False
        return True

    def _error(self, grids: Grids, shape: int) -> float:
        if (grids, shape) not in self._errors:
            self._on_grids(grids)
            if grids not in self._models:
                self._models[grids] = self._sampler.model(grids)
            goal = self._shapes[shape]
            start = warped_mrep(self._models[grids], self._sampler.mean, goal)
            _, error = fit_mrep(start, goal)
            self._errors[grids, shape] = error
        return self._errors[grids, shape]


def _grown_size(size: int) -> int:
    return size + max(1, int(_GROWTH * size))


def _resized(grids: Grids, resize: Callable[[int], int]) -> list[Grids]:
    """Every way to resize either the rows or the columns of one sheet."""
    options = []
    for sheet, (rows, columns) in enumerate(grids):
        for grid in ((resize(rows), columns), (rows, resize(columns))):
            if min(grid) >= _MIN_GRID_SIZE:
                options.append((*grids[:sheet], grid, *grids[sheet + 1 :]))
    return options
