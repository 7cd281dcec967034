"""Initial guesses at a shape's skeleton, each a ragged sheet with a radius at its points, in the shape's units."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from cmrep.arrays import Floats, Ints
from cmrep.numerics.vectors import unit
from cmrep.surfaces.paths import cross_sections
from cmrep.surfaces.surface import Surface, without_unused_points
from cmrep.surfaces.topology import find_edges
from cmrep.voronoi.skeleton import Skeleton, voronoi_skeleton
from cmrep.voxels.smoothing import SmoothShape

# The Voronoi skeleton is pruned hard, since only one sheet of it is wanted.
_MIN_CONTRIBUTION = 0.05  # share of the volume that a sheet must fill alone
_MIN_OVERLAP = 0.85  # share of the volume that the pruned skeleton's balls must still fill
_SKELETON_DENSITY = 0.35  # share of the usual number of boundary points for the Voronoi diagram
_CELLS_PER_SHEET = 700  # a sheet's area over a clustering cell's squared side; leaves about a thousand points

_MAX_RIBBON_VOXELS = 12_000  # of the object, roughly; bounds the work of finding the longest path
_NEIGHBOUR_DISTANCE = 1.8  # in voxels; just over sqrt(3), so that voxels that share a corner are neighbours
_STATIONS = np.linspace(0.03, 0.97, 30)  # fractions of the longest path at which cross-sections are taken
_POINTS_ACROSS = 7  # of the ribbon, at each station
_SECTION_THICKNESS = 1.2  # Gaussian, in stations
_TANGENT_SMOOTHING = 1.5  # Gaussian sigma, in stations, of the path before its tangents are taken
_COVARIANCE_SMOOTHING = 3.0  # Gaussian sigma, in stations; carries the ribbon's direction through round sections
_DIRECTION_SMOOTHING = 1.0  # Gaussian sigma, in stations, of that direction itself
_MIN_HALF_WIDTH = 0.45  # in major semi-axes; the medial axis of a round section has no width
_RADIUS_FACTOR = 0.9  # on the radii that the elliptical sections give


def dominant_sheet(shape: SmoothShape) -> tuple[Surface, Floats]:
    """The Voronoi sheet whose balls hold the most volume."""
    skeleton = voronoi_skeleton(shape, _MIN_CONTRIBUTION, _MIN_OVERLAP, _SKELETON_DENSITY)
    return coarse_sheet(skeleton, number=0)


def coarse_sheet(skeleton: Skeleton, number: int) -> tuple[Surface, Floats]:
    """One sheet, simplified by vertex clustering: Voronoi faces are slivers, unfit to compute on."""
    sheet_faces = skeleton.surface.faces[skeleton.sheet == number]
    sheet, skeleton_vertices = without_unused_points(Surface(skeleton.surface.points, sheet_faces))
    cell_size = np.sqrt(sheet.area() / _CELLS_PER_SHEET)
    cells = np.floor(sheet.points / cell_size).astype(int)
    cluster = np.unique(cells, axis=0, return_inverse=True)[1].ravel()

    points_and_radius = np.c_[sheet.points, skeleton.radius[skeleton_vertices]]
    sums = np.stack([np.bincount(cluster, column) for column in points_and_radius.T], axis=1)
    means = sums / np.bincount(cluster)[:, None]
    faces = cluster[sheet.faces]
    has_three_corners = (faces != np.roll(faces, 1, axis=1)).all(1)
    coarse, kept = without_unused_points(Surface(means[:, :3], _largest_component(faces[has_three_corners])))
    return coarse, means[kept, 3]


def _largest_component(faces: Ints) -> Ints:
    """The largest set of triangles that are connected through edges."""
    edge_of_corner = find_edges(faces).of_face.ravel()
    face_of_corner = np.arange(len(edge_of_corner)) // 3
    incidence = sparse.csr_matrix((np.ones(len(edge_of_corner)), (face_of_corner, edge_of_corner)))
    _, component = csgraph.connected_components(incidence @ incidence.T)
    return faces[component == np.bincount(component).argmax()]


def ribbon(shape: SmoothShape) -> tuple[Surface, Floats]:
    """A strip along the longest path through the shape, across the long axis of each cross-section.

    It serves where the Voronoi sheet twists or breaks up: in tubes and nearly round shapes.
    """
    centres, major_axes, semi_major, semi_minor = _elliptical_sections(shape)
    # The medial axis of an ellipse with semi-axes a > b extends a - b^2 / a to either side of its centre.
    half_width = np.maximum(semi_major - semi_minor**2 / semi_major, _MIN_HALF_WIDTH * semi_major)
    across = np.linspace(-1, 1, _POINTS_ACROSS)
    offsets = half_width[:, None] * across
    grid = centres[:, None] + offsets[:, :, None] * major_axes[:, None]
    # As in an ellipse, the squared radius is quadratic across the strip.
    edge_radius = np.minimum(semi_major - half_width, semi_minor)
    radius = np.sqrt(semi_minor[:, None] ** 2 * (1 - across**2) + edge_radius[:, None] ** 2 * across**2)
    return Surface(grid.reshape(-1, 3), grid_triangles(*radius.shape)), _RADIUS_FACTOR * radius.ravel()


def _elliptical_sections(shape: SmoothShape) -> tuple[Floats, Floats, Floats, Floats]:
    """At each station: the centre, the unit direction of the major axis, and the major and minor semi-axes."""
    mask = shape.mask().cropped()
    kept_share = min(1, _MAX_RIBBON_VOXELS / mask.voxels.sum())
    mask = mask.coarsened(int(mask.voxels.size * kept_share) + 1)
    voxel_size = mask.spacing.max()
    sections = cross_sections(
        mask.centres(),
        _NEIGHBOUR_DISTANCE * voxel_size,
        _STATIONS,
        thickness=_SECTION_THICKNESS,
        tangent_smoothing=_TANGENT_SMOOTHING,
    )
    covariances = sections.projections @ sections.covariances @ sections.projections
    voxel_variance = voxel_size**2 / 12
    variances = np.maximum(np.linalg.eigvalsh(covariances)[:, 1:], voxel_variance)
    semi_minor, semi_major = 2 * np.sqrt(variances).T

    # The direction is smoothed along the strip, most of all where the cross-section is round and does not fix it.
    normalised = covariances / (semi_major**2)[:, None, None]
    major_axes = sections.widest_directions(ndimage.gaussian_filter1d(normalised, _COVARIANCE_SMOOTHING, axis=0))
    major_axes = unit(ndimage.gaussian_filter1d(major_axes, _DIRECTION_SMOOTHING, axis=0, mode="nearest"))
    return sections.centres, major_axes, semi_major, semi_minor


def grid_triangles(rows: int, columns: int) -> Ints:
    """Two for each cell of a grid whose points are numbered row by row."""
    first_corners = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1]
    corner_offsets: Ints = np.array([0, columns, columns + 1, 1])
    quads = first_corners.reshape(-1, 1) + corner_offsets
    return quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
