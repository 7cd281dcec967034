"""The pruned Voronoi skeleton of a smooth shape."""

from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.errors import InputError
from cmrep.numerics.vectors import norm, transform_points
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.surfaces.proximity import nearest_balls
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import orient_consistently
from cmrep.voronoi.diagram import even_points, inner_diagram
from cmrep.voronoi.pruning import Coverage, prune
from cmrep.voronoi.sheets import group_faces, merge_sheets
from cmrep.voxels.smoothing import SmoothShape

MIN_OVERLAP = 0.98
_PROBES = 24_000


@dataclass(frozen=True)
class Skeleton:
    surface: Surface
    radius: Floats  # (points,)
    sheet: Ints  # (triangles,) from 0, by falling volume
    bridges: Ints  # (k, 2) points: the edges that join sheets where the shape is a round tube
    overlap: float  # the share of the shape that the balls fill
    contributions: Floats  # (sheets,) the share that only this sheet's balls fill
    unpruned_sheets: int


def voronoi_skeleton(
    shape: SmoothShape,
    min_contribution: float,
    min_overlap: float = MIN_OVERLAP,
    density: float = 1.0,
    listener: Listener = ignore_progress,
) -> Skeleton:
    listener(Progress("Voronoi diagram", 0.0))
    surface, mask = shape.surface(), shape.mask()
    # Balls dent the shape between their points, so thin shapes need more of them.
    count = density * np.clip(8 * surface.area() ** 3 / mask.volume() ** 2, 4000, 20_000)
    diagram = inner_diagram(even_points(surface, int(count)), shape.contains)
    if not diagram.faces.shape[0]:
        raise InputError("The object is too thin for its size to have a skeleton: segment it on a finer grid.")

    listener(Progress("Pruning", 0.4))
    generator = np.random.default_rng(0)
    voxels = np.argwhere(shape.values > -0.15)

    def probes(count: int) -> Floats:
        points = transform_points(shape.affine, generator.choice(voxels, count) + generator.random((count, 3)) - 0.5)
        return points[shape.contains(points)]

    draws = int(density * _PROBES * len(voxels) / mask.voxels.sum())
    coverage = Coverage(diagram, probes(draws))
    # The floor has room for the sampling error of the probes.
    remains = prune(diagram, coverage, min_contribution, min_overlap + 0.004)

    listener(Progress("Merging sheets", 0.9))
    sheets = merge_sheets(diagram, group_faces(diagram, remains.faces))
    held = coverage.of_sheets(sheets)
    order = np.argsort(-held.sum(1), kind="stable")
    triangles, owners = diagram.triangles(remains.faces)
    sheet = np.argsort(order)[sheets[owners]]
    for number in range(len(order)):
        triangles[sheet == number] = orient_consistently(triangles[sheet == number])
    bridges = remains.bridges()
    used, renumbered = np.unique(np.r_[triangles.ravel(), bridges.ravel()], return_inverse=True)
    return Skeleton(
        surface=Surface(diagram.centres[used], renumbered[: triangles.size].reshape(-1, 3)),
        radius=diagram.radii[used],
        sheet=sheet,
        bridges=renumbered[triangles.size :].reshape(-1, 2),
        overlap=share_in_balls(probes(draws), diagram.centres[used], diagram.radii[used]),
        contributions=held[:, held.sum(0) == 1].sum(1)[order] / coverage.size,
        unpruned_sheets=int(group_faces(diagram, np.ones(len(sheets), bool)).max()) + 1,
    )


def share_in_balls(points: Floats, centres: Floats, radii: Floats) -> float:
    nearest = nearest_balls(points, centres, radii)
    return float((norm(points - centres[nearest]) < radii[nearest]).mean())
