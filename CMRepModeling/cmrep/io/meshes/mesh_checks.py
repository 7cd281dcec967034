"""What is checked and tidied before a file goes to one of VTK's mesh readers.

Those allocate whatever a header declares, may read a short file without complaint, and stumble over harmless oddities.
Each function takes a file's content and returns what VTK is to read. It raises `OtherFormat` for content of another
kind, and ValueError for a file that is short or damaged.
"""

import math
import re
import struct

import numpy as np

from cmrep.io.meshes.mesh_file import PADDING, SHORT, Cursor, leading_numbers, with_standard_nans

_SNIFF_BYTES = 2000  # at the start of a file, in which its keywords are looked for

_STL_COUNT_OFFSET = 80  # a binary file has a comment, a 4-byte count and then the triangles
_STL_HEADER_BYTES = 84
_STL_TRIANGLE_BYTES = 50
_STL_UNDEFINED_NORMAL = re.compile(rb"facet\s+normal[^\r\n]*(?:nan|inf)[^\r\n]*", re.IGNORECASE)

_OBJ_UNDEFINED_VECTOR = re.compile(rb"^(v[nt])[ \t][^\r\n]*(?:nan|inf)[^\r\n]*", re.IGNORECASE | re.MULTILINE)
_OBJ_STATEMENT = re.compile(rb"^\s*(?:#|(?:v|o|g|mtllib)\s)", re.MULTILINE)

_LEGACY_MAGIC = b"# vtk datafile"
_LEGACY_IS_TEXT = re.compile(rb"\s*[^\n]*\n[^\n]*\n\s*ASCII", re.IGNORECASE)
_LEGACY_HEADING = re.compile(rb"\n[ \t]*([A-Za-z_][!-~]*(?:[ \t]+[!-~]+){1,4})[ \t\r]*(?=\n|\Z)")
_LEGACY_CELL_LISTS = (b"vertices", b"lines", b"polygons", b"triangle_strips", b"cells")
_LEGACY_OFFSETS = re.compile(rb"\s*OFFSETS", re.IGNORECASE)
_LEGACY_ATTRIBUTES = (b"point_data", b"cell_data")
_LEGACY_VALUE_TYPE = re.compile(rb"(?:unsigned_)?(?:char|short|int|long)|float|double|string|vtk\w+")

_XML_LAST_TAG = b"</VTKFile>"
_XML_COUNT = re.compile(rb"NumberOf(Points|Verts|Lines|Strips|Polys|Tuples|Components)\s*=\s*[\"']\s*(\d+)")
_XML_TEXT_OFFSETS = re.compile(rb"<DataArray(?=[^>]*Name=.offsets)(?=[^>]*format=.ascii)[^>]*>([^<]*)")
_MAX_ITEMS_PER_COMPRESSED_BYTE = 10  # points or cells; even a regular grid under LZMA stays below this

_BYU_HEADER_NUMBERS = 4  # of parts, points, polygons and corners
_BYU_RUN_TOGETHER = re.compile(rb"(?<=\d)-")  # in Fortran's fixed columns, a minus sign may take the only blank


class OtherFormat(Exception):
    """The content is not of the format that the file's suffix names."""


def is_whole_binary_stl(content: bytes) -> bool:
    return len(content) >= _STL_HEADER_BYTES and len(content) == _stl_size(_declared_triangles(content))


def _declared_triangles(content: bytes) -> int:
    return struct.unpack_from("<I", content, _STL_COUNT_OFFSET)[0]


def _stl_size(triangle_count: int) -> int:
    return _STL_HEADER_BYTES + _STL_TRIANGLE_BYTES * triangle_count


def checked_stl(content: bytes) -> bytes:
    if is_whole_binary_stl(content):
        return content
    # The comment of a binary file may begin with "solid" too, but its numbers hold zero bytes.
    if b"\0" not in content.rstrip(PADDING)[_STL_COUNT_OFFSET:_SNIFF_BYTES]:
        if content.lstrip()[:5].lower() == b"solid":
            return _checked_text_stl(content)
        if len(content) >= _STL_HEADER_BYTES and content[:_SNIFF_BYTES].isascii():
            raise OtherFormat
    if len(content) < _STL_HEADER_BYTES or len(content) < _stl_size(_declared_triangles(content)):
        raise ValueError(SHORT)
    end = _stl_size(_declared_triangles(content))
    triangles, rest = content[_STL_HEADER_BYTES:end], content[end:]
    if is_whole_binary_stl(rest):  # two files were joined
        triangles += rest[_STL_HEADER_BYTES:]
    elif not triangles or len(rest) % _STL_TRIANGLE_BYTES == 0 and rest.strip(PADDING + b" \r\n"):
        triangles += rest  # a writer that streams its triangles did not go back to count them
    count = len(triangles) // _STL_TRIANGLE_BYTES
    return bytes(_STL_COUNT_OFFSET) + struct.pack("<I", count) + triangles[: count * _STL_TRIANGLE_BYTES]


def _checked_text_stl(content: bytes) -> bytes:
    lower_case = content.lower()
    end = lower_case.rfind(b"endsolid")
    if end < 0 or b"facet normal" in lower_case[end:]:
        raise ValueError("it has no last line")
    content = with_standard_nans(content[:end]) + b"endsolid\n"
    return _STL_UNDEFINED_NORMAL.sub(b"facet normal 0 0 0", content)


