"""MetaImage. ITK reads it, but ignores its unit and may miss a short file, so the header is also read here."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from cmrep.io.files import damaged, decode, misnamed
from cmrep.io.images.itk_images import read_with_itk
from cmrep.io.images.volume import Volume, in_millimetres, unknown_orientation, unknown_voxel_size, with_warning
from cmrep.io.images.voxel_data import Encoding, VoxelFile, missing_data_file, numbered_names

_DATA_KEY = "ElementDataFile"  # ends the header
_MATRIX_KEYS = ("TransformMatrix", "Orientation", "Rotation")
# AnatomicalOrientation names the side where each axis starts. These are the axes' directions in RAS.
_AXIS_FROM = {"L": (1, 0, 0), "R": (-1, 0, 0), "P": (0, 1, 0), "A": (0, -1, 0), "I": (0, 0, 1), "S": (0, 0, -1)}
_MIN_COSINE = 0.1  # between an axis and its letter; lower than that of any oblique axis with its nearest letter


@dataclass(frozen=True)
class _MetaImageHeader:
    fields: dict[str, str]
    listed_files: list[str]
    size: int

    def says(self, key: str, default: bool) -> bool:
        return self.fields[key].startswith(("T", "t", "1")) if key in self.fields else default


def read_metaimage(path: Path) -> Volume:
    header = _read_header(path)
    check = partial(_require_voxels, path, header, _data_paths(path, header))
    volume = read_with_itk(path, "MetaImageIO", check)
    volume = in_millimetres(volume, [header.fields.get("DistanceUnits", "")] * 3)
    if "ElementSpacing" not in header.fields and "ElementSize" not in header.fields:
        volume = with_warning(volume, unknown_voxel_size("The file gives no voxel size", volume.affine))
    doubt = _doubt_about_orientation(volume, header.fields)
    return with_warning(volume, doubt) if doubt else volume


def metaimage_data_files(path: Path) -> list[Path]:
    """Those beside a detached header."""
    return _data_paths(path, _read_header(path))


def _read_header(path: Path) -> _MetaImageHeader:
    fields = {}
    with open(path, "rb") as stream:
        for line in stream:
            if field := re.fullmatch(r"\s*(\w+)\s*[=:]\s*(.*?)\s*", decode(line)):
                fields[field[1]] = field[2]
            if _DATA_KEY in fields:
                size = stream.tell()
                is_list = fields[_DATA_KEY].split()[:1] == ["LIST"]
                names = [decode(name).strip() for name in stream if name.strip()] if is_list else []
                return _MetaImageHeader(fields, names, size)
    if "ObjectType" in fields or "NDims" in fields:
        raise damaged(path, "MetaImage", "it ends within its header")
    raise misnamed(path, "MetaImage")


def _data_paths(path: Path, header: _MetaImageHeader) -> list[Path]:
    named = header.fields[_DATA_KEY]
    if named.upper() == "LOCAL":
        return []
    names: Iterable[str] = header.listed_files or [named]
    if series := re.fullmatch(r"([^%]*%\d*d[^%]*?)(?: +(\d+))?(?: +(\d+))?(?: +([1-9]\d*))?", named):
        slices = re.findall(r"\d+", header.fields.get("DimSize", "")) or ["1"]
        first = int(series[2] or 1)
        last = int(series[3] or first + int(slices[-1]) - 1)
        names = numbered_names(series[1], first, last, int(series[4] or 1))
    paths = []
    for name in names:
        found = [each for each in (path.parent / name, path.parent / f"{name}.gz") if each.is_file()]  # as in ITK
        if not found:
            raise missing_data_file(path, path.parent / name)
        paths.append(found[0])
    return paths


def _require_voxels(
    path: Path, header: _MetaImageHeader, data_paths: list[Path], value_count: int, value_bytes: int
) -> None:
    starts = [(each, 0) for each in data_paths] or [(path, header.size)]
    skipped = header.fields.get("HeaderSize", "")  # -1 puts the voxels at the file's end
    if header.fields.get("ElementType", "").endswith(("MET_LONG", "MET_ULONG")):
        value_bytes = 4  # in the file, whatever a long is in memory
    for data_path, start in starts:
        found_as_gzip = data_path.suffix == ".gz" and not header.fields[_DATA_KEY].endswith(".gz") and start == 0
        encoding: Encoding = "deflate" if header.says("CompressedData", False) or found_as_gzip else "raw"
        file = VoxelFile(data_path, "MetaImage", encoding, max(int(skipped), start) if skipped.isdecimal() else start)
        if header.says("BinaryData", True):
            file.require(0, value_count // len(starts) * value_bytes)
        else:
            file.require_numbers(value_count // len(starts))


def _doubt_about_orientation(volume: Volume, fields: dict[str, str]) -> str | None:
    letters = fields.get("AnatomicalOrientation", "")[:3].upper()
    if len(letters) < 3 or not set(letters) <= set(_AXIS_FROM):
        has_matrix = any(key in fields for key in _MATRIX_KEYS)
        return None if has_matrix else unknown_orientation("The file gives no orientation")
    axes = volume.affine[:3, :3].T
    cosines = (axes * [_AXIS_FROM[letter] for letter in letters]).sum(axis=1) / np.linalg.norm(axes, axis=1)
    if cosines.min() >= _MIN_COSINE:
        return None
    return (
        f"The file's AnatomicalOrientation, {letters}, disagrees with its TransformMatrix, and was ignored, as in "
        "Slicer. Check left and right, and correct the header."
    )
