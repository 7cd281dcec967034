"""GIfTI files. Nibabel reads them, once what they declare is checked. Slicer lacks it, so writing needs none."""

import base64
import math
import re
import warnings
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import damaged
from cmrep.io.images.reading import optional_package
from cmrep.io.meshes.mesh_file import MAX_UNPACKED_BYTES, SHORT, other_format, too_large_unpacked, unpacked
from cmrep.surfaces.surface import Surface

_LAST_TAG = b"</GIFTI>"
_MAX_RANK = 6  # of a data array, by the standard
_MAX_DEFLATE_RATIO = 1032  # no data compress by more
_MAX_VALUE_BYTES = 8
_SNIFF_BYTES = 1024  # at the start of a file, in which the format's name is looked for
_MATRIX_TAG = "CoordinateSystemTransformMatrix"
_DATA_TYPES = {"<f4": "NIFTI_TYPE_FLOAT32", "<i4": "NIFTI_TYPE_INT32"}  # the format has no double precision
_COMPRESSION_LEVEL = 1  # of zlib's 1 (fastest) to 9 (smallest); measurements hardly compress
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
# NIfTI's scanner space is RAS in millimetres.
_IN_SCANNER_SPACE = (
    "<CoordinateSystemTransformMatrix>"
    "<DataSpace>NIFTI_XFORM_SCANNER_ANAT</DataSpace>"
    "<TransformedSpace>NIFTI_XFORM_SCANNER_ANAT</TransformedSpace>"
    "<MatrixData>1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1</MatrixData>"
    "</CoordinateSystemTransformMatrix>"
)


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


def surface_gifti(surface: Surface) -> bytes:
    """A .surf.gii file, in the scanner's RAS millimetres."""
    points = _data_array("POINTSET", surface.points, "<f4", {"GeometricType": "Anatomical"}, _IN_SCANNER_SPACE)
    return _document([points, _data_array("TRIANGLE", surface.faces, "<i4", {})])


def maps_gifti(maps: Mapping[str, np.ndarray]) -> bytes:
    """A .func.gii file with a named data array for each (vertices,) map, in single precision.

    Viewers take one value for each vertex, so the columns of a (vertices, k) array become NAME_1 to NAME_k.
    """
    arrays = []
    for name, values in maps.items():
        if values.ndim == 1:
            arrays.append(_data_array("NONE", values, "<f4", {"Name": name}))
        else:
            for number, column in enumerate(values.T, start=1):
                arrays.append(_data_array("NONE", column, "<f4", {"Name": f"{name}_{number}"}))
    return _document(arrays)


def _document(arrays: Sequence[bytes]) -> bytes:
    start = (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<GIFTI Version="1.0" NumberOfDataArrays="{len(arrays)}">\n<MetaData/>\n<LabelTable/>\n'
    )
    return b"".join([start.encode(), *arrays, b"</GIFTI>\n"])


def _data_array(intent: str, values: np.ndarray, dtype: str, metadata: Mapping[str, str], space: str = "") -> bytes:
    dimensions = " ".join(f'Dim{axis}="{size}"' for axis, size in enumerate(values.shape))
    entries = "".join(f"<MD><Name>{name}</Name><Value>{_text(value)}</Value></MD>" for name, value in metadata.items())
    # Despite the encoding's name, readers expect zlib's framing, which also holds no time stamp.
    packed = zlib.compress(np.ascontiguousarray(values, dtype).tobytes(), _COMPRESSION_LEVEL)
    return (
        f'<DataArray Intent="NIFTI_INTENT_{intent}" DataType="{_DATA_TYPES[dtype]}" '
        f'ArrayIndexingOrder="RowMajorOrder" Dimensionality="{values.ndim}" {dimensions} '
        'Encoding="GZipBase64Binary" Endian="LittleEndian" ExternalFileName="" ExternalFileOffset="">\n'
        f"<MetaData>{entries}</MetaData>{space}\n"
        f"<Data>{base64.b64encode(packed).decode()}</Data>\n</DataArray>\n"
    ).encode()


def _text(value: str) -> str:
    return escape(_NOT_IN_XML.sub(" ", value))
