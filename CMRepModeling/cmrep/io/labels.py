"""Choosing the object in a label map, a soft mask or a segmentation."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TypeAlias

import numpy as np

from cmrep.arrays import Bools
from cmrep.errors import InputError
from cmrep.io.volume import Volume

Label: TypeAlias = int | Sequence[int] | str | None  # a string is "17", "1,2" or "all"

ALL = "all"
_SLACK = 0.01  # how far a float label may lie from its integer
_OVERSHOOT = 1.2  # cubic resampling takes a soft mask a little beyond 1
_MAX_LISTED = 120


def parse_label(label: Label) -> tuple[int, ...] | str | None:
    if label is None:
        return None
    if isinstance(label, str) and label.strip().lower() == ALL:
        return ALL
    parts = re.split(r"[,;+\s]+", label.strip()) if isinstance(label, str) else np.ravel(label).tolist()
    if not parts or not all(isinstance(p, Integral) or re.fullmatch(r"-?\d+(\.0*)?", str(p)) for p in parts):
        raise InputError(f"The label {label!r} is not understood: give whole numbers, as in 17 or 1,2, or 'all'.")
    return tuple(sorted({int(float(part)) for part in parts}))


def choose_object(volume: Volume, name: str, label: Label, segment: str | None) -> tuple[Bools, list[str]]:
    """The object's voxels, and notes on what was assumed."""
    labels, segments = parse_label(label), _segments(volume)
    if labels is not None and segment is not None:
        raise InputError("Both a label and a segment were given: choose the object by one of them.")
    notes: list[str] = []
    if segments:
        voxels = _from_segments(volume, name, _chosen_segments(segments, name, labels, segment))
    elif segment is not None:
        raise InputError(f"{name} has no named segments: choose the object with --label.")
    elif volume.layers.shape[3] > 1:
        raise InputError(
            f"{name} has {volume.layers.shape[3]} values per voxel (time points, colours or classes): "
            "save the one that marks the structure as a 3D image."
        )
    else:
        voxels, notes = _from_values(volume.layers[..., 0], name, labels)
    if not voxels.any():
        raise InputError(f"The mask in {name} is empty: check that the structure was segmented and saved.")
    return voxels, notes


@dataclass(frozen=True)
class _Segment:
    name: str
    identifier: str
    layer: int
    value: int | None  # None in files from before Slicer shared layers


def _segments(volume: Volume) -> list[_Segment]:
    found = []
    for index in itertools.count():
        entry = {key: volume.header.get(f"Segment{index}_{key}") for key in ("Name", "ID", "Layer", "LabelValue")}
        if entry["Name"] is None and entry["ID"] is None:
            break
        identifier, layer, value = (
            entry["ID"] or "",
            (entry["Layer"] or "").strip(),
            (entry["LabelValue"] or "").strip(),
        )
        number = int(value) if value.isdecimal() else None
        found.append(
            _Segment(entry["Name"] or identifier, identifier, int(layer) if layer.isdecimal() else index, number)
        )
    return found


def _chosen_segments(
    segments: list[_Segment], name: str, labels: tuple[int, ...] | str | None, wanted: str | None
) -> list[_Segment]:
    names = ", ".join(f"'{segment.name}'" for segment in segments)
    if wanted is not None:
        chosen = (
            [s for s in segments if s.identifier == wanted and s.name == wanted]
            or [s for s in segments if s.name == wanted]
            or [s for s in segments if s.identifier == wanted]
            or [s for s in segments if s.name.strip().casefold() == wanted.strip().casefold()]
        )
        if not chosen:
            raise InputError(f"{name} has no segment '{wanted}': choose one of {names}.")
        if len(chosen) > 1:
            identifiers = ", ".join(f"'{segment.identifier}'" for segment in chosen)
            raise InputError(f"{name} has {len(chosen)} segments named '{wanted}': choose by ID, one of {identifiers}.")
        return chosen
    if isinstance(labels, tuple):
        if any(sum(segment.value == label for segment in segments) != 1 for label in labels):
            raise InputError(f"In {name} that label does not single out a segment: use --segment with one of {names}.")
        return [segment for segment in segments if segment.value in labels]
    if labels is None and len(segments) > 1:
        raise InputError(f"{name} has {len(segments)} segments: choose one with --segment from {names}.")
    return segments


