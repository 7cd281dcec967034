"""Choosing the object in a label map, a soft mask, a level set or a segmentation.

Throughout, `name` is the image's, for messages.
"""

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from scipy import ndimage

from cmrep.arrays import Bools
from cmrep.errors import InputError
from cmrep.io.images.freesurfer_labels import freesurfer_names
from cmrep.io.images.scalar_images import SelectedVoxels, labels_to_choose_from, select_object, whole_values
from cmrep.io.images.volume import Volume
from cmrep.options import Label
from cmrep.words import counted, fold, listed

_ParsedLabel: TypeAlias = tuple[int, ...] | str | None  # the only string is ALL

ALL = "all"
_RANGE = re.compile(r"(\d{1,9})\s*(?:[-:\u2013]|\.\.)\s*(\d{1,9})")
_IDLE_WORDS = {"proper"}  # of FreeSurfer's thalamus before version 7


def parse_label(label: Label) -> tuple[int | str, ...] | str | None:
    """The distinct numbers in ascending order, and then the names and ranges; or ALL; or None if none was given."""
    if label is None:
        return None
    if isinstance(label, str) and label.strip().lower() == ALL:
        return ALL
    parts = _parts(label)
    numbers = {
        int(each if isinstance(each, Integral) else str(each).partition(".")[0])
        for each in filter(_is_whole_number, parts)
    }
    words = [each for each in parts if not _is_whole_number(each)]
    if not parts or not all(isinstance(each, str) and (_RANGE.fullmatch(each) or _is_name(each)) for each in words):
        raise InputError(
            f"The label {label!r} is not understood: give whole numbers, as in 17 or 1,2; ranges, as in 251-255; "
            "names, as in Left-Hippocampus; or 'all'."
        )
    return (*sorted(numbers), *dict.fromkeys(words))


def _is_name(text: str) -> bool:
    return bool(re.search(r"[^\W\d_]", text)) and text.lower() not in (ALL, "nan")


def label_names(volume: Volume, name: str) -> tuple[dict[str, tuple[int, ...]], str]:
    """The labels of each name, and a note on where the names are from. Only without any are FreeSurfer's guessed at."""
    if volume.names is None:
        guessed = freesurfer_names(label_volumes(volume, name), name)
        return guessed, "The labels were taken to be FreeSurfer's, from their numbers and sizes." if guessed else ""
    groups: dict[str, tuple[int, ...]] = {}
    for number, own in volume.names.names.items():
        groups[own] = (*groups.get(own, ()), number)
    return groups, f"The labels are named by {volume.names.source}."


def resolved_label(volume: Volume, name: str, label: Label) -> tuple[_ParsedLabel, list[str]]:
    """With numbers for its names and ranges; and notes on those."""
    parts = parse_label(label)
    if not isinstance(parts, tuple):
        return parts, []
    numbers = {each for each in parts if isinstance(each, int)}
    if not (words := [each for each in parts if isinstance(each, str)]):
        return tuple(sorted(numbers)), []
    if segments := segments_in_header(volume.header):
        names: dict[str, tuple[int, ...]] = {each.name: (each.label,) for each in segments if each.label is not None}
        present, source = [each for (each,) in names.values()], ""
    else:
        present = list(label_volumes(volume, name))
        names, source = label_names(volume, name)
    if isinstance(label, str) and label.strip() in names:  # a name may hold a comma
        numbers, words = set(), [label.strip()]
    notes = []
    for word in words:
        if (ends := _RANGE.fullmatch(word)) and word not in names:
            found = tuple(each for each in present if int(ends[1]) <= each <= int(ends[2]))
            if not found:
                there = listed([str(each) for each in present])
                raise InputError(f"{name} has no label from {ends[1]} to {ends[2]}: it has {there}.")
        else:
            found = _numbers_named(word, names, present, name)
            notes += [source, f"{word} is label {listed([str(each) for each in found])}."]
        numbers.update(found)
    return tuple(sorted(numbers)), list(dict.fromkeys(filter(None, notes)))


def _numbers_named(wanted: str, names: dict[str, tuple[int, ...]], present: list[int], name: str) -> tuple[int, ...]:
    if not names:
        raise InputError(
            f"The label {wanted!r} is not understood: the labels of {name} have no names, and do not look like "
            "FreeSurfer's. Give the label's number, or a table of their names with --names."
        )
    alike = [wanted] if wanted in names else [each for each in names if _words(each) == _words(wanted)]
    if len(alike) > 1:
        raise InputError(f"In {name}, {wanted!r} could mean {listed(alike)}: spell it as one of these.")
    if not alike and " " in wanted and all(_words(each) in map(_words, names) for each in wanted.split()):
        return tuple(number for each in wanted.split() for number in _numbers_named(each, names, present, name))
    if not alike:
        there = [each for each, numbers in names.items() if set(numbers) & set(present)]
        there.sort(key=lambda each: -SequenceMatcher(None, " ".join(_words(each)), " ".join(_words(wanted))).ratio())
        raise InputError(f"{name} has no label named {wanted!r}: choose from {listed(there)}.")
    return tuple(each for each in names[alike[0]] if each in present) or names[alike[0]]


