"""The Poisson cm-rep's domain: a grid on the unit square, and the cosine basis on it (Yushkevich 2005, eq. 1)."""

from functools import cache

import numpy as np

from cmrep.arrays import Floats, Ints

GRID = (49, 21)  # along, across
ORDERS = (12, 8)


@cache
def grid_faces() -> Ints:
    along, across = GRID
    first = np.arange(along * across).reshape(GRID)[:-1, :-1]
    cells = first[..., None] + np.array([0, across, across + 1, 1])
    # At each corner the diagonal must run into it, or a triangle would have all its vertices on the edge.
    for corner in ((0, -1), (-1, 0)):
        cells[corner] = np.roll(cells[corner], 1)
    return cells[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def grid_uv() -> Floats:
    return np.indices(GRID).reshape(2, -1).T / (np.array(GRID) - 1)


def cosine_basis(orders: tuple[int, int] = ORDERS) -> Floats:
    """(grid points, orders[0] * orders[1]): cos(i pi s) cos(j pi t), with j running fastest.

    Every cosine is flat at the border, so a grid even in (s, t) would be crushed there. The grid is
    spaced so that cos(pi s) is nearly even instead, and only a little finer towards the border.
    """
    factors = []
    for count, order in zip(GRID, orders, strict=True):
        even = np.linspace(0, 1, count)
        angle = np.arccos(np.clip(0.6 * (1 - 2 * even) + 0.4 * np.cos(np.pi * even), -1, 1))
        factors.append(np.cos(angle[:, None] * np.arange(order)))
    return np.kron(*factors)
