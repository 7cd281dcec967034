"""An image in memory, and the limits on what is read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.files import damaged

LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
MAX_IMAGE_BYTES = 4 * 2**30


@dataclass(frozen=True)
class Volume:
    layers: np.ndarray  # (i, j, k, layers)
    affine: Floats  # (4, 4) voxel index to RAS millimetres
    header: dict[str, str] = field(default_factory=dict)  # free keys, as in .seg.nrrd
    notes: tuple[str, ...] = ()  # what the reader converted or decided
    warnings: tuple[str, ...] = ()  # doubts about where the image lies, or which side is left


def require_within_limit(path: Path, sizes: Sequence[int], bytes_per_value: int) -> None:
    if min(sizes, default=0) < 1:
        raise damaged(path, "an image", "its dimensions make no sense")
    if math.prod(map(int, sizes)) * bytes_per_value > MAX_IMAGE_BYTES:
        raise InputError(
            f"{path} declares {' x '.join(map(str, sizes))} voxels, over the limit of {MAX_IMAGE_BYTES // 2**30} GiB: "
            "crop it to the structure."
        )


def as_layers(values: np.ndarray) -> np.ndarray:
    """Pads or folds the axes to four."""
    return values.reshape((*values.shape, 1, 1)[:3] + (-1,), order="A")
