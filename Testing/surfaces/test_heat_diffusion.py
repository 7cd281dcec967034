"""Smoothing, against the exact heat kernels of the plane and the sphere."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull, Delaunay
from scipy.special import erf, eval_legendre

from cmrep.surfaces.smoothing import HeatKernel
from cmrep.surfaces.sphere import icosphere
from cmrep.surfaces.surface import Surface

FWHM = 4.0
SIGMA = FWHM / 2.35482


def plane(uneven=False):
    """24 mm wide. If uneven, the vertices are jittered, and five times denser on one side than on the other."""
    steps = np.linspace(-12, 12, 61)
    x, y = (each.ravel() for each in np.meshgrid(steps, steps))
    if uneven:
        jitter = np.random.default_rng(0).uniform(-0.15, 0.15, (2, len(x))) * (np.hypot(x, y) > 0)
        x, y = np.where(np.maximum(abs(x), abs(y)) < 12, [x, y] + jitter, [x, y])
        x = x + x**2 / 36
    return Surface(np.c_[x, y, 0 * x], Delaunay(np.c_[x, y]).simplices.astype(np.int64))


def impulse(surface, vertex):
    return np.eye(1, len(surface.points), vertex) / surface.vertex_areas()[vertex]


@pytest.mark.parametrize("uneven", [False, True])
def test_an_impulse_on_a_plane_becomes_the_gaussian_of_that_width(uneven):
    surface = plane(uneven)
    distance = np.linalg.norm(surface.points, axis=1)
    found = HeatKernel(surface, FWHM).smooth(impulse(surface, distance.argmin()))[0]
    exact = np.exp(-(distance**2) / (2 * SIGMA**2)) / (2 * np.pi * SIGMA**2)
    assert np.abs(found - exact).max() < 0.025 * exact.max()
    near_half = np.abs(found / found.max() - 0.5) < 0.1
    widths = 2 * distance[near_half] / np.sqrt(-np.log2(found[near_half] / found.max()))
    assert widths.mean() == pytest.approx(FWHM, rel=0.02)


@pytest.mark.parametrize("uneven", [False, True])
def test_spherical_harmonics_decay_at_their_exact_rates(uneven):
    directions = icosphere(4).points
    if uneven:
        directions = directions + [0.4, 0, 0.2] + np.random.default_rng(0).normal(0, 0.01, directions.shape)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    radius, degrees = 8, np.array([[1], [3], [6]])
    harmonics = eval_legendre(degrees, directions[:, 2])
    found = HeatKernel(Surface(radius * directions, ConvexHull(directions).simplices), FWHM).smooth(harmonics)
    decay = np.exp(-degrees * (degrees + 1) * SIGMA**2 / (2 * radius**2))
    assert np.abs(found - decay * harmonics).max() < (0.015 if uneven else 0.01)


def test_a_step_does_not_overshoot_and_keeps_its_integral():
    surface = plane(uneven=True)
    step = (surface.points[:, 1] > 0).astype(float)
    found, constant = HeatKernel(surface, FWHM).smooth(np.array([step, np.full(len(step), 7.0)]))
    assert found.min() >= 0 and found.max() <= 1 and (constant == 7).all()
    assert surface.vertex_areas() @ found == pytest.approx(surface.vertex_areas() @ step, rel=1e-4)


def test_missing_values_neither_spread_nor_count():
    surface = plane()
    x = surface.points[:, 0]
    half = np.where(x > 0.1, x - 0.2, np.nan)  # the cells of the known vertices begin at x = 0.2
    found, empty, whole = HeatKernel(surface, FWHM).smooth(np.array([half, np.nan * x, x]))
    assert np.array_equal(np.isnan(found), np.isnan(half)) and np.isnan(empty).all() and np.isfinite(whole).all()
    near = (x > 0.1) & (x < 5)
    z = half[near] / SIGMA
    truncated_mean = half[near] + SIGMA * np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) / (1 + erf(z / np.sqrt(2)))
    assert found[near] == pytest.approx(truncated_mean, abs=0.03)


def test_heat_crosses_a_seam_and_a_lone_vertex_keeps_its_value():
    flat = plane()
    angles = 2 * np.pi * np.arange(3) / 3
    x, y = flat.points[:, 0] + 12, flat.points[:, 1]
    sheets = [np.c_[x * np.cos(angle), y, x * np.sin(angle)] for angle in angles]
    faces = np.concatenate([flat.faces + index * len(x) for index in range(3)])
    surface = Surface(np.concatenate([*sheets, [[0, 50, 0]]]), faces)
    found = HeatKernel(surface, FWHM).smooth(np.r_[np.ones(len(x)), np.zeros(2 * len(x)), 5][None])[0]
    leaked = (1 - erf(x / (SIGMA * np.sqrt(2)))) / 3
    assert found == pytest.approx(np.r_[1 - 2 * leaked, leaked, leaked, 5], abs=0.005)
