"""Reading the object that a job works on."""

from dataclasses import dataclass
from typing import Any

from cmrep.choices import SPACES, require_choice
from cmrep.errors import InputError
from cmrep.io.files import PathLike, describe_input, existing_file
from cmrep.io.images import IMAGE_SUFFIXES, data_files, read_volume
from cmrep.io.labels import Label, choose_object, parse_label
from cmrep.io.meshes import is_mesh_file, read_mesh
from cmrep.surfaces.repair import repair_surface
from cmrep.voxels.mask import Mask
from cmrep.voxels.shape import Shape, shape_of_surface


@dataclass(frozen=True)
class Source:
    """A shape, and for a report, the files and the choices that gave it."""

    shape: Shape
    inputs: list[dict[str, str]]
    settings: dict[str, Any]


def read_source(path: PathLike, label: Label = None, segment: str | None = None, space: str | None = None) -> Source:
    shape, path = read_shape(path, label, segment, space), existing_file(path)
    settings = {"label": parse_label(label), "segment": segment, "space": space}
    return Source(shape, [describe_input(each) for each in (path, *data_files(path))], settings)


def read_shape(path: PathLike, label: Label = None, segment: str | None = None, space: str | None = None) -> Shape:
    """`space` is that of a surface file that does not declare one."""
    path = existing_file(path)
    require_choice("space", space or SPACES[0], SPACES)
    if is_mesh_file(path):
        if label is not None or segment is not None:
            raise InputError(f"{path} is a surface, which has no labels or segments: leave that option out.")
        mesh = read_mesh(path, space or "LPS")
        surface, notes = repair_surface(mesh.surface, str(path))
        if mesh.space is None and space is None:
            notes.append("The surface does not declare its space. LPS was assumed, as in Slicer; see --space.")
        return shape_of_surface(surface, tuple(notes))
    if not path.name.lower().endswith(IMAGE_SUFFIXES):
        raise InputError(
            f"{path} is not a known kind of input: save it as NIfTI, NRRD, MetaImage or MGZ, "
            "or as a VTK, VTP, STL, PLY, OBJ or GIfTI surface."
        )
    volume = read_volume(path)
    voxels, notes = choose_object(volume, str(path), label, segment)
    mask = Mask(voxels, volume.affine)
    low, high = mask.bounds()
    if (low == 0).any() or (high == voxels.shape).any():
        notes.append("The object touches the image's border, and was closed there.")
    return Shape(mask.cropped(), notes=(*volume.notes, *notes))
