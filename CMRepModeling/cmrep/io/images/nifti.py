"""NIfTI-1, NIfTI-2 and their forerunner, Analyze.

ITK refuses a sheared sform and reads a truncated file without complaint, and Slicer does not
ship nibabel, so the header is read here.
"""

import gzip
import math
import re
import struct
from pathlib import Path
from typing import TypeAlias

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.files import damaged, existing_file, misnamed
from cmrep.io.images.label_names import names_in_extensions
from cmrep.io.images.volume import (
    LPS_TO_RAS,
    Volume,
    as_layers,
    require_within_limit,
    unknown_orientation,
    unknown_voxel_size,
    voxel_size_text,
)
from cmrep.io.images.voxel_data import VoxelFile, missing_data_file
from cmrep.numerics.vectors import affine_matrix

ANALYZE_DOUBT = "An Analyze image gives no reliable orientation"

_NIFTI1_SIZE = 348  # bytes of the header; its first field, which also reveals the byte order
_NIFTI2_SIZE = 540
_EXTENSION_FLAG_SIZE = 4  # bytes between the header and the voxels of a single file, at least
_MAX_PAIR_HEADER = 2**20  # bytes of a .hdr file, with its extensions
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
_NOT_IN_ANALYZE = ("xyzt_units", "form_codes", "qform", "sform")  # the rest is as in NIfTI-1; SPM adds the scaling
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
_QUATERNION_ERROR = 1e-3  # in radians; what single precision leaves of a qform's rotation near 180 degrees
_MIN_SQUARED_SCALAR = 1e-7  # of the quaternion; the standard's library takes less as a rotation of exactly 180 degrees
_MAX_SHEAR = 1e-4  # the cosine between two axes up to which ITK accepts an sform
_COMPRESSION_LEVEL = 3  # of gzip's 1 (fastest) to 9 (smallest)

_Fields: TypeAlias = dict[str, tuple]
_Geometry: TypeAlias = tuple[Floats, tuple[str, ...], tuple[str, ...]]


def header_and_data_paths(path: Path) -> tuple[Path, Path]:
    """The header's file and the voxels' file, from either. They differ only for a pair of .hdr and .img."""
    parts = re.fullmatch(r"(.*)(\.hdr|\.img)(\.gz)?", path.name, re.IGNORECASE)
    if not parts:
        return path, path
    stem, suffix, compression = parts.groups("")
    is_header = suffix.lower() == ".hdr"
    other = ".img" if is_header else ".hdr"
    spellings = (other.upper(), other) if suffix.isupper() else (other, other.upper())
    # Either half may be compressed alone.
    siblings = [path.with_name(stem + each + end) for end in (compression, "", ".gz", ".GZ") for each in spellings]
    sibling = next(filter(Path.is_file, siblings), None)
    if sibling is None and is_header:
        raise missing_data_file(path, siblings[0])
    if sibling is None:
        raise InputError(f"{path} has its header in {siblings[0]}, which is missing: copy that file there too.")
    return (path, existing_file(sibling)) if is_header else (existing_file(sibling), path)


def read_nifti(path: Path) -> Volume:
    header_path, data_path = header_and_data_paths(path)
    header = VoxelFile.detect(header_path, "NIfTI").head(_NIFTI2_SIZE)
    byte_order, header_size, fields = _parse_header(header_path, header)
    rank, *sizes = fields["dim"]
    sizes = sizes[:rank]
    (voxel_offset,) = fields["vox_offset"]
    if not 1 <= rank <= _MAX_RANK or min(sizes) < 1 or not math.isfinite(voxel_offset):
        raise damaged(path, "NIfTI", "its dimensions make no sense")
    (datatype,) = fields["datatype"]
    if datatype not in _DTYPES:
        raise InputError(f"{path} holds colour, complex or one-bit voxels: export it as a label map.")
    dtype = np.dtype(byte_order + _DTYPES[datatype])
    require_within_limit(path, sizes, dtype.itemsize)

    min_offset = header_size + _EXTENSION_FLAG_SIZE if data_path == header_path else 0
    byte_count = math.prod(sizes) * dtype.itemsize
    data = VoxelFile.detect(data_path, "NIfTI")
    offset = max(int(voxel_offset), min_offset)
    if data_path.suffix.lower() == ".img" and data_path.stat().st_size == offset + byte_count:
        data = VoxelFile(data_path, "NIfTI")  # whose first voxels may spell gzip's mark by chance
    values = data.read(offset, byte_count).view(dtype).reshape(sizes, order="F")
    slope, intercept = fields["scaling"]
    intercept = intercept if math.isfinite(intercept) else 0
    if math.isfinite(slope) and slope != 0 and (slope, intercept) != (1, 0):
        values = values * np.float32(slope) + np.float32(intercept)
    affine, notes, warnings = _geometry(fields)
    extensions = VoxelFile.detect(header_path, "NIfTI").head(offset if data_path == header_path else _MAX_PAIR_HEADER)
    return Volume(as_layers(values), affine, notes=notes, warnings=warnings, names=names_in_extensions(extensions))


