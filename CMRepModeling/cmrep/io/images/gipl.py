"""GIPL. ITK reads a short file without complaint, and not every type of voxel, so the header is read here."""

import math
import struct
from pathlib import Path

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import damaged, misnamed
from cmrep.io.images.volume import LPS_TO_RAS, Volume, as_layers, require_within_limit, unknown_orientation
from cmrep.io.images.voxel_data import VoxelFile
from cmrep.numerics.vectors import affine_matrix

_HEADER_SIZE = 256
_SPACING_OFFSET = 10
_ORIGIN_OFFSET = 204
_MAGICS = (b"\xef\xff\xe9\xb0", b"\x2a\xe3\x89\xb8")  # at the header's end
_DTYPES = {7: "i1", 8: "u1", 15: ">i2", 16: ">u2", 31: ">u4", 32: ">i4", 64: ">f4", 65: ">f8"}


def read_gipl(path: Path) -> Volume:
    file = VoxelFile.detect(path, "GIPL")
    header = file.head(_HEADER_SIZE)
    if len(header) < _HEADER_SIZE:
        raise damaged(path, "GIPL", "it ends within its header")
    if not header.endswith(_MAGICS):
        raise misnamed(path, "GIPL")
    *sizes, type_code = struct.unpack_from(">5H", header)
    sizes[2:] = [max(size, 1) for size in sizes[2:]]  # an unused axis may have the size 0
    if type_code not in _DTYPES:
        raise InputError(f"{path} holds voxels of GIPL's type {type_code}: export it as a label map.")
    dtype = np.dtype(_DTYPES[type_code])
    require_within_limit(path, sizes, dtype.itemsize)
    values = file.read(_HEADER_SIZE, math.prod(sizes) * dtype.itemsize).view(dtype).reshape(sizes, order="F")
    spacing = struct.unpack_from(">3f", header, _SPACING_OFFSET)
    origin = struct.unpack_from(">3d", header, _ORIGIN_OFFSET)
    affine = LPS_TO_RAS @ affine_matrix(np.diag(spacing), np.array(origin))
    return Volume(as_layers(values), affine, warnings=(unknown_orientation("A GIPL file gives no orientation"),))
