"""Figures that several reports use."""

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.medial.boundary import Meshes
from cmrep.reporting import page
from cmrep.reporting.colours import DIVERGING, GREYS, SEQUENTIAL, colours_of
from cmrep.reporting.pictures import BONE, Layer, png_bytes, principal_views, render
from cmrep.surfaces.sphere import icosphere
from cmrep.surfaces.surface import Surface

_BOUNDARY_OPACITY = 0.4
_THUMBNAIL_SIZE = 170  # pixels; the width of a card on the page
_MISSING_GREY = 0.8  # from 0, black, to 1, white

_LATTICE_PERCENTILES = (1, 99)  # the ends of the colour scale, so that outliers do not set it
_LATTICE_PLANES = (2, 5, 8, 11, 14)  # of 17 along xi: those at -0.75, -0.375, 0, 0.375 and 0.75
_LATTICE_ZOOM = 3  # pixels for each lattice point, each way

_GRID_LINE_RGBA = (128, 128, 128, 110)
_BAR_RGBA = (40, 140, 210, 255)
_BAR_MARGIN = 2  # pixels on each side


def skeleton_layers(meshes: Meshes, limits: tuple[float, float] | None = None) -> list[Layer]:
    """A translucent boundary, and the skeleton coloured by radius. `limits` are the ends of that scale, in mm."""
    low, high = limits or (meshes.radius.min(), meshes.radius.max())
    boundary = Layer(meshes.boundary, BONE, opacity=_BOUNDARY_OPACITY, solid=True)
    skeleton = Layer(meshes.medial, colours_of(meshes.radius, low, high))
    return [boundary, skeleton]


def spheres(centres: Floats, radii: Floats, subdivisions: int = 2) -> tuple[Surface, Ints]:
    """One mesh of spheres with (n, 3) centres and (n,) radii; and the sphere that each of its points belongs to."""
    unit_sphere = icosphere(subdivisions)
    points_per_sphere = len(unit_sphere.points)
    numbers = np.arange(len(centres))
    points = centres[:, None] + radii[:, None, None] * unit_sphere.points
    faces = unit_sphere.faces + points_per_sphere * numbers[:, None, None]
    return Surface(points.reshape(-1, 3), faces.reshape(-1, 3)), np.repeat(numbers, points_per_sphere)


def thumbnail(layers: list[Layer]) -> bytes:
    """A PNG file, looking onto the broad face of the first layer."""
    front, _ = principal_views(layers[0].surface.points)
    return png_bytes(render(layers, front, _THUMBNAIL_SIZE))


def surface_figure(surface: Surface, values: Floats, caption: str, unit: str, signed: bool = False) -> str:
    """HTML: the surface from both broad sides, coloured by (n,) values at its points. NaN is drawn grey.

    `signed` values get a diverging scale that is centred on zero.
    """
    finite = values[np.isfinite(values)]
    if not len(finite):
        finite = np.zeros(1)
    if signed:
        high = float(np.abs(finite).max()) or 1.0
        low = -high
        colour_map = DIVERGING
    else:
        low, high = float(finite.min()), float(finite.max())
        colour_map = SEQUENTIAL
    colours = colours_of(np.nan_to_num(values), low, high, colour_map)
    colours[np.isnan(values)] = _MISSING_GREY
    front, _ = principal_views(surface.points)
    back = front * [1, -1, -1]
    pictures = [page.image(render([Layer(surface, colours)], view)) for view in (front, back)]
    return page.figure(pictures, caption, page.legend(low, high, unit, colour_map))


def lattice_figure(lattice: Floats, caption: str, signed: bool = False) -> str:
    """HTML: planes of constant xi through (u, v, 17) values in medial coordinates, with u across and v up."""
    low, high = np.nanpercentile(lattice, _LATTICE_PERCENTILES)
    missing_value = low
    colour_map: tuple[str, ...] = GREYS
    if signed:
        high = max(abs(low), abs(high))
        low = -high
        missing_value = 0
        colour_map = DIVERGING
    pictures = []
    for xi_index in _LATTICE_PLANES:
        plane = np.nan_to_num(lattice[:, ::-1, xi_index].T, nan=missing_value)
        pixels = np.rint(255 * colours_of(plane, low, high, colour_map)).astype(np.uint8)
        enlarged = pixels.repeat(_LATTICE_ZOOM, axis=0).repeat(_LATTICE_ZOOM, axis=1)
        pictures.append(page.image(enlarged) + " ")
    return page.figure(pictures, caption)


def bar_chart(shares: Floats, width: int = 360, height: int = 110) -> np.ndarray:
    """(height, width, 4) RGBA bytes: a bar for each share, from 0 to 1, and a grey line at every tenth.

    The background is transparent.
    """
    axis_top = np.ceil(10 * shares.max() + 1e-9) / 10  # the first tenth strictly above the tallest bar
    bottom_row = height - 1
    image = np.zeros((height, width, 4), np.uint8)
    tenths = np.arange(0, axis_top + 0.01, 0.1)  # the top included
    grid_rows = np.rint(bottom_row * (1 - tenths / axis_top)).astype(int)
    image[grid_rows] = _GRID_LINE_RGBA
    pitch = width // len(shares)
    for index, share in enumerate(shares):
        top_row = bottom_row - int(bottom_row * share / axis_top)
        left = index * pitch + _BAR_MARGIN
        right = (index + 1) * pitch - _BAR_MARGIN
        image[top_row:, left:right] = _BAR_RGBA
    return image
