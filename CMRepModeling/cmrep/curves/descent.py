"""The medial curve's energy, and the descent that minimises it.

A station is a point of the curve. With d a surface point's distance from it, and s the point's height above its
normal plane, the station's energy is the integral of  w d^2  over the surface that it can see.

The paper's weight w is sqrt(pi) d times a Gaussian in s of variance d^2 / (2 alpha^2). Here the variance also holds
the spacing of the surface points, since a thinner slab would fall between them.

The curve c minimises the centring energy plus a bending energy, the integral of |c''|^2, with its ends on the surface.

The centring energy grows as the fourth power of the radius, so no one weight for the bending would suit both a thick
body and a thin horn. Each station's energy is divided by its stiffness, and bending is measured in local radii.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cmrep.arrays import Floats, Ints
from cmrep.curves.interior import Interior
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.surfaces.paths import arc_lengths, resample_polyline
from cmrep.surfaces.proximity import DistanceField
from cmrep.surfaces.smoothing import smoothed_points
from cmrep.surfaces.surface import Surface

_ALPHA = 10.0  # the weight's sharpness, from the paper's Table 1
STIFFNESS_FACTOR = 4.5  # the second derivative of d^3 over d, averaged over the directions across the curve

_OVERSAMPLING = 8  # random points that are drawn for each sample wanted
_CELL_SIZE = 1.6  # of the grid that merges them, in sqrt(area for each sample wanted)
_SMOOTHING_PASSES = 6  # of the filter that removes the surface's roughness
_VARIANCE_PER_AREA = 0.2  # the slab's added variance over a sample's typical area
# The Gaussian is cut off where s^2 exceeds the sum of two terms, which is beyond four standard deviations.
_CUTOFF_PER_DISTANCE2 = 0.12  # times d^2
_CUTOFF_PER_VARIANCE = 16  # times the added variance
_FACING_TOLERANCE = 0.5  # voxels that a station may lie outside a sample's tangent plane


@dataclass(frozen=True)
class SurfaceQuadrature:
    """The samples over which the energy is summed."""

    points: Floats  # (n, 3) mm
    normals: Floats  # (n, 3) unit vectors
    areas: Floats  # (n,) mm^2

    @classmethod
    def of(cls, surface: Surface, count: int) -> "SurfaceQuadrature":
        """About `count` samples, by merging random points that share a grid cell and the octant of their normals."""
        points = surface.random_points(_OVERSAMPLING * count)
        faces = surface.random_faces(len(points))
        smoothed = Surface(smoothed_points(surface, _SMOOTHING_PASSES), surface.faces)
        normals = unit(smoothed.area_normals())[faces]
        # Roughness adds area, and would draw the curve towards itself, so areas are projected on the smoothed surface.
        cosines = dot(unit(surface.area_normals())[faces], normals)
        areas = np.abs(cosines) * surface.area() / len(points) + 1e-300

        group = _group_numbers(points, normals, cell_size=_CELL_SIZE * np.sqrt(surface.area() / count))
        weighted = np.c_[areas[:, None] * points, areas[:, None] * normals, areas]
        sums = _group_sums(group, weighted, group.max() + 1)
        point_sums, normal_sums, group_areas = sums[:, :3], sums[:, 3:6], sums[:, 6]
        return cls(points=point_sums / group_areas[:, None], normals=unit(normal_sums), areas=group_areas)

    @property
    def spacing_variance(self) -> float:
        """What the samples' spacing adds to the variance of s, in mm^2."""
        return _VARIANCE_PER_AREA * float(self.areas @ self.areas / self.areas.sum())


@dataclass(frozen=True)
class CentringEnergy:
    """The energy at each station, and its derivatives."""

    energy: Floats  # (stations,)
    by_point: Floats  # (stations, 3)
    by_tangent: Floats  # (stations, 3)
    stiffness: Floats  # (stations,) roughly the second derivative across the curve


def lines_of_sight(
    curve: Floats, tangents: Floats, samples: SurfaceQuadrature, interior: Interior
) -> tuple[Ints, Ints]:
    """The stations and samples that see each other, and lie near enough to the normal plane to matter."""
    origin = curve.mean(0)
    points = samples.points - origin
    stations = curve - origin
    # These are (stations, samples).
    distances2 = dot(points, points) - 2 * stations @ points.T + dot(stations, stations)[:, None]
    heights2 = (tangents @ points.T - dot(stations, tangents)[:, None]) ** 2
    in_slab = heights2 < _CUTOFF_PER_DISTANCE2 * distances2 + _CUTOFF_PER_VARIANCE * samples.spacing_variance
    facing = stations @ samples.normals.T < dot(points, samples.normals) + _FACING_TOLERANCE * interior.voxel_size

    station, sample = np.nonzero(in_slab & facing)
    visible = interior.are_visible(stations[station] + origin, samples.points[sample])
    return station[visible], sample[visible]


