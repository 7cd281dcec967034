"""A figure for print: panels at one scale, under one colour bar. Lengths are in points."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.medial.uv_charts import flat_map_of_mesh
from cmrep.options import FLAT
from cmrep.reporting.drawing.bulls_eye import bulls_eye_marks
from cmrep.reporting.drawing.canvas import POINTS_PER_INCH, Mark, Picture, Text, rectangle, text_width
from cmrep.reporting.drawing.colour_scale import ColourScale
from cmrep.reporting.drawing.colours import MISSING_GREY
from cmrep.reporting.drawing.pictures import facing_light, visible_values
from cmrep.reporting.drawing.views import VIEWS, letters_of, opposite_views, round_length
from cmrep.study.maps import MapSet, ScalarMap
from cmrep.surfaces.surface import Surface

FONT_SIZE = 8.0  # at any width
_LINE = 1.4 * FONT_SIZE
_BORDER = 1.7 * FONT_SIZE  # round a picture, for its letters
_MIN_COLUMN = 110.0
_MIN_BULLS_EYE = 140.0  # for its numbers to fit in their segments
_MAX_BULLS_EYE = 280.0
_MAX_PANEL_HEIGHT = 240.0
_SHADING = 0.35  # enough to show the form, and little enough to read the colour
_SMOOTHED_PIXELS = 1e6  # a picture of fewer is drawn twice as fine, and then reduced
_WARNING_COLOUR = "#c62828"


@dataclass(frozen=True)
class _Subfigure:
    title: str
    map: ScalarMap
    surface: Surface  # in the view's axes
    vertices: np.ndarray | slice  # of the map, for each of the surface's
    directions: Floats  # (2, 3) RAS, of its right and up
    is_to_scale: bool = True

    @property
    def extent(self) -> Floats:
        return np.maximum(np.ptp(self.surface.points[:, :2], axis=0), 1e-9)


def figure_marks(
    maps: MapSet, views: Sequence[str], scale: ColourScale, width: float, dpi: int
) -> tuple[list[Mark], float]:
    """With the figure's height."""
    marks, top = _wrapped(maps.warning, width / 2, width, FONT_SIZE / 2, _WARNING_COLOUR)
    if maps.maps[0].surface is None:
        panels, top = _bulls_eyes(maps.maps, scale, width, top)
    else:
        panels, top = _surfaces(maps.maps, views, scale, width, top, dpi)
    title, top = _wrapped(maps.title, width / 2, width, top + FONT_SIZE / 4)
    values = np.concatenate([each.shown_values for each in maps.maps])
    legend, bottom = scale.legend(width, top, FONT_SIZE, maps.grey if np.isnan(values).any() else "", values)
    return [*marks, *panels, *title, *legend], bottom


def _wrapped(text: str, middle: float, width: float, top: float, colour: str = "black") -> tuple[list[Mark], float]:
    """Centred lines, and their bottom. A word that is too long for a line is broken."""
    lines = []
    while text:
        fitting = max((n for n in range(len(text) + 1) if text_width(text[:n], FONT_SIZE) < width - 2), default=1)
        end = fitting if fitting == len(text) or " " not in text[: fitting + 1] else text.rindex(" ", 0, fitting + 1)
        lines.append(text[: max(end, 1)])
        text = text[max(end, 1) :].lstrip()
    marks: list[Mark] = [
        Text(middle, top + (row + 0.5) * _LINE, each, FONT_SIZE, colour) for row, each in enumerate(lines)
    ]
    return marks, top + len(lines) * _LINE


def _titles(titles: Sequence[str], cell: float, width: float, top: float) -> tuple[list[Mark], Floats, float]:
    """Of a centred row of cells: the marks, each cell's middle, and the bottom."""
    middles = width / 2 + cell * (np.arange(len(titles)) - (len(titles) - 1) / 2)
    each = [_wrapped(title, middle, cell, top) for title, middle in zip(titles, middles, strict=True)]
    return [mark for marks, _ in each for mark in marks], middles, max(bottom for _, bottom in each)


def _columns(count: int, most: float) -> int:
    """As few as give the fewest rows."""
    return int(np.ceil(count / np.ceil(count / max(int(most), 1))))


def _bulls_eyes(maps: Sequence[ScalarMap], scale: ColourScale, width: float, top: float) -> tuple[list[Mark], float]:
    if width < _MIN_BULLS_EYE:
        raise InputError("The numbers of a bull's-eye would not be legible: give a --width of at least 50 mm.")
    columns = _columns(len(maps), width / _MIN_BULLS_EYE)
    side = min(width / columns, _MAX_BULLS_EYE)
    marks: list[Mark] = []
    for start in range(0, len(maps), columns):
        row = maps[start : start + columns]
        titles, middles, top = _titles([each.name for each in row], width / columns, width, top)
        marks += titles
        for each, middle in zip(row, middles, strict=True):
            colours = scale.colours(scale.channels(np.nan_to_num(each.values)))
            centre = np.array([middle, top + side / 2])
            is_named = bool(np.isfinite(each.values[0]))
            marks += bulls_eye_marks(each.values, colours, centre, side, FONT_SIZE, is_named)
        top += side + FONT_SIZE / 2
    return marks, top


