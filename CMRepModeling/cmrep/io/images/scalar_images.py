"""The object in an image of one value per voxel. Throughout, `name` is the image's, for messages."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cmrep.arrays import Bools
from cmrep.errors import InputError
from cmrep.io.images import image_kinds
from cmrep.io.images.image_kinds import edge_values, fills_border, holds_edges, holds_most_edges
from cmrep.words import listed

_MAX_LISTED = 120  # labels in a message
_MAX_COMPARED = 8  # labels; more are found faster all at once
_FLOAT32_EXACT = 2**24  # larger whole numbers are rounded in single precision
_FLOAT32_MAX = float(np.finfo(np.float32).max)
_MIN_PADDING_SHARE = 0.25  # of the edge voxels, for a negative value to mean "outside the scan", as nnU-Net's -1 does
_ONLY_LABEL = 1  # stands for the object of an image that has no labels
MAY_BE_INVERTED = "The object lies along most of the image's edges: check that the mask is not inverted."


@dataclass(frozen=True)
class SelectedVoxels:
    voxels: Bools
    notes: list[str] = field(default_factory=list)
    labels: tuple[int, ...] = ()  # as the image holds them; none for a soft mask or a level set


def select_object(values: np.ndarray, name: str, wanted: tuple[int, ...], join_all: bool) -> SelectedVoxels:
    """With the wanted labels, if any are. A grey-level image is refused."""
    values = _finite(values)
    low = float(values.min())
    high = float(values.max())
    if low == high and high > 0:
        raise InputError(f"Every voxel of {name} has the value {high:g}, so it outlines nothing: check the file.")
    if low == high:
        return SelectedVoxels(np.zeros(values.shape, bool))
    if _is_binary(values):
        return _of_binary_image(values, name, wanted)

    slab = image_kinds.slab_through_object(values)
    is_whole = image_kinds.has_whole_values(slab, low, high)
    level_set = None if is_whole and wanted else image_kinds.inside_of_level_set(values, low, high, is_whole)
    if level_set is not None:
        _require_no_label(name, "a level set", wanted)
        inside, sign = level_set
        return SelectedVoxels(
            inside, [f"The image is a level set or a signed distance; the object is where it is {sign}."]
        )
    if is_whole and image_kinds.is_piecewise_constant(slab):
        selection = _of_label_map(whole_values(values), name, wanted, join_all)
        if image_kinds.rounding_error(slab) <= image_kinds.LABEL_TOLERANCE:
            return selection
        note = "The labels were saved with a scale factor, and were rounded to whole numbers."
        return replace(selection, notes=[note, *selection.notes])
    if not is_whole and image_kinds.is_soft_mask(slab, low, high):
        _require_no_label(name, "a soft mask", wanted)
        return _of_soft_mask(values, name, low)
    raise InputError(
        f"{name} looks like a grey-level image (values from {low:g} to {high:g}), not a segmentation: "
        "give its label map, or threshold it first. Labels must be resampled by nearest neighbour, and not rescaled."
    )


def labels_to_choose_from(values: np.ndarray) -> list[int]:
    """Without the background. An image that has no labels, such as a soft mask, offers the label 1."""
    values = _finite(values)
    low = float(values.min())
    high = float(values.max())
    if low == high:
        return [round(high)] if high > 0.5 else []
    if _is_binary(values):
        labels = whole_values(values)
        usual, other = _usual_object_and_background(labels)
        if usual == other:
            return [_ONLY_LABEL]
        if fills_border(labels == usual):
            return [int(other)]
        return [int(usual), int(other)] if holds_most_edges(labels == usual) else [int(usual)]
    if not image_kinds.has_whole_values(image_kinds.slab_through_object(values), low, high):
        return [_ONLY_LABEL]
    return _foreground_labels(whole_values(values))


def whole_values(values: np.ndarray) -> np.ndarray:
    """In the image's own type, so that labels of any size compare exactly."""
    return np.rint(_finite(values)) if values.dtype.kind == "f" else values