def centring_energy(
    curve: Floats, tangents: Floats, samples: SurfaceQuadrature, lines: tuple[Ints, Ints]
) -> CentringEnergy:
    station, sample = lines
    offsets = samples.points[sample] - curve[station]
    d = norm(offsets) + 1e-100
    s = dot(offsets, tangents[station])
    variance = d * d / (2 * _ALPHA**2) + samples.spacing_variance
    terms = samples.areas[sample] * d**3 * np.exp(-s * s / (2 * variance)) / np.sqrt(2 * variance)
    by_s = -terms * s / variance
    by_d = terms * (3 / d + (s * s / variance - 1) * d / (2 * _ALPHA**2 * variance))

    count = len(curve)
    energy, stiffness, total_by_s = _group_sums(station, np.c_[terms, STIFFNESS_FACTOR * terms / d**2, by_s], count).T
    through_d = _group_sums(station, (by_d / d)[:, None] * offsets, count)
    return CentringEnergy(
        energy=energy,
        by_point=-through_d - total_by_s[:, None] * tangents,
        by_tangent=_group_sums(station, by_s[:, None] * offsets, count),
        stiffness=stiffness,
    )


def _group_numbers(points: Floats, normals: Floats, cell_size: float) -> Ints:
    """(n,) from 0: the same for points in one cell whose normals lie in one octant."""
    cells = ((points - points.min(0)) / cell_size).astype(np.int64)
    octants = (normals > 0) @ [4, 2, 1]
    keys = cells @ [2**44, 2**24, 2**4] + octants  # 20 bits for each axis, above 4 for the octant
    _, groups = np.unique(keys, return_inverse=True)
    return groups


def _group_sums(groups: Ints, values: Floats, count: int) -> Floats:
    """(count, k): the sum of the rows of `values` (n, k) in each group."""
    return np.stack([np.bincount(groups, weights=column, minlength=count) for column in values.T], axis=1)


@dataclass(frozen=True)
class _Resolution:
    surface_samples: int
    stations_per_radius: float
    rounds: int  # of finding the lines of sight
    bending_length: float  # in local radii: over less than this, the curve is kept straight


_RESOLUTIONS = (
    _Resolution(surface_samples=800, stations_per_radius=1.5, rounds=4, bending_length=0.9),
    _Resolution(surface_samples=2000, stations_per_radius=2.5, rounds=3, bending_length=0.7),
    _Resolution(surface_samples=4000, stations_per_radius=3.0, rounds=2, bending_length=0.55),
)
_MIN_LENGTH = 8  # radii: a shorter curve gets as many stations as one of this length
_MAX_LENGTH = 100  # radii: likewise for a longer one, since the systems are dense
_OUTPUT_POINTS_PER_STATION = 3
_MIN_OUTPUT_POINTS = 100

# The initial curve.
_PATH_SMOOTHING = 1.0  # standard deviation in points of the path, against its voxel steps
_TRIM_REACH = 1.5  # a point's depths: within this of an end, the path is cut back to that point

# The descent.
_STEPS_PER_ROUND = 3
_END_WEIGHT = 0.1  # of the end stations, which lie on the surface, so that their slab is no ring round them
_STIFFNESS_FLOOR = 1e-4  # of the mean, added for stations that see no surface
_RADIUS_SMOOTHING = 2.5  # standard deviation in stations
_MAX_FORCE = 0.5  # in local radii: caps the gradient by a station's position
_MAX_TORQUE = 0.2  # in squared local radii: caps the gradient by its tangent

# Keeping a step inside.
_MIN_DEPTH_IN_RADII = 0.15  # how deep a station should stay
_MIN_DEPTH_IN_VOXELS = 0.5  # likewise; the smaller of the two counts
_END_OVERSHOOT = 0.2  # voxels that an end station may lie outside
_PENALTY_ROUNDS = 4
_INITIAL_PENALTY = 3  # on a station that comes too near the surface; the matrix's identity term has weight 1
_PENALTY_GROWTH = 10  # in each further round in which it does

_RAY_STEPS_PER_VOXEL = 4  # in the search for the surface beyond an end

