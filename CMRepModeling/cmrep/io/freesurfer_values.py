"""FreeSurfer's binary files of values on a surface. Each reader raises ValueError for one that is short or damaged."""

import math

import numpy as np

from cmrep.arrays import Floats
from cmrep.io.mesh_bytes import Cursor

CURV_MAGIC = b"\xff\xff\xff"
_MGH_HEADER_BYTES = 284
_MGH_DTYPES = {0: "u1", 1: ">i4", 3: ">f4", 4: ">i2", 10: ">u2"}
_COLOUR_WEIGHTS = (1, 2**8, 2**16)  # an annotation is its label's red, green and blue in one number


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
