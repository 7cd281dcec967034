"""Choosing the object in a label map, a soft mask or a segmentation.

A soft mask runs from 0 to 1, or from -1 to 1. Throughout, `name` is the image's, for messages.
"""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TypeAlias

import numpy as np

from cmrep.arrays import Bools
from cmrep.errors import InputError
from cmrep.io.volume import Volume
from cmrep.words import listed

Label: TypeAlias = int | Sequence[int] | str | None  # a string is "17", "1,2" or "all"
_ParsedLabel: TypeAlias = tuple[int, ...] | str | None  # the only string is ALL

ALL = "all"
_LABEL_TOLERANCE = 0.01  # how far a float label may lie from its integer
_MAX_SOFT_VALUE = 1.2  # cubic resampling takes a soft mask a little beyond 1
_MAX_LISTED = 120  # labels in a message
_SLAB_HALF_THICKNESS = 4  # in slices; only a slab is examined for the kind of image

# A grey-level image scaled to the range of a soft mask has too many intermediate values, or noise among them.
_INTERMEDIATE_HALF_WIDTH = 0.4  # a value is intermediate within this share of the range from the middle
_MAX_INTERMEDIATE_SHARE = 0.75  # of the slab's voxels
_MAX_MINIMA_SHARE = 0.02  # of the intermediate voxels that are local minima
_TOLERATED_MINIMA = 10  # voxels, whatever their share

# A grey-level image of whole numbers has many values, and most of its voxels differ from their neighbours.
_MIN_DIFFERING_NEIGHBOURS = 3  # of the 4 in its slice, for a voxel to count as isolated
_MAX_ISOLATED_SHARE = 0.5  # of the foreground voxels
_TOLERATED_VALUES = 16  # an image with no more distinct values is a label map, however noisy


def parse_label(label: Label) -> _ParsedLabel:
    """The distinct labels in ascending order, or ALL, or None if none was given."""
    if label is None:
        return None
    if isinstance(label, str) and label.strip().lower() == ALL:
        return ALL
    parts = re.split(r"[,;+\s]+", label.strip()) if isinstance(label, str) else np.ravel(label).tolist()
    if not parts or not all(_is_whole_number(part) for part in parts):
        raise InputError(f"The label {label!r} is not understood: give whole numbers, as in 17 or 1,2, or 'all'.")
    return tuple(sorted({int(float(part)) for part in parts}))


def _is_whole_number(part: object) -> bool:
    return isinstance(part, Integral) or bool(re.fullmatch(r"-?\d+(\.0*)?", str(part)))


def choose_object(volume: Volume, name: str, label: Label, segment: str | None) -> tuple[Bools, list[str]]:
    """The object's (i, j, k) voxels on the volume's grid, and notes on what was assumed."""
    labels = parse_label(label)
    segments = _segments_in_header(volume.header)
    if labels is not None and segment is not None:
        raise InputError("Both a label and a segment were given: choose the object by one of them.")
    notes: list[str] = []
    if segments and segment is not None:
        voxels = _voxels_of_segments(volume, name, [_segment_named(segments, name, segment)])
    elif segments:
        voxels = _voxels_of_segments(volume, name, _segments_by_label(segments, name, labels))
    elif segment is not None:
        raise InputError(f"{name} has no named segments: choose the object with --label.")
    elif volume.layers.shape[3] > 1:
        raise InputError(
            f"{name} has {volume.layers.shape[3]} values per voxel (time points, colours or classes): "
            "save the one that marks the structure as a 3D image."
        )
    else:
        voxels, notes = _voxels_of_scalar_image(volume.layers[..., 0], name, labels)
    if not voxels.any():
        raise InputError(f"The mask in {name} is empty: check that the structure was segmented and saved.")
    return voxels, notes


@dataclass(frozen=True)
class _Segment:
    name: str
    identifier: str
    layer: int
    label: int | None  # None in files from before Slicer shared layers


