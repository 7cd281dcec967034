"""A job's inputs, from files or from memory, each with what its report says of it."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import PathLike, describe_content, describe_input, existing_file, is_path, user_path
from cmrep.io.images.label_names import bids_table_of, read_label_names
from cmrep.io.images.labels import choose_object, frame_of, labels_of_object, own_name, part_name, resolved_label
from cmrep.io.images.reading import data_files, read_volume
from cmrep.io.images.scalar_images import MAY_BE_INVERTED
from cmrep.io.images.volume import Volume, field_of_view, with_warning
from cmrep.io.in_memory import (
    describe_mesh,
    describe_volume,
    is_array_and_affine,
    is_image_or_array,
    is_surface_object,
    mesh_of_object,
    name_of_object,
    volume_of_object,
)
from cmrep.io.landmarks import LANDMARK_SUFFIXES, read_landmarks
from cmrep.io.meshes.mesh_file import MeshFile
from cmrep.io.meshes.reading import is_mesh_file, read_mesh
from cmrep.io.meshes.units import mesh_in_millimetres
from cmrep.io.models import load_model, model_files, model_paths, template_path
from cmrep.io.results.stored import StoredResult
from cmrep.medial.model import Model
from cmrep.medial.wellformed import model_defect
from cmrep.options import FitOptions, Label, ObjectOptions
from cmrep.quality.report import Described, Report
from cmrep.surfaces.repair import repair_surface
from cmrep.voxels.image import Image
from cmrep.voxels.mask import Mask, box_slices
from cmrep.voxels.pieces import facing_place, with_pieces
from cmrep.voxels.shape import Shape, shape_of_surface
from cmrep.words import at_place, join_list, split_list

# The objects' own types are not named, as neither nibabel nor SimpleITK is imported before it is needed.
ShapeInput: TypeAlias = PathLike | object
ModelInput: TypeAlias = PathLike | Model | StoredResult

_MODEL_IN_MEMORY = "<model>"
_WHOLE_INPUT = ObjectOptions()
_IMAGE_PROBE_STEP = 97  # voxels
_MARGIN = 2  # empty voxels round the object, which the clean-up needs


@dataclass(frozen=True)
class ShapeSource:
    shape: Shape
    report: Report  # its inputs, and the options that chose the object
    own_name: str = ""  # what its file calls it
    part_names: Sequence[str] = ()  # and each of the shape's labels


@dataclass(frozen=True)
class Background:
    """The scan behind a report's slices."""

    image: Image
    inputs: Described


@dataclass(frozen=True)
class ModelSource:
    model: Model
    name: str  # its path, for messages
    inputs: Described


def listed_inputs(given: ShapeInput | Iterable[ShapeInput]) -> list[ShapeInput]:
    """From one input or several."""
    is_iterable_input = is_path(given) or is_array_and_affine(given) or is_image_or_array(given)
    return list(given) if isinstance(given, Iterable) and not is_iterable_input else [given]


def input_name(given: ShapeInput) -> str:
    """For messages."""
    return str(existing_file(given)) if is_path(given) else name_of_object(given)


def short_name(given: ShapeInput) -> str:
    """For titles."""
    return existing_file(given).name if is_path(given) else name_of_object(given)


def describe(given: ShapeInput) -> Described:
    if is_path(given):
        path = existing_file(given)
        return [describe_input(each) for each in (path, *data_files(path))]
    if is_surface_object(given):
        return [describe_mesh(name_of_object(given), mesh_of_object(given, "RAS"))]
    return [describe_volume(name_of_object(given), volume_of_object(given))]


def read_image(given: ShapeInput) -> Volume:
    return read_volume(given) if is_path(given) else volume_of_object(given)


def read_scalar_image(given: ShapeInput) -> Volume:
    volume = read_image(given)
    if (count := volume.layers.shape[3]) > 1:
        raise InputError(f"{input_name(given)} has {count} values per voxel: save the one to use as a 3D image.")
    return volume


def read_background(given: ShapeInput | None) -> Background | None:
    if given is None:
        return None
    volume = read_scalar_image(given)
    return Background(Image(volume.layers[..., 0], volume.affine), describe(given))


