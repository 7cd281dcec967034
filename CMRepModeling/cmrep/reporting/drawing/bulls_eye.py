"""The left ventricle's 16 segments, as seen from the apex."""

import numpy as np

from cmrep.arrays import Floats
from cmrep.medial.heart_segments import RINGS
from cmrep.reporting.drawing.canvas import Mark, Polygon, Text, hexadecimal, svg_of
from cmrep.reporting.drawing.colours import MISSING_GREY, SEQUENTIAL, colours_of

_RADII = (1.0, 0.73, 0.46, 0.17)  # from the base to the hole at the apex
_WALLS = {"Anterior": (90, 0), "Septal": (180, 90), "Inferior": (270, 0), "Lateral": (0, -90)}  # its angle; its word's
_ARC = np.linspace(0, 1, 31)
_LUMINANCE = (0.3, 0.6, 0.1)
_SIZE = 360  # pixels, in a report
_FONT_SIZE = 14


def bulls_eye(
    values: Floats, title: str, low: float, high: float, colour_map: tuple[str, ...] = SEQUENTIAL, is_named: bool = True
) -> str:
    """SVG."""
    colours = colours_of(np.nan_to_num(values), low, high, colour_map)
    marks = bulls_eye_marks(values, colours, np.full(2, _SIZE / 2), _SIZE, _FONT_SIZE, is_named)
    marks.append(Text(_SIZE / 2, _SIZE + _FONT_SIZE, title, _FONT_SIZE))
    return svg_of(marks, _SIZE, _SIZE + 2 * _FONT_SIZE, f'width="{_SIZE}"')


def bulls_eye_marks(
    values: Floats, colours: Floats, centre: Floats, side: float, font_size: float, is_named: bool
) -> list[Mark]:
    """In a square. A value of NaN is grey. Unless it `is_named`, the anterior wall may be below, and is not marked."""
    radius = side / 2 - 1.5 * font_size
    digits = 0 if np.nanmax(np.abs(values)) >= 50 else 1

    def at(share: float, degrees: Floats | float) -> Floats:
        return centre + share * radius * np.stack([np.cos(np.radians(degrees)), -np.sin(np.radians(degrees))], axis=-1)

    wedges: list[Mark] = []
    texts: list[Mark] = []
    for (first, count, start), outer, inner in zip(RINGS, _RADII, _RADII[1:], strict=False):
        for step in range(count):
            value = values[first - 1 + step]
            colour = np.full(3, MISSING_GREY) if np.isnan(value) else colours[first - 1 + step]
            angles = start + 360 / count * (step + _ARC)
            wedges.append(Polygon(np.r_[at(outer, angles), at(inner, angles[::-1])], hexadecimal(colour), "white"))
            if not np.isnan(value):
                x, y = at((outer + inner) / 2, angles.mean())
                ink = "black" if colour @ _LUMINANCE > 0.5 else "white"
                texts.append(Text(x, y, f"{value:.{digits}f}", font_size, ink))
    for word, (angle, turn) in _WALLS.items():
        if is_named or turn:
            x, y = at(1 + 0.8 * font_size / radius, angle)
            texts.append(Text(x, y, word, font_size, turn=turn))
    return wedges + texts