def _surfaces(
    maps: Sequence[ScalarMap], views: Sequence[str], scale: ColourScale, width: float, top: float, dpi: int
) -> tuple[list[Mark], float]:
    """Several maps stand side by side, with their views one below the other."""
    assert maps[0].surface is not None
    broadest = [each.name for each in opposite_views(maps[0].surface.points)]
    views = views or [name for name, view in VIEWS.items() if view.name in broadest]
    if maps[1:]:
        columns = _columns(len(maps), max(width / _MIN_COLUMN, 3))
        blocks = [maps[start : start + columns] for start in range(0, len(maps), columns)]
        rows = [[_panel(each, view) for each in block] for block in blocks for view in views]
    else:
        panels = [_panel(maps[0], view) for view in views]
        is_wide = max(np.divide(*each.extent) for each in panels) > 1.5
        columns = _columns(len(panels), width / _MIN_COLUMN / (2 if is_wide else 1))
        rows = [panels[start : start + columns] for start in range(0, len(panels), columns)]
    cell = width / columns
    room = np.array([max(cell - 2 * _BORDER, _BORDER), min(1.5 * cell, _MAX_PANEL_HEIGHT)])
    zooms = [(room / each.extent).min() for row in rows for each in row if each.is_to_scale]
    marks: list[Mark] = []
    for row in rows:
        titles, middles, top = _titles([each.title for each in row], cell, width, top)
        sizes = [each.extent * (min(zooms) if each.is_to_scale else (room / each.extent).min()) for each in row]
        height = max(size[1] for size in sizes) + 2 * _BORDER
        marks += titles
        for each, middle, size in zip(row, middles, sizes, strict=True):
            marks += _framed(each, scale, np.array([middle, top + height / 2]), size, dpi)
        top += height + FONT_SIZE / 2
    if zooms:
        length = round_length(min(width / 5, _MIN_COLUMN / 2) / min(zooms))
        label = f"{length:g} mm"
        right = FONT_SIZE + length * min(zooms)
        marks.append(rectangle(FONT_SIZE, top - 0.6, right - FONT_SIZE, 1.2, "black"))
        marks.append(Text(right + 3 + text_width(label, FONT_SIZE) / 2, top, label, FONT_SIZE))
        top += FONT_SIZE / 2
    return marks, top


def _panel(map: ScalarMap, view: str) -> _Subfigure:
    assert map.surface is not None
    if view == FLAT:
        flat = flat_map_of_mesh(map.surface)
        words = "Laid flat" if flat.is_to_scale else "Cut open; not to scale"
        panel = flat.surface, flat.atoms, flat.directions, flat.is_to_scale
        return _Subfigure(_titled(map.name, words), map, *panel)
    axes = VIEWS[view].axes
    surface = Surface(map.surface.points @ axes, map.surface.faces)
    return _Subfigure(_titled(map.name, VIEWS[view].name), map, surface, slice(None), axes[:, :2].T)


def _titled(name: str, view: str) -> str:
    return f"{name}, {view.lower()}" if name else view


def _framed(panel: _Subfigure, scale: ColourScale, centre: Floats, size: Floats, dpi: int) -> list[Mark]:
    left, top = centre - size / 2
    marks: list[Mark] = [Picture(left, top, size[0], size[1], _pixels(panel, scale, size * dpi / POINTS_PER_INCH))]
    reach = (size + _BORDER) / 2 * [1, -1]
    for axis, sign in np.ndindex(2, 2):
        x, y = centre + (-1) ** sign * reach * np.eye(2)[axis]
        if letters := letters_of((-1) ** sign * panel.directions[axis]):
            marks.append(Text(x, y, letters, FONT_SIZE))
    return marks


def _pixels(panel: _Subfigure, scale: ColourScale, size: Floats) -> np.ndarray:
    """Values are interpolated before they are coloured, so that thresholds and borders are sharp."""
    width, height = np.maximum(np.rint(size), 1).astype(int) * (2 if size.prod() < _SMOOTHED_PIXELS else 1)
    points = panel.surface.points - panel.surface.points.min(0)
    points[:, :2] = points[:, :2] / panel.extent * [width, height] - 0.5
    is_flat = not points[:, 2].any()
    light = np.ones(len(points)) if is_flat else facing_light(panel.surface, np.eye(3))
    values = panel.map.values[panel.vertices]
    known = np.isfinite(values)
    channels = scale.channels(np.where(known, values, scale.low)) * known[:, None]
    is_shown = np.isfinite(panel.map.shown_values)[panel.vertices]
    at_vertices = np.c_[light, is_shown, known, channels].astype(np.float32)
    found, is_covered = visible_values(points, panel.surface.faces, at_vertices, width, height)
    found = found[is_covered[..., 0]]
    colours = np.where(found[:, 1:2] > 0.5, scale.colours(found[:, 3:] / np.maximum(found[:, 2:3], 0.5)), MISSING_GREY)
    pixels = np.full((height, width, 3), 255, np.uint8)
    pixels[is_covered[..., 0]] = np.rint(255 * colours * (1 - _SHADING * (1 - found[:, :1])))
    return pixels[::-1]
