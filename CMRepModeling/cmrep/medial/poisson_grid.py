"""The Poisson cm-rep's domain: a grid on the unit square, and the cosine basis on it (Yushkevich 2005, eq. 1).

Position and rho are each a sum of  w_ij cos(i pi s) cos(j pi t).
"""

from functools import cache

import numpy as np

from cmrep.arrays import Floats, Ints

_GRID_SHAPE = (49, 21)  # points along and across the sheet
ORDERS = (12, 8)  # cosines along and across, as at the paper's finest resolution
# The grid's spacing blends one that is even in s with one that is even in cos(pi s).
_EVEN_ANGLE_WEIGHT = 0.4
_EVEN_COSINE_WEIGHT = 1 - _EVEN_ANGLE_WEIGHT


@cache
def grid_faces() -> Ints:
    """(f, 3): two triangles for each cell of the grid."""
    along, across = _GRID_SHAPE
    first_corners = np.arange(along * across).reshape(_GRID_SHAPE)[:-1, :-1]
    cells = first_corners[..., None] + np.array([0, across, across + 1, 1])
    # At each corner the diagonal must run into it, or a triangle would have all its vertices on the edge.
    for corner in ((0, -1), (-1, 0)):
        cells[corner] = np.roll(cells[corner], 1)
    return cells[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def grid_uv() -> Floats:
    """(grid points, 2), evenly from 0 to 1."""
    return np.indices(_GRID_SHAPE).reshape(2, -1).T / (np.array(_GRID_SHAPE) - 1)


def cosine_basis(orders: tuple[int, int] = ORDERS) -> Floats:
    """(grid points, orders[0] * orders[1]): cos(i pi s) cos(j pi t), with j running fastest.

    Every cosine is flat at the border, so a grid even in (s, t) would give tiny triangles there. The grid is
    spaced so that cos(pi s) is nearly even instead, and only a little finer towards the border.
    """
    factors = []
    for count, order in zip(_GRID_SHAPE, orders, strict=True):
        even = np.linspace(0, 1, count)
        cosine = _EVEN_COSINE_WEIGHT * (1 - 2 * even) + _EVEN_ANGLE_WEIGHT * np.cos(np.pi * even)
        angle = np.arccos(np.clip(cosine, -1, 1))
        factors.append(np.cos(angle[:, None] * np.arange(order)))
    return np.kron(*factors)
