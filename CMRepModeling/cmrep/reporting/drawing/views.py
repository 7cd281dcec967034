"""Pictures from the standard anatomical directions, each with its orientation marks and a scale bar, as SVG."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from cmrep.arrays import Floats
from cmrep.options import SIDES_OF_VIEW
from cmrep.reporting.drawing.page import data_address
from cmrep.reporting.drawing.pictures import Layer, render, size_for_scale

_LETTERS = ("LR", "PA", "IS")  # of the negative and the positive end of each axis of RAS
_SECOND_LETTER = 0.5  # the component, of a unit vector, at which a direction is named by two letters
_BORDER = 16  # pixels round a picture, for the letters
_FOOTER = 20  # for the scale bar
_MIN_WIDTH = 140
_MAX_BAR_SHARE = 0.35  # of the picture's width
_PICTURE_SIZE = 340


@dataclass(frozen=True)
class View:
    name: str
    axes: Floats  # (3, 3): its columns point right, up and towards the viewer


def _view(name: str, up: tuple[int, int, int], towards_viewer: tuple[int, int, int]) -> View:
    return View(name, np.c_[np.cross(up, towards_viewer), up, towards_viewer].astype(float))


_OPPOSITE_VIEWS = (  # along each axis of RAS
    (_view("From the left", (0, 0, 1), (-1, 0, 0)), _view("From the right", (0, 0, 1), (1, 0, 0))),
    (_view("From the front", (0, 0, 1), (0, 1, 0)), _view("From behind", (0, 0, 1), (0, -1, 0))),
    (_view("From above", (0, 1, 0), (0, 0, 1)), _view("From below", (0, 1, 0), (0, 0, -1))),
)

VIEWS = dict(zip(SIDES_OF_VIEW, (view for pair in _OPPOSITE_VIEWS for view in pair), strict=True))


def _broadest_first(points: Floats) -> list[tuple[View, View]]:
    covariance = np.cov(points.T)
    squared_areas = [np.linalg.det(np.delete(np.delete(covariance, axis, 0), axis, 1)) for axis in range(3)]
    return [_OPPOSITE_VIEWS[axis] for axis in np.argsort(squared_areas)[::-1]]


def broad_views(points: Floats) -> list[View]:
    """The two standard views, at right angles, in which (n, 3) points look largest."""
    return [pair[0] for pair in _broadest_first(points)[:2]]


def opposite_views(points: Floats) -> list[View]:
    """The standard view in which (n, 3) points look largest, and the one from the other side."""
    return list(_broadest_first(points)[0])


def scale_to_fit(shapes: Sequence[Floats], views: Sequence[View], size: int) -> float:
    """Pixels a millimetre, at which each set of (n, 3) points is at most `size` pixels across in every view."""
    extent = max(np.ptp(points @ view.axes[:, :2], axis=0).max() for points in shapes for view in views)
    return size / (extent or 1.0)


def pictures(
    layers: Sequence[Layer], views: Sequence[View] = (), size: int = _PICTURE_SIZE, marks: Floats | None = None
) -> list[str]:
    """All at one scale, and by default from the `broad_views` of the first layer."""
    views = views or broad_views(layers[0].surface.points)
    scale = scale_to_fit([np.concatenate([layer.surface.points for layer in layers])], views, size)
    return [picture(layers, view, scale, marks) for view in views]


def picture(layers: Sequence[Layer], view: View, scale: float, marks: Floats | None = None, title: str = "") -> str:
    """At `scale` pixels a millimetre. The title is the view's name, unless one is given."""
    pixels = render(layers, view.axes, size_for_scale(layers, view.axes, scale), marks)
    return framed_pixels(pixels, view.axes[:, :2].T, scale, title or view.name)


def framed_pixels(pixels: np.ndarray, directions: Floats | None, scale: float | None, title: str) -> str:
    height, width, _ = pixels.shape
    content = f'<image width="{width}" height="{height}" href="{data_address(pixels)}"/>'
    return framed(content, width, height, directions, scale, title)


def framed(
    content: str, width: float, height: float, directions: Floats | None, scale: float | None, title: str
) -> str:
    """SVG content in a frame. `directions` are (2, 3), in RAS, of the picture's right and up; zero if unknown."""
    inset = _BORDER + max(_MIN_WIDTH - width, 0) / 2
    full_width = width + 2 * inset
    bottom = height + 2 * _BORDER
    parts = [f'<g transform="translate({inset:g} {_BORDER})">{content}</g>']
    if directions is not None:
        right, up = directions
        places = (
            (-right, inset - _BORDER / 2, bottom / 2),
            (right, inset + width + _BORDER / 2, bottom / 2),
            (up, full_width / 2, _BORDER / 2),
            (-up, full_width / 2, bottom - _BORDER / 2),
        )
        letters = "".join(f'<text x="{x:g}" y="{y + 4:g}">{letters_of(direction)}</text>' for direction, x, y in places)
        parts.append(f'<g class="directions" text-anchor="middle" font-weight="bold">{letters}</g>')
    if scale is not None:
        parts.append(_scale_bar(scale, full_width, bottom + _FOOTER - 4))
    parts.append(f'<text x="{full_width - 4:g}" y="{bottom + _FOOTER - 7:g}" text-anchor="end">{escape(title)}</text>')
    size = f'width="{full_width:g}" viewBox="0 0 {full_width:g} {bottom + _FOOTER:g}"'
    return f'<svg class="view" role="img" aria-label="{escape(title)}" {size} font-size="11">{"".join(parts)}</svg>'


def letters_of(direction: Floats) -> str:
    """Such as "A", or "AS" for an oblique one, of a (3,) unit vector in RAS."""
    strongest_first = np.argsort(-np.abs(direction))
    named = [axis for axis in strongest_first[:2] if abs(direction[axis]) > _SECOND_LETTER]
    return "".join(_LETTERS[axis][int(direction[axis] > 0)] for axis in named)


def round_length(longest: float) -> float:
    """The greatest of 1, 2 or 5 times a power of ten that is no longer."""
    power_of_ten = 10 ** np.floor(np.log10(longest))
    return float(max(step * power_of_ten for step in (1, 2, 5) if step * power_of_ten <= longest))


def _scale_bar(scale: float, width: float, y: float) -> str:
    length = round_length(_MAX_BAR_SHARE * width / scale)
    return (
        f'<path class="scale" d="M4 {y:g}h{length * scale:.2f}" stroke="#222" stroke-width="2"/>'
        f'<text x="4" y="{y - 4:g}">{length:g} mm</text>'
    )
