"""Real spherical harmonics, orthonormal and without the Condon-Shortley sign.

With P the normalised associated Legendre function of degree n and order |m|, at z = cos(polar angle),

    Y(n, m) = P(z) cos(m longitude) for m >= 0,    Y(n, m) = P(z) sin(|m| longitude) for m < 0.

The coefficient of Y(n, m) has the index n (n + 1) + m.
"""

from collections.abc import Callable, Iterator

import numpy as np

from cmrep.arrays import Floats, Ints

_MIN_LATITUDES = 90  # of the quadrature grid; limits the aliasing of a function's detail into a series of low degree


def degree_of(coefficients: Floats) -> int:
    """Of a series with (degree + 1)^2 rows of coefficients."""
    return round(len(coefficients) ** 0.5) - 1


def synthesise(coefficients: Floats, directions: Floats) -> Floats:
    """From ((degree + 1)^2, k) coefficients to (n, k) values at (n, 3) unit directions."""
    degree = degree_of(coefficients)
    longitude = np.arctan2(directions[:, 1], directions[:, 0])[:, None]
    values = np.zeros((len(directions), coefficients.shape[1]))
    for m, legendre in _legendre_by_order(directions[:, 2], degree):
        zonal = _zonal_indices(m, degree)
        values += np.cos(m * longitude) * (legendre.T @ coefficients[zonal + m])
        values += np.sin(m * longitude) * (legendre.T @ coefficients[zonal - m])
    return values


def analyse(function: Callable[[Floats], Floats], degree: int) -> Floats:
    """The ((degree + 1)^2, k) least-squares coefficients of a function from (n, 3) unit directions to (n, k) values.

    The integrals are by Gauss-Legendre quadrature in z, and by an FFT in longitude.
    """
    latitude_count = max(2 * degree, _MIN_LATITUDES)
    longitude_count = 2 * latitude_count
    z, z_weights = np.polynomial.legendre.leggauss(latitude_count)
    longitude = np.arange(longitude_count) * np.pi / latitude_count
    sine = np.sqrt(1 - z * z)[:, None]
    grid = np.stack(np.broadcast_arrays(sine * np.cos(longitude), sine * np.sin(longitude), z[:, None]), axis=2)
    values = function(grid.reshape(-1, 3)).reshape(latitude_count, longitude_count, -1)

    solid_angles = z_weights * np.pi / latitude_count
    spectrum = np.fft.rfft(values, axis=1) * solid_angles[:, None, None]
    coefficients = np.zeros(((degree + 1) ** 2, values.shape[2]))
    for m, legendre in _legendre_by_order(z, degree):
        zonal = _zonal_indices(m, degree)
        coefficients[zonal - m] = -legendre @ spectrum[:, m].imag
        coefficients[zonal + m] = legendre @ spectrum[:, m].real  # second, since for m = 0 both are the same rows
    return coefficients


def _legendre_by_order(z: Floats, degree: int) -> Iterator[tuple[int, Floats]]:
    """Each order m, with its (degree + 1 - m, len(z)) normalised associated Legendre functions of degrees m and up.

    They follow from the sectoral function, of degree m, by the three-term recurrence in the degree.
    """
    sine = np.sqrt(np.maximum(1 - z * z, 0))
    sectoral = np.full(len(z), 1 / np.sqrt(4 * np.pi))
    for m in range(degree + 1):
        rows = [np.zeros(len(z)), sectoral]  # degrees m - 1 and m
        previous_factor = 1.0
        for n in range(m + 1, degree + 1):
            factor = np.sqrt((4 * n * n - 1) / (n * n - m * m))
            rows.append(factor * (z * rows[-1] - rows[-2] / previous_factor))
            previous_factor = factor
        normalisation = np.sqrt(2) if m > 0 else 1  # a cosine or sine has a mean square of 1 / 2
        yield m, np.array(rows[1:]) * normalisation
        sectoral = np.sqrt((2 * m + 3) / (2 * m + 2)) * sine * sectoral


def _zonal_indices(min_degree: int, max_degree: int) -> Ints:
    """The index of each degree's coefficient of order 0."""
    degrees = np.arange(min_degree, max_degree + 1)
    return degrees * (degrees + 1)