def _segments_in_header(header: Mapping[str, str]) -> list[_Segment]:
    """From the keys of a .seg.nrrd file."""
    segments = []
    for index in itertools.count():
        name = header.get(f"Segment{index}_Name")
        identifier = header.get(f"Segment{index}_ID")
        if name is None and identifier is None:
            break
        layer = header.get(f"Segment{index}_Layer", "").strip()
        label = header.get(f"Segment{index}_LabelValue", "").strip()
        segment = _Segment(
            name=name or identifier or "",
            identifier=identifier or "",
            layer=int(layer) if layer.isdecimal() else index,
            label=int(label) if label.isdecimal() else None,
        )
        segments.append(segment)
    return segments


def _segment_named(segments: list[_Segment], name: str, wanted: str) -> _Segment:
    """The segment with the wanted name or ID. The strictest kind of match that finds any decides."""
    by_name = [segment for segment in segments if segment.name == wanted]
    by_identifier = [segment for segment in segments if segment.identifier == wanted]
    by_both = [segment for segment in by_name if segment.identifier == wanted]
    by_loose_name = [segment for segment in segments if segment.name.strip().casefold() == wanted.strip().casefold()]
    matches = by_both or by_name or by_identifier or by_loose_name
    if not matches:
        raise InputError(f"{name} has no segment '{wanted}': choose one of {_quoted_names(segments)}.")
    if len(matches) > 1:
        identifiers = ", ".join(f"'{segment.identifier}'" for segment in matches)
        raise InputError(f"{name} has {len(matches)} segments named '{wanted}': choose by ID, one of {identifiers}.")
    return matches[0]


def _segments_by_label(segments: list[_Segment], name: str, labels: _ParsedLabel) -> list[_Segment]:
    names = _quoted_names(segments)
    if isinstance(labels, tuple):
        present = [segment.label for segment in segments]
        if any(present.count(label) != 1 for label in labels):
            raise InputError(f"In {name} that label does not single out a segment: use --segment with one of {names}.")
        return [segment for segment in segments if segment.label in labels]
    if labels is None and len(segments) > 1:
        raise InputError(f"{name} has {len(segments)} segments: choose one with --segment from {names}.")
    return segments


def _quoted_names(segments: list[_Segment]) -> str:
    return ", ".join(f"'{segment.name}'" for segment in segments)


def _voxels_of_segments(volume: Volume, name: str, segments: list[_Segment]) -> Bools:
    voxels = np.zeros(volume.layers.shape[:3], bool)
    for segment in segments:
        if segment.layer >= volume.layers.shape[3]:
            raise InputError(f"{name} lacks the layer of segment '{segment.name}': save it again from Slicer.")
        layer = volume.layers[..., segment.layer]
        if segment.label is None:
            voxels |= layer > 0
        else:
            voxels |= layer == segment.label
    return voxels


def _voxels_of_scalar_image(values: np.ndarray, name: str, labels: _ParsedLabel) -> tuple[Bools, list[str]]:
    """Accepts a binary image, a label map or a soft mask, and refuses a grey-level image."""
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        values = np.nan_to_num(values, nan=0, posinf=0, neginf=0)
    low, high = float(values.min()), float(values.max())
    if high <= 0:
        return np.zeros(values.shape, bool), []
    if low == high:
        raise InputError(f"Every voxel of {name} has the value {high:g}, so it outlines nothing: check the file.")

    is_binary = not ((values != low) & (values != high)).any()
    if is_binary:
        voxels = _voxels_with_labels(values, name, labels) if isinstance(labels, tuple) else values == high
        return voxels, []
    slab = _slab_through_object(values)
    has_whole_values = high > 0.5 and np.abs(slab - np.rint(slab)).max() <= _LABEL_TOLERANCE
    has_soft_range = low >= -_MAX_SOFT_VALUE and high <= _MAX_SOFT_VALUE
    if has_whole_values and _is_piecewise_constant(slab):
        return _voxels_of_label_map(values, name, labels), []
    if not has_whole_values and has_soft_range and _is_smooth_step(slab):
        return _voxels_of_soft_mask(values, name, labels, low)
    raise InputError(
        f"{name} looks like a grey-level image (values from {low:g} to {high:g}), not a segmentation: "
        "give its label map, or threshold it first."
    )


