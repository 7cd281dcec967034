"""What the readers of meshes share: a file's bytes, unpacked within bounds, and what they return."""

import re
import zlib
from dataclasses import dataclass, field

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.files import GZIP_MAGIC, damaged
from cmrep.surfaces.surface import Surface

SHORT = "it is shorter than it declares"
PADDING = b"\0\x1a"  # what transfers append to fill a block, and DOS's end-of-file mark
MAX_UNPACKED_BYTES = 2**28  # enough for seven million vertices and their triangles
_GZIP_WINDOW = 16 + zlib.MAX_WBITS  # makes zlib expect gzip's header and checksum

# As Microsoft's C library prints them: -nan(ind) since 2015, and -1.#IND00 or 1.#INF before.
_WINDOWS_NAN = re.compile(rb"nan\(\w*\)|1\.#(?:IND|QNAN|SNAN|QNB|QO|R)\d*(?:e[-+]\d+)?", re.IGNORECASE)
_WINDOWS_INFINITY = re.compile(rb"1\.#(?:INF|IO|J)\d*(?:e[-+]\d+)?", re.IGNORECASE)


@dataclass(frozen=True)
class MeshFile:
    surface: Surface  # RAS, once it has been through `checked_in_ras`
    point_arrays: dict[str, np.ndarray] = field(default_factory=dict)
    space: str | None = None  # as the file declares it
    notes: tuple[str, ...] = ()  # what the reader converted or decided
    warnings: tuple[str, ...] = ()  # doubts about where the surface lies, or which side is left
    unit: float | None = None  # in millimetres, as the file declares it; the points are not scaled by it


class Cursor:
    """Reads arrays one after another. A count that the content cannot hold is a ValueError, and allocates nothing."""

    def __init__(self, content: bytes, offset: int = 0) -> None:
        self._content = content
        self._offset = offset

    def array(self, dtype: str, count: int) -> np.ndarray:
        if count < 0:
            raise ValueError("it declares a negative size")
        end = self._offset + count * np.dtype(dtype).itemsize
        if end > len(self._content):
            raise ValueError(SHORT)
        values = np.frombuffer(self._content, dtype, count, self._offset)
        self._offset = end
        return values

    def integer(self, dtype: str = ">i4") -> int:
        return int(self.array(dtype, 1)[0])

    def rest(self) -> bytes:
        return self._content[self._offset :]


def other_format(name: object, kind: str) -> InputError:
    """For a file that may well be whole, but is not what its name says."""
    return InputError(f"{name} is not {kind}, despite its name: check what it holds, and export it again.")


def too_large_unpacked(name: object) -> InputError:
    return InputError(f"{name} unpacks to over the limit of {MAX_UNPACKED_BYTES // 2**20} MiB: decimate the surface.")


def unpacked(content: bytes, name: object, kind: str) -> bytes:
    """Decompressed, if it is gzip. Whatever follows the last member is ignored."""
    if not content.startswith(GZIP_MAGIC):
        return content
    members = []
    room = MAX_UNPACKED_BYTES
    while content.startswith(GZIP_MAGIC):
        stream = zlib.decompressobj(_GZIP_WINDOW)
        try:
            members.append(stream.decompress(content, room + 1))
        except zlib.error as error:
            raise damaged(name, kind, error) from error
        room -= len(members[-1])
        if room < 0:
            raise too_large_unpacked(name)
        if not stream.eof:
            raise damaged(name, kind, "its compressed data end early")
        content = stream.unused_data
    return b"".join(members)


def with_standard_nans(text: bytes) -> bytes:
    """With Windows' spellings of NaN and infinity replaced by nan and inf."""
    if b"(" not in text and b".#" not in text:  # far quicker than the patterns
        return text
    return _WINDOWS_INFINITY.sub(b"inf", _WINDOWS_NAN.sub(b"nan", text))


def leading_numbers(text: bytes) -> Floats:
    """The numbers up to the first word that is not one."""
    words = with_standard_nans(text.rstrip(PADDING)).split()
    try:
        return np.array(words, float)
    except ValueError:
        numbers = []
        for word in words:
            try:
                numbers.append(float(word))
            except ValueError:
                break
        return np.array(numbers)
