"""A mesh with values at its points."""

from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Floats, Ints


@dataclass(frozen=True)
class Mesh:
    """One delivered mesh."""

    points: Floats  # (n, 3)
    cells: Ints  # (k, 3) triangles or (k, 2) lines
    arrays: dict[str, np.ndarray]
