"""Figures that several reports use."""

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.medial.boundary import Meshes
from cmrep.medial.uv_charts import FlatMap
from cmrep.quality.report import Report
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.colours import DIVERGING, GREYS, MISSING_GREY, SEQUENTIAL, colours_of
from cmrep.reporting.drawing.pictures import BONE, Layer, png_bytes, render, render_transparent, size_for_scale
from cmrep.reporting.drawing.views import broad_views, framed_pixels, opposite_views, pictures
from cmrep.surfaces.sphere import icosphere
from cmrep.surfaces.surface import Surface
from cmrep.voxels.shape import Shape

_BOUNDARY_OPACITY = 0.4
_THUMBNAIL_SIZE = 170  # pixels
_FLAT_MAP_SIZE = 340

_LATTICE_PERCENTILES = (1, 99)  # the ends of the colour scale, so that outliers do not set it
_LATTICE_PLANES = (2, 5, 8, 11, 14)  # of 17 along xi: those at -0.75, -0.375, 0, 0.375 and 0.75
_LATTICE_ZOOM = 3  # pixels for each lattice point, each way

_GRID_LINE_RGBA = (128, 128, 128, 110)
_BAR_RGBA = (40, 140, 210, 255)
_BAR_MARGIN = 2  # pixels on each side


def skeleton_layers(meshes: Meshes, limits: tuple[float, float] | None = None) -> list[Layer]:
    """A translucent boundary, and the skeleton coloured by thickness. `limits` are the ends of that scale, in mm."""
    return layers_by_thickness(meshes.boundary, meshes.medial, 2 * meshes.radius, limits)


def layers_by_thickness(
    boundary: Surface, skeleton: Surface, thickness: Floats, limits: tuple[float, float] | None = None
) -> list[Layer]:
    return within_boundary(boundary, Layer(skeleton, colours_of(thickness, *(limits or (0, thickness.max())))))


def within_boundary(boundary: Surface, skeleton: Layer) -> list[Layer]:
    return [Layer(boundary, BONE, opacity=_BOUNDARY_OPACITY, solid=True), skeleton]


def flat_map_pixels(flat: FlatMap, colours: Floats, size: int, transparent: bool = False) -> tuple[np.ndarray, float]:
    """From (skeleton's vertices, 3) colours: a picture, and its pixels a millimetre."""
    scale = size / np.ptp(flat.surface.points, axis=0).max()
    layers = [Layer(flat.surface, colours[flat.atoms], shaded=False)]
    draw = render_transparent if transparent else render
    return draw(layers, np.eye(3), size_for_scale(layers, np.eye(3), scale)), scale


def flat_map_picture(flat: FlatMap, colours: Floats, size: int = _FLAT_MAP_SIZE) -> str:
    pixels, scale = flat_map_pixels(flat, colours, size)
    if flat.is_to_scale:
        return framed_pixels(pixels, flat.directions, scale, "Laid flat")
    return framed_pixels(pixels, flat.directions, None, "Cut open; not to scale")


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
    return png_bytes(render(layers, broad_views(layers[0].surface.points)[0].axes, _THUMBNAIL_SIZE))


def surface_figure(
    surface: Surface, values: Floats, caption: str, unit: str, signed: bool = False, reach: float | None = None
) -> str:
    """HTML: the surface from both broad sides, coloured by (n,) values at its points. NaN is drawn grey.

    `signed` values get a diverging scale that is centred on zero, and may be given its `reach`.
    """
    finite = values[np.isfinite(values)]
    if not len(finite):
        finite = np.zeros(1)
    if signed:
        high = reach or float(np.abs(finite).max()) or 1.0
        low = -high
        colour_map = DIVERGING
    else:
        low, high = float(finite.min()), float(finite.max())
        colour_map = SEQUENTIAL
    colours = colours_of(np.nan_to_num(values), low, high, colour_map)
    colours[np.isnan(values)] = MISSING_GREY
    views = pictures([Layer(surface, colours)], opposite_views(surface.points))
    return page.figure(views, caption, page.legend(low, high, unit, colour_map))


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
    planes = []
    for xi_index in _LATTICE_PLANES:
        plane = np.nan_to_num(lattice[:, ::-1, xi_index].T, nan=missing_value)
        pixels = np.rint(255 * colours_of(plane, low, high, colour_map)).astype(np.uint8)
        enlarged = pixels.repeat(_LATTICE_ZOOM, axis=0).repeat(_LATTICE_ZOOM, axis=1)
        xi = 2 * xi_index / (lattice.shape[2] - 1) - 1
        planes.append(framed_pixels(enlarged, None, None, f"u \u2192, v \u2191, xi {xi:+.2f}"))
    return page.figure(planes, caption, page.legend(low, high, "", colour_map))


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


def finding_sections(report: Report, shape: Shape, boundary: Surface) -> list[str]:
    """HTML: the input with a mark at each finding. Nothing if none has a place."""
    placed = [finding for finding in report.findings if finding.place is not None]
    if not placed:
        return []
    layers = [Layer(shape.surface(), BONE, 0.6), Layer(boundary, np.array([0.25, 0.55, 0.85]), 0.35)]
    marks = np.round([finding.place for finding in placed], 2)
    return [
        page.bullet_section("Where the result departs from the input", list(map(str, placed))),
        page.figure(pictures(layers, marks=marks), "The input pale, the result blue, and those places in red."),
    ]
