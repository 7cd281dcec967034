"""The left ventricle's 16 segments, as seen from the apex."""

from html import escape

import numpy as np

from cmrep.arrays import Floats
from cmrep.medial.heart_segments import RINGS, SEGMENT_NAMES
from cmrep.reporting.drawing.colours import SEQUENTIAL, colours_of

_RADII = (150, 112, 74, 30)  # pixels, from the base to the hole at the apex
_WALLS = {
    "Anterior": (90, 0),
    "Septal": (180, -90),
    "Inferior": (270, 0),
    "Lateral": (0, 90),
}  # its angle, and its word's
_UNKNOWN = (204, 204, 204)


def bulls_eye(
    values: Floats, title: str, low: float, high: float, colour_map: tuple[str, ...] = SEQUENTIAL, is_named: bool = True
) -> str:
    """SVG. A value of NaN is grey. Unless it `is_named`, the anterior wall may be at the bottom, and is not marked."""
    colours = np.rint(255 * colours_of(np.nan_to_num(values), low, high, colour_map)).astype(int)
    colours[np.isnan(values)] = _UNKNOWN
    parts = [f'<text y="196" font-weight="bold">{escape(title)}</text>']
    for (first, count, start), outer, inner in zip(RINGS, _RADII, _RADII[1:], strict=False):
        for index in range(first - 1, first - 1 + count):
            begin, middle, end = start + 360 / count * (index - first + 1 + np.array([0, 0.5, 1]))
            outline = (
                f"M{_at(outer, begin)}A{outer} {outer} 0 0 0 {_at(outer, end)}"
                f"L{_at(inner, end)}A{inner} {inner} 0 0 1 {_at(inner, begin)}Z"
            )
            fill = "#{:02x}{:02x}{:02x}".format(*colours[index])
            ink = "black" if colours[index] @ [0.3, 0.6, 0.1] > 128 else "white"
            name = SEGMENT_NAMES[index] if is_named else ""
            parts.append(f'<path d="{outline}" fill="{fill}" stroke="white"><title>{name}</title></path>')
            text = "" if np.isnan(values[index]) else f"{values[index]:.{0 if high >= 50 else 1}f}"
            parts.append(
                f'<text transform="translate({_at((outer + inner) / 2, middle)})" y="5" fill="{ink}">{text}</text>'
            )
    for word, (angle, turn) in _WALLS.items():
        if is_named or turn:
            parts.append(
                f'<text transform="translate({_at(_RADII[0] + 12, angle)}) rotate({turn})" y="5">{word}</text>'
            )
    return f'<svg width="360" viewBox="-180 -180 360 385" text-anchor="middle" font-size="14">{"".join(parts)}</svg>'


def _at(radius: float, degrees: float) -> str:
    return f"{radius * np.cos(np.radians(degrees)):.1f} {-radius * np.sin(np.radians(degrees)):.1f}"
