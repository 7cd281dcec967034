"""One value for each vertex of a surface: from FreeSurfer's files, GIfTI, or an array of a mesh."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from cmrep.arrays import Bools, Floats
from cmrep.errors import InputError
from cmrep.io.files import (
    PathLike,
    damaged,
    decode,
    describe_content,
    describe_input,
    existing_file,
    is_path,
    user_path,
)
from cmrep.io.meshes.gifti import load_gifti
from cmrep.io.meshes.mesh_file import Cursor, MeshFile, unpacked
from cmrep.io.meshes.reading import read_mesh
from cmrep.io.meshes.vtk_readers import VTK_SUFFIXES
from cmrep.words import fold, listed

ValuesInput: TypeAlias = PathLike | object  # an array, or a nibabel image of values

_IN_MEMORY = "<array>"
CURV_MAGIC = b"\xff\xff\xff"
_MGH_HEADER_BYTES = 284
_MGH_DTYPES = {0: "u1", 1: ">i4", 3: ">f4", 4: ">i2", 10: ">u2"}
_COLOUR_WEIGHTS = (1, 2**8, 2**16)  # an annotation is its label's red, green and blue in one number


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
            found = _from_gifti(given, _IN_MEMORY)
        elif hasattr(given, "get_fdata"):
            found = VertexValues(given.get_fdata().ravel("F"))
        else:
            found = VertexValues(np.array(given, float).squeeze())
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The {type(given).__name__} holds no values on a surface: give one for each vertex."
        ) from error
    return replace(found, inputs=[describe_content(_IN_MEMORY, found.values.tobytes())])


def _from_gifti(image: Any, name: object) -> VertexValues:
    columns = [each.data.ravel() for each in image.darrays if np.squeeze(each.data).ndim == 1]
    if not columns:
        raise InputError(f"{name} holds no values on a surface: give a .shape.gii, .func.gii or .label.gii file.")
    values = np.concatenate(columns)
    names = {title: key for key, title in image.labeltable.get_labels_as_dict().items()}
    return VertexValues(values.astype(float), names)


def _from_file(path: Path, count: int) -> VertexValues:
    name = path.name.lower()
    if name.endswith(VTK_SUFFIXES):
        arrays = {key: values for key, values in read_mesh(path).point_arrays.items() if values.ndim == 1}
        if len(arrays) != 1:
            raise InputError(f"{path} has {len(arrays)} arrays: give it as the surface, and name the array instead.")
        return VertexValues(arrays.popitem()[1].astype(float))
    if name.endswith(".label"):
        return VertexValues(_label_file(path, count))
    if name.endswith((".gii", ".gii.gz")):
        return _from_gifti(load_gifti(path), path)
    content = unpacked(path.read_bytes(), path, "values on a surface")
    try:
        if content.startswith(CURV_MAGIC):
            return VertexValues(curv_values(content))
        if name.endswith(".annot"):
            return VertexValues(*annotation(content))
        if name.endswith((".mgh", ".mgz")):
            return VertexValues(mgh_values(content))
    except ValueError as error:
        raise damaged(path, "values on a surface", error) from error
    raise InputError(f"{path} is not a known kind of file: give a curv, .annot, .label, .mgz, GIfTI or VTK file.")


def _label_file(path: Path, count: int) -> Floats:
    """A comment, the number of rows, and then a row for each vertex that starts with its number."""
    lines = [line.strip() for line in decode(path.read_bytes()).rstrip("\0\x1a").splitlines()]
    rows = [line.split() for line in lines if line and not line.startswith("#")]
    try:
        declared, *vertices = (int(row[0]) for row in rows)
    except ValueError as error:
        raise damaged(path, "a FreeSurfer label", error) from error
    if declared != len(vertices):
        raise damaged(path, "a FreeSurfer label", f"it declares {declared} vertices and lists {len(vertices)}")
    if vertices and len(rows[-1]) < len(rows[1]):
        raise damaged(path, "a FreeSurfer label", "its last row is incomplete")
    if vertices and max(vertices) < 0:
        raise InputError(f"{path} lists points of a volume, not vertices: map it to the surface first.")
    if max(vertices, default=0) >= count:
        raise InputError(f"{path} names vertex {max(vertices)}, which the surface lacks: it is another subject's.")
    return np.isin(np.arange(count), vertices).astype(float)


def curv_values(content: bytes) -> Floats:
    cursor = Cursor(content, offset=len(CURV_MAGIC))
    vertex_count, _face_count, _values_per_vertex = cursor.array(">i4", 3).tolist()
    return cursor.array(">f4", vertex_count).astype(float)


def mgh_values(content: bytes) -> Floats:
    """In the file's order, which is that of the vertices even if they were folded into several dimensions."""
    _version, *sizes, type_code = Cursor(content).array(">i4", 6).tolist()
    if type_code not in _MGH_DTYPES or min(sizes) < 1:
        raise ValueError("its header makes no sense")
    return Cursor(content, _MGH_HEADER_BYTES).array(_MGH_DTYPES[type_code], math.prod(sizes)).astype(float)


def annotation(content: bytes) -> tuple[Floats, dict[str, int]]:
    """Each vertex's number in the colour table, or 0 if it has none; and those numbers by name."""
    cursor = Cursor(content)
    vertices, colours = cursor.array(">i4", 2 * cursor.integer()).reshape(-1, 2).T
    if ((vertices < 0) | (vertices >= len(vertices))).any():
        raise ValueError("it names a vertex beyond those that it declares")
    if not cursor.integer():
        raise ValueError("it has no colour table")
    values = np.zeros(len(vertices))
    table = _colour_table(cursor)
    for number, _, colour in reversed(table):  # so that the first of two labels with one colour wins
        if colour:
            values[vertices[colours == colour]] = number
    return values, {name: number for number, name, _ in table}


def _colour_table(cursor: Cursor) -> list[tuple[int, str, int]]:
    """The number, name and colour of each label. The old layout starts with their count, and numbers them in order."""
    count_or_version = cursor.integer()
    is_numbered = count_or_version < 0
    if is_numbered:
        cursor.integer()  # the bound on the labels' numbers
    _string(cursor)  # the file that the table came from
    table = []
    for row in range(cursor.integer() if is_numbered else count_or_version):
        number = cursor.integer() if is_numbered else row
        name = _string(cursor)
        red_green_blue = cursor.array(">i4", 4)[:3]
        table.append((number, name, int(red_green_blue @ _COLOUR_WEIGHTS)))
    return table


def _string(cursor: Cursor) -> str:
    return cursor.array("u1", cursor.integer()).tobytes().partition(b"\0")[0].decode(errors="replace")
