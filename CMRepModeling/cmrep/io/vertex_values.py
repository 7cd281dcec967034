"""One value for each vertex of a surface: from FreeSurfer's files, GIfTI, or an array of a mesh."""

import gzip
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from cmrep.arrays import Bools, Floats
from cmrep.errors import InputError
from cmrep.io.files import (
    GZIP_MAGIC,
    PathLike,
    damaged,
    describe_content,
    describe_input,
    existing_file,
    is_path,
    user_path,
)
from cmrep.io.images import optional_package
from cmrep.io.meshes import MeshFile, read_mesh
from cmrep.io.text import decode
from cmrep.io.vtk_readers import VTK_SUFFIXES
from cmrep.words import fold, listed

ValuesInput: TypeAlias = PathLike | object  # an array, or a nibabel image of values

_IN_MEMORY = "<array>"
_CURV_MARK = b"\xff\xff\xff"


@dataclass(frozen=True)
class VertexValues:
    values: Floats
    names: dict[str, int] = field(default_factory=dict)  # of labels
    inputs: list[dict[str, str]] = field(default_factory=list)  # for the report

    def chosen(self, labels: list[str]) -> Bools:
        """By numbers or names; without any, all that are not zero."""
        if not labels:
            return np.nan_to_num(self.values) != 0
        known = {fold(name): value for name, value in self.names.items()}
        chosen = np.zeros(len(self.values), bool)
        for label in labels:
            value = known.get(fold(label), int(label) if label.removeprefix("-").isdecimal() else np.nan)
            if not (found := self.values == value).any():
                options = list(self.names) or [f"{each:g}" for each in np.unique(self.values)]
                raise InputError(f"No vertex has the label '{label}': choose from {listed(options, 80)}.")
            chosen |= found
        return chosen


def values_name(source: ValuesInput | None) -> str | None:
    """For settings and messages."""
    if source is None:
        return None
    return str(source) if is_path(source) else _IN_MEMORY


def read_vertex_values(source: ValuesInput, mesh: MeshFile) -> VertexValues:
    """`source` is a file, the name of one of the mesh's own arrays, or the values."""
    count = len(mesh.surface.points)
    if not is_path(source):
        found = _from_object(source)
    elif str(source) in mesh.point_arrays:
        found = VertexValues(mesh.point_arrays[str(source)].astype(float))
    elif user_path(source).exists():
        path = existing_file(source)
        found = replace(_from_file(path, count), inputs=[describe_input(path)])
    else:
        arrays = listed(list(mesh.point_arrays)) or "none"
        raise InputError(f"{source} is neither a file nor an array of the surface, which has {arrays}.")
    if found.values.shape != (count,):
        raise InputError(
            f"{values_name(source)} has {found.values.size:,} values, and the surface has {count:,} vertices: "
            "give one value for each, from the same subject and hemisphere."
        )
    return found


def _from_object(given: Any) -> VertexValues:
    try:
        if hasattr(given, "darrays"):
            found = _from_gifti(given)
        elif hasattr(given, "get_fdata"):
            found = VertexValues(given.get_fdata().ravel())
        else:
            found = VertexValues(np.array(given, float).squeeze())
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The {type(given).__name__} holds no values on a surface: give one for each vertex."
        ) from error
    return replace(found, inputs=[describe_content(_IN_MEMORY, found.values.tobytes())])


def _from_gifti(image: Any) -> VertexValues:
    values = np.concatenate([each.data.ravel() for each in image.darrays if each.data.squeeze().ndim == 1])
    names = {title: key for key, title in image.labeltable.get_labels_as_dict().items()}
    return VertexValues(values.astype(float), names)


def _from_file(path: Path, count: int) -> VertexValues:
    name = path.name.lower()
    content = path.read_bytes()
    if name.endswith(VTK_SUFFIXES):
        arrays = {key: values for key, values in read_mesh(path).point_arrays.items() if values.ndim == 1}
        if len(arrays) != 1:
            raise InputError(f"{path} has {len(arrays)} arrays: give it as the surface, and name the array instead.")
        return VertexValues(arrays.popitem()[1].astype(float))
    if name.endswith(".label"):
        return VertexValues(_label_file(path, count))
    if not (name.endswith((".gii", ".gii.gz", ".annot", ".mgh", ".mgz")) or content.startswith(_CURV_MARK)):
        raise InputError(f"{path} is not a known kind of file: give a curv, .annot, .label, .mgz, GIfTI or VTK file.")
    nibabel = optional_package("nibabel", "Reading values on a cortex")
    names = {}
    try:
        content = gzip.decompress(content) if content.startswith(GZIP_MAGIC) else content
        if content.startswith(_CURV_MARK):
            values = np.frombuffer(content, ">f4", int.from_bytes(content[3:7], "big"), 15)
        elif name.endswith(".annot"):
            values, _, titles = nibabel.freesurfer.read_annot(path)
            values = np.maximum(values, 0)  # unlabelled vertices are -1
            names = {title.decode(): number for number, title in enumerate(titles)}
        elif name.endswith((".mgh", ".mgz")):
            values = nibabel.MGHImage.from_bytes(content).get_fdata().ravel()
        else:
            return _from_gifti(nibabel.GiftiImage.from_bytes(content))
    except Exception as error:  # nibabel raises many kinds
        raise damaged(path, "values on a surface") from error
    return VertexValues(np.asarray(values, float), names)


def _label_file(path: Path, count: int) -> Floats:
    """A comment, the number of rows, and then a row for each vertex that starts with its number."""
    lines = [line.strip() for line in decode(path.read_bytes()).splitlines()]
    rows = [line.split() for line in lines if line and not line.startswith("#")]
    try:
        declared, *vertices = (int(row[0]) for row in rows)
    except ValueError as error:
        raise damaged(path, "a FreeSurfer label", error) from error
    if declared != len(vertices):
        raise damaged(path, "a FreeSurfer label", f"it declares {declared} vertices and lists {len(vertices)}")
    if max(vertices, default=0) >= count:
        raise InputError(f"{path} names vertex {max(vertices)}, which the surface lacks: it is another subject's.")
    return np.isin(np.arange(count), vertices).astype(float)
