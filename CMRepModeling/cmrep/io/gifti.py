"""Opening a GIfTI file with nibabel, after checking what it declares."""

import base64
import math
import warnings
import zlib
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from cmrep.errors import InputError
from cmrep.io.files import damaged
from cmrep.io.images import optional_package
from cmrep.io.mesh_bytes import MAX_UNPACKED_BYTES, SHORT, other_format, too_large_unpacked, unpacked

_LAST_TAG = b"</GIFTI>"
_MAX_RANK = 6  # of a data array, by the standard
_MAX_DEFLATE_RATIO = 1032  # no data compress by more
_MAX_VALUE_BYTES = 8
_SNIFF_BYTES = 1024  # at the start of a file, in which the format's name is looked for
_MATRIX_TAG = "CoordinateSystemTransformMatrix"


def load_gifti(path: Path) -> Any:
    """nibabel's GiftiImage."""
    nibabel = optional_package("nibabel", "Reading GIfTI")
    content = unpacked(path.read_bytes(), path, "GIfTI")
    if b"GIFTI" not in content[:_SNIFF_BYTES] and b"<?xml" not in content[:_SNIFF_BYTES]:
        raise other_format(path, "a GIfTI file")
    if _LAST_TAG in content:
        content = content[: content.rindex(_LAST_TAG) + len(_LAST_TAG)]
    try:
        root = ElementTree.fromstring(content)
        if root.tag != "GIFTI":
            raise other_format(path, "a GIfTI file")
        room = MAX_UNPACKED_BYTES
        for array in root.iter("DataArray"):
            room -= _checked_size(path, array, room)
            _prefer_scanner_matrix(array)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about a wrong count of arrays, which does no harm
            return nibabel.GiftiImage.from_bytes(ElementTree.tostring(root))
    except InputError:
        raise
    except Exception as error:  # nibabel raises many kinds
        raise damaged(path, "GIfTI", error) from error


def _checked_size(path: Path, array: ElementTree.Element, room: int) -> int:
    """The number of bytes that the array unpacks to, which must not exceed `room`; 0 if it is not compressed."""
    encoding = array.get("Encoding", "")
    if "external" in encoding.lower() or encoding.endswith("EXTBIN"):
        raise InputError(
            f"{path} keeps its data in another file, {array.get('ExternalFileName')}: "
            "save it as one file, with the encoding GZipBase64Binary."
        )
    rank = int(array.get("Dimensionality") or 0)
    if rank > _MAX_RANK:
        raise ValueError("its dimensions make no sense")
    value_count = math.prod(int(array.get(f"Dim{axis}") or 0) for axis in range(rank))
    text = array.findtext("Data") or ""
    is_compressed = "gz" in encoding.lower()
    if value_count > len(text) * (_MAX_DEFLATE_RATIO if is_compressed else 1):
        raise ValueError(SHORT)
    if not is_compressed:
        return 0
    max_size = _MAX_VALUE_BYTES * value_count
    size = len(zlib.decompressobj().decompress(base64.b64decode(text), min(max_size, room) + 1))
    if size > max_size:
        raise ValueError("an array is longer than it declares")
    if size > room:
        raise too_large_unpacked(path)
    return size


def _prefer_scanner_matrix(array: ElementTree.Element) -> None:
    """An array may have a matrix to each of several spaces, of which nibabel would keep the last."""
    matrices = array.findall(_MATRIX_TAG)
    to_scanner = [each for each in matrices if "SCANNER_ANAT" in each.findtext("TransformedSpace", "")]
    for matrix in matrices:
        if to_scanner and matrix is not to_scanner[0]:
            array.remove(matrix)
