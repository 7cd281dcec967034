"""Line plots, as SVG."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from cmrep.arrays import Floats
from cmrep.reporting.colours import CATEGORIES

_LEFT, _TOP, _WIDTH, _HEIGHT = 58, 26, 380, 200


@dataclass(frozen=True)
class Line:
    x: Floats
    y: Floats
    name: str = ""  # a line without one is drawn thin and grey


def line_plot(lines: Sequence[Line], x_title: str, y_title: str) -> str:
    xs, ys = (_ticks(np.concatenate([getattr(line, axis) for line in lines])) for axis in "xy")

    def across(x: Floats) -> Floats:
        return np.interp(x, xs[[0, -1]], [_LEFT, _LEFT + _WIDTH])

    def down(y: Floats) -> Floats:
        return np.interp(y, ys[[0, -1]], [_TOP + _HEIGHT, _TOP])

    rules = [f"M{x:.1f} {_TOP}v{_HEIGHT}" for x in across(xs)] + [f"M{_LEFT} {y:.1f}h{_WIDTH}" for y in down(ys)]
    parts = [f'<path d="{"".join(rules)}" stroke="#e4e4e4"/>']
    parts += [_text(place, _TOP + _HEIGHT + 15, f"{x:g}") for x, place in zip(xs, across(xs), strict=True)]
    parts += [_text(_LEFT - 5, place + 4, f"{y:g}", "end") for y, place in zip(ys, down(ys), strict=True)]
    parts.append(_text(_LEFT + _WIDTH / 2, _TOP + _HEIGHT + 33, x_title))
    parts.append(f'<g transform="rotate(-90)">{_text(-_TOP - _HEIGHT / 2, 14, y_title)}</g>')
    named = [line.name for line in lines if line.name]
    for line in sorted(lines, key=lambda each: bool(each.name)):
        colour = "#" + CATEGORIES[named.index(line.name) % len(CATEGORIES)] if line.name else "#bbb"
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across(line.x), down(line.y), strict=True))
        parts.append(
            f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="{1 + bool(line.name)}"/>'
        )
        if line.name:
            place = _LEFT + _WIDTH * (named.index(line.name) + 0.5) / len(named)
            parts.append(f'<g fill="{colour}">{_text(place, 16, line.name)}</g>')
    return f'<svg width="455" viewBox="0 0 455 {_TOP + _HEIGHT + 40}" font-size="12">{"".join(parts)}</svg>'


def _ticks(values: Floats) -> Floats:
    rough = (np.ptp(values) or abs(values[0]) or 1) / 6
    step = next(each for each in 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10]) if each >= rough)
    first = np.floor(values.min() / step + 1e-9)
    return step * np.arange(first, max(np.ceil(values.max() / step - 1e-9), first + 1) + 1)


def _text(x: float, y: float, words: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(words)}</text>'
