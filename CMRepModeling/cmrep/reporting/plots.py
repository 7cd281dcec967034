"""Line plots, as SVG."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from cmrep.arrays import Floats
from cmrep.reporting.colours import CATEGORIES

# The layout, in pixels from the top left corner. First the plotting area:
_LEFT = 58
_TOP = 26
_WIDTH = 380
_HEIGHT = 200
_RIGHT = _LEFT + _WIDTH
_BOTTOM = _TOP + _HEIGHT
_SVG_WIDTH = 455
_SVG_HEIGHT = _BOTTOM + 40
_LEGEND_BASELINE = 16
_X_LABEL_BASELINE = _BOTTOM + 15
_X_TITLE_BASELINE = _BOTTOM + 33
_Y_LABEL_RIGHT = _LEFT - 5
_Y_LABEL_DROP = 4  # from a tick to its label's baseline, which centres the digits on it
_Y_TITLE_BASELINE = 14  # from the left, since the title is rotated

_MAX_TICK_STEPS = 6  # within the range of the values
_ROUND_STEPS = np.array([1, 2, 5, 10])  # times a power of ten
_TICK_TOLERANCE = 1e-9  # in steps; keeps rounding error from adding a tick


@dataclass(frozen=True)
class Line:
    x: Floats  # (n,)
    y: Floats  # (n,)
    name: str = ""  # a line without one is drawn thin and grey


def line_plot(lines: Sequence[Line], x_title: str, y_title: str) -> str:
    """Named lines are drawn over the others, and listed above the plot."""
    x_ticks = _ticks(np.concatenate([line.x for line in lines]))
    y_ticks = _ticks(np.concatenate([line.y for line in lines]))
    parts = _axes(x_ticks, y_ticks, x_title, y_title)
    for line in lines:
        if not line.name:
            parts.append(_polyline(line, x_ticks, y_ticks, colour="#bbb", width=1))
    named_lines = [line for line in lines if line.name]
    names = [line.name for line in named_lines]
    for line in named_lines:
        index = names.index(line.name)  # lines of one name share a colour
        colour = "#" + CATEGORIES[index % len(CATEGORIES)]
        parts.append(_polyline(line, x_ticks, y_ticks, colour, width=2))
        legend_x = _LEFT + _WIDTH * (index + 0.5) / len(names)
        parts.append(f'<g fill="{colour}">{_text(legend_x, _LEGEND_BASELINE, line.name)}</g>')
    return f'<svg width="{_SVG_WIDTH}" viewBox="0 0 {_SVG_WIDTH} {_SVG_HEIGHT}" font-size="12">{"".join(parts)}</svg>'


def _ticks(values: Floats) -> Floats:
    """At least two round numbers, evenly spaced, that span the values."""
    span = np.ptp(values) or abs(values[0]) or 1
    min_step = span / _MAX_TICK_STEPS
    power_of_ten = 10 ** np.floor(np.log10(min_step))
    step = next(candidate for candidate in power_of_ten * _ROUND_STEPS if candidate >= min_step)
    first = np.floor(values.min() / step + _TICK_TOLERANCE)
    last = max(np.ceil(values.max() / step - _TICK_TOLERANCE), first + 1)
    return step * np.arange(first, last + 1)


def _x_pixels(values: Floats, ticks: Floats) -> Floats:
    return np.interp(values, ticks[[0, -1]], [_LEFT, _RIGHT])


def _y_pixels(values: Floats, ticks: Floats) -> Floats:
    return np.interp(values, ticks[[0, -1]], [_BOTTOM, _TOP])


def _axes(x_ticks: Floats, y_ticks: Floats, x_title: str, y_title: str) -> list[str]:
    """The grid, the ticks' labels and the titles."""
    x_pixels = _x_pixels(x_ticks, x_ticks)
    y_pixels = _y_pixels(y_ticks, y_ticks)
    vertical_lines = "".join(f"M{x:.1f} {_TOP}v{_HEIGHT}" for x in x_pixels)
    horizontal_lines = "".join(f"M{_LEFT} {y:.1f}h{_WIDTH}" for y in y_pixels)
    parts = [f'<path d="{vertical_lines}{horizontal_lines}" stroke="#e4e4e4"/>']
    for tick, x in zip(x_ticks, x_pixels, strict=True):
        parts.append(_text(x, _X_LABEL_BASELINE, f"{tick:g}"))
    for tick, y in zip(y_ticks, y_pixels, strict=True):
        parts.append(_text(_Y_LABEL_RIGHT, y + _Y_LABEL_DROP, f"{tick:g}", anchor="end"))
    parts.append(_text(_LEFT + _WIDTH / 2, _X_TITLE_BASELINE, x_title))
    parts.append(f'<g transform="rotate(-90)">{_text(-_TOP - _HEIGHT / 2, _Y_TITLE_BASELINE, y_title)}</g>')
    return parts


def _polyline(line: Line, x_ticks: Floats, y_ticks: Floats, colour: str, width: int) -> str:
    pixels = zip(_x_pixels(line.x, x_ticks), _y_pixels(line.y, y_ticks), strict=True)
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in pixels)
    return f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="{width}"/>'


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'
