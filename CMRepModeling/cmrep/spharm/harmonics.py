"""Real spherical harmonics, orthonormal and without the Condon-Shortley sign.

Coefficient l (l + 1) + m belongs to degree l and order m: a cosine of the longitude for m > 0, a sine for m < 0.
"""

from collections.abc import Callable, Iterator

import numpy as np

from cmrep.arrays import Floats


def _legendre(z: Floats, degree: int) -> Iterator[tuple[int, Floats]]:
    """For each order m, the normalised associated functions of degrees m and up, as (degree + 1 - m, n)."""
    sine, diagonal = np.sqrt(np.maximum(1 - z * z, 0)), np.full(len(z), 1 / np.sqrt(4 * np.pi))
    for m in range(degree + 1):
        rows, before = [np.zeros(len(z)), diagonal], 1.0
        for n in range(m + 1, degree + 1):
            factor = np.sqrt((4 * n * n - 1) / (n * n - m * m))
            rows.append(factor * (z * rows[-1] - rows[-2] / before))
            before = factor
        yield m, np.array(rows[1:]) * (np.sqrt(2) if m else 1)
        diagonal = np.sqrt((2 * m + 3) / (2 * m + 2)) * sine * diagonal


def _zonal_indices(m: int, degree: int) -> np.ndarray:
    degrees = np.arange(m, degree + 1)
    return degrees * (degrees + 1)


def degree_of(coefficients: Floats) -> int:
    return round(len(coefficients) ** 0.5) - 1


def synthesise(coefficients: Floats, directions: Floats) -> Floats:
    """From ((degree + 1)^2, k) coefficients to (n, k) values at unit directions."""
    degree, longitude = degree_of(coefficients), np.arctan2(directions[:, 1], directions[:, 0])[:, None]
    values = np.zeros((len(directions), coefficients.shape[1]))
    for m, functions in _legendre(directions[:, 2], degree):
        middle = _zonal_indices(m, degree)
        values += np.cos(m * longitude) * (functions.T @ coefficients[middle + m])
        values += np.sin(m * longitude) * (functions.T @ coefficients[middle - m])
    return values


def analyse(function: Callable[[Floats], Floats], degree: int) -> Floats:
    """The least-squares coefficients of a function from (n, 3) directions to (n, k), by Gaussian quadrature."""
    rows = max(2 * degree, 90)
    z, weights = np.polynomial.legendre.leggauss(rows)
    longitude, sine = np.arange(2 * rows) * np.pi / rows, np.sqrt(1 - z * z)[:, None]
    grid = np.stack(np.broadcast_arrays(sine * np.cos(longitude), sine * np.sin(longitude), z[:, None]), axis=2)
    values = function(grid.reshape(-1, 3)).reshape(rows, 2 * rows, -1)
    spectrum = np.fft.rfft(values, axis=1) * (weights * np.pi / rows)[:, None, None]
    coefficients = np.zeros(((degree + 1) ** 2, values.shape[2]))
    for m, functions in _legendre(z, degree):
        middle = _zonal_indices(m, degree)
        coefficients[middle - m] = -functions @ spectrum[:, m].imag
        coefficients[middle + m] = functions @ spectrum[:, m].real
    return coefficients