def with_image(source: ShapeSource, background: Background | None) -> ShapeSource:
    if background is None:
        return source
    shape = replace(source.shape, image=background.image)
    if np.isnan(background.image.at(shape.mask.centres()[::_IMAGE_PROBE_STEP], "linear")).all():
        shape = replace(
            shape, warnings=(*shape.warnings, "The image does not reach the object: check that it is its own.")
        )
    return replace(source, shape=shape, report=source.report + Report(inputs=background.inputs))


def is_surface_input(given: ShapeInput) -> bool:
    return is_mesh_file(existing_file(given)) if is_path(given) else is_surface_object(given)


def read_surface(given: ShapeInput, space: str | None, unit: str | None = None) -> tuple[MeshFile, list[str]]:
    """In RAS millimetres, with notes on what was assumed. As in Slicer, that is LPS for a file and RAS in memory."""
    if is_path(given):
        mesh = read_mesh(given, space or "LPS")
        note = "The surface does not declare its space. LPS was assumed, as in Slicer; see --space."
    else:
        mesh = mesh_of_object(given, space or "RAS")
        if space is not None and mesh.space not in (None, space):
            raise InputError(
                f"{name_of_object(given)} is marked as {mesh.space}, and the space {space} was given: leave that out, "
                "or give vtkPolyData without the field array SPACE."
            )
        note = 'The vtkPolyData was taken to be in RAS, as in Slicer\'s scene. If it is in LPS, give space="LPS".'
    mesh = mesh_in_millimetres(mesh, unit)
    notes = list(mesh.notes)
    if mesh.space is None and space is None:
        notes.append(note)
    elif space and mesh.space not in (None, space):
        notes.append(f"--space has no effect on this surface, which declares {mesh.space}.")
    return mesh, notes


def names_file(given: ShapeInput, choice: ObjectOptions) -> Path | None:
    """The table that names this input's labels."""
    if choice.names is not None:
        return existing_file(choice.names)
    return bids_table_of(user_path(given)) if is_path(given) else None


def read_labels(given: ShapeInput, choice: ObjectOptions) -> Volume:
    """The chosen frame, with the names of its labels."""
    if choice.space == "LPS" and is_array_and_affine(given):
        raise InputError("The affine of an array must lead to RAS: negate its first two rows, and leave the space out.")
    volume = read_image(given)
    if (table := names_file(given, choice)) and (choice.names or volume.names is None):
        try:
            volume = replace(volume, names=read_label_names(table))
        except InputError as error:
            if choice.names:
                raise
            volume = with_warning(volume, f"The labels' names were not read. {error}")
    return frame_of(volume, input_name(given), choice.frame) if choice.frame else volume


def read_source(given: ShapeInput, choice: ObjectOptions = _WHOLE_INPUT) -> ShapeSource:
    name = input_name(given)
    volume = None if is_surface_input(given) else read_labels(given, choice)
    if volume is None:
        source = _source_of(_shape_of_mesh(given, choice), describe(given), choice)
    else:
        source = source_in(volume, name, describe(given), choice)
    if choice.towards is None:
        return source
    neighbour = None
    if names_points(choice.towards):
        landmarks = read_landmarks(choice.towards, None, "")
        points, notes = landmarks.points, landmarks.notes
        report = Report(inputs=landmarks.inputs, settings={"towards": landmarks.inputs[0]["path"]})
    else:
        neighbour = _neighbour(volume, name, choice.towards).mask
        place = facing_place(source.shape.mask, neighbour)
        points, notes = place[None], [f"Its neighbour faces it {at_place(place)}."]
        report = Report(settings={"towards": join_list(split_list(choice.towards))})
    shape = replace(source.shape, towards=points, neighbour=neighbour, notes=(*source.shape.notes, *notes))
    return replace(source, shape=shape, report=source.report + report)


def source_in(volume: Volume, name: str, inputs: Described, choice: ObjectOptions) -> ShapeSource:
    """Of a volume that `read_labels` gave. The report has the labels' numbers, whatever they were called."""
    shape = shape_of_volume(volume, name, choice.label, choice.segment)
    labels, _ = resolved_label(volume, name, choice.label)
    inputs = [*inputs, *([describe_input(existing_file(choice.names))] if choice.names else [])]
    source = _source_of(shape, inputs, replace(choice, label=labels))
    parts = [part_name(volume, part) for part in source.shape.labels]
    return replace(source, own_name=own_name(volume, name, labels, choice.segment), part_names=parts)


