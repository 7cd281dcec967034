"""NIfTI-1 and NIfTI-2.

ITK refuses a sheared sform and reads a truncated file without complaint, and Slicer does not
ship nibabel, so the header is read here.
"""

import gzip
import math
import struct
import zlib
from pathlib import Path

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.files import damaged, existing_file
from cmrep.io.volume import Volume, as_layers, require_within_limit
from cmrep.numerics.vectors import affine_matrix

_TYPES = {2: "u1", 4: "i2", 8: "i4", 16: "f4", 64: "f8", 256: "i1", 512: "u2", 768: "u4", 1024: "i8", 1280: "u8"}
# By the size of the header: each field's offset and format.
_LAYOUTS = {
    348: {"dim": (40, "8h"), "type": (70, "h"), "pixdim": (76, "8f"), "offset": (108, "f"), "scale": (112, "2f"),
          "units": (123, "B"), "codes": (252, "2h"), "quaternion": (256, "6f"), "sform": (280, "12f")},
    540: {"dim": (16, "8q"), "type": (12, "h"), "pixdim": (104, "8d"), "offset": (168, "q"), "scale": (176, "2d"),
          "units": (500, "i"), "codes": (344, "2i"), "quaternion": (352, "6d"), "sform": (400, "12d")},
}  # fmt: skip
_UNITS = {1: ("metres", 1000.0), 3: ("micrometres", 0.001)}


def read_nifti(path: Path) -> Volume:
    try:
        return _read(path)
    except (OSError, EOFError, zlib.error, struct.error, OverflowError) as error:
        raise damaged(path, "NIfTI", error) from error


def _bytes_at(path: Path, start: int, count: int) -> bytes:
    with open(path, "rb") as raw:
        compressed = raw.read(2) == b"\x1f\x8b"
    with gzip.open(path) if compressed else open(path, "rb") as stream:
        stream.seek(start)
        content = stream.read(count)
        stream.read(1)  # at the end, this makes gzip verify its checksum
    return content


def header_and_data(path: Path) -> tuple[Path, Path]:
    """The header's file and the voxels' file."""
    for own, other in ((".hdr", ".img"), (".HDR", ".IMG"), (".img", ".hdr"), (".IMG", ".HDR")):
        if path.name.removesuffix(".gz").endswith(own):
            sibling = existing_file(path.with_name(other.join(path.name.rsplit(own, 1))))
            return (path, sibling) if own.lower() == ".hdr" else (sibling, path)
    return path, path


def _read(path: Path) -> Volume:
    header_path, data_path = header_and_data(path)
    head = _bytes_at(header_path, 0, 540)
    order = next((order for order in "<>" if struct.unpack_from(order + "i", head)[0] in _LAYOUTS), None)
    if order is None:
        raise damaged(path, "NIfTI", "it has no NIfTI header")
    header_size = struct.unpack_from(order + "i", head)[0]
    fields = {name: struct.unpack_from(order + form, head, at) for name, (at, form) in _LAYOUTS[header_size].items()}
    if header_size == 348 and head[344:347] not in (b"n+1", b"ni1"):
        raise InputError(f"{path} is an Analyze image, which does not say which side is left: save it as NIfTI.")
    rank, *sizes = fields["dim"]
    sizes = sizes[:rank]
    if not 1 <= rank <= 7 or min(sizes) < 1 or not math.isfinite(fields["offset"][0]):
        raise damaged(path, "NIfTI", "its dimensions make no sense")
    if fields["type"][0] not in _TYPES:
        raise InputError(f"{path} holds colour or complex voxels: export it as a label map.")
    dtype = np.dtype(order + _TYPES[fields["type"][0]])
    require_within_limit(path, sizes, dtype.itemsize)
    start = max(int(fields["offset"][0]), header_size + 4 if data_path == header_path else 0)
    wanted = math.prod(sizes) * dtype.itemsize
    content = _bytes_at(data_path, start, wanted)
    if len(content) < wanted:
        raise damaged(path, "NIfTI", f"it holds {len(content):,} of {wanted:,} bytes of voxels")
    values = np.frombuffer(content, dtype).reshape(sizes, order="F")
    slope, intercept = fields["scale"]
    if math.isfinite(slope + intercept) and slope != 0 and (slope, intercept) != (1, 0):
        values = values * np.float32(slope) + np.float32(intercept)
    affine, notes = _geometry(fields, sizes)
    return Volume(as_layers(values), affine, notes=notes)


def _geometry(fields: dict[str, tuple], sizes: list[int]) -> tuple[Floats, tuple[str, ...]]:
    has_qform, has_sform = (code > 0 for code in fields["codes"])
    spacing = np.abs(np.array(fields["pixdim"][1:4]))
    spacing[spacing == 0] = 1
    sform = np.r_[np.reshape(fields["sform"], (3, 4)), [[0, 0, 0, 1]]]
    qform = _qform(fields["quaternion"], spacing * [1, 1, -1 if fields["pixdim"][0] < 0 else 1])
    notes = []
    if has_sform and np.isfinite(sform).all() and np.linalg.det(sform) != 0:
        affine = sform
        corners = np.c_[np.indices((2, 2, 2)).reshape(3, -1).T * (sizes + [1, 1])[:3], np.ones(8)]
        if has_qform and np.abs(corners @ (sform - qform).T).max() > 0.1 * spacing.min():
            notes.append("The file's qform and sform disagree. The sform was used; a viewer may use the qform.")
    elif has_qform:
        affine = qform
    else:
        affine = affine_matrix(np.diag(spacing), np.zeros(3))
        notes.append("The file gives no orientation, so its axes were taken as right, anterior and superior.")
    if unit := _UNITS.get(fields["units"][0] & 7):
        affine = np.diag([unit[1]] * 3 + [1]) @ affine
        notes.append(f"The file's lengths are in {unit[0]}; results are in millimetres.")
    return affine, tuple(notes)


def _qform(quaternion: tuple[float, ...], spacing: Floats) -> Floats:
    vector = np.array(quaternion[:3])
    scalar = math.sqrt(max(1 - vector @ vector, 0))
    skew = np.cross(np.eye(3), vector)
    return affine_matrix((np.eye(3) + 2 * scalar * skew + 2 * skew @ skew) * spacing, np.array(quaternion[3:]))


def nifti_bytes(values: np.ndarray, affine: Floats) -> bytes:
    """A compressed NIfTI-1 file that holds the affine as its sform."""
    values = values.astype(np.uint8 if values.dtype == bool else values.dtype.newbyteorder("<"))
    code = {name: code for code, name in _TYPES.items()}[values.dtype.str[1:]]
    fields = {
        "dim": (values.ndim, *values.shape, *[1] * (7 - values.ndim)),
        "type": (code,),
        "pixdim": (1, *np.linalg.norm(affine[:3, :3], axis=0), 1, 1, 1, 1),
        "offset": (352,),
        "scale": (1, 0),
        "units": (2,),
        "codes": (0, 1),
        "sform": tuple(affine[:3].ravel()),
    }
    head = bytearray(352)
    struct.pack_into("<i", head, 0, 348)
    struct.pack_into("<h", head, 72, 8 * values.itemsize)
    head[344:347] = b"n+1"
    for name, content in fields.items():
        at, form = _LAYOUTS[348][name]
        struct.pack_into("<" + form, head, at, *content)
    return gzip.compress(bytes(head) + values.tobytes("F"), compresslevel=3, mtime=0)
