"""Figures that several reports use."""

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.medial.boundary import Meshes
from cmrep.reporting import page
from cmrep.reporting.colours import DIVERGING, SEQUENTIAL, colours_of
from cmrep.reporting.pictures import BONE, Layer, png_bytes, principal_views, render
from cmrep.surfaces.sphere import icosphere
from cmrep.surfaces.surface import Surface


def skeleton_layers(meshes: Meshes, limits: tuple[float, float] | None = None) -> list[Layer]:
    low, high = limits or (meshes.radius.min(), meshes.radius.max())
    return [Layer(meshes.boundary, BONE, 0.4, solid=True), Layer(meshes.medial, colours_of(meshes.radius, low, high))]


def spheres(centres: Floats, radii: Floats, subdivisions: int = 2) -> tuple[Surface, Ints]:
    """As one mesh, and the sphere that each point belongs to."""
    ball, numbers = icosphere(subdivisions), np.arange(len(centres))
    points = centres[:, None] + radii[:, None, None] * ball.points
    faces = ball.faces + len(ball.points) * numbers[:, None, None]
    return Surface(points.reshape(-1, 3), faces.reshape(-1, 3)), np.repeat(numbers, len(ball.points))


def thumbnail(layers: list[Layer]) -> bytes:
    return png_bytes(render(layers, principal_views(layers[0].surface.points)[0], 170))


def surface_figure(surface: Surface, values: Floats, caption: str, unit: str, signed: bool = False) -> str:
    """From both broad sides. NaN is drawn grey."""
    known = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    reach, colour_map = float(np.abs(known).max()) or 1.0, DIVERGING if signed else SEQUENTIAL
    low, high = (-reach, reach) if signed else (float(known.min()), float(known.max()))
    colours = np.where(np.isnan(values)[:, None], 0.8, colours_of(np.nan_to_num(values), low, high, colour_map))
    front = principal_views(surface.points)[0]
    pictures = [page.image(render([Layer(surface, colours)], view)) for view in (front, front * [1, -1, -1])]
    return page.figure(pictures, caption, page.legend(low, high, unit, colour_map))


def lattice_figure(lattice: Floats, caption: str, signed: bool = False) -> str:
    low, high = np.nanpercentile(lattice, [1, 99])
    reach, pictures = max(abs(low), abs(high)), []
    for depth in (2, 5, 8, 11, 14):
        plane = np.nan_to_num(lattice[:, ::-1, depth].T, nan=0 if signed else low)
        colours = (
            colours_of(plane, -reach, reach, DIVERGING)
            if signed
            else colours_of(plane, low, high, ("000000", "ffffff"))
        )
        pictures.append(page.image(np.rint(255 * colours).astype(np.uint8).repeat(3, 0).repeat(3, 1)))
    return page.figure([picture + " " for picture in pictures], caption)


def bar_chart(shares: Floats, width: int = 360, height: int = 110) -> np.ndarray:
    """Pixels: one bar for each share, and a grey line at every tenth, on a transparent background."""
    top = np.ceil(10 * shares.max() + 1e-9) / 10
    image, step = np.zeros((height, width, 4), np.uint8), width // len(shares)
    image[np.rint((height - 1) * (1 - np.arange(0, top + 0.01, 0.1) / top)).astype(int)] = 128, 128, 128, 110
    for index, share in enumerate(shares):
        bar_top = height - 1 - int((height - 1) * share / top)
        image[bar_top:, index * step + 2 : (index + 1) * step - 2] = 40, 140, 210, 255
    return image
