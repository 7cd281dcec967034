"""Spherical harmonic coefficients as a table."""

from pathlib import Path

import numpy as np

from cmrep.io.files import damaged
from cmrep.io.tables import csv_bytes, read_numbers
from cmrep.spharm.description import Spharm
from cmrep.spharm.harmonics import degree_of

COEFFICIENTS_FILE = "coefficients.csv"
_MIN_ROWS = 4  # degrees 0 and 1, an ellipsoid
_VOLUME_SUBDIVISIONS = 2  # of the sphere; only the sign of the volume is wanted


def coefficients_csv(shape: Spharm) -> bytes:
    """A row for each degree l and order m, in millimetres: in RAS, and without the shape's position and attitude."""
    max_degree = degree_of(shape.coefficients)
    indices = [(degree, order) for degree in range(max_degree + 1) for order in range(-degree, degree + 1)]
    values = np.c_[shape.coefficients, shape.normalised()].tolist()
    header = ["l", "m", "x", "y", "z", "x_normalised", "y_normalised", "z_normalised"]
    return csv_bytes(header, [[*index, *row] for index, row in zip(indices, values, strict=True)])


def read_coefficients(path: Path) -> Spharm:
    """The table does not record mirroring, which shows as a negative volume."""
    coefficients = read_numbers(path, ["x", "y", "z"])
    if len(coefficients) < _MIN_ROWS or (degree_of(coefficients) + 1) ** 2 != len(coefficients):
        raise damaged(path, "harmonic coefficients", "rows are missing")
    volume = Spharm(coefficients).boundary(_VOLUME_SUBDIVISIONS).volume()
    return Spharm(coefficients, mirrored=volume < 0)
