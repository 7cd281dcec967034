"""How a printed map's values become colours, and the bar or the key that says so."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Floats
from cmrep.reporting.drawing.canvas import Mark, Picture, Polygon, Text, hexadecimal, rectangle, text_width
from cmrep.reporting.drawing.colours import CATEGORIES, DIVERGING, MISSING_GREY, SEQUENTIAL, colours_of, rgb
from cmrep.reporting.drawing.views import round_length

_MAX_BAR_WIDTH = 200.0
_BAR_STEPS = 256
_TICK = 2.0
_TICK_SPACING = 0.45  # of the bar: the most between two ticks


@dataclass(frozen=True)
class ColourScale:
    low: float
    high: float
    is_signed: bool = False
    is_logarithmic: bool = False  # for p-values, of which the least is the brightest
    categories: Sequence[str] = ()  # the names of the values 0, 1, ..., instead

    def channels(self, values: Floats) -> Floats:
        """(n, k): what may be interpolated between vertices. Values are finite."""
        if self.categories:
            return np.eye(len(self.categories))[values.astype(int)]
        return self._shares(values)[:, None]

    def colours(self, channels: Floats) -> Floats:
        """(..., 3), from (..., k)."""
        if self.categories:
            return rgb(CATEGORIES)[channels.argmax(-1) % len(CATEGORIES)]
        shares = 1 - channels[..., 0] if self.is_logarithmic else channels[..., 0]
        return colours_of(shares, 0, 1, DIVERGING if self.is_signed else SEQUENTIAL)

    def legend(self, width: float, top: float, size: float, grey: str, values: Floats) -> tuple[list[Mark], float]:
        """With its bottom. `grey` says what grey means, if any is shown, and `size` is the font's."""
        entries = [(grey, np.full(3, MISSING_GREY))] if grey else []
        if self.categories:
            return _key(
                [*zip(self.categories, self.colours(np.eye(len(self.categories))), strict=True), *entries],
                width,
                top,
                size,
            )
        marks = self._bar(width, top, size, values)
        key, bottom = _key(entries, width, top + 2.5 * size + _TICK, size)
        return marks + key, bottom

    def _shares(self, values: Floats) -> Floats:
        ends = np.array([self.low, self.high])
        if self.is_logarithmic:
            values, ends = np.log(np.maximum(values, self.low)), np.log(ends)
        return (values - ends[0]) / np.ptp(ends)

    def _bar(self, width: float, top: float, size: float, values: Floats) -> list[Mark]:
        """A pointed end shows that some values lie beyond it."""
        length = min(0.7 * width, _MAX_BAR_WIDTH)
        left = (width - length) / 2
        colours = self.colours(np.linspace(0, 1, _BAR_STEPS)[None, :, None])
        marks: list[Mark] = [Picture(left, top, length, size, np.rint(255 * colours).astype(np.uint8))]
        for is_passed, x, way, colour in (
            ((values < self.low).any(), left, -size, colours[0, 0]),
            ((values > self.high).any(), left + length, size, colours[0, -1]),
        ):
            if is_passed:
                marks.append(
                    Polygon(np.array([(x, top), (x + way, top + size / 2), (x, top + size)]), hexadecimal(colour))
                )
        taken = np.inf
        ticks = self._ticks()[::-1]
        for tick, x in zip(ticks, left + length * self._shares(ticks), strict=True):
            label = f"{tick:.4g}"
            if x + text_width(label, size) / 2 < taken:
                marks += [
                    rectangle(x - 0.25, top + size, 0.5, _TICK, "black"),
                    Text(x, top + 1.7 * size + _TICK, label, size),
                ]
                taken = x - text_width(label, size) / 2 - size / 2
        return marks

    def _ticks(self) -> Floats:
        if self.is_logarithmic:
            powers = 10 ** np.arange(np.ceil(np.log10(self.low)), np.log10(self.high))
            return np.unique(np.r_[powers if len(powers) else self.low, self.high])
        step = round_length(_TICK_SPACING * (self.high - self.low))
        return step * np.arange(np.ceil(self.low / step - 1e-9), self.high / step + 1e-9) + 0.0


def _key(entries: Sequence[tuple[str, Floats]], width: float, top: float, size: float) -> tuple[list[Mark], float]:
    """A swatch and a name for each, in centred lines."""
    lines: list[list[tuple[str, Floats, float]]] = []
    for name, colour in entries:
        room = text_width(name, size) + 2.5 * size
        if not lines or room + sum(each[2] for each in lines[-1]) > width:
            lines.append([])
        lines[-1].append((name, colour, room))
    marks: list[Mark] = []
    for line in lines:
        left = (width - sum(each[2] for each in line) + size) / 2
        for name, colour, room in line:
            marks += [
                rectangle(left, top, size, size, hexadecimal(colour)),
                Text(left + (room + size / 2) / 2, top + size / 2, name, size),
            ]
            left += room
        top += 1.5 * size
    return marks, top
