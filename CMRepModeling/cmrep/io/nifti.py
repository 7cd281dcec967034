"""NIfTI-1 and NIfTI-2.

ITK refuses a sheared sform and reads a truncated file without complaint, and Slicer does not
ship nibabel, so the header is read here.
"""

import gzip
import math
import struct
import zlib
from pathlib import Path
from typing import TypeAlias

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.files import GZIP_MAGIC, damaged, existing_file
from cmrep.io.volume import Volume, as_layers, require_within_limit
from cmrep.numerics.vectors import affine_matrix

_NIFTI1_SIZE = 348  # bytes of the header; its first field, which also reveals the byte order
_NIFTI2_SIZE = 540
_EXTENSION_FLAG_SIZE = 4  # bytes between the header and the voxels of a single file, at least
_MAX_RANK = 7

# By the size of the header: each field's byte offset and `struct` format. Neighbouring fields are read as one.
_LAYOUTS = {
    _NIFTI1_SIZE: {
        "dim": (40, "8h"),
        "datatype": (70, "h"),
        "pixdim": (76, "8f"),
        "vox_offset": (108, "f"),
        "scaling": (112, "2f"),  # scl_slope, scl_inter
        "xyzt_units": (123, "B"),
        "form_codes": (252, "2h"),  # qform_code, sform_code
        "qform": (256, "6f"),  # quatern_b, _c, _d; qoffset_x, _y, _z
        "sform": (280, "12f"),  # srow_x, _y, _z
    },
    _NIFTI2_SIZE: {
        "dim": (16, "8q"),
        "datatype": (12, "h"),
        "pixdim": (104, "8d"),
        "vox_offset": (168, "q"),
        "scaling": (176, "2d"),
        "xyzt_units": (500, "i"),
        "form_codes": (344, "2i"),
        "qform": (352, "6d"),
        "sform": (400, "12d"),
    },
}
_NIFTI1_BITPIX_OFFSET = 72
_NIFTI1_MAGIC = slice(344, 347)
_SINGLE_FILE_MAGIC = b"n+1"
_FILE_PAIR_MAGIC = b"ni1"

_DTYPES = {2: "u1", 4: "i2", 8: "i4", 16: "f4", 64: "f8", 256: "i1", 512: "u2", 768: "u4", 1024: "i8", 1280: "u8"}
_DATATYPE_CODES = {dtype: code for code, dtype in _DTYPES.items()}
_SPATIAL_UNIT_BITS = 0b111  # of xyzt_units
_MILLIMETRES = 2
_OTHER_UNITS = {1: ("metres", 1000.0), 3: ("micrometres", 0.001)}  # each with its length in millimetres
_SCANNER_SPACE = 1  # NIFTI_XFORM_SCANNER_ANAT

_FORM_TOLERANCE = 0.1  # in voxels; a qform and an sform that differ by more at a corner of the image are reported
_COMPRESSION_LEVEL = 3  # of gzip's 1 (fastest) to 9 (smallest)

_Fields: TypeAlias = dict[str, tuple]


def read_nifti(path: Path) -> Volume:
    try:
        return _read(path)
    except (OSError, EOFError, zlib.error, struct.error, OverflowError) as error:
        raise damaged(path, "NIfTI", error) from error


def header_and_data_paths(path: Path) -> tuple[Path, Path]:
    """The header's file and the voxels' file, from either. They differ only for a pair of .hdr and .img."""
    for suffix, other_suffix in ((".hdr", ".img"), (".HDR", ".IMG"), (".img", ".hdr"), (".IMG", ".HDR")):
        if path.name.removesuffix(".gz").endswith(suffix):
            stem, _, compression = path.name.rpartition(suffix)
            sibling = existing_file(path.with_name(stem + other_suffix + compression))
            return (path, sibling) if suffix.lower() == ".hdr" else (sibling, path)
    return path, path


