"""Even triangle meshes of a plane region, and a smooth outline round a ragged one.

A hexagonal lattice fills the outline, and is relaxed by moving each point to the centroid of its Delaunay triangles.
A last row of points, the collar, then goes on the outline.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial import Delaunay, cKDTree

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.stencils import gather_matrix
from cmrep.numerics.vectors import TINY
from cmrep.surfaces.scan_conversion import scan_triangles
from cmrep.surfaces.topology import adjacency, find_edges, free_loops

_ROW_HEIGHT = 0.866  # of a hexagonal lattice, in spacings: sqrt(3) / 2
_MIN_RIM_POINTS = 8  # however few points are asked for
_RIM_CLEARANCE = 0.9  # spacings; lattice points nearer to the rim are dropped
_RIM_OVERSAMPLING = 8  # samples to an edge of the rim, for measuring that clearance
_MIN_TRIANGLE_AREA = 1e-6  # of the mean; drops the flat triangles between collinear points of the rim
_RELAXATION_PASSES = 12  # of the lattice, each on a new triangulation
_COLLAR_LAPLACIAN_PASSES = 4  # draw the old rim inwards, since the collar's triangles start with almost no area
_COLLAR_CENTROID_PASSES = 6  # then even the triangles out again
_PIXELS_PER_DETAIL = 5
_MAX_PIXELS_ACROSS = 1000  # bounds the image's size, however fine the detail
_BLUR_THRESHOLD = 0.45  # just under a half, so that the blur does not cut thin parts off

# In pixels.
_MARGIN = 4 * _PIXELS_PER_DETAIL  # keeps dilation and blur clear of the image's border
_CLOSING_RADIUS = _PIXELS_PER_DETAIL / 2  # closes slits narrower than the detail
_NECK_RADIUS = 0.6 * _PIXELS_PER_DETAIL  # necks are widened to twice this
_BLUR_SIGMA = 0.4 * _PIXELS_PER_DETAIL  # rounds the region's corners
_CONTOUR_SIGMA = 2.0  # along the contour; removes the staircase of the pixels


def closed_arc_lengths(outline: Floats) -> Floats:
    """(n + 1,): the arc length up to each vertex of a closed (n, d) curve, and back to the first."""
    edges = np.roll(outline, -1, axis=0) - outline
    return np.r_[0, np.cumsum(np.linalg.norm(edges, axis=1))]


def resample_closed(outline: Floats, count: int) -> Floats:
    """(count, d): points at even steps of arc length round a closed (n, d) curve, from its first vertex."""
    lengths = closed_arc_lengths(outline)
    samples = np.arange(count) / count * lengths[-1]
    closed = np.r_[outline, outline[:1]]
    return np.stack([np.interp(samples, lengths, coordinate) for coordinate in closed.T], axis=1)


def inside_polygon(outline: Floats, points: Floats) -> Bools:
    """(k,): whether each of the (k, 2) points is inside, by the even-odd rule on a ray towards +x."""
    x0, y0 = outline.T
    x1, y1 = np.roll(outline, -1, axis=0).T
    x, y = points[:, :1], points[:, 1:]
    straddles_ray = (y0 > y) != (y1 > y)
    left_of_edge = (x0 - x) * (y1 - y0) + (y - y0) * (x1 - x0) > 0
    edge_is_ahead = left_of_edge == (y1 > y0)
    return (straddles_ray & edge_is_ahead).sum(1) % 2 == 1


def signed_areas(points: Floats, faces: Ints) -> Floats:
    """(f,): the areas of triangles between (n, 2) points, negative where they are clockwise."""
    first = points[faces[:, 1]] - points[faces[:, 0]]
    second = points[faces[:, 2]] - points[faces[:, 0]]
    return (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2


def mesh_polygon(outline: Floats, count: int) -> tuple[Floats, Ints]:
    """About `count` (n, 2) points, and (f, 3) counter-clockwise triangles, that fill the (k, 2) outline.

    Every point on the outline has four neighbours, the valence at which Loop subdivision is smooth there.
    """
    perimeter = closed_arc_lengths(outline)[-1]
    x, y = outline.T
    area = abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    # With its collar, the mesh has about  area / (_ROW_HEIGHT spacing^2) + perimeter / spacing  vertices.
    spacing = (perimeter + np.sqrt(perimeter**2 + 4 * count * area / _ROW_HEIGHT)) / (2 * count)
    rim = resample_closed(outline, max(_MIN_RIM_POINTS, round(perimeter / spacing)))
    points = np.r_[rim, _lattice_inside(rim, spacing)]
    interior = slice(len(rim), None)
    for _ in range(_RELAXATION_PASSES):
        points[interior] = _one_ring_centroids(points, _triangulate(points, rim))[interior]
    used, faces = np.unique(_triangulate(points, rim), return_inverse=True)
    return _with_collar(points[used], faces.reshape(-1, 3))


def _lattice_inside(rim: Floats, spacing: float) -> Floats:
    """A hexagonal lattice whose rows run along the rim's longer principal axis."""
    centre = rim.mean(0)
    _, _, axes = np.linalg.svd(rim - centre, full_matrices=False)
    half_extents = np.abs((rim - centre) @ axes.T).max(0)
    last_column, last_row = np.ceil(half_extents / (_ROW_HEIGHT * spacing)).astype(int)
    column, row = np.mgrid[-last_column : last_column + 1, -last_row : last_row + 1].reshape(2, -1)
    unit_lattice = np.c_[column + (row % 2) / 2, _ROW_HEIGHT * row]
    lattice = centre + (spacing * unit_lattice) @ axes
    lattice = lattice[inside_polygon(rim, lattice)]
    clearance, _ = cKDTree(resample_closed(rim, _RIM_OVERSAMPLING * len(rim))).query(lattice)
    return lattice[clearance > _RIM_CLEARANCE * spacing]


