"""Spherical harmonic coefficients as a table."""

from pathlib import Path

import numpy as np

from cmrep.io.files import damaged
from cmrep.io.tables import csv_bytes, read_numbers
from cmrep.spharm.description import Spharm
from cmrep.spharm.harmonics import degree_of

COEFFICIENTS = "coefficients.csv"


def coefficients_csv(shape: Spharm) -> bytes:
    orders = [(n, m) for n in range(degree_of(shape.coefficients) + 1) for m in range(-n, n + 1)]
    values = np.c_[shape.coefficients, shape.normalised()].tolist()
    header = ["l", "m", "x", "y", "z", "x_normalised", "y_normalised", "z_normalised"]
    return csv_bytes(header, [[*order, *row] for order, row in zip(orders, values, strict=True)])


def read_coefficients(path: Path) -> Spharm:
    values = read_numbers(path, ["x", "y", "z"])
    if len(values) < 4 or (degree_of(values) + 1) ** 2 != len(values):
        raise damaged(path, "harmonic coefficients", "rows are missing")
    return Spharm(values, mirrored=Spharm(values).boundary(2).volume() < 0)