# The final projection inside the surface.
_PROJECTION_PASSES = 10
_RESAMPLING_PASSES = 4  # the first passes space the points evenly; the rest add points where needed
_FULL_MARGIN_PASSES = 8  # after these, a half and then a third of the margin is aimed for
_SURFACE_MARGIN = 0.1  # voxels that points should lie below the surface
_MARGIN_TAPER = 0.2  # the margin's limit as a share of the arc length from the nearer end
_DIFFERENCE_STEP = 0.01  # voxels, for the signed distance's gradient


def find_curve(surface: Surface, interior: Interior, listener: Listener = ignore_progress) -> Floats:
    """The (n, 3) medial curve in RAS millimetres. Both its ends lie on the surface."""
    typical_radius = 2 * surface.volume() / surface.area()  # exact for a long cylinder
    curve = _initial_curve(interior)
    for level, resolution in enumerate(_RESOLUTIONS):
        listener(Progress("Centring the curve", level / len(_RESOLUTIONS)))
        samples = SurfaceQuadrature.of(surface, resolution.surface_samples)
        for _ in range(resolution.rounds):
            station_count = _station_count(curve, typical_radius, resolution.stations_per_radius)
            curve = resample_polyline(_extend_to_surface(curve, interior), station_count)
            curve = _descend(curve, samples, interior, resolution.bending_length)
            curve = interior.rerouted(curve)
    point_count = max(_OUTPUT_POINTS_PER_STATION * station_count, _MIN_OUTPUT_POINTS)
    curve = resample_polyline(_extend_to_surface(curve, interior), point_count)
    return _project_inside(curve, surface, interior.voxel_size)


def _station_count(curve: Floats, typical_radius: float, stations_per_radius: float) -> int:
    count = stations_per_radius * arc_lengths(curve)[-1] / typical_radius
    return int(np.clip(count, _MIN_LENGTH * stations_per_radius, _MAX_LENGTH * stations_per_radius))


def _initial_curve(interior: Interior) -> Floats:
    path = interior.longest_path()
    if len(path) < 3:  # too few for a second difference
        padding = interior.voxel_size / 4
        path = np.linspace(path[0] - padding, path[-1] + padding, 3)
    smoothed = ndimage.gaussian_filter1d(path, _PATH_SMOOTHING, axis=0, mode="nearest")
    return _trim_ends(smoothed, interior)


