"""The smallest grids of atoms that fit every shape closely enough (Styner 2001, 3.4)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from cmrep.arrays import Floats
from cmrep.mrep.deformation import fit_mrep, warped_mrep
from cmrep.mrep.model import AtomGraph, Grid, MRep, grid_weights, links_between
from cmrep.mrep.topology import SheetPoints
from cmrep.numerics.vectors import norm
from cmrep.surfaces.cross_sections import cross_sections
from cmrep.surfaces.proximity import signed_distance
from cmrep.surfaces.surface import Surface

Grids = tuple[Grid, ...]  # one for each sheet
MAX_ATOMS = 240
_PATCH = (17, 5)
_BALL_SPACING = 0.35  # in radii


def patch_of(cloud: SheetPoints) -> Floats:
    """Points on a fine grid over the sheet: stations along its longest path, and places across each."""
    reach = max(4 * np.median(cKDTree(cloud.points).query(cloud.points, 7)[0][:, 6]), cloud.radius / 2)
    stations, places = _PATCH
    sections = cross_sections(cloud.points, reach, np.linspace(0, 1, stations), thickness=0.7, tangent_smoothing=1.0)
    points = sections.points
    sideways = sections.widest_directions(ndimage.gaussian_filter1d(sections.covariances, 1.0, axis=0))
    rows = []
    for centre, weight, side in zip(sections.centres, sections.weights, sideways, strict=True):
        place = (points - centre) @ side
        width = np.sqrt(weight @ place**2 + (cloud.radius / 6) ** 2)
        wanted = 1.6 * width * np.linspace(-1, 1, places)[:, None]
        near = weight * np.exp(-(((place - wanted) / (0.6 * width)) ** 2)) + 1e-300
        near /= near.sum(1, keepdims=True)
        rows.append(near @ points + (wanted - near @ place[:, None]) * side)
    return np.concatenate(rows)


@dataclass(frozen=True)
class Sampler:
    mean: Surface
    patches: list[Floats]  # each (points, 4): position and log radius

    @classmethod
    def of(cls, mean: Surface, clouds: Sequence[SheetPoints]) -> "Sampler":
        patches = [patch_of(cloud) for cloud in clouds]
        depths = [np.maximum(-signed_distance(mean, p), c.radius / 4) for p, c in zip(patches, clouds, strict=True)]
        return cls(mean, [np.c_[patch, np.log(depth)] for patch, depth in zip(patches, depths, strict=True)])

    def model(self, grids: Grids) -> MRep:
        """Fitted to the mean."""
        sheets = list(zip(grids, self.patches, strict=True))
        values = np.concatenate([grid_weights(_PATCH, grid) @ patch for grid, patch in sheets])
        points, radius = values[:, :3], np.exp(values[:, 3])
        graph = AtomGraph(grids, tuple(_samples(*sheet) for sheet in sheets), np.empty((0, 2), np.int64))
        graph = replace(graph, links=links_between(graph, points, radius))
        return fit_mrep(MRep(graph, points, radius), self.mean)[0]


def _samples(grid: Grid, patch: Floats) -> Grid:
    points, spacing = patch[:, :3].reshape(*_PATCH, 3), _BALL_SPACING * np.exp(patch[:, 3]).mean()
    along, across = (
        int(np.clip(norm(np.diff(points, axis=k)).sum(k).max() / spacing, 2 * grid[k] + 3, (120, 40)[k]))
        for k in (0, 1)
    )
    return along, across


def atom_count(grids: Grids) -> int:
    return sum(rows * columns for rows, columns in grids)


class GridSearch:
    """It keeps every fit, so that a search with a stricter limit costs only its further steps."""

    def __init__(self, sampler: Sampler, shapes: Sequence[Surface], on_grids: Callable[[Grids], None]) -> None:
        self._sampler, self._shapes, self._on_grids = sampler, shapes, on_grids
        self._models: dict[Grids, MRep] = {}
        self._errors: dict[tuple[Grids, int], float] = {}
        self._hardest_first = list(range(len(shapes)))
        self._grown: Grids = ((3, 2), *[(2, 2)] * (len(sampler.patches) - 1))

    def smallest(self, limit: float) -> MRep:
        """Grids grow where an atom helps the hardest shapes most, until all are within `limit`; then they shrink."""
        while self._fails(grids := self._grown, limit):
            if not (larger := [each for each in _changed(grids, 0.25) if atom_count(each) <= MAX_ATOMS]):
                return self._models[grids]
            before, *after = (sum(self._error(each, k) for k in self._hardest_first[:2]) for each in (grids, *larger))
            added = [atom_count(each) - atom_count(grids) for each in larger]
            self._grown = larger[int(np.argmax((before - np.array(after)) / added))]
        self._hardest_first.sort(key=lambda shape: -self._error(grids, shape))
        trimmed = [grids]
        while smaller := self._one_smaller(trimmed[-1], limit):
            trimmed.append(smaller)
        return self._models[next(each for each in reversed(trimmed) if not self._fails(each, limit))]

    def _one_smaller(self, grids: Grids, limit: float) -> Grids | None:
        options = sorted(_changed(grids, -1e-9), key=atom_count)
        return next((each for each in options if not self._fails(each, limit, tried=4)), None)

    def _fails(self, grids: Grids, limit: float, tried: int | None = None) -> bool:
        shape = next((shape for shape in self._hardest_first[:tried] if self._error(grids, shape) > limit), None)
        self._hardest_first.sort(key=lambda each: each != shape)
        return shape is not None

    def _error(self, grids: Grids, shape: int) -> float:
        if (grids, shape) not in self._errors:
            self._on_grids(grids)
            model = self._models[grids] = self._models.get(grids) or self._sampler.model(grids)
            goal = self._shapes[shape]
            self._errors[grids, shape] = fit_mrep(warped_mrep(model, self._sampler.mean, goal), goal)[1]
        return self._errors[grids, shape]


def _changed(grids: Grids, share: float) -> list[Grids]:
    """Each with one sheet's rows or columns changed by that share, and by at least one."""

    def changed(count: int) -> int:
        return count + int(np.sign(share)) * max(1, int(abs(share) * count))

    return [
        (*grids[:sheet], grid, *grids[sheet + 1 :])
        for sheet, (rows, columns) in enumerate(grids)
        for grid in ((changed(rows), columns), (rows, changed(columns)))
        if min(grid) >= 2
    ]
