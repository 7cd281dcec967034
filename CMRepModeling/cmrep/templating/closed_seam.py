"""A control mesh of three sheets around one closed seam, each a band or a disc.

Each sheet of the skeleton is summarised by closed contours, from the seam to the sheet's far side, and meshed in rings
between them. A position on a closed curve is a fraction of one circuit. Lengths are in the target's units.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from cmrep.arrays import Floats, Ints
from cmrep.errors import DegenerateModel
from cmrep.surfaces.planar_meshing import closed_arc_lengths, resample_closed
from cmrep.surfaces.strips import triangle_strip
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import connected_pieces, half_edges
from cmrep.voxels.smoothing import SmoothShape

_STATIONS = 32  # points on each contour
_CONTOURS = 13  # on each sheet, the seam included
_SEAM_OVERSAMPLING = 16  # points for each station, in the search for the nearest point of the seam
_SHEET_SAMPLES = 6000  # random points on each sheet, from which its contours are averaged
_SEAM_CLEARANCE = 0.8  # in target units; the skeleton is cut away this near the seam, to separate the sheets
_WIDTH_SMOOTHING = 1.0  # Gaussian sigma of a sheet's width along the seam, in stations
_KERNEL_WIDTH = 1.5  # of the Gaussian that averages samples into a contour, across the sheet, in contours
_MIN_WEIGHT = 1e-300  # keeps a sum of Gaussian weights from underflowing to zero
_ROW_HEIGHT = 0.87  # in edge lengths: the height of an equilateral triangle
# However coarse the spacing, the mesh has at least:
_MIN_SEAM_VERTICES = 8
_MIN_RING_VERTICES = 6
_MIN_RINGS = 3  # on each sheet


def mesh_around_seam(skeleton: Surface, seam: Floats, shape: SmoothShape, spacing: float) -> Surface:
    """With edges about `spacing` long. The first vertices lie on the (n, 3) seam."""
    stations = resample_closed(seam, _STATIONS)
    seam_count = max(round(_perimeter(seam) / spacing), _MIN_SEAM_VERTICES)
    seam_points = _points_along(stations, np.arange(seam_count) / seam_count)
    mesh = Surface(seam_points, np.empty((0, 3), np.int64))
    for samples in _sample_sheets(skeleton, seam):
        contours, width = _contours(samples, seam, stations)
        centre = contours[-1].mean(0, keepdims=True)
        is_disc = _perimeter(contours[-1]) < _perimeter(seam) / 2 and shape.contains(centre)[0]
        ring_count = max(round(width / (_ROW_HEIGHT * spacing)), _MIN_RINGS)
        mesh = _add_sheet(mesh, seam_count, contours, ring_count, spacing, disc_centre=centre if is_disc else None)
    return mesh


def _add_sheet(
    mesh: Surface, seam_count: int, contours: Floats, ring_count: int, spacing: float, disc_centre: Floats | None
) -> Surface:
    """Ring by ring from the seam, the mesh's first `seam_count` vertices. A disc's last ring is its (1, 3) centre."""
    points = [mesh.points]
    faces = [mesh.faces]
    next_vertex = len(mesh.points)
    previous = np.arange(seam_count)
    previous_start = 0.0
    for number in range(1, ring_count + 1):
        is_last = number == ring_count
        if is_last and disc_centre is not None:
            points.append(disc_centre)
            faces.append(np.c_[previous, np.roll(previous, -1), np.full(len(previous), next_vertex)])
            break
        contour = _interpolate_contour(contours, number / ring_count)
        # The last two rings have equally many vertices, so that each vertex of the free edge has four neighbours.
        count = len(previous) if is_last else max(round(_perimeter(contour) / spacing), _MIN_RING_VERTICES)
        ring = next_vertex + np.arange(count)
        start = previous_start + 0.5 / count  # staggered by half an edge
        positions = start + np.arange(count + 1) / count
        previous_positions = previous_start + np.arange(len(previous) + 1) / len(previous)
        points.append(_points_along(contour, positions[:-1]))
        faces.append(triangle_strip(np.r_[previous, previous[0]], np.r_[ring, ring[0]], previous_positions, positions))
        next_vertex += count
        previous = ring
        previous_start = start
    return Surface(np.concatenate(points), np.concatenate(faces))


def _perimeter(curve: Floats) -> float:
    return closed_arc_lengths(curve)[-1]


def _interpolate_contour(contours: Floats, fraction: float) -> Floats:
    """(stations, 3): the contour at that fraction of the way from the seam to the far side."""
    contour_index = np.full((1, _STATIONS, 3), fraction * (_CONTOURS - 1))
    return ndimage.map_coordinates(contours, np.r_[contour_index, np.indices((_STATIONS, 3))], order=1)


def _points_along(curve: Floats, positions: Floats) -> Floats:
    own_positions = np.arange(len(curve)) / len(curve)
    return np.stack([np.interp(positions, own_positions, coordinate, period=1) for coordinate in curve.T], axis=1)


def _sample_sheets(skeleton: Surface, seam: Floats) -> list[Floats]:
    """Points on each of the three largest pieces that remain when the seam is cut away."""
    distances, _ = cKDTree(seam).query(skeleton.points)
    is_clear = distances > _SEAM_CLEARANCE
    rest = Surface(skeleton.points, skeleton.faces[is_clear[skeleton.faces].all(1)])
    piece_of_face: Ints = connected_pieces(half_edges(rest.faces), len(rest.points))[rest.faces[:, 0]]
    if len(np.unique(piece_of_face)) < 3:
        raise DegenerateModel("the sheets round its seam cannot be told apart")
    areas = np.bincount(piece_of_face, rest.face_areas())
    sheets = [Surface(rest.points, rest.faces[piece_of_face == piece]) for piece in np.argsort(-areas)[:3]]
    return [sheet.random_points(_SHEET_SAMPLES) for sheet in sheets]


def _contours(samples: Floats, seam: Floats, stations: Floats) -> tuple[Floats, float]:
    """(contours, stations, 3), by kernel regression on one sheet's samples; and the sheet's mean width."""
    fine_seam = resample_closed(seam, _SEAM_OVERSAMPLING * _STATIONS)
    distances, nearest = cKDTree(fine_seam).query(samples)
    offsets = samples - fine_seam[nearest]
    along = nearest / _SEAM_OVERSAMPLING  # in stations
    nearest_station = np.rint(along).astype(int) % _STATIONS

    widths = np.full(_STATIONS, _SEAM_CLEARANCE)
    np.maximum.at(widths, nearest_station, distances)
    widths = ndimage.gaussian_filter1d(widths, _WIDTH_SMOOTHING, mode="wrap")
    across = distances / widths[nearest_station]  # 0 on the seam, about 1 on the far side

    # (stations, samples): signed, and the shorter way around the seam.
    gap_along = (along - np.arange(_STATIONS)[:, None] + _STATIONS / 2) % _STATIONS - _STATIONS / 2
    contours = [stations]
    for fraction in np.linspace(0, 1, _CONTOURS)[1:]:
        gap_across = (across - fraction) * _CONTOURS / _KERNEL_WIDTH
        weights = np.exp(-(gap_along**2) - gap_across**2) + _MIN_WEIGHT
        # The mean offset over the mean distance is the direction from the seam.
        contours.append(stations + fraction * widths[:, None] * (weights @ offsets) / (weights @ distances)[:, None])
    return np.array(contours), float(widths.mean())
