"""Scan conversion of triangles."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Floats, Ints

_NUDGE = np.array([np.pi, np.e]) * 1e-7  # keeps grid lines off the edges of grid-aligned meshes
_BATCH = 400_000


@dataclass(frozen=True)
class Fragments:
    """The integer (x, y) positions that triangles cover."""

    face: Ints  # (k,)
    x: Ints
    y: Ints
    weights: Floats  # (k, 3) barycentric
    facing: Ints  # (k,): +1 where the triangle is counter-clockwise, else -1


def scan_triangles(corners: Floats, width: int, height: int) -> Iterator[Fragments]:
    """Fragments of (f, 3, 2) triangles within the grid, in batches of bounded size."""
    corners = corners + _NUDGE
    low = np.maximum(np.ceil(corners.min(1)), 0).astype(np.int64)
    spans = np.maximum(np.minimum(np.floor(corners.max(1)), [width - 1, height - 1]).astype(np.int64) - low + 1, 0)
    first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    determinant = first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]
    counts = spans.prod(1) * (determinant != 0)
    ends = np.cumsum(counts)
    for start in range(0, int(counts.sum()), _BATCH):
        candidate = np.arange(start, min(start + _BATCH, ends[-1]))
        face = np.searchsorted(ends, candidate, side="right")
        column, row = np.divmod(candidate - (ends - counts)[face], spans[face, 1])
        x, y = low[face, 0] + column, low[face, 1] + row
        dx, dy = x - corners[face, 0, 0], y - corners[face, 0, 1]
        u = (dx * second[face, 1] - dy * second[face, 0]) / determinant[face]
        v = (dy * first[face, 0] - dx * first[face, 1]) / determinant[face]
        hit = (u >= 0) & (v >= 0) & (u + v <= 1)
        face, u, v = face[hit], u[hit], v[hit]
        yield Fragments(face, x[hit], y[hit], np.c_[1 - u - v, u, v], np.where(determinant[face] > 0, 1, -1))
