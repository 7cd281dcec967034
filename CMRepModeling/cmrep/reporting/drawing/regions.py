"""Regions in a report."""

from collections.abc import Mapping, Sequence

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.quality.regions import REGION_FIGURES
from cmrep.quality.report import rounded
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.colours import CATEGORIES, MISSING_GREY, rgb
from cmrep.reporting.drawing.pictures import Layer
from cmrep.reporting.drawing.views import opposite_views, pictures
from cmrep.surfaces.surface import Surface

_PICTURE_SIZE = 260  # pixels


def regions_figure(surface: Surface, numbers: Ints, names: Sequence[str], caption: str) -> str:
    """`numbers` count from 1, and 0 is grey."""
    colours = tuple(CATEGORIES[index % len(CATEGORIES)] for index in range(len(names)))
    palette: Floats = np.r_[np.full((1, 3), MISSING_GREY), rgb(colours)]
    views = pictures([Layer(surface, palette[numbers])], opposite_views(surface.points), _PICTURE_SIZE)
    return page.figure(views, caption, page.colour_key(colours, names))


def regions_table(figures: Mapping[str, Mapping[str, float]], title: str = "Region") -> str:
    """By each region's name, its figures."""
    keys = [key for key in REGION_FIGURES if any(key in own for own in figures.values())]
    rows = [[name, *(rounded(own[key]) if key in own else "" for key in keys)] for name, own in figures.items()]
    return page.table(rows, [title, *(", ".join(REGION_FIGURES[key]) for key in keys)]) if keys else ""