def _finite(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "b":
        return values.view(np.uint8)
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        return np.nan_to_num(values, nan=0, posinf=0, neginf=0)
    return values


def _is_binary(values: np.ndarray) -> bool:
    return not ((values != values.min()) & (values != values.max())).any()


def _require_no_label(name: str, kind: str, wanted: tuple[int, ...]) -> None:
    if wanted not in ((), (_ONLY_LABEL,)):
        raise InputError(f"{name} is {kind}, which has no labels: leave the label out.")


def _of_soft_mask(values: np.ndarray, name: str, low: float) -> SelectedVoxels:
    threshold = (image_kinds.soft_background(low) + 1) / 2
    above = values > threshold
    if holds_edges(above):
        note = f"The image is a soft mask, and inverted; the object is where it is below {threshold:g}."
        return SelectedVoxels(values < threshold, [note])
    if threshold == 0 and holds_most_edges(above):
        raise InputError(
            f"{name} has both signs along its edges, so which is the inside is unknown: threshold it first."
        )
    note = f"The image is a soft mask; the object is where it exceeds {threshold:g}."
    return SelectedVoxels(above, [note, *_doubt_of_inversion(above)])


def _doubt_of_inversion(voxels: Bools) -> list[str]:
    if not holds_most_edges(voxels):
        return []
    return [MAY_BE_INVERTED]


def _usual_object_and_background(values: np.ndarray) -> tuple[np.number, np.number]:
    """Of an image's two values, the object's is the one that is not 0, or else the higher."""
    low = values.min()
    high = values.max()
    return (low, high) if high == 0 else (high, low)


def _of_binary_image(values: np.ndarray, name: str, wanted: tuple[int, ...]) -> SelectedVoxels:
    labels = whole_values(values)
    has_labels = labels.min() != labels.max()
    if wanted and (has_labels or wanted != (_ONLY_LABEL,)):
        return _with_labels(labels, name, wanted)
    usual, other = _usual_object_and_background(values)
    voxels = values == usual
    # Only 0 is the background by custom, so other values need less to be doubted.
    is_suspect = holds_edges(voxels) if other == 0 else holds_most_edges(voxels)
    if not is_suspect:
        return SelectedVoxels(voxels, _doubt_of_inversion(voxels))
    if has_labels and not fills_border(voxels):
        raise InputError(
            f"{name} may be inverted, since the value {usual:g} lies along the image's edges as a background does: "
            f"say which is the object, with {_option([round(float(other))])} or {_option([round(float(usual))])}."
        )
    note = f"The mask is inverted: the value {usual:g} surrounds the rest, so the object is where it is {other:g}."
    return SelectedVoxels(~voxels, [note])


def _of_label_map(labels: np.ndarray, name: str, wanted: tuple[int, ...], join_all: bool) -> SelectedVoxels:
    if wanted:
        return _with_labels(labels, name, wanted)
    present = _foreground_labels(labels)
    if len(present) > 1 and not join_all:
        raise InputError(
            f"{name} has several labels ({_listed(present)}): choose with --label, as in {_option(present[:1])} or "
            f"{_option(present[:2])}, or join them with --label all."
        )
    commonest = _commonest_on_edges(labels)
    if commonest in present and holds_edges(labels == commonest):
        raise InputError(
            f"In {name} the label {commonest} lies along the image's edges as a background does: "
            f"list the object's labels with --label, from {_listed(present)}."
        )
    background = [label for label in _distinct(labels) if label not in present]
    left_out = [label for label in background if label != 0]
    notes = []
    if left_out:
        notes.append(f"Voxels of value {_listed(left_out)} surround the rest, and were taken as background.")
    return SelectedVoxels(~_voxels_with(labels, background), notes, tuple(present))


def _with_labels(labels: np.ndarray, name: str, wanted: tuple[int, ...]) -> SelectedVoxels:
    distinct = _distinct(labels)
    stored = {label: _as_stored(label, distinct) for label in wanted}
    for label, value in stored.items():
        if value not in distinct:
            problem = f"{name} has no label {label}"
        elif _is_background(labels, value):
            problem = f"Label {label} is the background of {name}" + (", as it surrounds the rest" if label else "")
        else:
            continue
        raise InputError(f"{problem}: choose from the labels present ({_listed(labels_to_choose_from(labels))}).")
    notes = [
        f"Label {label} is stored as {value}, since single precision cannot hold it. Labels close to it may be merged."
        for label, value in stored.items()
        if label != value
    ]
    chosen = sorted(set(stored.values()))
    return SelectedVoxels(_voxels_with(labels, chosen), notes, tuple(chosen))


def _as_stored(label: int, distinct: list[int]) -> int:
    if label in distinct or not _FLOAT32_EXACT < abs(label) < _FLOAT32_MAX:
        return label
    return int(np.float32(label))


def _is_background(labels: np.ndarray, label: int) -> bool:
    """0 is, unless another value lies where a background does. Any other label only if it leaves no doubt."""
    commonest = _commonest_on_edges(labels)
    if label == 0:
        return commonest == 0 or not holds_most_edges(labels == commonest)
    return label == commonest and fills_border(labels == label)


def _foreground_labels(labels: np.ndarray) -> list[int]:
    commonest = _commonest_on_edges(labels)
    if commonest > 0 and fills_border(labels == commonest):
        background = {commonest}
    else:
        on_edges, counts = np.unique(edge_values(labels), return_counts=True)
        is_padding = (on_edges < 0) & (counts > _MIN_PADDING_SHARE * counts.sum())
        background = {0, *map(int, on_edges[is_padding])}
    return [label for label in _distinct(labels) if label not in background]


def _commonest_on_edges(labels: np.ndarray) -> int:
    on_edges, counts = np.unique(edge_values(labels), return_counts=True)
    return int(on_edges[counts.argmax()])


def _distinct(labels: np.ndarray) -> list[int]:
    flat = labels.ravel("K")
    starts_of_runs = flat[np.r_[True, flat[1:] != flat[:-1]]]  # far fewer to sort
    return [int(value) for value in np.unique(starts_of_runs)]


def _voxels_with(labels: np.ndarray, chosen: Sequence[int]) -> Bools:
    if len(chosen) > _MAX_COMPARED:
        return np.isin(labels, np.array(chosen, labels.dtype))
    voxels = np.zeros_like(labels, dtype=bool)
    for label in chosen:
        voxels |= labels == label
    return voxels


def _option(labels: list[int]) -> str:
    """A list that starts with a minus would be taken for an option, unless it follows an equals sign."""
    return "--label" + ("=" if labels[0] < 0 else " ") + ",".join(map(str, labels))


def _listed(labels: list[int]) -> str:
    return listed([str(label) for label in labels], _MAX_LISTED)
