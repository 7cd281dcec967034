"""Perceptually uniform colour maps, shared by the reports and the Slicer scene."""

import numpy as np

from cmrep.arrays import Floats

# Even samples of viridis (Smith and van der Walt) and of cool-to-warm (Moreland 2009).
SEQUENTIAL = ("440154", "472d7b", "3b528b", "2c728e", "21918c", "28ae80", "5ec962", "addc30", "fde725")
DIVERGING = ("3b4cc0", "6282ea", "8db0fe", "b8d0f9", "dddddd", "f5c4ad", "f49a7b", "de604d", "b40426")
CATEGORIES = ("0072b2", "e69f00", "009e73", "cc79a7", "56b4e9", "d55e00", "f0e442", "999999")  # Okabe and Ito
GREYS = ("000000", "ffffff")
MISSING_GREY = 0.8  # from 0, black, to 1, white


def rgb(colours: tuple[str, ...]) -> Floats:
    """(n, 3) from 0 to 1, of n hexadecimal colours."""
    return np.array([list(bytes.fromhex(colour)) for colour in colours]) / 255


def colours_of(values: Floats, low: float, high: float, colour_map: tuple[str, ...] = SEQUENTIAL) -> Floats:
    """(..., 3) RGB from 0 to 1, for values of any shape. Those beyond `low` and `high` get the map's end colours."""
    top = high if high > low else low + 1
    stops = np.linspace(low, top, len(colour_map))
    return np.stack([np.interp(values, stops, channel) for channel in rgb(colour_map).T], axis=-1)
