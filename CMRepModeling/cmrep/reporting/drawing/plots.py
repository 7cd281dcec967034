"""Line and scatter plots, as SVG."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from cmrep.arrays import Floats
from cmrep.reporting.drawing.colours import CATEGORIES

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
_DOT_RADIUS = 2.5
_SVG_NAMESPACE = "http://www.w3.org/2000/svg"

_MAX_TICK_STEPS = 6  # within the range of the values
_ROUND_STEPS = np.array([1, 2, 5, 10])  # times a power of ten
_TICK_TOLERANCE = 1e-9  # in steps; keeps rounding error from adding a tick


@dataclass(frozen=True)
class Line:
    x: Floats  # (n,)
    y: Floats  # (n,)
    name: str = ""  # for the legend


@dataclass(frozen=True)
class Axis:
    title: str
    groups: Sequence[str] = ()  # that stand at 0, 1 and so on; without any, it is an axis of numbers


def line_plot(lines: Sequence[Line], x_title: str, y_title: str) -> str:
    """Named lines are listed above the plot. The others are drawn under them, thin and grey."""
    named = [line for line in lines if line.name]
    return scatter_plot([], named, [line for line in lines if not line.name], Axis(x_title), y_title)


def scatter_plot(
    points: Sequence[Line], lines: Sequence[Line], faint_lines: Sequence[Line], x_axis: Axis, y_title: str
) -> str:
    """Points and lines of one name share a colour. It is a file of its own too."""
    drawn = [*points, *lines, *faint_lines]
    y_ticks = _ticks(np.concatenate([each.y for each in drawn]))
    if x_axis.groups:
        x_ticks = np.arange(len(x_axis.groups) + 1) - 0.5
        x_labels = dict(enumerate(x_axis.groups))
    else:
        x_ticks = _ticks(np.concatenate([each.x for each in drawn]))
        x_labels = {tick: f"{tick:g}" for tick in x_ticks}
    parts = _axes(x_ticks, x_labels, y_ticks, x_axis.title, y_title)
    parts += [_polyline(line, x_ticks, y_ticks, colour="#bbb", width=1) for line in faint_lines]
    names = list(dict.fromkeys(each.name for each in (*points, *lines)))
    for index, name in enumerate(names):
        colour = "#" + CATEGORIES[index % len(CATEGORIES)]
        parts += [_dots(each, x_ticks, y_ticks, colour) for each in points if each.name == name]
        parts += [_polyline(each, x_ticks, y_ticks, colour, width=2) for each in lines if each.name == name]
        legend_x = _LEFT + _WIDTH * (index + 0.5) / len(names)
        parts.append(f'<g fill="{colour}">{_text(legend_x, _LEGEND_BASELINE, name)}</g>')
    size = f'width="{_SVG_WIDTH}" viewBox="0 0 {_SVG_WIDTH} {_SVG_HEIGHT}"'
    return f'<svg xmlns="{_SVG_NAMESPACE}" {size} font-size="12" font-family="sans-serif">{"".join(parts)}</svg>'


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


def _axes(x_ticks: Floats, x_labels: dict, y_ticks: Floats, x_title: str, y_title: str) -> list[str]:
    """The grid, the ticks' labels and the titles."""
    x_pixels = _x_pixels(x_ticks, x_ticks)
    y_pixels = _y_pixels(y_ticks, y_ticks)
    vertical_lines = "".join(f"M{x:.1f} {_TOP}v{_HEIGHT}" for x in x_pixels)
    horizontal_lines = "".join(f"M{_LEFT} {y:.1f}h{_WIDTH}" for y in y_pixels)
    parts = [f'<path d="{vertical_lines}{horizontal_lines}" stroke="#e4e4e4"/>']
    for place, label in x_labels.items():
        parts.append(_text(float(_x_pixels(place, x_ticks)), _X_LABEL_BASELINE, label))
    for tick, y in zip(y_ticks, y_pixels, strict=True):
        parts.append(_text(_Y_LABEL_RIGHT, y + _Y_LABEL_DROP, f"{tick:g}", anchor="end"))
    parts.append(_text(_LEFT + _WIDTH / 2, _X_TITLE_BASELINE, x_title))
    parts.append(f'<g transform="rotate(-90)">{_text(-_TOP - _HEIGHT / 2, _Y_TITLE_BASELINE, y_title)}</g>')
    return parts


def _polyline(line: Line, x_ticks: Floats, y_ticks: Floats, colour: str, width: int) -> str:
    pixels = zip(_x_pixels(line.x, x_ticks), _y_pixels(line.y, y_ticks), strict=True)
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in pixels)
    return f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="{width}"/>'


def _dots(points: Line, x_ticks: Floats, y_ticks: Floats, colour: str) -> str:
    pixels = zip(_x_pixels(points.x, x_ticks), _y_pixels(points.y, y_ticks), strict=True)
    circles = "".join(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{_DOT_RADIUS}"/>' for x, y in pixels)
    return f'<g fill="{colour}" fill-opacity="0.55">{circles}</g>'


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'