def geometry_of_header(header: bytes, name: str) -> _Geometry:
    """The (4, 4) affine from voxel index to RAS millimetres, notes on what was converted, and warnings."""
    return _geometry(_parse_header(name, header)[2])


def _parse_header(path: Path | str, header: bytes) -> tuple[str, int, _Fields]:
    """The byte order, as `struct` writes it; the header's size; and its fields."""
    for byte_order in "<>":
        (header_size,) = struct.unpack_from(byte_order + "i", header.ljust(4, b"\0"))
        if header_size in _LAYOUTS:
            break
    else:
        raise misnamed(path, "NIfTI")
    if len(header) < header_size:
        raise damaged(path, "NIfTI", "it ends within its header")
    fields = {}
    for name, (offset, field_format) in _LAYOUTS[header_size].items():
        fields[name] = struct.unpack_from(byte_order + field_format, header, offset)
    if header_size == _NIFTI1_SIZE and header[_NIFTI1_MAGIC] not in (_SINGLE_FILE_MAGIC, _FILE_PAIR_MAGIC):
        for name in _NOT_IN_ANALYZE:
            del fields[name]
    return byte_order, header_size, fields


def _geometry(fields: _Fields) -> _Geometry:
    affine, warnings = _affine_and_warnings(fields)
    unit_code = fields.get("xyzt_units", (0,))[0] & _SPATIAL_UNIT_BITS
    if unit_code not in _OTHER_UNITS:
        return affine, (), tuple(warnings)
    unit_name, millimetres = _OTHER_UNITS[unit_code]
    note = f"The file's lengths are in {unit_name}; results are in millimetres."
    return np.diag([millimetres, millimetres, millimetres, 1]) @ affine, (note,), tuple(warnings)


def _affine_and_warnings(fields: _Fields) -> tuple[Floats, list[str]]:
    """From voxel index to RAS, in the file's unit. Where the header contradicts itself, the choice is ITK's."""
    rank, *sizes = fields["dim"]
    sizes = sizes[:rank]
    pixdim = np.array(fields["pixdim"][1:4])
    is_given = np.isfinite(pixdim) & (pixdim != 0)
    pixdim[~is_given] = 1
    qform_code, sform_code = fields.get("form_codes", (0, 0))
    sform = _valid_sform(fields) if sform_code > 0 else None
    qform = _qform_matrix(fields, np.abs(pixdim)) if qform_code > 0 else None
    warnings: list[str] = []
    if sform is not None:
        affine = _choose_form(sform, qform, sform_code, np.abs(pixdim), sizes, warnings)
    elif qform is not None:
        affine = qform
        if sform_code > 0:
            warnings.append("The file's sform is not valid. The qform was used, as in Slicer. Check left and right.")
    else:
        affine = LPS_TO_RAS @ affine_matrix(np.diag(pixdim), np.zeros(3))
        warnings.append(unknown_orientation("The file gives no orientation" if "sform" in fields else ANALYZE_DOUBT))
    if sform is None and not is_given[:rank].all():
        warnings.append(unknown_voxel_size("The file's pixdim lacks a voxel size", affine))
    if (sform is not None or qform is not None) and (pixdim[:rank] < 0).any():
        affine = affine @ np.diag([*np.sign(pixdim), 1])
        warnings.append(
            "The file's pixdim is negative, which NIfTI does not allow. That axis was reversed, as in Slicer; "
            "other programs do not reverse it. Check left and right, and correct the header."
        )
    return affine, warnings


