"""Even triangle meshes of a plane region."""

import numpy as np
from scipy.spatial import Delaunay, cKDTree

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.stencils import gather_matrix
from cmrep.surfaces.topology import adjacency, find_edges, free_loops


def closed_length(outline: Floats) -> Floats:
    """(n + 1,): the arc length up to each vertex of a closed curve, and back to the first."""
    return np.r_[0, np.cumsum(np.linalg.norm(np.roll(outline, -1, axis=0) - outline, axis=1))]


def resample_closed(outline: Floats, count: int) -> Floats:
    length = closed_length(outline)
    marks = np.arange(count) / count * length[-1]
    return np.stack([np.interp(marks, length, np.r_[column, column[0]]) for column in outline.T], axis=1)


def inside_polygon(outline: Floats, points: Floats) -> Bools:
    (x0, y0), (x1, y1) = outline.T, np.roll(outline, -1, axis=0).T
    x, y = points[:, :1], points[:, 1:]
    spans = (y0 > y) != (y1 > y)
    to_the_right = ((x0 - x) * (y1 - y0) + (y - y0) * (x1 - x0) > 0) == (y1 > y0)
    return (spans & to_the_right).sum(1) % 2 == 1


def mesh_polygon(outline: Floats, count: int) -> tuple[Floats, Ints]:
    """About `count` points and counter-clockwise triangles that fill the outline.

    Every point on the outline has four neighbours, the valence at which Loop subdivision is smooth there.
    """
    perimeter = closed_length(outline)[-1]
    x, y = outline.T
    area = abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    # With its collar, the mesh has about  area / (0.866 h^2) + perimeter / h  vertices.
    spacing = (perimeter + np.sqrt(perimeter**2 + 4 * count * area / 0.866)) / (2 * count)
    rim = resample_closed(outline, max(8, round(perimeter / spacing)))
    points = np.r_[rim, _lattice_inside(rim, spacing)]
    for _ in range(12):
        points[len(rim) :] = _area_weighted_centres(points, _triangulate(points, rim))[len(rim) :]
    used, faces = np.unique(_triangulate(points, rim), return_inverse=True)
    return _with_collar(points[used], faces.reshape(-1, 3))


def _with_collar(points: Floats, faces: Ints) -> tuple[Floats, Ints]:
    """Adds a row of points on the outline, and lets the old outline settle inside it."""
    ring = max(free_loops(faces), key=len)
    ahead, collar = np.roll(ring, -1), len(points) + np.arange(len(ring))
    faces = np.r_[faces, np.c_[ahead, ring, collar], np.c_[ahead, collar, np.roll(collar, -1)]]
    around = points[np.roll(ring, 1)] + points[np.roll(ring, -2)]
    inner = len(points)
    points = np.r_[points, (9 * (points[ring] + points[ahead]) - around) / 16]
    links = adjacency(find_edges(faces).ends, len(points))[:inner]
    for _ in range(4):
        points[:inner] = (points[:inner] + links @ points / np.asarray(links.sum(1))) / 2
    for _ in range(6):
        points[:inner] = _area_weighted_centres(points, faces)[:inner]
    return points, faces


def _lattice_inside(rim: Floats, spacing: float) -> Floats:
    centre = rim.mean(0)
    axes = np.linalg.svd(rim - centre, full_matrices=False)[2]
    reach = np.ceil(np.abs((rim - centre) @ axes.T).max(0) / (0.866 * spacing)).astype(int)
    along, across = np.mgrid[-reach[0] : reach[0] + 1, -reach[1] : reach[1] + 1].reshape(2, -1)
    lattice = centre + spacing * np.c_[along + across % 2 / 2, 0.866 * across] @ axes
    lattice = lattice[inside_polygon(rim, lattice)]
    return lattice[cKDTree(resample_closed(rim, 8 * len(rim))).query(lattice)[0] > 0.9 * spacing]


def signed_areas(points: Floats, faces: Ints) -> Floats:
    first, second = points[faces[:, 1]] - points[faces[:, 0]], points[faces[:, 2]] - points[faces[:, 0]]
    return (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2


def _triangulate(points: Floats, rim: Floats) -> Ints:
    faces = Delaunay(points).simplices.astype(np.int64)
    areas = signed_areas(points, faces)
    faces[areas < 0] = faces[areas < 0, ::-1]
    return faces[inside_polygon(rim, points[faces].mean(1)) & (np.abs(areas) > 1e-6 * np.abs(areas).mean())]


def _area_weighted_centres(points: Floats, faces: Ints) -> Floats:
    weights = gather_matrix(faces, np.abs(signed_areas(points, faces))[:, None], len(points)).T
    totals = np.asarray(weights.sum(1))
    return np.where(totals > 0, weights @ points[faces].mean(1) / np.maximum(totals, 1e-300), points)
