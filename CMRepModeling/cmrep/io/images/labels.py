"""Choosing the object in a label map, a soft mask, a level set or a segmentation.

Throughout, `name` is the image's, for messages.
"""

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from scipy import ndimage

from cmrep.arrays import Bools
from cmrep.errors import InputError
from cmrep.io.images.freesurfer_labels import is_freesurfer_map, label_named
from cmrep.io.images.scalar_images import SelectedVoxels, labels_to_choose_from, select_object, whole_values
from cmrep.io.images.volume import Volume
from cmrep.options import Label

_ParsedLabel: TypeAlias = tuple[int, ...] | str | None  # the only string is ALL

ALL = "all"


def parse_label(label: Label) -> _ParsedLabel:
    """The distinct labels in ascending order, or ALL, or None if none was given."""
    if label is None:
        return None
    if isinstance(label, str) and label.strip().lower() == ALL:
        return ALL
    parts = [label_named(str(part)) or part for part in _parts(label)]
    if not parts or not all(_is_whole_number(part) for part in parts):
        raise InputError(
            f"The label {label!r} is not understood: give whole numbers, as in 17 or 1,2; FreeSurfer's names, as in "
            "Left-Hippocampus; or 'all'."
        )
    return tuple(sorted({int(part if isinstance(part, Integral) else str(part).partition(".")[0]) for part in parts}))


def named_labels(label: Label) -> dict[str, int]:
    """Those that are given by FreeSurfer's names."""
    return {part: number for part in _parts(label) if (number := label_named(str(part)))}


def label_volumes(volume: Volume, name: str) -> dict[int, float]:
    """In cubic millimetres."""
    _require_one_layer(volume, name)
    labels = labels_to_choose_from(volume.layers[..., 0])
    values, counts = np.unique(whole_values(volume.layers[volume.layers != 0]), return_counts=True)
    volumes = dict(zip(values.tolist(), abs(np.linalg.det(volume.affine[:3, :3])) * counts, strict=True))
    return {label: volumes.get(label, 0.0) for label in labels}


def _parts(label: Label) -> list[Any]:
    if isinstance(label, str):
        return re.split(r"[,;+\s]+", label.strip().replace("\u2212", "-"))
    return np.ravel(np.array(label, dtype=object)).tolist()


def _is_whole_number(part: object) -> bool:
    return isinstance(part, Integral) or bool(re.fullmatch(r"-?\d{1,40}(\.0*)?", str(part)))


def choose_object(volume: Volume, name: str, label: Label, segment: str | None) -> tuple[Bools, list[str]]:
    """The object's (i, j, k) voxels on the volume's grid, and notes on what was assumed."""
    labels = parse_label(label)
    segments = segments_in_header(volume.header)
    if labels is not None and segment is not None:
        raise InputError("Both a label and a segment were given: choose the object by one of them.")
    named = named_labels(label)
    notes: list[str] = []
    if segments and segment is not None:
        voxels = _voxels_of_segments(volume, name, [_segment_named(segments, name, segment)])
    elif segments and named:
        raise InputError(
            f"{name} has segments with names of their own: use --segment with one of {_quoted_names(segments)}."
        )
    elif segments:
        voxels = _voxels_of_segments(volume, name, _segments_by_label(segments, name, labels))
    elif segment is not None:
        raise InputError(f"{name} has no named segments: choose the object with --label.")
    else:
        _require_one_layer(volume, name)
        if named and not is_freesurfer_map(label_volumes(volume, name)):
            raise InputError(
                f"The labels of {name} do not look like FreeSurfer's, so its name {next(iter(named))} may mean "
                "something else there: give the label's number."
            )
        selection = _select(volume, name, labels)
        voxels = selection.voxels
        notes = [*selection.notes, *(f"{each} is FreeSurfer's label {number}." for each, number in named.items())]
    if not voxels.any():
        raise InputError(f"The mask in {name} is empty: check that the structure was segmented and saved.")
    return voxels, notes


