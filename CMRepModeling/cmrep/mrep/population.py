"""One m-rep for a population, fitted to each of its subjects (Styner 2001, chapter 3)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from cmrep.arrays import Floats
from cmrep.mrep.deformation import fit_mrep, mean_absolute_distance, warped_mrep
from cmrep.mrep.model import MRep
from cmrep.mrep.sampling import GridSampler, GridSearch, atom_count
from cmrep.mrep.topology import SheetPoints, common_sheets, member_sheets, modes_needed, shape_set
from cmrep.numerics.vectors import transform_points
from cmrep.progress import Listener, Progress, part_of
from cmrep.stats.components import principal_components
from cmrep.stats.shape_space import SurfaceSpace
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import connected_pieces, half_edges

# Calls a function on each task, perhaps in other processes. The text names a task in the progress.
ParallelMap: TypeAlias = Callable[[Callable[[Any], Any], Sequence[Any], Listener, str], list[Any]]

_MAX_ATTEMPTS = 5
_SEARCH_MARGIN = 0.95  # of the distance limit, as the search measures distances one way only
_TIGHTENING = 0.96  # of the search's limit, in each step towards a finer grid
_MAX_EXCESS = 1.6  # a subject this many limits away will not be brought within it by a slightly finer grid
_MAX_DETACHED_SHARE = 0.002  # of the implied boundary's area: specks that meshing leaves


@dataclass(frozen=True)
class ShapeSetMember:
    mode: int  # from 0
    score: float  # standard deviations
    sheets: int
    ball_overlap: float


@dataclass(frozen=True)
class SubjectMRep:
    """In the subject's own space."""

    model: MRep
    boundary: Surface  # implied by the atoms
    distance: float  # mm, on average, between that and the SPHARM boundary
    connected: bool

    @property
    def normalised_distance(self) -> float:
        return self.distance / self.model.mean_radius()


@dataclass(frozen=True)
class PopulationMRep:
    common: MRep  # of the mean shape
    sheets: list[SheetPoints]
    modes: int
    shape_set: list[ShapeSetMember]
    subjects: list[SubjectMRep]


def population_mrep(
    mean: Surface,
    points: Floats,
    alignments: Floats,
    max_distance: float,
    min_contribution: float,
    parallel_map: ParallelMap,
    listener: Listener,
) -> PopulationMRep:
    """`points` are the (subjects, vertices, 3) aligned boundaries, and `alignments` the (subjects, 4, 4) maps to them.

    `max_distance` is in mean radii.
    """
    vectors = points.reshape(len(points), -1)
    components = principal_components(vectors)
    modes = components.modes_of(vectors)[: modes_needed(components)]
    space = SurfaceSpace(mean, modes.reshape(-1, *mean.points.shape))
    members = shape_set(space, components.explained)
    shapes = [space.surface_at([0.0] * mode + ([score] if score else [])) for mode, score in members]
    find_sheets = partial(member_sheets, mean=mean.points, min_contribution=min_contribution)
    skeletons = parallel_map(find_sheets, shapes, part_of(listener, 0.05, 0.45), "skeleton")
    sheets = common_sheets([own_sheets for own_sheets, _ in skeletons])

    subjects = [Surface(each, mean.faces) for each in points]
    search = GridSearch(
        GridSampler.of(mean, sheets),
        shapes + subjects,
        lambda grids: listener(Progress(f"{atom_count(grids)} atoms", 0.6)),
    )
    tasks = list(zip(subjects, np.linalg.inv(alignments), strict=True))

    def fit_all(model: MRep) -> list[SubjectMRep]:
        return parallel_map(partial(_fit_subject, model, mean), tasks, part_of(listener, 0.8, 1.0), "subject")

    common, fits = _coarsest_that_fits(search, fit_all, max_distance)
    summaries = [
        ShapeSetMember(mode, score, len(own_sheets), overlap)
        for (mode, score), (own_sheets, overlap) in zip(members, skeletons, strict=True)
    ]
    return PopulationMRep(common, sheets, len(modes), summaries, fits)


def _coarsest_that_fits(
    search: GridSearch, fit_all: Callable[[MRep], list[SubjectMRep]], max_distance: float
) -> tuple[MRep, list[SubjectMRep]]:
    limit = _SEARCH_MARGIN * max_distance
    model = search.smallest(limit)
    fits = fit_all(model)
    for _ in range(_MAX_ATTEMPTS - 1):
        worst = max(fit.normalised_distance for fit in fits)
        if not max_distance < worst < _MAX_EXCESS * max_distance:
            break
        atoms_before = atom_count(model.graph.grids)
        while atom_count(model.graph.grids) <= atoms_before and limit > max_distance / 2:
            limit *= _TIGHTENING
            model = search.smallest(limit)
        fits = fit_all(model)
    return model, fits


def _fit_subject(model: MRep, mean: Surface, task: tuple[Surface, Floats]) -> SubjectMRep:
    aligned, to_own_space = task
    fitted = fit_mrep(warped_mrep(model, mean, aligned), aligned)[0]
    scale = abs(np.linalg.det(to_own_space)) ** (1 / 3)
    placed = MRep(model.graph, transform_points(to_own_space, fitted.points), scale * fitted.radius)
    boundary = placed.boundary()
    piece = connected_pieces(half_edges(boundary.faces), len(boundary.points))
    detached_area = boundary.vertex_areas()[piece != np.bincount(piece).argmax()].sum()
    return SubjectMRep(
        placed,
        boundary,
        distance=mean_absolute_distance(boundary, aligned.transformed(to_own_space)),
        connected=bool(detached_area < _MAX_DETACHED_SHARE * boundary.area()),
    )
