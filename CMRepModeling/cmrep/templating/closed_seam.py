"""A control mesh of three sheets round one closed seam, each a band or a disc."""

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from cmrep.arrays import Floats, Ints
from cmrep.errors import DegenerateModel
from cmrep.surfaces.planar_meshing import closed_length, resample_closed
from cmrep.surfaces.strips import triangle_strip
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import connected_pieces, half_edges
from cmrep.voxels.smoothing import SmoothShape

_STATIONS, _LEVELS = 32, 13
_CLEARING = 0.8  # round the seam, to part the sheets; in volume-to-area ratios


def mesh_round_seam(skeleton: Surface, seam: Floats, shape: SmoothShape, spacing: float) -> Surface:
    stations = resample_closed(seam, _STATIONS)
    seam_count = max(round(closed_length(seam)[-1] / spacing), 8)
    points, faces = [_round(stations, np.arange(seam_count) / seam_count)], []
    for wing in _wings(skeleton, seam):
        levels, width = _levels(wing, seam, stations)
        centre = levels[-1].mean(0, keepdims=True)
        is_disc = closed_length(levels[-1])[-1] < closed_length(seam)[-1] / 2 and shape.contains(centre)[0]
        rows, before, start = max(round(width / (0.87 * spacing)), 3), np.arange(seam_count), 0.0
        for row in range(1, rows + 1):
            ring = ndimage.map_coordinates(levels, _at_level(row / rows * (_LEVELS - 1)), order=1)
            # The last two rows are equally long, so that each vertex of the edge has four neighbours.
            count = len(before) if row == rows else max(round(closed_length(ring)[-1] / spacing), 6)
            numbers, shifted = sum(map(len, points)) + np.arange(count), start + 0.5 / count
            if is_disc and row == rows:
                points.append(centre)
                faces.append(np.c_[before, np.roll(before, -1), np.full(count, numbers[0])])
                break
            places = shifted + np.arange(count + 1) / count
            points.append(_round(ring, places[:-1]))
            earlier = start + np.arange(len(before) + 1) / len(before)
            faces.append(triangle_strip(np.r_[before, before[0]], np.r_[numbers, numbers[0]], earlier, places))
            before, start = numbers, shifted
    return Surface(np.concatenate(points), np.concatenate(faces))


def _at_level(level: float) -> Floats:
    return np.r_[np.full((1, _STATIONS, 3), level), np.indices((_STATIONS, 3))]


def _round(ring: Floats, places: Floats) -> Floats:
    return np.stack([np.interp(places, np.arange(len(ring)) / len(ring), each, period=1) for each in ring.T], axis=1)


def _wings(skeleton: Surface, seam: Floats) -> list[Floats]:
    """Points on each of the three largest pieces that remain without the seam."""
    apart = cKDTree(seam).query(skeleton.points)[0] > _CLEARING
    rest = Surface(skeleton.points, skeleton.faces[apart[skeleton.faces].all(1)])
    piece: Ints = connected_pieces(half_edges(rest.faces), len(apart))[rest.faces[:, 0]]
    if len(np.unique(piece)) < 3:
        raise DegenerateModel("the sheets round its seam cannot be told apart")
    largest = np.argsort(-np.bincount(piece, rest.face_areas()))[:3]
    return [Surface(rest.points, rest.faces[piece == each]).random_points(6000) for each in largest]


def _levels(wing: Floats, seam: Floats, stations: Floats) -> tuple[Floats, float]:
    """(levels, stations, 3): rings from the seam to the wing's far side; and its mean width."""
    fine = resample_closed(seam, 16 * _STATIONS)
    distance, nearest = cKDTree(fine).query(wing)
    station, widths = np.rint(nearest / 16).astype(int) % _STATIONS, np.full(_STATIONS, _CLEARING)
    np.maximum.at(widths, station, distance)
    widths = ndimage.gaussian_filter1d(widths, 1.0, mode="wrap")
    shares, offsets = distance / widths[station], wing - fine[nearest]
    turns = (nearest / 16 - np.arange(_STATIONS)[:, None] + _STATIONS / 2) % _STATIONS - _STATIONS / 2
    rings = [stations]
    for share in np.linspace(0, 1, _LEVELS)[1:]:
        weights = np.exp(-(turns**2) - ((shares - share) * _LEVELS / 1.5) ** 2) + 1e-300
        rings.append(stations + share * widths[:, None] * (weights @ offsets) / (weights @ distance)[:, None])
    return np.array(rings), float(widths.mean())