def checked_obj(content: bytes) -> bytes:
    """The format declares no sizes, so a short file shows only as a broken line or an open surface."""
    content = with_standard_nans(content.rstrip(PADDING))
    if b"\0" in content[:_SNIFF_BYTES] or not _OBJ_STATEMENT.search(content):
        raise OtherFormat
    return _OBJ_UNDEFINED_VECTOR.sub(rb"\1 0 0 0", content)


def checked_byu(content: bytes) -> bytes:
    numbers = leading_numbers(_BYU_RUN_TOGETHER.sub(b" -", content))
    if not len(numbers):
        raise OtherFormat
    if len(numbers) < _BYU_HEADER_NUMBERS or not np.isfinite(numbers[:_BYU_HEADER_NUMBERS]).all():
        raise ValueError(SHORT)
    part_count, point_count, polygon_count, _ = map(int, numbers[:_BYU_HEADER_NUMBERS])
    if min(part_count, point_count, polygon_count) < 0:
        raise ValueError("it declares a negative size")
    corners = numbers[_BYU_HEADER_NUMBERS + 2 * part_count + 3 * point_count :]
    if not len(corners) or np.count_nonzero(corners < 0) < polygon_count:  # the last corner of each is negated
        raise ValueError(SHORT)
    return content


def is_legacy_text(content: bytes) -> bool:
    return bool(_LEGACY_IS_TEXT.match(content))


def checked_legacy(content: bytes) -> bytes:
    start = content.lstrip()[: len(_LEGACY_MAGIC)].lower()
    if not _LEGACY_MAGIC.startswith(start):
        raise OtherFormat
    is_text = is_legacy_text(content)
    if is_text:
        content = with_standard_nans(content.rstrip(PADDING))
    tuple_count = 1
    title_end = content.find(b"\n", content.find(b"\n") + 1)
    for heading in _LEGACY_HEADING.finditer(content, title_end):
        keyword, *words = heading[1].lower().split()
        counts = [int(word) for word in words if word.isdigit()]
        if keyword in _LEGACY_ATTRIBUTES and counts:
            tuple_count = counts[0]
        # No value takes less than a byte.
        if counts and _legacy_value_count(keyword, words[-1], counts, tuple_count) > len(content):
            raise ValueError(SHORT)
        if keyword in _LEGACY_CELL_LISTS and len(counts) == 2:
            _check_cell_list(content[heading.end() + 1 :], counts[1], is_text)
    return content


def _check_cell_list(body: bytes, size: int, is_text: bool) -> None:
    """Before version 5, each cell is its number of corners and then those. VTK follows that number past the end."""
    if _LEGACY_OFFSETS.match(body):
        return
    if is_text:
        next_heading = _LEGACY_HEADING.search(body)
        numbers = leading_numbers(body[: next_heading.start()] if next_heading else body)[:size]
    else:
        numbers = Cursor(body).array(">i4", size)
    if len(numbers) < size:
        raise ValueError(SHORT)
    if size % 4 == 0 and (numbers[::4] == 3).all():  # only triangles
        return
    position = 0
    while position < size:
        if not 0 <= numbers[position] < size - position:
            raise ValueError("a cell has more corners than are listed")
        position += 1 + int(numbers[position])


def _legacy_value_count(keyword: bytes, last_word: bytes, counts: list[int], tuple_count: int) -> int:
    """How many values a heading with these numbers announces, at least."""
    if keyword == b"points":
        return 3 * counts[0]
    if keyword in (*_LEGACY_CELL_LISTS, *_LEGACY_ATTRIBUTES, b"cell_types"):
        return max(counts)
    if keyword == b"dimensions":
        return math.prod(counts)
    if keyword in (b"scalars", b"color_scalars", b"texture_coordinates"):
        return tuple_count * counts[-1] if last_word.isdigit() else tuple_count
    if keyword in (b"field", b"lookup_table"):
        return counts[-1] if last_word.isdigit() else 0
    if _LEGACY_VALUE_TYPE.fullmatch(last_word) and len(counts) == 2:  # an array of a field: components, tuples
        return math.prod(counts)
    return 0


def checked_vtp(content: bytes) -> bytes:
    start = content[:_SNIFF_BYTES]
    data_type = re.search(rb"<VTKFile[^>]*\stype\s*=\s*[\"'](\w+)[\"']", start)
    if not start.lstrip().startswith((b"<?xml", b"<VTK", b"<!--")) or (data_type and data_type[1] != b"PolyData"):
        raise OtherFormat
    if _XML_LAST_TAG not in content:
        raise ValueError("it has no last line")
    markup = content.partition(b"<AppendedData")[0]
    counts = [(name, int(count)) for name, count in _XML_COUNT.findall(markup)]
    items = max((count for name, count in counts if name != b"Components"), default=0)
    components = max((count for name, count in counts if name == b"Components"), default=1)
    corners = max((leading_numbers(text).max(initial=0) for text in _XML_TEXT_OFFSETS.findall(markup)), default=0)
    capacity = len(content) * (_MAX_ITEMS_PER_COMPRESSED_BYTE if b"compressor" in start else 1)
    if max(items, components, corners) > capacity:
        raise ValueError(SHORT)
    end = content.rindex(_XML_LAST_TAG) + len(_XML_LAST_TAG)
    tidy_markup = with_standard_nans(markup[:end])
    if tidy_markup == markup[:end] and not content[end:].strip():
        return content
    return tidy_markup + content[len(markup) : end]