def _source_of(whole: Shape, inputs: Described, choice: ObjectOptions) -> ShapeSource:
    """Of the chosen piece."""
    if whole.given_surface:
        notes = choice.without_effect(["names", "frame"], "on a surface")
    else:
        notes = choice.without_effect(["space", "unit"], "on an image, which has its own axes")
    report = Report(notes=notes, inputs=inputs, settings=choice.settings(without=["towards"]))
    return ShapeSource(with_pieces(whole, choice.piece, choice.bridge), report)


def names_points(towards: Any) -> bool:
    """A file of landmarks, or points in memory; and not a label or a segment."""
    if is_path(towards):
        return str(towards).lower().endswith(LANDMARK_SUFFIXES)
    return isinstance(towards, Mapping) or np.ndim(np.array(towards, object)) == 2


def _neighbour(volume: Volume | None, name: str, towards: Any) -> Shape:
    try:
        if volume is None:
            raise InputError(f"{name} is a surface, which has no labels or segments: give landmarks.")
        if isinstance(towards, str) and not towards.isdecimal():
            with suppress(InputError):
                return shape_of_volume(volume, name, None, towards)
        return shape_of_volume(volume, name, towards, None)
    except InputError as error:
        raise InputError(f"The neighbour that --towards names cannot be found. {error}") from error


def read_shape(given: ShapeInput, label: Label = None, segment: str | None = None, **choices: Any) -> Shape:
    """Whole, with other `ObjectOptions` by name."""
    choice = ObjectOptions(label=label, segment=segment, **choices)
    name = input_name(given)
    if is_surface_input(given):
        return _shape_of_mesh(given, choice)
    return shape_of_volume(read_labels(given, choice), name, label, segment)


def _shape_of_mesh(given: ShapeInput, choice: ObjectOptions) -> Shape:
    name = input_name(given)
    if choice.label is not None or choice.segment is not None:
        raise InputError(f"{name} is a surface, which has no labels or segments: leave that option out.")
    mesh, assumptions = read_surface(given, choice.space, choice.unit)
    surface, repairs = repair_surface(mesh.surface, name)
    return replace(shape_of_surface(surface, (*repairs, *assumptions)), warnings=mesh.warnings)


def shape_of_volume(volume: Volume, name: str, label: Label, segment: str | None) -> Shape:
    voxels, notes = choose_object(volume, name, label, segment)
    mask = Mask(voxels, volume.affine)
    seen = field_of_view(mask, volume.header.get("Segmentation_ConversionParameters", ""))
    if Shape(mask, field_of_view=seen).is_cut_off():
        notes.append("The object touches the image's border. Beyond it the shape is unknown, and a model a guess.")
    parts = labels_of_object(volume, name, label, segment, box_slices(*mask.bounds()))
    return Shape(
        mask.cropped(_MARGIN),
        notes=(*volume.notes, *(note for note in notes if note != MAY_BE_INVERTED)),
        warnings=(*volume.warnings, *(note for note in notes if note == MAY_BE_INVERTED)),
        labels={part: np.pad(voxels, _MARGIN) for part, voxels in parts.items()},
        field_of_view=seen,
        stored_box=field_of_view(mask, ""),
    )


def model_name(given: ModelInput) -> str:
    """For settings and messages."""
    return str(given) if is_path(given) else _MODEL_IN_MEMORY


def read_model(given: ModelInput) -> ModelSource:
    """From a built-in template's name, a .cmrep file, a `Model`, or a `Result` that has one."""
    if is_path(given):
        paths = model_paths(template_path(given))
        return ModelSource(load_model(paths[0]), str(paths[0]), [describe_input(path) for path in paths])
    model = given.model if isinstance(given, StoredResult) else given
    if not isinstance(model, Model):
        raise InputError(
            f"A {type(given).__name__} is not a model: give a template's name, a .cmrep file, a Model or a Result."
        )
    if defect := model_defect(model):
        raise InputError(f"The model is not usable: {defect}.")
    described = describe_content(_MODEL_IN_MEMORY, *model_files(model, "model").values())
    return ModelSource(model, _MODEL_IN_MEMORY, [described])


def read_template(settings: FitOptions) -> ModelSource | None:
    return None if settings.automatic else read_model(settings.template)