def _read(path: Path) -> Volume:
    header_path, data_path = header_and_data_paths(path)
    header = _read_bytes(header_path, offset=0, count=_NIFTI2_SIZE)
    byte_order, header_size, fields = _parse_header(path, header)
    rank, *sizes = fields["dim"]
    sizes = sizes[:rank]
    (voxel_offset,) = fields["vox_offset"]
    if not 1 <= rank <= _MAX_RANK or min(sizes) < 1 or not math.isfinite(voxel_offset):
        raise damaged(path, "NIfTI", "its dimensions make no sense")
    (datatype,) = fields["datatype"]
    if datatype not in _DTYPES:
        raise InputError(f"{path} holds colour or complex voxels: export it as a label map.")
    dtype = np.dtype(byte_order + _DTYPES[datatype])
    require_within_limit(path, sizes, dtype.itemsize)

    min_offset = header_size + _EXTENSION_FLAG_SIZE if data_path == header_path else 0
    byte_count = math.prod(sizes) * dtype.itemsize
    content = _read_bytes(data_path, max(int(voxel_offset), min_offset), byte_count)
    if len(content) < byte_count:
        raise damaged(path, "NIfTI", f"it holds {len(content):,} of {byte_count:,} bytes of voxels")
    values = np.frombuffer(content, dtype).reshape(sizes, order="F")
    slope, intercept = fields["scaling"]
    has_scaling = math.isfinite(slope + intercept) and slope != 0
    if has_scaling and (slope, intercept) != (1, 0):
        values = values * np.float32(slope) + np.float32(intercept)
    affine, notes = _affine_and_notes(fields, sizes)
    return Volume(as_layers(values), affine, notes=notes)


def geometry_of_header(header: bytes, name: str) -> tuple[Floats, tuple[str, ...]]:
    """The (4, 4) affine from voxel index to RAS millimetres, and notes on what was assumed."""
    fields = _parse_header(name, header)[2]
    rank, *sizes = fields["dim"]
    return _affine_and_notes(fields, sizes[:rank])


def _read_bytes(path: Path, offset: int, count: int) -> bytes:
    """Of the content, whether or not the file is compressed. There are fewer if it ends early."""
    with open(path, "rb") as raw:
        compressed = raw.read(len(GZIP_MAGIC)) == GZIP_MAGIC
    with gzip.open(path) if compressed else open(path, "rb") as stream:
        stream.seek(offset)
        content = stream.read(count)
        stream.read(1)  # at the end, this makes gzip verify its checksum
    return content


def _parse_header(path: Path | str, header: bytes) -> tuple[str, int, _Fields]:
    """The byte order, as `struct` writes it; the header's size; and its fields."""
    for byte_order in "<>":
        (header_size,) = struct.unpack_from(byte_order + "i", header)
        if header_size in _LAYOUTS:
            break
    else:
        raise damaged(path, "NIfTI", "it has no NIfTI header")
    fields = {}
    for name, (offset, field_format) in _LAYOUTS[header_size].items():
        fields[name] = struct.unpack_from(byte_order + field_format, header, offset)
    if header_size == _NIFTI1_SIZE and header[_NIFTI1_MAGIC] not in (_SINGLE_FILE_MAGIC, _FILE_PAIR_MAGIC):
        raise InputError(f"{path} is an Analyze image, which does not say which side is left: save it as NIfTI.")
    return byte_order, header_size, fields


