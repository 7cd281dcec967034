"""Telling the background from the object by the image's border.

A tightly cropped object touches all six faces of the image, but hardly its twelve edges. So the edges decide.
"""

import numpy as np

from cmrep.arrays import Bools

# Shares of the edge voxels. A block with an eighth cut away, which is no background, has 87 % of them and 7 corners.
_MIN_EDGE_SHARE = 0.9
_MIN_EDGE_SHARE_WITH_ALL_CORNERS = 0.5

_ENDS = [0, -1]


def edge_values(values: np.ndarray) -> np.ndarray:
    """The voxels along the twelve edges of a 3D image, flat."""
    edges = [np.moveaxis(values, axis, 2)[first, second] for axis in range(3) for first in _ENDS for second in _ENDS]
    return np.concatenate(edges)


def holds_edges(voxels: Bools) -> bool:
    """As a background does, even that of a cropped image."""
    has_all_corners = voxels[np.ix_(_ENDS, _ENDS, _ENDS)].all()
    min_share = _MIN_EDGE_SHARE_WITH_ALL_CORNERS if has_all_corners else _MIN_EDGE_SHARE
    return bool(edge_values(voxels).mean() > min_share)


def holds_most_edges(voxels: Bools) -> bool:
    """As a background does, but also a block or a slab that fills most of its image."""
    return bool(edge_values(voxels).mean() > 0.5)


def fills_border(voxels: Bools) -> bool:
    """As only a background does: the outline of these voxels is the image's own."""
    return all(np.moveaxis(voxels, axis, 0)[end].all() for axis in range(3) for end in _ENDS)
