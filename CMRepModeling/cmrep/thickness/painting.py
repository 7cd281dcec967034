"""Giving each voxel the largest value of the balls that hold it.

A ball is a run of voxels on each line of the grid, and a run is two overlapping blocks whose length is a power of two.
The blocks are marked by their first voxels, and halved until they are single voxels. So a run costs the same however
long it is, and the work grows only with the volume.
"""

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.numerics.vectors import transform_points


def painted(centres: Floats, radii: Floats, values: Floats, affine: Floats, shape: tuple[int, ...]) -> Floats:
    """An array of that shape, which is 0 outside all the balls. The affine leads from its indices to their space."""
    # In the frame where the grid is triangular, a slice cuts a ball in a disc, and a line cuts that in a run.
    frame = np.linalg.qr(affine[:3, 2::-1])[1][::-1, ::-1]
    frame *= np.sign(np.diag(frame))[:, None]
    places = transform_points(np.linalg.inv(affine), centres) @ frame.T
    result = np.zeros(shape, np.float32)
    for index, plane in enumerate(result):
        offsets = places - index * frame[:, 0]
        cut = np.flatnonzero(np.abs(offsets[:, 0]) < radii)
        squares = radii[cut] ** 2 - offsets[cut, 0] ** 2
        first, counts = _within(offsets[cut, 1], squares, frame[1, 1], shape[1])
        discs = np.repeat(np.arange(len(cut)), counts)
        lines = np.arange(len(discs)) + np.repeat(first - np.cumsum(counts) + counts, counts)
        balls = cut[discs]
        squares = squares[discs] - (offsets[balls, 1] - lines * frame[1, 1]) ** 2
        first, lengths = _within(offsets[balls, 2] - lines * frame[2, 1], squares, frame[2, 2], shape[2])
        _paint_runs(plane.ravel(), lines * shape[2] + first, lengths, values[balls].astype(np.float32))
    return result


def _within(middles: Floats, squares: Floats, step: float, size: int) -> tuple[Ints, Ints]:
    """The first index whose place is within the root of `squares` of each middle, and how many are."""
    reach = np.sqrt(np.maximum(squares, 0))
    first = np.maximum(np.ceil((middles - reach) / step), 0).astype(int)
    last = np.minimum(np.floor((middles + reach) / step), size - 1).astype(int)
    return first, np.maximum(last - first + 1, 0)


def _paint_runs(row: Floats, starts: Ints, lengths: Ints, values: Floats) -> None:
    levels = np.frexp(lengths)[1] - 1
    for level in range(levels.max(initial=-1), -1, -1):
        block = 1 << level
        np.maximum(row[block:], row[:-block].copy(), out=row[block:])
        own = np.flatnonzero(levels == level)
        np.maximum.at(row, starts[own], values[own])
        np.maximum.at(row, starts[own] + lengths[own] - block, values[own])
