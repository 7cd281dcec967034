"""The curves along which a Voronoi skeleton's sheets meet."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cmrep.arrays import Floats
from cmrep.numerics.vectors import norm
from cmrep.surfaces.paths import (
    arc_lengths,
    distances_from_ends,
    length_graph,
    near_pairs,
    resample_polyline,
    shortest_path,
)
from cmrep.voronoi.skeleton import Skeleton


@dataclass(frozen=True)
class Seam:
    points: Floats  # (n, 3) evenly spaced; a closed seam does not repeat its first
    closed: bool

    @property
    def length(self) -> float:
        return float(arc_lengths(self.points)[-1])


def seam_between(skeleton: Skeleton, one: int, other: int, detail: float) -> Seam | None:
    """The longest, smoothed over about `detail`, which is also the widest gap that it crosses."""
    faces = skeleton.surface.faces
    points = skeleton.surface.points[np.intersect1d(faces[skeleton.sheet == one], faces[skeleton.sheet == other])]
    if len(path := _longest_path(points, detail)) < 3:
        return None
    # A ring that is cut open at one place has both of its ends near there.
    opened = _longest_path(points[norm(points - path[0]) > 1.5 * detail], detail)
    closed = len(opened) > 8 and bool(norm(opened[[0, -1]] - path[0]).max() < 3 * detail < arc_lengths(opened)[-1] / 3)
    path = np.r_[path[:1], opened, path[:1]] if closed else path
    even = resample_polyline(path, max(int(4 * arc_lengths(path)[-1] / detail), 8))[: -1 if closed else None]
    return Seam(ndimage.gaussian_filter1d(even, 2.0, axis=0, mode="wrap" if closed else "nearest"), closed)


def _longest_path(points: Floats, reach: float) -> Floats:
    if len(points) < 3:
        return points
    graph = length_graph(points, near_pairs(points, reach))
    main, distances = distances_from_ends(points, graph)
    return points[shortest_path(graph, *main[distances.argmin(1)])]
