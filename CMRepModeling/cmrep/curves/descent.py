"""The medial curve, coarse to fine in curve and surface (Gutman 2012, eq. 3 and 4).

The centring energy grows as the fourth power of the radius, so no one weight for the bending would suit both a thick
body and a thin horn. Each station's energy is divided by its stiffness, and bending is measured in local radii.
"""

import numpy as np
from scipy import ndimage

from cmrep.arrays import Floats
from cmrep.curves.energy import WallSamples, centring, sight_lines
from cmrep.curves.interior import Interior
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.surfaces.paths import arc_lengths, resample_polyline
from cmrep.surfaces.proximity import DistanceField
from cmrep.surfaces.surface import Surface

# Surface samples; stations to one radius; rounds of finding the lines of sight; and the length, in local radii,
# below which the curve is kept straight.
_LEVELS = ((800, 1.5, 4, 0.9), (2000, 2.5, 3, 0.7), (4000, 3.0, 2, 0.55))
_STEPS = 3  # in each round


def find_curve(surface: Surface, interior: Interior, listener: Listener = ignore_progress) -> Floats:
    """(n, 3), from the surface to the surface."""
    path, radius = interior.longest_path(), 2 * surface.volume() / surface.area()
    if len(path) < 3:
        path = np.linspace(path[0] - interior.voxel / 4, path[-1] + interior.voxel / 4, 3)
    curve = _trimmed(ndimage.gaussian_filter1d(path, 1.0, axis=0, mode="nearest"), interior)
    for level, (count, density, rounds, rigidity) in enumerate(_LEVELS):
        listener(Progress("Centring the curve", level / len(_LEVELS)))
        samples = WallSamples.of(surface, count)
        for _ in range(rounds):
            stations = int(np.clip(density * arc_lengths(curve)[-1] / radius, 8 * density, 100 * density))
            curve = _descended(
                resample_polyline(_to_the_surface(curve, interior), stations), samples, interior, rigidity
            )
            curve = interior.rerouted(curve)
    return _held_inside(
        resample_polyline(_to_the_surface(curve, interior), max(3 * stations, 100)), surface, interior.voxel
    )


def _trimmed(path: Floats, interior: Interior) -> Floats:
    """The farthest points lie in corners. What an inner ball reaches is cut off, so that the ends start centred."""
    depth = interior.depth(path)
    reached = [np.flatnonzero(norm(path - end) < 1.5 * depth) for end in path[[0, -1]]]
    first, last = (
        min(reached[0].max(initial=0), len(path) // 4),
        max(reached[1].min(initial=len(path) - 1), 3 * len(path) // 4),
    )
    return path[first : last + 1]


def _descended(curve: Floats, samples: WallSamples, interior: Interior, rigidity: float) -> Floats:
    """The energy pulls across the curve only: along it, the stations would crowd where the shape is thin."""
    count, spacing = len(curve), arc_lengths(curve)[-1] / (len(curve) - 1)
    first = np.array(np.gradient(np.eye(count), spacing, axis=0))
    second = np.diff(np.eye(count), 2, axis=0) / spacing**2
    lines = sight_lines(curve, unit(first @ curve), samples, interior)
    # The end stations lie on the surface, where a slab of it is no ring round them.
    say = np.r_[0.1, np.ones(count - 2), 0.1]
    for _ in range(_STEPS):
        tangents = unit(first @ curve)
        found = centring(curve, tangents, samples, lines)
        stiffness = found.stiffness + 1e-4 * found.stiffness.mean() + 1e-300
        radius2 = np.maximum(4.5 * found.energy / stiffness, spacing**2 / 4)
        radius2 = ndimage.gaussian_filter1d(radius2, 2.5, mode="nearest")
        bending = second.T @ (rigidity**4 * radius2[1:-1, None] ** 2 * second)
        weight = (say / stiffness)[:, None]
        radius = np.sqrt(radius2)
        pull = _limited(_across(weight * found.by_point, tangents), 0.5 * radius)
        twist = _limited(_across(weight * found.by_tangent, tangents), 0.2 * radius2)
        matrix = np.eye(count) + first.T @ (radius2[:, None] * first) + bending
        curve = curve + _step_within(curve, matrix, -pull - first.T @ twist - bending @ curve, radius, interior)
    return curve


def _step_within(curve: Floats, matrix: Floats, force: Floats, radius: Floats, interior: Interior) -> Floats:
    """A station that would come too near the wall is tied to a place a little deeper than it is."""
    depth, ties = interior.depth(curve), np.zeros(len(curve))
    floor, deeper = np.minimum(0.15 * radius, interior.voxel / 2), interior.deeper(curve)
    floor[[0, -1]] = -0.2 * interior.voxel
    refuge = np.clip(floor - depth, 0, interior.voxel)[:, None] * deeper
    for _ in range(4):
        step = np.linalg.solve(matrix + np.diag(ties), force + ties[:, None] * refuge)
        if not (near := interior.depth(curve + step) < np.minimum(floor, np.maximum(depth, 0))).any():
            break
        ties[near] = 10 * ties[near] + 3
    return step


def _limited(vectors: Floats, lengths: Floats) -> Floats:
    return vectors / np.maximum(1, norm(vectors) / lengths)[:, None]


def _across(vectors: Floats, tangents: Floats) -> Floats:
    return vectors - dot(vectors, tangents)[:, None] * tangents


def _to_the_surface(curve: Floats, interior: Interior) -> Floats:
    """Each end is cut back to the last station inside, and carried straight on from there."""
    for _end in range(2):
        inside = np.flatnonzero(interior.depth(curve) > 0)
        curve = curve[: max(inside.max(initial=0) + 1, min(3, len(curve)))]
        reach = np.arange(1, max(interior.mask.voxels.shape) * 4) * interior.voxel / 4
        ray = curve[-1] + reach[:, None] * unit(curve[-1] - curve[max(-3, -len(curve))])
        curve = np.r_[curve, [ray[np.argmax(interior.depth(ray) <= 0)]]][::-1]
    return curve


def _held_inside(curve: Floats, surface: Surface, voxel: float) -> Floats:
    """The voxels only approximate the surface. This puts the ends on it, and the rest within it."""
    field = DistanceField(surface)
    for turn in range(10):
        if turn < 4:
            curve = resample_polyline(curve, len(curve))
        else:  # a step that cuts across a groove is split, until the curve goes round
            middles = (curve[1:] + curve[:-1]) / 2
            cutting = np.flatnonzero(field.confirmed(middles) > 0)
            curve = np.insert(curve, cutting + 1, middles[cutting], axis=0)
        heights, lengths = field.confirmed(curve), arc_lengths(curve)
        margin = np.minimum(0.1 * voxel, 0.2 * np.minimum(lengths, lengths[-1] - lengths))
        moving = np.flatnonzero((heights + (margin if turn < 4 else 0) > 0) | (margin == 0))
        nudged = field.confirmed((curve[moving, None] + 0.01 * voxel * np.eye(3)).reshape(-1, 3)).reshape(-1, 3)
        excess = np.clip((heights + margin / max(turn - 6, 1))[moving], -voxel, voxel)
        curve[moving] -= excess[:, None] * unit(nudged - heights[moving, None])
    return curve