def _words(name: str) -> list[str]:
    """Alike for Left-Hippocampus and hippocampus_left."""
    return sorted(set(re.findall(r"[^\W_]+", fold(name))) - _IDLE_WORDS)


def label_volumes(volume: Volume, name: str) -> dict[int, float]:
    """In cubic millimetres."""
    _require_one_frame(volume, name)
    labels = labels_to_choose_from(volume.layers[..., 0])
    values, counts = np.unique(whole_values(volume.layers[volume.layers != 0]), return_counts=True)
    volumes = dict(zip(values.tolist(), abs(np.linalg.det(volume.affine[:3, :3])) * counts, strict=True))
    return {label: volumes.get(label, 0.0) for label in labels}


def _parts(label: Label) -> list[Any]:
    """A space parts numbers, but may stand within a name."""
    if not isinstance(label, str):
        return np.ravel(np.array(label, dtype=object)).tolist()
    parts = [each.strip() for each in re.split(r"[,;+]+", label.replace("\u2212", "-"))]
    return [
        word
        for part in parts
        for word in ([part] if _is_name(part) or _RANGE.fullmatch(part) or not part else part.split())
    ]


def _is_whole_number(part: object) -> bool:
    return isinstance(part, Integral) or bool(re.fullmatch(r"-?\d{1,40}(\.0*)?", str(part)))


def choose_object(volume: Volume, name: str, label: Label, segment: str | None) -> tuple[Bools, list[str]]:
    """The object's (i, j, k) voxels on the volume's grid, and notes on what was assumed."""
    segments = segments_in_header(volume.header)
    if label is not None and segment is not None:
        raise InputError("Both a label and a segment were given: choose the object by one of them.")
    _require_one_frame(volume, name)
    labels, notes = resolved_label(volume, name, label)
    if segments and segment is not None:
        voxels = _voxels_of_segments(volume, name, [_segment_named(segments, name, segment)])
    elif segments:
        voxels = _voxels_of_segments(volume, name, _segments_by_label(segments, name, labels))
    elif segment is not None:
        raise InputError(f"{name} has no named segments: choose the object with --label.")
    else:
        selection = _select(volume, name, labels)
        voxels = selection.voxels
        notes = [*selection.notes, *notes]
    if not voxels.any():
        raise InputError(f"The mask in {name} is empty: check that the structure was segmented and saved.")
    return voxels, notes


def labels_of_object(
    volume: Volume, name: str, label: Label, segment: str | None, box: tuple[slice, ...]
) -> dict[str, Bools]:
    """The voxels within `box` of each label or segment that the object joins, if it joins several.

    The keys are for messages: "label 44", or "segment 'Horn'". The choice is one that `choose_object` has accepted.
    """
    labels, _ = resolved_label(volume, name, label)
    if segment is not None or labels is None or (labels != ALL and len(labels) == 1):
        return {}
    if segments := segments_in_header(volume.header):
        cropped = replace(volume, layers=volume.layers[box])
        parts = _parts_by_segment(cropped, name, _segments_by_label(segments, name, labels))
    else:
        parts = _parts_by_label(volume.layers[..., 0][box], _select(volume, name, labels).labels)
    return parts if len(parts) > 1 else {}


def part_name(volume: Volume, part: str) -> str:
    """What the file calls one of the `labels_of_object`, or else that key."""
    if volume.names and part.startswith("label "):
        return volume.names.names.get(int(part.removeprefix("label ")), part)
    return re.sub(r"^segment '(.*)'", r"\1", part)


def frame_of(volume: Volume, name: str, frame: int) -> Volume:
    """Counted from 1. A segmentation's frame has all its layers."""
    count = _frame_count(volume)
    if count == 1:  # a table's column of this name may only describe its files
        return replace(volume, notes=(*volume.notes, "The image has only one frame, which was used."))
    if frame > count:
        raise InputError(f"{name} has {counted(count, 'frame')}, and so no frame {frame}: they count from 1.")
    layers = volume.layers.shape[3] // count
    own = volume.layers[..., (frame - 1) * layers : frame * layers]
    return replace(volume, layers=own, notes=(*volume.notes, f"This is frame {frame} of {count}, counted from 1."))


def _frame_count(volume: Volume) -> int:
    layers = 1 + max((each.layer for each in segments_in_header(volume.header)), default=0)
    return volume.layers.shape[3] // layers if volume.layers.shape[3] % layers == 0 else 1


def _require_one_frame(volume: Volume, name: str) -> None:
    if (count := _frame_count(volume)) > 1:
        raise InputError(
            f"{name} has {count} values per voxel (time points, colours or classes): choose one with --frame, from 1 "
            f"to {count}."
        )


def own_name(volume: Volume, name: str, labels: _ParsedLabel, segment: str | None) -> str:
    """What its file calls it. Empty if that is nothing, or only a guess, or if it joins several."""
    if segments := segments_in_header(volume.header):
        chosen = [_segment_named(segments, name, segment)] if segment else _segments_by_label(segments, name, labels)
        return chosen[0].name if len(chosen) == 1 else ""
    is_one = isinstance(labels, tuple) and len(labels) == 1
    return volume.names.names.get(int(labels[0]), "") if volume.names and labels and is_one else ""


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
