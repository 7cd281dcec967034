"""FreeSurfer's MGH, and its compressed form MGZ."""

import math
import struct
from pathlib import Path

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import damaged, misnamed
from cmrep.io.images.volume import Volume, as_layers, require_within_limit, unknown_orientation, unknown_voxel_size
from cmrep.io.images.voxel_data import VoxelFile
from cmrep.numerics.vectors import affine_matrix

_HEADER_SIZE = 284
_FIELDS = struct.Struct(">6i4xh")  # version; three sizes; frames; type; whether the geometry that follows is valid
_VERSION = 1
_VERSION_BITS = 0xFF  # FreeSurfer keeps an intent code, such as "label", in the bits above
_DTYPES = {0: ">u1", 1: ">i4", 3: ">f4", 4: ">i2", 10: ">u2"}
# Spacing, the direction of each axis, and the centre, as FreeSurfer assumes them.
_DEFAULT_GEOMETRY = np.array([[1, 1, 1], [-1, 0, 0], [0, 0, -1], [0, 1, 0], [0, 0, 0]], np.float32)


def read_mgh(path: Path) -> Volume:
    file = VoxelFile.detect(path, "MGZ")
    header = file.head(_HEADER_SIZE)
    if len(header) < _HEADER_SIZE:
        raise damaged(path, "MGZ", "it ends within its header")
    version, *sizes, type_code, has_geometry = _FIELDS.unpack_from(header)
    if version & _VERSION_BITS != _VERSION:
        raise misnamed(path, "MGZ")
    if type_code not in _DTYPES:
        raise InputError(f"{path} holds voxels of FreeSurfer's type {type_code}: export it as a label map.")
    dtype = np.dtype(_DTYPES[type_code])
    require_within_limit(path, sizes, dtype.itemsize)
    values = file.read(_HEADER_SIZE, math.prod(sizes) * dtype.itemsize).view(dtype).reshape(sizes, order="F")

    stored = np.frombuffer(header, ">f4", _DEFAULT_GEOMETRY.size, _FIELDS.size).reshape(_DEFAULT_GEOMETRY.shape)
    spacing, *directions, centre = stored if has_geometry > 0 else _DEFAULT_GEOMETRY
    axes = np.transpose(directions) * spacing
    origin = centre - axes @ np.array(sizes[:3]) / 2
    affine = affine_matrix(axes, origin.astype(np.float32))  # in the header's own precision, as in FreeSurfer
    if has_geometry > 0:
        return Volume(as_layers(values), affine)
    warnings = (
        unknown_orientation("The file gives no orientation", "left, inferior and anterior, as in FreeSurfer"),
        unknown_voxel_size("The file gives no voxel size", affine),
    )
    return Volume(as_layers(values), affine, warnings=warnings)
