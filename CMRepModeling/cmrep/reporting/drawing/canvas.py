"""Marks on a page, and that page as SVG or as pixels. Lengths are in points, and y runs downwards."""

import io
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from html import escape
from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.reporting.drawing.page import data_address

POINTS_PER_INCH = 72
POINTS_PER_MM = POINTS_PER_INCH / 25.4
_FONT_FILES = ("arial.ttf", "Arial.ttf", "LiberationSans-Regular.ttf", "DejaVuSans.ttf")  # the first that is installed
_MEASURING_SIZE = 100
_BASELINE = 0.35  # below the middle of a line, in its font's size
_OUTLINE = 0.7
_OVERSAMPLING = 3  # of a polygon, whose edges Pillow does not smooth


@dataclass(frozen=True)
class Text:
    x: float
    y: float  # both of its middle
    text: str
    size: float
    colour: str = "black"
    turn: float = 0  # degrees anticlockwise


@dataclass(frozen=True)
class Polygon:
    corners: Floats  # (n, 2)
    colour: str
    outline: str | None = None


@dataclass(frozen=True)
class Picture:
    left: float
    top: float
    width: float
    height: float
    pixels: np.ndarray  # (rows, columns, 3) bytes


Mark = Text | Polygon | Picture


def rectangle(left: float, top: float, width: float, height: float, colour: str) -> Polygon:
    return Polygon(np.array([left, top]) + np.array([(0, 0), (width, 0), (width, height), (0, height)]), colour)


def hexadecimal(colour: Floats) -> str:
    return "#{:02x}{:02x}{:02x}".format(*np.rint(255 * colour).astype(int))


def svg_of(marks: Sequence[Mark], width: float, height: float, size: str) -> str:
    """`size` is the attributes that give its size."""
    spaces = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
    style = 'font-family="Arial, Helvetica, sans-serif" text-anchor="middle"'
    return f'<svg {spaces} {size} viewBox="0 0 {width:.2f} {height:.2f}" {style}>{"".join(map(_element, marks))}</svg>'


def _element(mark: Mark) -> str:
    if isinstance(mark, Text):
        place = f'transform="translate({mark.x:.2f} {mark.y:.2f}) rotate({-mark.turn:g})" y="{_BASELINE * mark.size:g}"'
        return f'<text {place} font-size="{mark.size:g}" fill="{mark.colour}">{escape(mark.text)}</text>'
    if isinstance(mark, Polygon):
        corners = " ".join(f"{x:.2f},{y:.2f}" for x, y in mark.corners)
        outline = f' stroke="{mark.outline}" stroke-width="{_OUTLINE}"' if mark.outline else ""
        return f'<polygon points="{corners}" fill="{mark.colour}"{outline}/>'
    box = f'x="{mark.left:.2f}" y="{mark.top:.2f}" width="{mark.width:.2f}" height="{mark.height:.2f}"'
    return f'<image {box} preserveAspectRatio="none" xlink:href="{data_address(mark.pixels)}"/>'


def text_width(text: str, size: float) -> float:
    return float(_font(_MEASURING_SIZE).getlength(text)) * size / _MEASURING_SIZE


def raster_of(marks: Sequence[Mark], width: float, height: float, dpi: int, kind: str) -> bytes:
    """A file of the `kind` PNG or TIFF, which states its resolution."""
    from PIL import Image

    zoom = dpi / POINTS_PER_INCH
    image = Image.new("RGB", (round(width * zoom), round(height * zoom)), "white")
    for mark in marks:
        patch, corner = _patch(mark, zoom)
        image.paste(patch, (round(corner[0]), round(corner[1])), patch if patch.mode == "RGBA" else None)
    stream = io.BytesIO()
    image.save(stream, kind, dpi=(dpi, dpi), compression="tiff_lzw")
    return stream.getvalue()


def _patch(mark: Mark, zoom: float) -> tuple[Any, Floats]:
    """The mark's own image, and the pixel of its upper left corner."""
    from PIL import Image, ImageDraw

    if isinstance(mark, Picture):
        size = max(round(mark.width * zoom), 1), max(round(mark.height * zoom), 1)
        return Image.fromarray(mark.pixels).resize(size, Image.Resampling.BOX), zoom * np.array([mark.left, mark.top])
    if isinstance(mark, Text):
        size = round(zoom * (text_width(mark.text, mark.size) + mark.size)), round(zoom * 2 * mark.size)
        ink = Image.new("L", size)
        baseline = size[0] / 2, size[1] / 2 + zoom * _BASELINE * mark.size
        ImageDraw.Draw(ink).text(baseline, mark.text, 255, _font(zoom * mark.size), "ms")
        patch = Image.new("RGBA", size, mark.colour)
        patch.putalpha(ink)
        patch = patch.rotate(mark.turn, expand=True)
        return patch, zoom * np.array([mark.x, mark.y]) - np.array(patch.size) / 2
    low = np.floor(zoom * (mark.corners.min(0) - _OUTLINE))
    extent = _OVERSAMPLING * (np.ceil(zoom * (mark.corners.max(0) + _OUTLINE)) - low).astype(int)
    patch = Image.new("RGBA", tuple(extent.tolist()))
    corners = (_OVERSAMPLING * (zoom * mark.corners - low)).ravel().tolist()
    ImageDraw.Draw(patch).polygon(corners, mark.colour)
    if mark.outline:
        ImageDraw.Draw(patch).line(corners + corners[:2], mark.outline, round(_OVERSAMPLING * zoom * _OUTLINE), "curve")
    return patch.reduce(_OVERSAMPLING), low


@cache
def _font(size: float) -> Any:
    from PIL import ImageFont

    for name in _FONT_FILES:
        with suppress(OSError):
            return ImageFont.truetype(name, size)
    return ImageFont.load_default(size)
