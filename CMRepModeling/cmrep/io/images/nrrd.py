"""NRRD. ITK reads it, but ignores its units and lacks bzip2, so the header is also read here."""

import gzip
import math
import re
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.files import damaged, decode, misnamed
from cmrep.io.images.itk_images import OLD_SEGMENTATION_KEY, read_with_itk
from cmrep.io.images.volume import (
    Volume,
    in_millimetres,
    require_within_limit,
    unknown_orientation,
    unknown_voxel_size,
    with_warning,
)
from cmrep.io.images.voxel_data import Encoding, VoxelFile, missing_data_file, numbered_names

_MAGIC = b"NRRD"
_COMPRESSIONS: dict[str, Encoding] = {"gz": "deflate", "gzip": "deflate", "bz2": "bzip2", "bzip2": "bzip2"}
_TEXT_ENCODINGS = ("txt", "text", "ascii")
_VALUE_BYTES = {r"char|int8": 1, r"short|int16": 2, r"long ?long|int64|double": 8, r"int|float": 4}  # the first match
_STORAGE_FIELDS = ("encoding", "datafile", "lineskip", "byteskip")
_SPACES_OF_ITK = (  # those that it places in the patient; it takes any other as LPS
    *("ras", "las", "lps", "lpst"),
    *("rightanteriorsuperior", "leftanteriorsuperior", "leftposteriorsuperior", "leftposteriorsuperiortime"),
)


@dataclass(frozen=True)
class _NrrdHeader:
    fields: dict[str, str]  # by their names in lower case without spaces, since both spellings are allowed
    image_lines: list[bytes]  # all but those that say how the voxels are stored
    listed_files: list[str]
    size: int


def read_nrrd(path: Path) -> Volume:
    header = _read_header(path)
    try:
        files, offset, byte_count = _checked_storage(path, header)
    except InputError:  # which is a ValueError too
        raise
    except (KeyError, ValueError) as error:
        raise damaged(path, "NRRD", "its header lacks a valid type, size, encoding or data file") from error
    if files[0].encoding != "bzip2":
        return _with_geometry_checked(read_with_itk(path, "NrrdImageIO"), header.fields)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "raw.nrrd")
        with open(copy, "wb") as stream:
            stream.write(b"\n".join([*header.image_lines, b"encoding: raw\n\n"]))
            for file in files:
                stream.write(file.read(offset, byte_count).data)
        return _with_geometry_checked(read_with_itk(path, "NrrdImageIO", copy=copy), header.fields)


def nrrd_data_files(path: Path) -> list[Path]:
    """Those beside a detached header."""
    return _data_paths(path, _read_header(path))


def _read_header(path: Path) -> _NrrdHeader:
    fields: dict[str, str] = {}
    image_lines = []
    listed_files = []
    with open(path, "rb") as stream:
        if not _MAGIC.startswith(stream.read(len(_MAGIC))):
            raise misnamed(path, "NRRD")
        stream.seek(0)
        for ended_line in stream:
            line = ended_line.rstrip(b"\r\n")
            if not line:
                break
            text = decode(line)
            if fields.get("datafile", "").split()[:1] == ["LIST"]:
                listed_files.append(text.strip())
                continue
            field = re.fullmatch(r"([A-Za-z ]+): (.*)", text)
            name = field[1].replace(" ", "").lower() if field else ""
            if field:
                fields[name] = field[2].strip()
            if name not in _STORAGE_FIELDS:
                image_lines.append(line)
        else:
            if "datafile" not in fields:
                raise damaged(path, "NRRD", "it ends within its header")
        return _NrrdHeader(fields, image_lines, listed_files, stream.tell())


def _data_paths(path: Path, header: _NrrdHeader) -> list[Path]:
    if "datafile" not in header.fields:
        return []
    names: Iterable[str] = header.listed_files or [header.fields["datafile"]]
    if series := re.fullmatch(
        r"([^%\s]*%\d*d[^%\s]*) +(-?\d+) +(-?\d+) +(-?[1-9]\d*)( +\d+)?", header.fields["datafile"]
    ):
        names = numbered_names(series[1], int(series[2]), int(series[3]), int(series[4]))
    paths = []
    for name in names:
        if not (path.parent / name).is_file():
            raise missing_data_file(path, path.parent / name)
        paths.append(path.parent / name)
    return paths


