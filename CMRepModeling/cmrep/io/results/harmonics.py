"""Spherical harmonic coefficients as a table, and the reference to which a description corresponds."""

from pathlib import Path

import numpy as np

from cmrep.io.files import damaged, describe_input, is_path, user_path
from cmrep.io.results.stored import StoredResult, describe_file, name_of, opened, result_of
from cmrep.io.sources import ModelInput, model_name, read_model
from cmrep.io.tables.tables import csv_bytes, read_numbers
from cmrep.medial.outputs import evaluate
from cmrep.quality.report import Described
from cmrep.spharm.description import Spharm
from cmrep.spharm.from_mask import reference_of_surface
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


def reference_name(given: ModelInput) -> str:
    return name_of(given) if isinstance(given, StoredResult) else model_name(given)


def read_harmonic_reference(given: ModelInput) -> tuple[Spharm, Described]:
    """From a result of `spharm` or its folder, a table of coefficients, or whatever gives a cm-rep."""
    if isinstance(given, StoredResult) and given.report["command"] == "spharm":
        return _from_result(given)
    if is_path(given) and user_path(given).is_dir():
        return _from_result(result_of(given, "spharm"))
    if is_path(given) and Path(given).suffix.lower() == ".csv":
        return read_coefficients(user_path(given)), [describe_input(user_path(given))]
    source = read_model(given)
    return reference_of_surface(evaluate(source.model).boundary, source.model.mirrored), source.inputs


def _from_result(result: StoredResult) -> tuple[Spharm, Described]:
    with opened(result) as folder:
        return read_coefficients(folder / COEFFICIENTS_FILE), [describe_file(result, COEFFICIENTS_FILE)]
