"""An image in memory, the limits on what is read, and what a header may leave open: units, place and size."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.files import damaged
from cmrep.numerics.vectors import transform_points
from cmrep.voxels.mask import Mask

LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
MAX_IMAGE_BYTES = 4 * 2**30
_UNITS = (  # the name in notes, the length in millimetres, and other spellings in the singular
    ("metres", 1e3, ("m", "metre", "meter")),
    ("centimetres", 10.0, ("cm", "centimetre", "centimeter")),
    ("millimetres", 1.0, ("", "?", "mm", "millimetre", "millimeter")),
    ("micrometres", 1e-3, ("um", "\u00b5m", "\u03bcm", "micron", "micrometre", "micrometer")),
    ("nanometres", 1e-6, ("nm", "nanometre", "nanometer")),
    ("inches", 25.4, ("in", "inch", "inche")),
)
_UNIT_BY_SPELLING = {spelling: (name, length) for name, length, spellings in _UNITS for spelling in spellings}


@dataclass(frozen=True)
class LabelNames:
    names: dict[int, str]
    source: str  # for a note: "The labels are named by ..."


@dataclass(frozen=True)
class Volume:
    layers: np.ndarray  # (i, j, k, layers)
    affine: Floats  # (4, 4) voxel index to RAS millimetres
    header: dict[str, str] = field(default_factory=dict)  # free keys, as in .seg.nrrd
    notes: tuple[str, ...] = ()  # what the reader converted or decided
    warnings: tuple[str, ...] = ()  # doubts about where the image lies, or which side is left
    names: LabelNames | None = None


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


def unknown_orientation(cause: str, assumed: str = "left, posterior and superior, as in Slicer") -> str:
    return (
        f"{cause}, so left and right are unknown and the shape may be mirrored. Its axes were taken as {assumed}. "
        "Check the side, or export the image from its source as NIfTI or NRRD with its orientation."
    )


def unknown_voxel_size(cause: str, affine: Floats) -> str:
    return (
        f"{cause}. It was taken as {voxel_size_text(affine)} mm, as in Slicer. "
        "If that is wrong, so is every measure: set the spacing in Slicer's Volumes module and save as NRRD."
    )


def voxel_size_text(affine: Floats) -> str:
    return " x ".join(f"{length:.4g}" for length in np.linalg.norm(affine[:3, :3], axis=0))


def with_warning(volume: Volume, warning: str) -> Volume:
    return replace(volume, warnings=(*volume.warnings, warning))


def unit_named(spelling: str) -> tuple[str, float] | None:
    """Its name, and its length in millimetres."""
    return _UNIT_BY_SPELLING.get(spelling.strip().lower().removesuffix("s"))


def in_millimetres(volume: Volume, units: Sequence[str]) -> Volume:
    """`units` are those of the three coordinates, as a header spells them."""
    known = list(map(unit_named, units))
    names, lengths = zip(*(unit or _UNIT_BY_SPELLING["mm"] for unit in known), strict=True)
    if None in known:
        cause = (
            f"The file's unit of length, '{units[known.index(None)]}', is not known, and so neither is its voxel size"
        )
        return with_warning(volume, unknown_voxel_size(cause, volume.affine))
    if set(lengths) == {1}:
        return volume
    note = (
        f"The file's lengths are in {' and '.join(dict.fromkeys(names))}; results are in millimetres. "
        "Slicer may ignore the unit, and then shows the image at another size."
    )
    return replace(volume, affine=np.diag([*lengths, 1]) @ volume.affine, notes=(*volume.notes, note))


def field_of_view(mask: Mask, conversion_parameters: str) -> Floats:
    """(2, 3) RAS: two opposite corner voxels of the image that a mask was drawn on.

    That is its own grid, unless Slicer has cropped a segmentation, whose conversion parameters then give the whole.
    """
    corners = np.array([(0, 0, 0), np.subtract(mask.voxels.shape, 1)], float)
    if (reference := reference_corners(conversion_parameters, mask.affine)) is not None:
        corners = np.sort(np.r_[corners, reference], axis=0)[[0, -1]]
    return transform_points(mask.affine, corners)


def reference_corners(conversion_parameters: str, affine: Floats) -> Floats | None:
    """(2, 3): the first and last voxel of a segmentation's reference image, as indices of a grid that is aligned."""
    found = re.search(r"Reference image geometry\|([^|]*)", conversion_parameters)
    try:
        numbers = np.array(found[1].strip(";").split(";") if found else (), float)
        to_grid = np.linalg.solve(affine, numbers[:16].reshape(4, 4))
        corners = transform_points(to_grid, numbers[16:].reshape(3, 2).T)
    except ValueError:
        return None
    is_aligned = np.isfinite(corners).all() and np.count_nonzero(np.abs(to_grid[:3, :3]) > 1e-3) == 3
    return np.sort(np.rint(corners), axis=0) if is_aligned else None
