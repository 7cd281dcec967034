"""Perceptually uniform colour maps, shared by the reports and the Slicer scene."""

import numpy as np

from cmrep.arrays import Floats

# Even samples of viridis (Smith and van der Walt) and of cool-to-warm (Moreland 2009).
SEQUENTIAL = ("440154", "472d7b", "3b528b", "2c728e", "21918c", "28ae80", "5ec962", "addc30", "fde725")
DIVERGING = ("3b4cc0", "6282ea", "8db0fe", "b8d0f9", "dddddd", "f5c4ad", "f49a7b", "de604d", "b40426")
CATEGORIES = ("0072b2", "e69f00", "009e73", "cc79a7", "56b4e9", "d55e00", "f0e442", "999999")  # Okabe and Ito


def rgb(colours: tuple[str, ...]) -> Floats:
    return np.array([list(bytes.fromhex(colour)) for colour in colours]) / 255


def colours_of(values: Floats, low: float, high: float, colour_map: tuple[str, ...] = SEQUENTIAL) -> Floats:
    """(n, 3) from 0 to 1."""
    marks = np.linspace(low, high if high > low else low + 1, len(colour_map))
    return np.stack([np.interp(values, marks, channel) for channel in rgb(colour_map).T], axis=-1)