def _trim_ends(path: Floats, interior: Interior) -> Floats:
    """The longest path ends in corners. Up to a quarter is cut off each end, so that the ends start centred."""
    reach = _TRIM_REACH * interior.depth(path)
    near_start = np.flatnonzero(norm(path - path[0]) < reach)
    near_end = np.flatnonzero(norm(path - path[-1]) < reach)
    first = min(near_start.max(initial=0), len(path) // 4)
    last = max(near_end.min(initial=len(path) - 1), 3 * len(path) // 4)
    return path[first : last + 1]


def _descend(curve: Floats, samples: SurfaceQuadrature, interior: Interior, bending_length: float) -> Floats:
    """One round of steps from evenly spaced stations, with the lines of sight held fixed."""
    count = len(curve)
    spacing = arc_lengths(curve)[-1] / (count - 1)
    first_derivative = np.array(np.gradient(np.eye(count), spacing, axis=0))
    second_derivative = np.diff(np.eye(count), n=2, axis=0) / spacing**2
    lines = lines_of_sight(curve, unit(first_derivative @ curve), samples, interior)
    station_weights = np.r_[_END_WEIGHT, np.ones(count - 2), _END_WEIGHT]
    for _ in range(_STEPS_PER_ROUND):
        tangents = unit(first_derivative @ curve)
        centring = centring_energy(curve, tangents, samples, lines)
        stiffness = centring.stiffness + _STIFFNESS_FLOOR * centring.stiffness.mean() + 1e-300
        radius2 = _local_squared_radius(centring.energy, stiffness, spacing)
        radius = np.sqrt(radius2)

        # Only across the curve: along it, the stations would crowd where the shape is thin.
        weights = (station_weights / stiffness)[:, None]
        by_point = _clip_lengths(_normal_part(weights * centring.by_point, tangents), _MAX_FORCE * radius)
        by_tangent = _clip_lengths(_normal_part(weights * centring.by_tangent, tangents), _MAX_TORQUE * radius2)

        bending_weights = bending_length**4 * radius2[1:-1, None] ** 2
        bending = second_derivative.T @ (bending_weights * second_derivative)
        force = -by_point - first_derivative.T @ by_tangent - bending @ curve
        preconditioner = np.eye(count) + first_derivative.T @ (radius2[:, None] * first_derivative) + bending
        curve = curve + _constrained_step(curve, preconditioner, force, radius, interior)
    return curve


def _local_squared_radius(energy: Floats, stiffness: Floats, spacing: float) -> Floats:
    """A weighted mean of each station's squared distances to its samples, smoothed along the curve."""
    radius2 = np.maximum(STIFFNESS_FACTOR * energy / stiffness, spacing**2 / 4)
    return ndimage.gaussian_filter1d(radius2, _RADIUS_SMOOTHING, mode="nearest")


def _constrained_step(curve: Floats, matrix: Floats, force: Floats, radius: Floats, interior: Interior) -> Floats:
    """Solves matrix @ step = force. A penalty holds stations that would come too near the surface to anchors inside."""
    voxel_size = interior.voxel_size
    depth = interior.depth(curve)
    min_depth = np.minimum(_MIN_DEPTH_IN_RADII * radius, _MIN_DEPTH_IN_VOXELS * voxel_size)
    min_depth[[0, -1]] = -_END_OVERSHOOT * voxel_size
    to_anchors = np.clip(min_depth - depth, 0, voxel_size)[:, None] * interior.inward_directions(curve)
    # A station that is too shallow already need only stay as deep as it is, and inside.
    allowed_depth = np.minimum(min_depth, np.maximum(depth, 0))
    penalties = np.zeros(len(curve))
    for _ in range(_PENALTY_ROUNDS):
        step = np.linalg.solve(matrix + np.diag(penalties), force + penalties[:, None] * to_anchors)
        too_shallow = interior.depth(curve + step) < allowed_depth
        if not too_shallow.any():
            break
        penalties[too_shallow] = _PENALTY_GROWTH * penalties[too_shallow] + _INITIAL_PENALTY
    return step


def _clip_lengths(vectors: Floats, max_lengths: Floats) -> Floats:
    return vectors / np.maximum(1, norm(vectors) / max_lengths)[:, None]


def _normal_part(vectors: Floats, tangents: Floats) -> Floats:
    return vectors - dot(vectors, tangents)[:, None] * tangents


def _extend_to_surface(curve: Floats, interior: Interior) -> Floats:
    """Each end is cut back to the last station inside, and carried straight on from there."""
    ray_steps = np.arange(1, max(interior.mask.voxels.shape) * _RAY_STEPS_PER_VOXEL)
    ray_lengths = ray_steps * interior.voxel_size / _RAY_STEPS_PER_VOXEL
    for _ in range(2):  # the curve is reversed after each end
        last_inside = np.flatnonzero(interior.depth(curve) > 0).max(initial=0)
        tail_count = min(3, len(curve))  # these stations give the direction, so at least they are kept
        curve = curve[: max(last_inside + 1, tail_count)]
        ray = curve[-1] + ray_lengths[:, None] * unit(curve[-1] - curve[-tail_count])
        first_outside = np.argmax(interior.depth(ray) <= 0)
        curve = np.r_[curve, [ray[first_outside]]][::-1]
    return curve


def _project_inside(curve: Floats, surface: Surface, voxel_size: float) -> Floats:
    """The voxels only approximate the surface. This puts the ends on it, and the rest within it."""
    field = DistanceField(surface)
    for index in range(_PROJECTION_PASSES):
        resampling = index < _RESAMPLING_PASSES
        curve = resample_polyline(curve, len(curve)) if resampling else _split_segments_outside(curve, field)
        heights = field.with_winding_check(curve)  # positive outside
        lengths = arc_lengths(curve)
        from_nearer_end = np.minimum(lengths, lengths[-1] - lengths)
        margin = np.minimum(_SURFACE_MARGIN * voxel_size, _MARGIN_TAPER * from_nearer_end)
        too_high = heights + margin > 0 if resampling else heights > 0
        is_end = margin == 0
        moving = np.flatnonzero(too_high | is_end)

        probes = curve[moving, None] + _DIFFERENCE_STEP * voxel_size * np.eye(3)
        probe_heights = field.with_winding_check(probes.reshape(-1, 3)).reshape(-1, 3)
        outward = unit(probe_heights - heights[moving, None])
        margin_divisor = 1 + max(index + 1 - _FULL_MARGIN_PASSES, 0)
        excess = np.clip((heights + margin / margin_divisor)[moving], -voxel_size, voxel_size)
        curve[moving] -= excess[:, None] * outward
    return curve


def _split_segments_outside(curve: Floats, field: DistanceField) -> Floats:
    """A segment that cuts across a groove gets its midpoint as a new point, so that the curve can go round."""
    midpoints = (curve[1:] + curve[:-1]) / 2
    outside = np.flatnonzero(field.with_winding_check(midpoints) > 0)
    return np.insert(curve, outside + 1, midpoints[outside], axis=0)
