"""Whether a TIFF, HDF5, MRC or legacy VTK image is whole. ITK fills in what is missing, or fails without a cause."""

import re
import struct
from pathlib import Path
from typing import BinaryIO

import numpy as np

from cmrep.io.files import damaged
from cmrep.io.images.voxel_data import VoxelFile

HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
TIFF_MAGICS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")  # the last two are BigTIFF

_MAX_VALUES_PER_BYTE = 4096  # deflate reaches 1,032, and TIFF's LZW about 1,400
_HDF5_END_OFFSETS = {0: 40, 1: 44, 2: 28, 3: 28}  # of the end-of-file address, by the superblock's version
_TIFF_RESOLUTIONS = (282, 283)  # the tags of pixels per unit, along x and y
_TIFF_RATIONAL = 5
_TIFF_PIECE_TAGS = {273: 279, 324: 325}  # the offsets of strips and of tiles, each with the tag of their lengths
_TIFF_INTEGERS = {3: "u2", 4: "u4", 16: "u8"}
_MRC_HEADER_SIZE = 1024
_MRC_EXTENSION_SIZE = slice(92, 96)
_VTK_HEADER_BYTES = 4096  # its title is limited to 256, and a dozen short lines follow
_VTK_LAST_HEADER_LINE = re.compile(
    rb"^(SCALARS .*\n(\s*LOOKUP_TABLE .*\n)?|(COLOR_SCALARS|VECTORS|TENSORS) .*\n)", re.MULTILINE | re.IGNORECASE
)


def require_plausible_claim(path: Path, name: Path, kind: str, value_count: int, value_bytes: int) -> None:
    """For formats that compress in pieces, whose true content only their own library can count."""
    size = path.stat().st_size
    if value_count > _MAX_VALUES_PER_BYTE * size:
        raise damaged(name, kind, f"its {size:,} bytes cannot hold {value_count * value_bytes:,} bytes of voxels")


def require_whole_hdf5(path: Path, name: Path, kind: str) -> None:
    with open(path, "rb") as stream:
        superblock = stream.read(64).ljust(64, b"\xff")
    offset = _HDF5_END_OFFSETS.get(superblock[len(HDF5_MAGIC)])
    size = path.stat().st_size
    if offset and (declared := struct.unpack_from("<Q", superblock, offset)[0]) > size:
        raise damaged(name, kind, f"it holds {size:,} of {declared:,} bytes")


def require_whole_mrc(path: Path, value_count: int, value_bytes: int) -> None:
    file = VoxelFile(path, "MRC")
    field = file.head(_MRC_HEADER_SIZE)[_MRC_EXTENSION_SIZE]
    extension = min(int.from_bytes(field, "little"), int.from_bytes(field, "big"))  # either order is allowed
    file.require(_MRC_HEADER_SIZE + extension, value_count * value_bytes)


def require_whole_vtk(path: Path, value_count: int, value_bytes: int) -> None:
    head = VoxelFile(path, "a VTK image").head(_VTK_HEADER_BYTES)
    title_end = len(b"".join(head.splitlines(keepends=True)[:2]))
    last_line = _VTK_LAST_HEADER_LINE.search(head, title_end)
    if not last_line:
        raise damaged(path, "a VTK image", "its header names no voxels")
    file = VoxelFile(path, "a VTK image", start=last_line.end())
    if head[title_end:].lstrip().upper().startswith(b"ASCII"):
        file.require_numbers(value_count)
    else:
        file.require(0, value_count * value_bytes)


def require_whole_tiff(path: Path) -> list[float]:
    """Follows the chain of pages, as ITK takes a cut one for a shorter stack. Gives a pixel's two sides."""
    size = path.stat().st_size
    with open(path, "rb") as stream:
        try:
            return _walk_tiff(stream, size)
        except EOFError as error:
            raise damaged(path, "TIFF", "a page lies beyond its end") from error


def _walk_tiff(stream: BinaryIO, size: int) -> list[float]:
    def read(offset: int, dtype: np.dtype, count: int = 1) -> np.ndarray:
        if offset + count * dtype.itemsize > size:
            raise EOFError
        stream.seek(offset)
        return np.frombuffer(stream.read(count * dtype.itemsize), dtype)

    def integers(entry: np.void) -> np.ndarray:
        dtype = np.dtype(order + _TIFF_INTEGERS.get(int(entry["type"]), "u4"))
        count = int(entry["count"])
        if count * dtype.itemsize <= address.itemsize:  # then they stand in place of their address
            return np.frombuffer(entry["value"].tobytes(), dtype, count)
        return read(int(np.frombuffer(entry["value"].tobytes(), address)[0]), dtype, count)

    magic = stream.read(4)
    order = "<" if magic.startswith(b"II") else ">"
    is_big = b"+" in magic
    address = np.dtype(order + ("u8" if is_big else "u4"))
    counter = np.dtype(order + ("u8" if is_big else "u2"))
    entry_type = np.dtype(
        [("tag", order + "u2"), ("type", order + "u2"), ("count", address), ("value", f"V{address.itemsize}")]
    )
    sides = [1.0, 1.0]
    visited = {0}
    page = int(read(address.itemsize, address)[0])
    while page not in visited:
        visited.add(page)
        entries = read(page + counter.itemsize, entry_type, int(read(page, counter)[0]))
        by_tag = {int(entry["tag"]): entry for entry in entries}
        for axis, tag in enumerate(_TIFF_RESOLUTIONS):
            if tag in by_tag and by_tag[tag]["type"] == _TIFF_RATIONAL:
                ratio = by_tag[tag].copy()
                ratio["type"], ratio["count"] = 4, 2  # as two plain integers
                pixels, units = integers(ratio).tolist()
                sides[axis] = units / pixels if pixels and units else 1.0
        for offsets, lengths in _TIFF_PIECE_TAGS.items():
            if offsets in by_tag and lengths in by_tag:
                pieces = zip(integers(by_tag[offsets]).tolist(), integers(by_tag[lengths]).tolist(), strict=False)
                if any(start + length > size for start, length in pieces):
                    raise EOFError
        page = int(read(page + counter.itemsize + entries.nbytes, address)[0])
    return sides
