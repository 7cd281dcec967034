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

_MIN_PATH_POINTS = 3  # fewer are not a curve
_CUT_RADIUS = 1.5  # in units of `detail`: the ball that is removed to cut a loop open
_MAX_END_DISTANCE = 3  # in units of `detail`: from that cut to either end of the opened loop
_MIN_LOOP_LENGTH = 3  # in units of that distance; a shorter path has its ends near the cut, loop or not
_MIN_LOOP_POINTS = 9  # on the opened loop
_SAMPLES_PER_DETAIL = 4  # along the resampled seam
_MIN_SAMPLES = 8  # however short the seam is
_SMOOTHING_SIGMA = 2.0  # in samples


@dataclass(frozen=True)
class Seam:
    points: Floats  # (n, 3) evenly spaced, in the skeleton's units; a closed seam does not repeat its first
    closed: bool


def seam_between(skeleton: Skeleton, one: int, other: int, detail: float) -> Seam | None:
    """The longest seam between two sheets, if they have one.

    `detail` is a length in the skeleton's units: the scale of the smoothing, and the widest gap that the seam crosses.
    """
    faces = skeleton.surface.faces
    shared_vertices = np.intersect1d(faces[skeleton.sheet == one], faces[skeleton.sheet == other])
    points = skeleton.surface.points[shared_vertices]
    path = _longest_path(points, max_gap=detail)
    if len(path) < _MIN_PATH_POINTS:
        return None
    loop = _loop_through(path[0], points, detail)
    if loop is None:
        return Seam(_smoothed(_resampled(path, detail), mode="nearest"), closed=False)
    return Seam(_smoothed(_resampled(loop, detail)[:-1], mode="wrap"), closed=True)


def _longest_path(points: Floats, max_gap: float) -> Floats:
    """The shortest path between the two points that are farthest apart, in steps of at most `max_gap`."""
    if len(points) < _MIN_PATH_POINTS:
        return points
    graph = length_graph(points, near_pairs(points, max_gap))
    component, distances = distances_from_ends(points, graph)
    start, end = component[distances.argmin(1)]
    return points[shortest_path(graph, start, end)]


def _loop_through(start: Floats, points: Floats, detail: float) -> Floats | None:
    """The path from `start` round to `start`, if the points form a loop.

    They do if, when they are cut open at `start`, their longest path has both of its ends near the cut.
    """
    beyond_cut = norm(points - start) > _CUT_RADIUS * detail
    opened = _longest_path(points[beyond_cut], max_gap=detail)
    if len(opened) < _MIN_LOOP_POINTS:
        return None
    max_end_distance = _MAX_END_DISTANCE * detail
    ends_near_cut = norm(opened[[0, -1]] - start).max() < max_end_distance
    long_enough = arc_lengths(opened)[-1] / _MIN_LOOP_LENGTH > max_end_distance
    return np.vstack([start, opened, start]) if ends_near_cut and long_enough else None


def _resampled(path: Floats, detail: float) -> Floats:
    count = int(_SAMPLES_PER_DETAIL * arc_lengths(path)[-1] / detail)
    return resample_polyline(path, max(count, _MIN_SAMPLES))


def _smoothed(path: Floats, mode: str) -> Floats:
    return ndimage.gaussian_filter1d(path, _SMOOTHING_SIGMA, axis=0, mode=mode)
