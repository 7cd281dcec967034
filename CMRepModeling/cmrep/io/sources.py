"""A job's inputs, from files or from memory, each with what its report says of it."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import PathLike, describe_content, describe_input, existing_file, is_path
from cmrep.io.images.labels import choose_object, labels_of_object, named_labels, parse_label
from cmrep.io.images.reading import data_files, read_volume
from cmrep.io.images.scalar_images import MAY_BE_INVERTED
from cmrep.io.images.volume import Volume, field_of_view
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
    return ShapeSource(shape, source.report + Report(inputs=background.inputs))


def is_surface_input(given: ShapeInput) -> bool:
    return is_mesh_file(existing_file(given)) if is_path(given) else is_surface_object(given)


def read_surface(given: ShapeInput, space: str | None) -> tuple[MeshFile, list[str]]:
    """In RAS, with a note if its space was assumed. As in Slicer, that is LPS for a file and RAS in memory."""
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
    notes = list(mesh.notes)
    if mesh.space is None and space is None:
        notes.append(note)
    elif space and mesh.space not in (None, space):
        notes.append(f"--space has no effect on this surface, which declares {mesh.space}.")
    return mesh, notes


def read_source(given: ShapeInput, choice: ObjectOptions = _WHOLE_INPUT) -> ShapeSource:
    source = source_of(read_shape(given, choice.label, choice.segment, choice.space), describe(given), choice)
    if choice.towards is None:
        return source
    if names_points(choice.towards):
        landmarks = read_landmarks(choice.towards, None, "")
        points, notes = landmarks.points, landmarks.notes
        report = Report(inputs=landmarks.inputs, settings={"towards": landmarks.inputs[0]["path"]})
    else:
        place = facing_place(source.shape.mask, _neighbour(given, choice.towards, choice.space).mask)
        points, notes = place[None], [f"Its neighbour faces it {at_place(place)}."]
        report = Report(settings={"towards": join_list(split_list(choice.towards))})
    return ShapeSource(
        replace(source.shape, towards=points, notes=(*source.shape.notes, *notes)), source.report + report
    )


def source_of(whole: Shape, inputs: Described, choice: ObjectOptions) -> ShapeSource:
    """Of the chosen piece."""
    settings = choice.settings(without=["towards"]) | {"label": parse_label(choice.label)}
    notes = [] if whole.given_surface else choice.without_effect(["space"], "on an image, which has its own axes")
    return ShapeSource(
        with_pieces(whole, choice.piece, choice.bridge), Report(notes=notes, inputs=inputs, settings=settings)
    )


def names_points(towards: Any) -> bool:
    """A file of landmarks, or points in memory; and not a label or a segment."""
    if is_path(towards):
        return str(towards).lower().endswith(LANDMARK_SUFFIXES)
    return isinstance(towards, Mapping) or np.ndim(np.array(towards, object)) == 2


def _neighbour(given: ShapeInput, towards: Any, space: str | None) -> Shape:
    try:
        label, segment = parse_label(towards), None
    except InputError:
        label, segment = None, str(towards)
    try:
        if named_labels(towards):  # a segment may have one of FreeSurfer's names, and another number
            with suppress(InputError):
                return read_shape(given, None, str(towards), space)
        return read_shape(given, label, segment, space)
    except InputError as error:
        raise InputError(f"The neighbour that --towards names cannot be found. {error}") from error


def read_shape(given: ShapeInput, label: Label = None, segment: str | None = None, space: str | None = None) -> Shape:
    """`space` is that of a surface that does not declare one."""
    name = input_name(given)
    if is_surface_input(given):
        if label is not None or segment is not None:
            raise InputError(f"{name} is a surface, which has no labels or segments: leave that option out.")
        mesh, assumptions = read_surface(given, space)
        surface, repairs = repair_surface(mesh.surface, name)
        return replace(shape_of_surface(surface, (*repairs, *assumptions)), warnings=mesh.warnings)
    if space == "LPS" and is_array_and_affine(given):
        raise InputError("The affine of an array must lead to RAS: negate its first two rows, and leave the space out.")
    return shape_of_volume(read_image(given), name, label, segment)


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
