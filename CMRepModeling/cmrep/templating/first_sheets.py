"""First guesses at a shape's skeleton, each a ragged sheet with a radius at its points."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from cmrep.arrays import Floats
from cmrep.numerics.vectors import unit
from cmrep.surfaces.cross_sections import cross_sections
from cmrep.surfaces.surface import Surface, without_unused_points
from cmrep.surfaces.topology import find_edges
from cmrep.voronoi.skeleton import Skeleton, voronoi_skeleton
from cmrep.voxels.smoothing import SmoothShape

_STATIONS = 30


def dominant_sheet(shape: SmoothShape) -> tuple[Surface, Floats]:
    """The Voronoi sheet whose balls hold the most volume."""
    return coarse_sheet(voronoi_skeleton(shape, min_contribution=0.05, min_overlap=0.85, density=0.35), 0)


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
    stations = np.linspace(0.03, 0.97, _STATIONS)
    sections = cross_sections(mask.centres(), 1.8 * mask.spacing.max(), stations, thickness=1.2, tangent_smoothing=1.5)
    centres = sections.centres
    spread = sections.projections @ sections.covariances @ sections.projections
    variances = np.maximum(np.linalg.eigvalsh(spread)[:, 1:], mask.spacing.max() ** 2 / 12)
    short, long = 2 * np.sqrt(variances).T  # the semi-axes of an ellipse

    # The direction is smoothed along the strip, most of all where the cross-section is round and does not fix it.
    smoothed = ndimage.gaussian_filter1d(spread / (long**2)[:, None, None], 3.0, axis=0)
    sideways = sections.widest_directions(smoothed)
    sideways = unit(ndimage.gaussian_filter1d(sideways, 1.0, axis=0, mode="nearest"))
    half_width = np.maximum(long - short**2 / long, 0.45 * long)
    v = np.linspace(-1, 1, 7)
    grid = centres[:, None] + (half_width[:, None] * v)[:, :, None] * sideways[:, None]
    edge_radius = np.minimum(long - half_width, short)[:, None]
    radius = np.sqrt(short[:, None] ** 2 * (1 - v**2) + edge_radius**2 * v**2)
    corners = np.arange(radius.size).reshape(radius.shape)[:-1, :-1].reshape(-1, 1) + [0, len(v), len(v) + 1, 1]
    return Surface(grid.reshape(-1, 3), corners[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)), 0.9 * radius.ravel()
