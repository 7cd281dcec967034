"""The stretch of a line that lies in a shape, as a caliper would measure it."""

import numpy as np
from scipy import ndimage

from cmrep.arrays import Floats
from cmrep.numerics.vectors import dot, transform_points
from cmrep.thickness.boundary import Boundary

_STEP = 0.4  # voxels
_NEAREST = 4  # boundary points, whose tangent planes place a crossing
_MIN_COSINE = 0.3  # a grazing plane would place it anywhere
_LINES_AT_ONCE = 4000


def chord_ends(boundary: Boundary, points: Floats, directions: Floats, search: Floats, reach: Floats) -> Floats:
    """(n, 2) mm from each point along its unit direction: where the line enters the shape, and where it leaves.

    The stretch is the one nearest to the point. If there is none within `search`, both ends are 0.
    An end is NaN if it lies beyond `reach`, or where the image ends.
    """
    batches = (slice(start, start + _LINES_AT_ONCE) for start in range(0, len(points), _LINES_AT_ONCE))
    return np.concatenate([_ends(boundary, points[at], directions[at], search[at], reach[at]) for at in batches])


def _ends(boundary: Boundary, points: Floats, directions: Floats, search: Floats, reach: Floats) -> Floats:
    mask = boundary.shape.mask
    inverse = np.linalg.inv(mask.affine)
    rates = directions @ inverse[:3, :3].T
    count = int(np.ceil((reach * np.abs(rates).max(1)).max() / _STEP))
    steps = np.arange(-count, count + 1)
    ways = reach[:, None] * steps / count
    indices = transform_points(inverse, points).T[:, :, None] + rates.T[:, :, None] * ways
    filled = ndimage.map_coordinates(mask.voxels.view(np.uint8), indices, np.float32, order=1)
    inside = filled >= 0.5

    middle = np.where(inside, np.abs(steps), count + 1).argmin(1)
    rows = np.arange(len(points))
    is_found = inside[rows, middle] & (np.abs(ways[rows, middle]) <= search)
    columns = np.arange(len(steps))
    before = np.where(~inside & (columns < middle[:, None]), columns, -1).max(1)
    after = np.where(~inside & (columns > middle[:, None]), columns, len(steps)).min(1)

    ends = np.zeros((len(points), 2))
    for side, (outer, sign) in enumerate(((before, -1), (after, 1))):
        crossed = np.flatnonzero(is_found & (outer >= 0) & (outer < len(steps)))
        first_out, last_in = (crossed, outer[crossed]), (crossed, outer[crossed] - sign)
        share = (filled[last_in] - 0.5) / (filled[last_in] - filled[first_out])
        rough = ways[last_in] + share * (ways[first_out] - ways[last_in])
        ends[is_found, side] = np.nan
        crossings = points[crossed] + rough[:, None] * directions[crossed]
        ends[crossed, side] = rough + sign * _way_to_boundary(boundary, crossings, sign * directions[crossed])
    return ends


def _way_to_boundary(boundary: Boundary, points: Floats, outwards: Floats) -> Floats:
    """From points on the voxels' steps. NaN where the image ends."""
    nearest = boundary.tree.query(points, range(1, _NEAREST + 1))[1]
    normals = boundary.normals[nearest]
    cosines = np.einsum("nck,nk->nc", normals, outwards)
    heights = np.einsum("nck,nck->nc", boundary.points[nearest] - points[:, None], normals)
    weights = np.where(cosines > _MIN_COSINE, cosines, 0)
    ways = dot(weights, heights) / np.maximum(dot(weights, cosines), 1e-9)
    return np.where(boundary.shape.depth_in_image(points) < 0.25, np.nan, ways)