def _voxels_of_soft_mask(values: np.ndarray, name: str, labels: _ParsedLabel, low: float) -> tuple[Bools, list[str]]:
    if labels not in (None, ALL, (1,)):
        raise InputError(f"{name} is a soft mask, which has no labels: leave the label out.")
    threshold = (_soft_background(low) + 1) / 2
    return values > threshold, [f"The image is a soft mask; the object is where it exceeds {threshold:g}."]


def _soft_background(lowest_value: float) -> int:
    return -1 if lowest_value < -0.5 else 0


def _voxels_of_label_map(values: np.ndarray, name: str, labels: _ParsedLabel) -> Bools:
    if isinstance(labels, tuple):
        return _voxels_with_labels(values, name, labels)
    if labels is None:
        present = _labels_present(values)
        if len(present) > 1:
            raise InputError(
                f"{name} has several labels ({_listed(present)}): choose with --label, as in --label {present[0]} or "
                f"--label {present[0]},{present[1]}, or join them with --label all."
            )
    return values > 0.5


def _voxels_with_labels(values: np.ndarray, name: str, labels: tuple[int, ...]) -> Bools:
    voxels = np.zeros_like(values, dtype=bool)
    for label in labels:
        has_label = (values > label - 0.5) & (values < label + 0.5)
        if label == 0 or not has_label.any():
            problem = f"Label 0 is the background of {name}" if label == 0 else f"{name} has no label {label}"
            raise InputError(f"{problem}: choose from the labels present ({_listed(_labels_present(values))}).")
        voxels |= has_label
    return voxels


def _labels_present(values: np.ndarray) -> list[int]:
    distinct_values = np.unique(values[values > 0.5])
    return np.unique(np.rint(distinct_values)).astype(int).tolist()


def _listed(labels: list[int]) -> str:
    return listed([str(label) for label in labels], _MAX_LISTED)


def _slab_through_object(values: np.ndarray) -> np.ndarray:
    """A few slices where the values are largest: enough to tell what kind of image it is."""
    middle = int(values.sum(axis=(0, 1), dtype=float).argmax())
    first = max(middle - _SLAB_HALF_THICKNESS, 0)
    last = middle + _SLAB_HALF_THICKNESS
    return values[:, :, first : last + 1].astype(np.float32)


def _with_neighbours(slab: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The voxels off the border of each slice, and their four neighbours in the slice, stacked on a first axis."""
    return slab[1:-1, 1:-1], np.stack([slab[:-2, 1:-1], slab[2:, 1:-1], slab[1:-1, :-2], slab[1:-1, 2:]])


def _is_piecewise_constant(slab: np.ndarray) -> bool:
    """As a label map is, and a scan is not."""
    inner, neighbours = _with_neighbours(slab)
    is_foreground = inner > 0.5
    differing_neighbours = (np.abs(neighbours - inner) > 0.5).sum(0)
    is_isolated = is_foreground & (differing_neighbours >= _MIN_DIFFERING_NEIGHBOURS)
    if is_isolated.sum() <= _MAX_ISOLATED_SHARE * is_foreground.sum():
        return True
    return len(np.unique(np.rint(inner))) <= _TOLERATED_VALUES


def _is_smooth_step(slab: np.ndarray) -> bool:
    """From the background to 1, as a soft mask is, and a scan is not."""
    inner, neighbours = _with_neighbours(slab)
    if not inner.size:
        return True
    background = _soft_background(slab.min())
    from_0_to_1 = (inner - background) / (1 - background)
    is_intermediate = np.abs(from_0_to_1 - 0.5) < _INTERMEDIATE_HALF_WIDTH
    is_minimum = is_intermediate & (inner < neighbours).all(0)
    max_minima = max(_MAX_MINIMA_SHARE * is_intermediate.sum(), _TOLERATED_MINIMA)
    return bool(is_intermediate.mean() <= _MAX_INTERMEDIATE_SHARE and is_minimum.sum() <= max_minima)