def _checked_storage(path: Path, header: _NrrdHeader) -> tuple[list[VoxelFile], int, int]:
    """The files of voxels, and the offset and number of the bytes in each."""
    fields = header.fields
    sizes = [int(size) for size in fields["sizes"].split()]
    matches = [size for pattern, size in _VALUE_BYTES.items() if re.search(pattern, fields["type"].lower())]
    if not matches:
        raise InputError(f"{path} holds voxels of the type '{fields['type']}': export it as a label map.")
    require_within_limit(path, sizes, matches[0])
    encoding = fields["encoding"].lower()
    if encoding not in ("raw", "hex", *_COMPRESSIONS, *_TEXT_ENCODINGS):
        raise InputError(f"{path} has the encoding '{encoding}', which is not read: save it raw or with gzip.")
    starts = [(each, 0) for each in _data_paths(path, header)] if "datafile" in fields else [(path, header.size)]
    if not starts:
        raise ValueError("an empty series of files")
    value_count = math.prod(sizes) // len(starts)
    byte_count = value_count * matches[0] * (2 if encoding == "hex" else 1)
    offset = max(int(fields.get("byteskip", 0)), 0)  # -1 puts the voxels at the file's end
    files = []
    for data_path, start in starts:
        after_lines = _skip_lines(data_path, start, int(fields.get("lineskip", 0)))
        file = VoxelFile(data_path, "NRRD", _COMPRESSIONS.get(encoding, "raw"), after_lines)
        if encoding in _TEXT_ENCODINGS:
            file.require_numbers(value_count)
        elif file.encoding != "bzip2":  # which is checked as it is copied
            file.require(offset, byte_count)
        files.append(file)
    return files, offset, byte_count


def _skip_lines(path: Path, start: int, count: int) -> int:
    with open(path, "rb") as stream:
        stream.seek(start)
        for _ in range(count):
            if not stream.readline():
                break
        return stream.tell()


def _with_geometry_checked(volume: Volume, fields: dict[str, str]) -> Volume:
    has_directions = "spacedirections" in fields
    units = re.findall(r'"([^"]*)"', fields.get("spaceunits") or fields.get("units", ""))
    if "spaceunits" not in fields and len(units) > 3:
        units = [unit for unit in units if unit]  # an axis of layers has none
    if units:
        volume = in_millimetres(volume, [*units, "", ""][:3])
    if not has_directions and not re.search(r"\d", fields.get("spacings", "")):
        volume = with_warning(volume, unknown_voxel_size("The file gives no voxel size", volume.affine))
    space = re.sub(r"[^a-z]", "", fields.get("space", "").lower())
    if has_directions and (space in _SPACES_OF_ITK or OLD_SEGMENTATION_KEY in volume.header):
        return volume
    if has_directions and space:
        cause = f"Slicer does not relate the file's space, {fields['space']}, to the patient"
    else:
        cause = "The file gives no orientation"
    return with_warning(volume, unknown_orientation(cause))


def segmentation_bytes(volume: Volume) -> bytes:
    """The labels must fit in 16 bits."""
    *sizes, layers = volume.layers.shape
    lines = [
        "NRRD0004",
        "type: ushort",
        "dimension: 4",
        "space: right-anterior-superior",
        f"sizes: {layers} {' '.join(map(str, sizes))}",
        f"space directions: none {' '.join(map(_vector, volume.affine[:3, :3].T))}",
        "kinds: list domain domain domain",
        "endian: little",
        "encoding: gzip",
        f"space origin: {_vector(volume.affine[:3, 3])}",
        *(f"{key}:={' '.join(value.splitlines())}" for key, value in volume.header.items()),
    ]
    voxels = volume.layers.transpose(2, 1, 0, 3).astype("<u2").tobytes()
    return "\n".join([*lines, "", ""]).encode() + gzip.compress(voxels, compresslevel=1, mtime=0)


def _vector(values: Floats) -> str:
    return f"({','.join(map(repr, values.tolist()))})"
