"""First guesses at a shape's skeleton, each a ragged sheet with a radius at its points."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from cmrep.arrays import Floats
from cmrep.geometry.paths import along_longest_path, near_pairs
from cmrep.geometry.smoothing import SmoothShape
from cmrep.geometry.surface import Surface, without_unused_points
from cmrep.geometry.topology import find_edges
from cmrep.geometry.vectors import unit
from cmrep.voronoi.skeleton import Skeleton, voronoi_skeleton

_STATIONS = 30


def dominant_sheet(shape: SmoothShape) -> tuple[Surface, Floats]:
    """The Voronoi sheet whose balls hold the most volume."""
    return coarse_sheet(voronoi_skeleton(shape, least_contribution=0.05, least_overlap=0.85, density=0.35), 0)


def coarse_sheet(skeleton: Skeleton, number: int) -> tuple[Surface, Floats]:
    """On about a thousand points."""
    sheet, used = without_unused_points(
        Surface(skeleton.surface.points, skeleton.surface.faces[skeleton.sheet == number])
    )
    # Voronoi faces are slivers; clustering their corners leaves triangles fit to compute on.
    cells = np.floor(sheet.points / np.sqrt(sheet.area() / 700)).astype(int)
    cluster = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
    values = np.c_[sheet.points, skeleton.radius[used]]
    means = np.stack([np.bincount(cluster, column) for column in values.T], axis=1) / np.bincount(cluster)[:, None]
    faces = cluster[sheet.faces]
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(1)]
    facing = find_edges(faces).of_face
    borders = sparse.csr_matrix((np.ones(facing.size), (np.arange(facing.size) // 3, facing.ravel())))
    pieces = csgraph.connected_components(borders @ borders.T)[1]
    coarse, used = without_unused_points(Surface(means[:, :3], faces[pieces == np.bincount(pieces).argmax()]))
    return coarse, means[used, 3]


def ribbon(shape: SmoothShape) -> tuple[Surface, Floats]:
    """A strip along the longest path through the shape, across the long axis of each cross-section.

    It serves where the Voronoi sheet twists or breaks up: in tubes and nearly round shapes.
    """
    mask = shape.mask().cropped()
    mask = mask.coarsened(int(mask.voxels.size * min(1, 12_000 / mask.voxels.sum())) + 1)
    main, along = along_longest_path(mask.centres(), near_pairs(mask.centres(), 1.8 * mask.spacing.max()))
    points = mask.centres()[main]
    weights = np.exp(-((((along - np.linspace(0.03, 0.97, _STATIONS)[:, None]) * _STATIONS) / 1.2) ** 2)) + 1e-300
    weights /= weights.sum(1, keepdims=True)
    centres = weights @ points
    tangents = unit(np.gradient(ndimage.gaussian_filter1d(centres, 1.5, axis=0, mode="nearest"), axis=0))
    offsets = points - centres[:, None]
    across = np.eye(3) - tangents[:, :, None] * tangents[:, None]
    spread = across @ np.einsum("sp,spi,spj->sij", weights, offsets, offsets) @ across
    variances = np.maximum(np.linalg.eigvalsh(spread)[:, 1:], mask.spacing.max() ** 2 / 12)
    short, long = 2 * np.sqrt(variances).T  # the semi-axes of an ellipse

    # The direction is smoothed along the strip, most of all where the cross-section is round and does not fix it.
    smoothed = across @ ndimage.gaussian_filter1d(spread / (long**2)[:, None, None], 3.0, axis=0) @ across
    sideways = np.linalg.eigh(smoothed)[1][:, :, 2]
    sideways *= np.r_[1, np.cumprod(np.where((sideways[1:] * sideways[:-1]).sum(1) < 0, -1, 1))][:, None]
    sideways = unit(ndimage.gaussian_filter1d(sideways, 1.0, axis=0, mode="nearest"))
    half_width = np.maximum(long - short**2 / long, 0.45 * long)
    v = np.linspace(-1, 1, 7)
    grid = centres[:, None] + (half_width[:, None] * v)[:, :, None] * sideways[:, None]
    edge_radius = np.minimum(long - half_width, short)[:, None]
    radius = np.sqrt(short[:, None] ** 2 * (1 - v**2) + edge_radius**2 * v**2)
    corners = np.arange(radius.size).reshape(radius.shape)[:-1, :-1].reshape(-1, 1) + [0, len(v), len(v) + 1, 1]
    return Surface(grid.reshape(-1, 3), corners[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)), 0.9 * radius.ravel()
