"""Scan conversion of triangles."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Floats, Ints

_JITTER = np.array([np.pi, np.e]) * 1e-7  # pixels; keeps grid points off the edges of grid-aligned meshes
_BATCH = 400_000  # grid points tested at once; bounds the memory


@dataclass(frozen=True)
class Fragments:
    """The integer (x, y) positions that triangles cover."""

    face: Ints  # (k,): the triangle that covers the position
    x: Ints  # (k,)
    y: Ints  # (k,)
    weights: Floats  # (k, 3) barycentric
    facing: Ints  # (k,): +1 where the triangle is counter-clockwise, else -1


def scan_triangles(corners: Floats, width: int, height: int) -> Iterator[Fragments]:
    """Fragments of (f, 3, 2) triangles, given in pixels, within the grid and in batches of bounded size."""
    corners = corners + _JITTER
    box_low = np.maximum(np.ceil(corners.min(1)), 0).astype(np.int64)
    box_high = np.minimum(np.floor(corners.max(1)), [width - 1, height - 1]).astype(np.int64)
    box_size = np.maximum(box_high - box_low + 1, 0)
    side_u = corners[:, 1] - corners[:, 0]
    side_v = corners[:, 2] - corners[:, 0]
    determinant = side_u[:, 0] * side_v[:, 1] - side_u[:, 1] * side_v[:, 0]

    # The candidates are the grid points in each triangle's bounding box, numbered through all the boxes in turn.
    counts = np.where(determinant != 0, box_size.prod(1), 0)
    box_ends = np.cumsum(counts)
    box_starts = box_ends - counts
    total = int(counts.sum())
    for start in range(0, total, _BATCH):
        candidate = np.arange(start, min(start + _BATCH, total))
        face = np.searchsorted(box_ends, candidate, side="right")
        column, row = np.divmod(candidate - box_starts[face], box_size[face, 1])
        x, y = box_low[face, 0] + column, box_low[face, 1] + row
        dx, dy = x - corners[face, 0, 0], y - corners[face, 0, 1]
        u = (dx * side_v[face, 1] - dy * side_v[face, 0]) / determinant[face]
        v = (dy * side_u[face, 0] - dx * side_u[face, 1]) / determinant[face]
        inside = (u >= 0) & (v >= 0) & (u + v <= 1)
        face, u, v = face[inside], u[inside], v[inside]
        facing = np.where(determinant[face] > 0, 1, -1)
        yield Fragments(face, x[inside], y[inside], weights=np.c_[1 - u - v, u, v], facing=facing)
