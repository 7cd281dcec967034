"""The polygon objects of the MINC tools and CIVET, which share the suffix .obj with Wavefront's format.

An object is its letter, five lighting properties, the number of points, the points and their normals, the number of
polygons, a colour mode and the colours, where each polygon ends in the list of corners, and that list.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import damaged
from cmrep.io.meshes.mesh_file import Cursor, leading_numbers
from cmrep.surfaces.surface import Surface

_TEXT_START = re.compile(rb"\s*[PLMQ]\s+[-\d.]")  # of polygons, lines, markers or a grid of quadrilaterals
_TEXT_POLYGONS = re.compile(rb"(?:^|\s)P\s")
_BINARY_LETTER = b"p"
_LIGHTING_PROPERTIES = 5
_BINARY_HEADER_BYTES = 25  # up to the end of the number of points
_COLOUR_CHANNELS = 4


@dataclass(frozen=True)
class _Encoding:
    real: str
    integer: str
    channel: str


_TEXT = _Encoding(real="f8", integer="f8", channel="f8")  # once its words have been converted to doubles
_LITTLE_ENDIAN = _Encoding(real="<f4", integer="<i4", channel="u1")
_BIG_ENDIAN = _Encoding(real=">f4", integer=">i4", channel="u1")


def is_mni_object(content: bytes) -> bool:
    return _is_binary(content) or bool(_TEXT_START.match(content))


def read_mni_object(path: Path, content: bytes) -> Surface:
    """All of the file's polygons, in its own coordinates. `path` is for messages."""
    try:
        parts = _binary_parts(content) if _is_binary(content) else _text_parts(content)
    except (ValueError, OverflowError) as error:
        raise damaged(path, "an MNI object", error) from error
    except NotImplementedError as error:
        raise InputError(f"{path} is an MNI object that lists no polygons: save it as PLY or GIfTI.") from error
    first_points = np.cumsum([0, *(len(part.points) for part in parts)])
    faces = [part.faces + first for part, first in zip(parts, first_points, strict=False)]
    return Surface(np.concatenate([part.points for part in parts]), np.concatenate(faces))


def _is_binary(content: bytes) -> bool:
    return content.startswith(_BINARY_LETTER) and b"\0" in content[:_BINARY_HEADER_BYTES]


def _text_parts(content: bytes) -> list[Surface]:
    texts = _TEXT_POLYGONS.split(content)[1:]
    if not texts:
        raise NotImplementedError
    return [_read_polygons(Cursor(leading_numbers(text).tobytes()), _TEXT) for text in texts]


def _binary_parts(content: bytes) -> list[Surface]:
    """The byte order is that of the machine that wrote the file, and is not recorded."""
    try:
        return _binary_parts_in(content, _BIG_ENDIAN)
    except (ValueError, NotImplementedError):
        return _binary_parts_in(content, _LITTLE_ENDIAN)


def _binary_parts_in(content: bytes, encoding: _Encoding) -> list[Surface]:
    parts = []
    while _is_binary(content):
        cursor = Cursor(content, offset=len(_BINARY_LETTER))
        parts.append(_read_polygons(cursor, encoding))
        content = cursor.rest()
    return parts


def _read_polygons(cursor: Cursor, encoding: _Encoding) -> Surface:
    cursor.array(encoding.real, _LIGHTING_PROPERTIES)
    point_count = cursor.integer(encoding.integer)
    if point_count < 0 and encoding is _TEXT:  # a subdivided sphere, whose polygons are implied
        raise NotImplementedError
    points = cursor.array(encoding.real, 3 * point_count).reshape(-1, 3)
    cursor.array(encoding.real, 3 * point_count)  # the normals
    polygon_count = cursor.integer(encoding.integer)
    colour_counts = {0: 1, 1: polygon_count, 2: point_count}  # by colour mode
    colour_mode = cursor.integer(encoding.integer)
    if colour_mode not in colour_counts:
        raise ValueError("its colour mode is unknown")
    cursor.array(encoding.channel, _COLOUR_CHANNELS * colour_counts[colour_mode])
    ends = cursor.array(encoding.integer, polygon_count).astype(np.int64)
    sizes = np.diff(ends, prepend=0)
    if (sizes < 0).any():
        raise ValueError("its polygons are out of order")
    corners = cursor.array(encoding.integer, int(sizes.sum())).astype(np.int64)

    # Each polygon becomes a fan: a triangle for each of its corners from the third on.
    first = np.repeat(ends - sizes, sizes)
    last = np.flatnonzero(np.arange(len(corners)) >= first + 2)
    return Surface(points.astype(float), corners[np.c_[first[last], last - 1, last]])