def _triangulate(points: Floats, rim: Floats) -> Ints:
    """The Delaunay triangles inside the rim, counter-clockwise."""
    faces = Delaunay(points).simplices.astype(np.int64)
    areas = signed_areas(points, faces)
    clockwise = areas < 0
    faces[clockwise] = faces[clockwise, ::-1]
    inside = inside_polygon(rim, points[faces].mean(1))
    has_area = np.abs(areas) > _MIN_TRIANGLE_AREA * np.abs(areas).mean()
    return faces[inside & has_area]


def _one_ring_centroids(points: Floats, faces: Ints) -> Floats:
    """(n, 2): the centroid of the triangles at each point, or the point itself if it has none."""
    areas = np.abs(signed_areas(points, faces))
    weights = gather_matrix(faces, areas[:, None], len(points)).T
    totals = np.asarray(weights.sum(1))
    centroids = weights @ points[faces].mean(1) / np.maximum(totals, TINY)
    return np.where(totals > 0, centroids, points)


def _with_collar(points: Floats, faces: Ints) -> tuple[Floats, Ints]:
    """Adds a point for each edge of the rim, and relaxes the old rim to a row inside the new points."""
    rim = max(free_loops(faces), key=len)
    following = np.roll(rim, -1)
    interior = slice(len(points))
    collar = len(points) + np.arange(len(rim))
    faces = np.r_[faces, np.c_[following, rim, collar], np.c_[following, collar, np.roll(collar, -1)]]
    # The four-point subdivision rule puts each new point on a smooth curve through the rim.
    inner_pairs = points[rim] + points[following]
    outer_pairs = points[np.roll(rim, 1)] + points[np.roll(rim, -2)]
    points = np.r_[points, (9 * inner_pairs - outer_pairs) / 16]

    links = adjacency(find_edges(faces).ends, len(points))[interior]
    valence = np.asarray(links.sum(1))
    for _ in range(_COLLAR_LAPLACIAN_PASSES):
        points[interior] = (points[interior] + links @ points / valence) / 2
    for _ in range(_COLLAR_CENTROID_PASSES):
        points[interior] = _one_ring_centroids(points, faces)[interior]
    return points, faces


def smooth_outline(points: Floats, faces: Ints, detail: float) -> Floats:
    """(k, 2): a counter-clockwise polygon round the mesh with the (n, 2) `points`.

    It has no holes, and no slits or necks much narrower than `detail`, a length in the points' unit.
    """
    extent = float(np.ptp(points, axis=0).max())
    pixel_size = max(detail / _PIXELS_PER_DETAIL, extent / _MAX_PIXELS_ACROSS)
    origin = points.min(0) - _MARGIN * pixel_size
    covered = _rasterise((points - origin) / pixel_size, faces)
    contour = _contour(_smooth_region(covered))
    return origin + pixel_size * ndimage.gaussian_filter1d(contour, _CONTOUR_SIGMA, axis=0, mode="wrap")


def _rasterise(points: Floats, faces: Ints) -> Bools:
    covered = np.zeros(tuple(points.max(0).astype(int) + _MARGIN), bool)
    # The vertices are drawn too, since a thin triangle may cover no pixel's centre.
    x, y = np.rint(points[faces.ravel()]).astype(int).T
    covered[x, y] = True
    for fragments in scan_triangles(points[faces], *covered.shape):
        covered[fragments.x, fragments.y] = True
    return covered


def _smooth_region(covered: Bools) -> Bools:
    """The largest piece, without holes, after a morphological closing, a widening of necks and a blur."""
    depth = ndimage.distance_transform_edt(ndimage.binary_fill_holes(_dilated(covered, _CLOSING_RADIUS)))
    closed = depth > _CLOSING_RADIUS
    ridge = (depth == ndimage.maximum_filter(depth, size=2)) & (depth > 0) & covered
    widened = closed | _dilated(ridge, _NECK_RADIUS)
    blurred = ndimage.gaussian_filter(widened.astype(float), _BLUR_SIGMA)
    pieces, _ = ndimage.label(blurred > _BLUR_THRESHOLD)
    largest = np.bincount(pieces[pieces > 0]).argmax()
    return ndimage.binary_fill_holes(pieces == largest)


def _dilated(region: Bools, radius: float) -> Bools:
    return ndimage.distance_transform_edt(~region) <= radius


def _contour(region: Bools) -> Floats:
    """(k, 2): the pixel corners round the region, found as the free edge of a mesh with two triangles to a pixel."""
    x, y = np.nonzero(region)
    stride = region.shape[1] + 1
    squares = (x * stride + y)[:, None] + [0, stride, stride + 1, 1]
    triangles = squares[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    loop = max(free_loops(triangles), key=len)
    return np.stack(np.divmod(loop, stride), axis=1) - 0.5
