"""One m-rep for a population, fitted to each of its subjects (Styner 2001, chapter 3)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from cmrep.arrays import Floats
from cmrep.mrep.deformation import fit_mrep, mean_absolute_distance, warped_mrep
from cmrep.mrep.model import MRep
from cmrep.mrep.sampling import GridSampler, GridSearch, atom_count, share_outside
from cmrep.mrep.topology import SheetPoints, common_sheets, member_sheets, mixed_shapes, modes_needed, shape_set
from cmrep.progress import Listener, Progress, part_of
from cmrep.quality.report import Problem, Report
from cmrep.stats.components import principal_components
from cmrep.stats.shape_space import SurfaceSpace
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import connected_pieces, half_edges
from cmrep.words import counted

# Calls a function on each task, perhaps in other processes. The text names a task in the progress.
ParallelMap: TypeAlias = Callable[[Callable[[Any], Any], Sequence[Any], Listener, str], list[Any]]

# Of the distance limit. The search measures one way only, and real shapes have heavier tails than random ones.
_SEARCH_MARGIN = 0.75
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

    def report(self, max_distance: float) -> Report:
        distance = self.normalised_distance
        remedy = "Check its SPHARM boundary, or exclude it."
        problems = [] if self.connected else [Problem("The implied boundary is in several pieces.", remedy)]
        if distance > max_distance:
            problems.append(Problem(f"The mean distance is {distance:.3f} radii, above {max_distance:g}.", remedy))
        values = {"normalised_distance": distance, "mean_distance_mm": self.distance}
        values |= {"volume_mm3": self.boundary.volume(), "mean_thickness_mm": 2 * self.model.mean_radius()}
        summary = f"The m-rep lies {distance:.3f} mean radii from the SPHARM boundary."
        return Report(
            summary=summary,
            valid=self.connected,
            problems=problems,
            values=values,
            settings={"max_distance": max_distance},
        )


@dataclass(frozen=True)
class PopulationMRep:
    common: MRep  # of the mean shape
    sheets: list[SheetPoints]
    ridges: int  # Voronoi sheets that were left out, as the others take them in
    modes: int
    shape_set: list[ShapeSetMember]
    subjects: list[SubjectMRep]

    def report(self, tally: str) -> Report:
        graph = self.common.graph
        grids = " and ".join(f"{along} x {across}" for along, across in graph.grids)
        ridges = (
            f"Left out as ridges, which the other sheets take in: {counted(self.ridges, 'sheet')} of the shape set."
        )
        values = {
            "sheets": len(self.sheets),
            "grids": graph.grids,
            "links": graph.links.tolist(),
            "normalised_distance": max(subject.normalised_distance for subject in self.subjects),
            "modes": self.modes,
            "shape_set": [
                {"mode": each.mode + 1, "sd": each.score, "sheets": each.sheets, "ball_overlap": each.ball_overlap}
                for each in self.shape_set
            ],
        }
        summary = f"The m-rep has {counted(len(self.sheets), 'sheet')}, of {grids} atoms. {tally}"
        return Report(summary=summary, notes=[ridges] if self.ridges else [], values=values)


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

    `max_distance`, in mean radii, sizes the grids on the shape space. How near the subjects come is then a result.
    """
    vectors = points.reshape(len(points), -1)
    components = principal_components(vectors)
    every_mode = components.modes_of(vectors).reshape(-1, *mean.points.shape)
    modes = every_mode[: modes_needed(components)]
    space = SurfaceSpace(mean, modes)
    members = shape_set(space)
    shapes = [space.surface_at([0.0] * mode + ([score] if score else [])) for mode, score in members]
    find_sheets = partial(member_sheets, mean=mean.points, min_contribution=min_contribution)
    skeletons = parallel_map(find_sheets, shapes, part_of(listener, 0.05, 0.45), "skeleton")
    sheets, ridges = common_sheets(
        [own_sheets for own_sheets, _ in skeletons],
        lambda so_far, member, sheet: share_outside(mean, so_far, shapes[member], sheet),
    )

    search = GridSearch(
        GridSampler.of(mean, sheets),
        mixed_shapes(SurfaceSpace(mean, every_mode)) + shapes,
        lambda grids: listener(Progress(f"{atom_count(grids)} atoms", 0.6)),
    )
    common = search.smallest(_SEARCH_MARGIN * max_distance)
    tasks = [(Surface(own, mean.faces), np.linalg.inv(each)) for own, each in zip(points, alignments, strict=True)]
    fits = parallel_map(partial(_fit_subject, common, mean), tasks, part_of(listener, 0.8, 1.0), "subject")
    summaries = [
        ShapeSetMember(mode, score, len(own_sheets), overlap)
        for (mode, score), (own_sheets, overlap) in zip(members, skeletons, strict=True)
    ]
    return PopulationMRep(common, sheets, ridges, len(modes), summaries, fits)


def _fit_subject(model: MRep, mean: Surface, task: tuple[Surface, Floats]) -> SubjectMRep:
    aligned, to_own_space = task
    fitted = fit_mrep(warped_mrep(model, mean, aligned), aligned)[0]
    placed = fitted.transformed(to_own_space)
    boundary = placed.boundary()
    piece = connected_pieces(half_edges(boundary.faces), len(boundary.points))
    detached_area = boundary.vertex_areas()[piece != np.bincount(piece).argmax()].sum()
    return SubjectMRep(
        placed,
        boundary,
        distance=mean_absolute_distance(boundary, aligned.transformed(to_own_space)),
        connected=bool(detached_area < _MAX_DETACHED_SHARE * boundary.area()),
    )
