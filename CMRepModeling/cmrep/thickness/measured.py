"""The input's own thickness at a model's vertices: the model says where, and the input how thick."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from cmrep.arrays import Floats, Ints
from cmrep.medial.boundary import Meshes
from cmrep.surfaces.topology import connected_pieces, half_edges
from cmrep.thickness.boundary import Boundary
from cmrep.thickness.chords import chord_ends
from cmrep.thickness.local import LocalThickness

_REACH = 3  # of a line, in the model's radii there
_MAX_SLOPE = 0.8  # of the radius; nearer to a rim, the spokes do not span a thickness
_MIN_MISFIT = 0.5  # of a voxel's longest side
_MIN_MISFIT_IN_NOISE = 4  # standard deviations, since outlines are rougher than their voxels
_SD_PER_MEDIAN = 1.4826
_MIN_PATCH = 9  # in faces of a voxel


@dataclass(frozen=True)
class Measured:
    thickness: Floats  # (skeleton's vertices,) mm; 0 where the input has a hole
    ends: Floats  # (2, skeleton's vertices, 3): where the line across leaves the input, on the sides -1 and 1


@dataclass(frozen=True)
class Misfit:
    """A patch where the model's thickness is not the input's."""

    vertices: Ints
    worst: int
    excess: float  # mm by which the model is too thick at that vertex
    area: float  # mm²


def measured_thickness(meshes: Meshes, local: LocalThickness) -> Measured:
    """Straight across the skeleton. The largest ball bounds it, where that line runs on into a fin or a fold."""
    points = meshes.medial.points
    normals = meshes.medial.vertex_normals()
    ways = _ways(local.boundary, points, normals, meshes.radius)
    known = np.where(np.isnan(ways), meshes.radius[:, None] * [-1, 1], ways)
    balls = local.at(points + known.mean(1)[:, None] * normals)
    thickness = np.fmin(np.maximum(ways[:, 1] - ways[:, 0], 0), balls)
    return Measured(thickness, points + known.T[:, :, None] * normals)


def away_from_rims(meshes: Meshes) -> Floats:
    """(skeleton's vertices,): 0 where spokes turn along the sheet, as at a rim or a seam, and 1 from a radius away."""
    points = meshes.medial.points
    is_seam = np.bincount(meshes.welded)[meshes.welded] > 1
    distances = cKDTree(points[is_seam | ~(meshes.grad_r < _MAX_SLOPE)]).query(points)[0]
    return np.minimum(distances / meshes.radius, 1)


def overshoots(meshes: Meshes, boundary: Boundary) -> Floats:
    """(2, skeleton's vertices): how far each of the two spokes reaches beyond the input. 0 where that is unknown."""
    radius = meshes.radius[meshes.parent]
    lengths = _ways(boundary, meshes.medial.points[meshes.parent], meshes.spoke_directions(), radius)[:, 1]
    return np.nan_to_num(radius - lengths)[meshes.tips]


def misfits(meshes: Meshes, boundary: Boundary) -> list[Misfit]:
    """Those beyond the noise of voxels and outlines, the worst first. A rim has no thickness to compare."""
    weights = away_from_rims(meshes)
    if not weights.any():
        return []
    excess = overshoots(meshes, boundary).sum(0)
    voxel = boundary.shape.mask.spacing.max()
    noise = _SD_PER_MEDIAN * np.median(np.abs(excess[weights > 0]))
    sizes = weights * np.abs(excess)
    is_off = sizes > max(_MIN_MISFIT * voxel, _MIN_MISFIT_IN_NOISE * noise)
    edges = half_edges(meshes.medial.faces)
    patch_of = connected_pieces(edges[is_off[edges].all(1)], len(excess))
    areas = np.bincount(patch_of, meshes.medial.vertex_areas() * is_off)
    found = []
    for patch in np.flatnonzero(areas > _MIN_PATCH * voxel**2):
        vertices = np.flatnonzero(patch_of == patch)
        worst = int(vertices[sizes[vertices].argmax()])
        found.append(Misfit(vertices, worst, float(excess[worst]), float(areas[patch])))
    return sorted(found, key=lambda each: -abs(each.excess))


def _ways(boundary: Boundary, points: Floats, directions: Floats, radius: Floats) -> Floats:
    search = np.maximum(radius, boundary.voxel)
    return chord_ends(boundary, points, np.nan_to_num(directions), search, _REACH * search)
