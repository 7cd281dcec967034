"""PLY meshes. VTK's reader crashes the process on a truncated one."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import numpy as np

from cmrep.io.files import damaged
from cmrep.surfaces.surface import Surface

_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4", "float": "f4"}
_ORDERS: dict[str, Literal["=", "<", ">"]] = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}

Property = tuple[str, np.dtype | None, np.dtype]  # its name, the type of its length if it is a list, and its type


def read_ply(path: Path, content: bytes) -> Surface:
    try:
        elements = dict(_elements(content))
        points = np.stack([np.concatenate(elements["vertex"][axis]).ravel() for axis in "xyz"], axis=1)
        face = elements.get("face", {})
        fans = [
            polygons[:, [0, corner, corner + 1]]
            for polygons in face.get("vertex_indices", face.get("vertex_index", []))
            for corner in range(1, polygons.shape[1] - 1)
        ]
    except (ValueError, KeyError, IndexError, TypeError, OverflowError) as error:
        raise damaged(path, "a PLY mesh") from error
    return Surface(points.astype(float), np.concatenate([np.empty((0, 3)), *fans]).astype(np.int64))


def _elements(content: bytes) -> Iterator[tuple[str, dict[str, list[np.ndarray]]]]:
    """Each property comes in blocks of rows, within which its lists are equally long."""
    start = content.index(b"\n", content.index(b"end_header")) + 1
    header = [line.split() for line in content[:start].decode("latin-1").splitlines() if line.strip()]
    form = {words[0]: words for words in header}["format"][1]
    body = np.array(content[start:].split(), float).tobytes() if form == "ascii" else content[start:]

    def dtype(name: str) -> np.dtype:
        return np.dtype(float if form == "ascii" else _TYPES.get(name, name)).newbyteorder(_ORDERS[form])

    declared: list[tuple[str, int, list[Property]]] = []
    for keyword, *words in header:
        if keyword == "element":
            declared.append((words[0], int(words[1]), []))
        elif keyword == "property":
            declared[-1][2].append((words[-1], dtype(words[1]) if words[0] == "list" else None, dtype(words[-2])))
    offset = 0
    for name, count, properties in declared:
        blocks: dict[str, list[np.ndarray]] = {each[0]: [] for each in properties}
        while count > 0 and properties:
            rows = _like_rows(body, offset, count, properties)
            for key, parts in blocks.items():
                parts.append(rows[key])
            offset, count = offset + rows.nbytes, count - len(rows)
        yield name, blocks


def _like_rows(body: bytes, offset: int, most: int, properties: list[Property]) -> np.ndarray:
    """The rows from `offset` on that are laid out like the first."""
    fields: list[tuple] = []
    for name, length_type, item_type in properties:
        length = 1
        if length_type is not None:
            length = int(np.frombuffer(body, length_type, 1, offset + np.dtype(fields).itemsize)[0])
            fields.append((f"{name} length", length_type))
        fields.append((name, item_type, (length,)))
    layout = np.dtype(fields)
    rows = np.frombuffer(body, layout, max(min(most, 4096, (len(body) - offset) // layout.itemsize), 1), offset)
    for name, *_ in fields:
        if name.endswith(" length") and len(other := np.flatnonzero(rows[name] != rows[name][0])):
            rows = rows[: other[0]]
    return rows