def labels_of_object(
    volume: Volume, name: str, label: Label, segment: str | None, box: tuple[slice, ...]
) -> dict[str, Bools]:
    """The voxels within `box` of each label or segment that the object joins, if it joins several.

    The keys are for messages: "label 44", or "segment 'Horn'". The choice is one that `choose_object` has accepted.
    """
    labels = parse_label(label)
    if segment is not None or labels is None or (labels != ALL and len(labels) == 1):
        return {}
    if segments := segments_in_header(volume.header):
        cropped = replace(volume, layers=volume.layers[box])
        parts = _parts_by_segment(cropped, name, _segments_by_label(segments, name, labels))
    else:
        parts = _parts_by_label(volume.layers[..., 0][box], _select(volume, name, labels).labels)
    return parts if len(parts) > 1 else {}


def _require_one_layer(volume: Volume, name: str) -> None:
    if volume.layers.shape[3] > 1:
        raise InputError(
            f"{name} has {volume.layers.shape[3]} values per voxel (time points, colours or classes): "
            "save the one that marks the structure as a 3D image."
        )


def _select(volume: Volume, name: str, labels: _ParsedLabel) -> SelectedVoxels:
    wanted = labels if isinstance(labels, tuple) else ()
    return select_object(volume.layers[..., 0], name, wanted, join_all=labels == ALL)


def _parts_by_label(values: np.ndarray, labels: tuple[int, ...]) -> dict[str, Bools]:
    """`labels` ascend. Each array is written only within its label's bounds, so the rest of it costs no memory."""
    if not labels:
        return {}
    values = whole_values(values)
    table = np.array(labels, values.dtype)
    ranks = np.searchsorted(table, values).clip(max=len(labels) - 1).astype(np.int32)
    numbered = np.where(table[ranks] == values, ranks + 1, 0)
    parts = {}
    for label, bounds in zip(labels, ndimage.find_objects(numbered, len(labels)), strict=True):
        if bounds is not None:
            voxels = np.zeros(values.shape, bool)
            voxels[bounds] = values[bounds] == label
            parts[f"label {label}"] = voxels
    return parts


@dataclass(frozen=True)
class Segment:
    name: str
    identifier: str
    layer: int
    label: int | None  # None in files from before Slicer shared layers
    tags: str


def segments_in_header(header: Mapping[str, str]) -> list[Segment]:
    """From the keys of a .seg.nrrd file."""
    segments = []
    for index in itertools.count():
        name = header.get(f"Segment{index}_Name")
        identifier = header.get(f"Segment{index}_ID")
        if name is None and identifier is None:
            break
        layer = header.get(f"Segment{index}_Layer", "").strip()
        label = header.get(f"Segment{index}_LabelValue", "").strip()
        segment = Segment(
            name=name or identifier or "",
            identifier=identifier or "",
            layer=int(layer) if layer.isdecimal() else index,
            label=int(label) if label.removeprefix("-").isdecimal() else None,
            tags=header.get(f"Segment{index}_Tags", ""),
        )
        segments.append(segment)
    return segments


def _segment_named(segments: list[Segment], name: str, wanted: str) -> Segment:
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


def _segments_by_label(segments: list[Segment], name: str, labels: _ParsedLabel) -> list[Segment]:
    names = _quoted_names(segments)
    if isinstance(labels, tuple):
        present = [segment.label for segment in segments]
        if any(present.count(label) != 1 for label in labels):
            raise InputError(f"In {name} that label does not single out a segment: use --segment with one of {names}.")
        return [segment for segment in segments if segment.label in labels]
    if labels is None and len(segments) > 1:
        raise InputError(f"{name} has {len(segments)} segments: choose one with --segment from {names}.")
    return segments


def _quoted_names(segments: list[Segment]) -> str:
    return ", ".join(f"'{segment.name}'" for segment in segments)


def _voxels_of_segments(volume: Volume, name: str, segments: list[Segment]) -> Bools:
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


def _parts_by_segment(volume: Volume, name: str, segments: list[Segment]) -> dict[str, Bools]:
    """An empty segment is no part of the object."""
    names = [segment.name for segment in segments]
    parts = {}
    for segment in segments:
        voxels = _voxels_of_segments(volume, name, [segment])
        identifier = f" (ID {segment.identifier})" if names.count(segment.name) > 1 else ""
        if voxels.any():
            parts[f"segment '{segment.name}'{identifier}"] = voxels
    return parts