def _from_segments(volume: Volume, name: str, segments: list[_Segment]) -> Bools:
    voxels = np.zeros(volume.layers.shape[:3], bool)
    for segment in segments:
        if segment.layer >= volume.layers.shape[3]:
            raise InputError(f"{name} lacks the layer of segment '{segment.name}': save it again from Slicer.")
        layer = volume.layers[..., segment.layer]
        voxels |= layer > 0 if segment.value is None else layer == segment.value
    return voxels


def _from_values(values: np.ndarray, name: str, labels: tuple[int, ...] | str | None) -> tuple[Bools, list[str]]:
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        values = np.nan_to_num(values, nan=0, posinf=0, neginf=0)
    low, high = float(values.min()), float(values.max())
    if high <= 0 or low == high:
        if high > 0:
            raise InputError(f"Every voxel of {name} has the value {high:g}, so it outlines nothing: check the file.")
        return np.zeros(values.shape, bool), []
    slab = _slab_through_object(values)
    whole = bool(np.abs(slab - np.rint(slab)).max() <= _SLACK) and high > 0.5
    two_valued = not ((values != low) & (values != high)).any()
    soft = not whole and not two_valued and low >= -_OVERSHOOT and high <= _OVERSHOOT
    if not two_valued and (_is_textured(slab, soft) or not (whole or soft)):
        raise InputError(
            f"{name} looks like a grey-level image (values from {low:g} to {high:g}), not a segmentation: "
            "give its label map, or threshold it first."
        )
    if soft:
        if labels not in (None, ALL, (1,)):
            raise InputError(f"{name} is a soft mask, which has no labels: leave the label out.")
        level = 0.0 if low < -0.5 else 0.5
        return values > level, [f"The image is a soft mask; the object is where it exceeds {level:g}."]
    if isinstance(labels, tuple):
        return _with_labels(values, name, labels), []
    if two_valued:
        return values == high, []
    voxels = values > 0.5
    if labels is None and len(present := _labels_present(values)) > 1:
        raise InputError(
            f"{name} has several labels ({_listed(present)}): choose with --label, as in --label {present[0]} or "
            f"--label {present[0]},{present[1]}, or join them with --label all."
        )
    return voxels, []


def _with_labels(values: np.ndarray, name: str, labels: tuple[int, ...]) -> Bools:
    voxels = np.zeros_like(values, dtype=bool)
    for label in labels:
        part = (values > label - 0.5) & (values < label + 0.5)
        if label == 0 or not part.any():
            problem = f"Label 0 is the background of {name}" if label == 0 else f"{name} has no label {label}"
            raise InputError(f"{problem}: choose from the labels present ({_listed(_labels_present(values))}).")
        voxels |= part
    return voxels


def _labels_present(values: np.ndarray) -> list[int]:
    return np.unique(np.rint(np.unique(values[values > 0.5]))).astype(int).tolist()


def _listed(labels: list[int]) -> str:
    more = f" and {len(labels) - _MAX_LISTED} more" if len(labels) > _MAX_LISTED else ""
    return ", ".join(map(str, labels[:_MAX_LISTED])) + more


def _slab_through_object(values: np.ndarray) -> np.ndarray:
    """A few slices where the values are largest: enough to tell what kind of image it is."""
    middle = int(values.sum(axis=(0, 1), dtype=float).argmax())
    return values[:, :, max(middle - 4, 0) : middle + 5].astype(np.float32)


def _is_textured(slab: np.ndarray, soft: bool) -> bool:
    """Labels are constant in patches and a soft mask is a smooth ramp; a scan is neither."""
    if min(slab.shape[:2]) < 3:
        return False
    centre = slab[1:-1, 1:-1]
    around = np.stack([slab[:-2, 1:-1], slab[2:, 1:-1], slab[1:-1, :-2], slab[1:-1, 2:]])
    if soft:
        low = -1 if slab.min() < -0.5 else 0
        between = np.abs((centre - low) / (1 - low) - 0.5) < 0.4
        dips = (centre < around).all(0) & between
        return bool(between.mean() > 0.75 or dips.sum() > max(0.02 * between.sum(), 10))
    marked = centre > 0.5
    alone = (np.abs(around - centre) > 0.5).sum(0) >= 3
    return bool((alone & marked).sum() > 0.5 * marked.sum() and len(np.unique(np.rint(centre))) > 16)