def _valid_sform(fields: _Fields) -> Floats | None:
    sform = np.r_[np.reshape(fields["sform"], (3, 4)), [[0, 0, 0, 1]]]
    return sform if np.isfinite(sform).all() and np.linalg.det(sform) != 0 else None


def _choose_form(
    sform: Floats, qform: Floats | None, sform_code: int, spacing: Floats, sizes: list[int], warnings: list[str]
) -> Floats:
    """Adds to `warnings`. ITK takes the voxel size from pixdim, and only directions and origin from either form."""
    steps = np.linalg.norm(sform[:3, :3], axis=0)
    directions = sform[:3, :3] / steps
    is_sheared = np.abs(directions.T @ directions - np.eye(3)).max() > _MAX_SHEAR
    spacing = np.where(np.arange(3) < len(sizes), spacing, steps)  # pixdim says nothing of an unused axis
    rescaled = affine_matrix(directions * spacing, sform[:3, 3])
    extent = np.linalg.norm(steps * [*sizes, 1, 1][:3])
    tolerance = max(_FORM_TOLERANCE * steps.min(), _QUATERNION_ERROR * extent)
    if qform is not None and (shift := _largest_corner_shift(sform, qform, sizes)) > tolerance:
        uses_qform = is_sheared or sform_code != _SCANNER_SPACE
        mirrored = ", and in which side is left" if np.linalg.det(sform) * np.linalg.det(qform) < 0 else ""
        warnings.append(
            f"The file's qform and sform disagree by up to {shift / steps.min():.1f} voxels{mirrored}. "
            f"The {'qform' if uses_qform else 'sform'} was used, as in Slicer; other programs may use the other. "
            "Check the position, and correct the header."
        )
        if uses_qform:
            return qform
    if _largest_corner_shift(sform, rescaled, sizes) <= tolerance:
        return sform
    choice = "The sform was used, as it is sheared" if is_sheared else "The latter was used, as in Slicer"
    warnings.append(
        f"The file's sform and pixdim disagree: its voxel size is {voxel_size_text(sform)} by the former, and "
        f"{voxel_size_text(rescaled)} by the latter. {choice}. Check the voxel size, and correct the header."
    )
    return sform if is_sheared else rescaled  # ITK refuses a sheared sform, so there is nothing to follow


def _largest_corner_shift(affine: Floats, other_affine: Floats, sizes: list[int]) -> float:
    """The largest difference between the two affines in any coordinate of the image's corners."""
    spatial_sizes = [*sizes, 1, 1][:3]
    unit_cube = np.indices((2, 2, 2)).reshape(3, -1).T
    corners = np.c_[unit_cube * spatial_sizes, np.ones(8)]
    return np.abs(corners @ (affine - other_affine).T).max()


def _qform_matrix(fields: _Fields, spacing: Floats) -> Floats | None:
    """From the vector part of a unit quaternion, followed by the origin. None if these are not numbers."""
    if not np.isfinite(fields["qform"]).all():
        return None
    vector = np.array(fields["qform"][:3])
    origin = np.array(fields["qform"][3:])
    qfac = -1 if fields["pixdim"][0] < 0 else 1  # the standard's sign of the third axis
    squared_scalar = 1 - vector @ vector
    if squared_scalar < _MIN_SQUARED_SCALAR:
        squared_scalar = 0
        vector /= np.linalg.norm(vector)
    scalar = math.sqrt(squared_scalar)
    skew = np.cross(np.eye(3), vector)
    rotation = np.eye(3) + 2 * scalar * skew + 2 * skew @ skew
    return affine_matrix(rotation * spacing * [1, 1, qfac], origin)


def nifti_bytes(values: np.ndarray, affine: Floats) -> bytes:
    """A compressed NIfTI-1 file of (i, j, k, ...) values. Its sform is the (4, 4) affine from index to RAS mm."""
    values = values.astype(np.uint8 if values.dtype == bool else values.dtype.newbyteorder("<"), copy=False)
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