def _affine_and_notes(fields: _Fields, sizes: list[int]) -> tuple[Floats, tuple[str, ...]]:
    """From voxel index to RAS millimetres: by the sform, else the qform, else the spacing alone."""
    has_qform, has_sform = (code > 0 for code in fields["form_codes"])
    spacing = np.abs(np.array(fields["pixdim"][1:4]))
    spacing[spacing == 0] = 1
    sform = np.r_[np.reshape(fields["sform"], (3, 4)), [[0, 0, 0, 1]]]
    qfac = -1 if fields["pixdim"][0] < 0 else 1  # the standard's sign of the third axis
    qform = _qform_matrix(fields["qform"], spacing * [1, 1, qfac])
    notes = []
    if has_sform and np.isfinite(sform).all() and np.linalg.det(sform) != 0:
        affine = sform
        if has_qform and _largest_corner_shift(sform, qform, sizes) > _FORM_TOLERANCE * spacing.min():
            notes.append("The file's qform and sform disagree. The sform was used; a viewer may use the qform.")
    elif has_qform:
        affine = qform
    else:
        affine = affine_matrix(np.diag(spacing), np.zeros(3))
        notes.append("The file gives no orientation, so its axes were taken as right, anterior and superior.")
    unit_code = fields["xyzt_units"][0] & _SPATIAL_UNIT_BITS
    if unit_code in _OTHER_UNITS:
        unit_name, millimetres = _OTHER_UNITS[unit_code]
        affine = np.diag([millimetres, millimetres, millimetres, 1]) @ affine
        notes.append(f"The file's lengths are in {unit_name}; results are in millimetres.")
    return affine, tuple(notes)


def _largest_corner_shift(affine: Floats, other_affine: Floats, sizes: list[int]) -> float:
    """The largest difference between the two affines in any coordinate of the image's corners."""
    spatial_sizes = [*sizes, 1, 1][:3]
    unit_cube = np.indices((2, 2, 2)).reshape(3, -1).T
    corners = np.c_[unit_cube * spatial_sizes, np.ones(8)]
    return np.abs(corners @ (affine - other_affine).T).max()


def _qform_matrix(qform: tuple[float, ...], signed_spacing: Floats) -> Floats:
    """From the vector part of a unit quaternion, followed by the origin."""
    vector = np.array(qform[:3])
    origin = np.array(qform[3:])
    scalar = math.sqrt(max(1 - vector @ vector, 0))
    skew = np.cross(np.eye(3), vector)
    rotation = np.eye(3) + 2 * scalar * skew + 2 * skew @ skew
    return affine_matrix(rotation * signed_spacing, origin)


def nifti_bytes(values: np.ndarray, affine: Floats) -> bytes:
    """A compressed NIfTI-1 file of (i, j, k, ...) values. Its sform is the (4, 4) affine from index to RAS mm."""
    values = values.astype(np.uint8 if values.dtype == bool else values.dtype.newbyteorder("<"))
    dtype_name = values.dtype.str[1:]  # without the byte order
    unused_sizes = [1] * (_MAX_RANK - values.ndim)
    spacing = np.linalg.norm(affine[:3, :3], axis=0)
    voxel_offset = _NIFTI1_SIZE + _EXTENSION_FLAG_SIZE
    fields = {
        "dim": (values.ndim, *values.shape, *unused_sizes),
        "datatype": (_DATATYPE_CODES[dtype_name],),
        "pixdim": (1, *spacing, 1, 1, 1, 1),
        "vox_offset": (voxel_offset,),
        "scaling": (1, 0),
        "xyzt_units": (_MILLIMETRES,),
        "form_codes": (0, _SCANNER_SPACE),
        "sform": tuple(affine[:3].ravel()),
    }
    header = bytearray(voxel_offset)
    struct.pack_into("<i", header, 0, _NIFTI1_SIZE)
    struct.pack_into("<h", header, _NIFTI1_BITPIX_OFFSET, 8 * values.itemsize)
    header[_NIFTI1_MAGIC] = _SINGLE_FILE_MAGIC
    for name, content in fields.items():
        offset, field_format = _LAYOUTS[_NIFTI1_SIZE][name]
        struct.pack_into("<" + field_format, header, offset, *content)
    # Without a time stamp, the same image gives the same bytes.
    return gzip.compress(bytes(header) + values.tobytes("F"), compresslevel=_COMPRESSION_LEVEL, mtime=0)
