"""PLY meshes. VTK's reader crashes the process on a truncated one."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from cmrep.io.files import damaged
from cmrep.io.meshes.mesh_file import SHORT, leading_numbers, other_format
from cmrep.surfaces.surface import Surface

_DTYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4", "float": "f4"}
_BYTE_ORDERS: dict[str, Literal["=", "<", ">"]] = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_MAX_BLOCK_ROWS = 4096  # bounds the rows that are scanned in vain each time that a list's length changes


@dataclass(frozen=True)
class _Property:
    name: str
    length_dtype: np.dtype | None  # None unless it is a list
    value_dtype: np.dtype


@dataclass(frozen=True)
class _Element:
    name: str
    row_count: int
    properties: list[_Property]


def read_ply(path: Path, content: bytes) -> Surface:
    """In the file's own coordinates. Polygons become fans of triangles. `path` is for messages."""
    if not b"ply".startswith(content.lstrip()[:3].lower()):
        raise other_format(path, "a PLY mesh")
    try:
        elements = _read_elements(content)
        coordinates = [np.concatenate([np.empty((0, 1)), *elements["vertex"][axis]]).ravel() for axis in "xyz"]
        points = np.stack(coordinates, axis=1)
        face_properties = elements.get("face", {})
        polygon_blocks = face_properties.get("vertex_indices", face_properties.get("vertex_index", []))
        triangles = [np.empty((0, 3))]
        for polygons in polygon_blocks:
            for corner in range(1, polygons.shape[1] - 1):
                triangles.append(polygons[:, [0, corner, corner + 1]])
    except EOFError as error:
        raise damaged(path, "a PLY mesh", SHORT) from error
    except (ValueError, KeyError, IndexError, TypeError, OverflowError) as error:
        raise damaged(path, "a PLY mesh") from error
    return Surface(points.astype(float), np.concatenate(triangles).astype(np.int64))


def _read_elements(content: bytes) -> dict[str, dict[str, list[np.ndarray]]]:
    """By element and property: (rows, length) blocks of values. A new block starts where a list's length changes."""
    body_offset = content.index(b"\n", content.index(b"end_header")) + 1
    header_lines = content[:body_offset].decode("latin-1").splitlines()
    header = [line.split() for line in header_lines if line.strip()]
    line_by_keyword = {words[0]: words for words in header}
    file_format = line_by_keyword["format"][1]
    body = content[body_offset:]
    if file_format == "ascii":  # converted to doubles, and from there on read as binary
        body = leading_numbers(body).tobytes()

    elements = {}
    offset = 0
    for element in _declared_elements(header, file_format):
        blocks: dict[str, list[np.ndarray]] = {each.name: [] for each in element.properties}
        rows_left = element.row_count
        while rows_left > 0 and element.properties:
            rows = _read_block(body, offset, rows_left, element.properties)
            for name, property_blocks in blocks.items():
                property_blocks.append(rows[name])
            offset += rows.nbytes
            rows_left -= len(rows)
        elements[element.name] = blocks
    return elements


def _declared_elements(header: list[list[str]], file_format: str) -> list[_Element]:
    """From lines `element NAME COUNT`, each followed by `property TYPE NAME` or `property list TYPE TYPE NAME`."""

    def dtype_of(ply_type: str) -> np.dtype:
        # numpy itself knows the other names, such as "double" and "int32".
        dtype = np.dtype(float if file_format == "ascii" else _DTYPES.get(ply_type, ply_type))
        return dtype.newbyteorder(_BYTE_ORDERS[file_format])

    elements = []
    for keyword, *words in header:
        if keyword == "element":
            elements.append(_Element(name=words[0], row_count=int(words[1]), properties=[]))
        elif keyword == "property":
            length_dtype = dtype_of(words[1]) if words[0] == "list" else None
            declared = _Property(name=words[-1], length_dtype=length_dtype, value_dtype=dtype_of(words[-2]))
            elements[-1].properties.append(declared)
    return elements


def _read_block(body: bytes, offset: int, max_rows: int, properties: list[_Property]) -> np.ndarray:
    """A structured array of the rows from `offset` on whose lists are as long as those of the first."""
    fields: list[tuple] = []
    length_fields = []
    for each in properties:
        length = 1
        if each.length_dtype is not None:
            length_offset = offset + np.dtype(fields).itemsize
            length = int(np.frombuffer(body, each.length_dtype, count=1, offset=length_offset)[0])
            length_fields.append(f"{each.name} length")
            fields.append((length_fields[-1], each.length_dtype))
        fields.append((each.name, each.value_dtype, (length,)))
    row_dtype = np.dtype(fields)
    rows_that_fit = (len(body) - offset) // row_dtype.itemsize
    if rows_that_fit < 1:
        raise EOFError
    row_count = min(max_rows, _MAX_BLOCK_ROWS, rows_that_fit)
    rows = np.frombuffer(body, row_dtype, row_count, offset)
    for name in length_fields:
        differing = np.flatnonzero(rows[name] != rows[name][0])
        if len(differing):
            rows = rows[: differing[0]]
    return rows
