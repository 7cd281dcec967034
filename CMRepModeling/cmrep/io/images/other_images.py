"""Legacy VTK images, and whatever else SimpleITK reads. Few of these formats say where the patient lies."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import damaged, dicom_refusal, misnamed
from cmrep.io.images.image_containers import (
    HDF5_MAGIC,
    TIFF_MAGICS,
    require_plausible_claim,
    require_whole_hdf5,
    require_whole_mrc,
    require_whole_tiff,
    require_whole_vtk,
)
from cmrep.io.images.itk_images import itk_reader_name, read_with_itk
from cmrep.io.images.volume import (
    LPS_TO_RAS,
    Volume,
    as_layers,
    in_millimetres,
    unknown_orientation,
    unknown_voxel_size,
    with_warning,
)
from cmrep.io.images.voxel_data import VoxelFile, missing_data_file

_PICTURES = ("PNG", "JPEG", "JPEG2000", "BMP")
_ORIENTED = ("HDF5", "Bruker2dseq", "GE4", "GE5")
_UNRELIABLE_VOXEL_SIZE = ("TIFF", "LSM", "BioRad", "MRC")  # ITK ignores their unit, or their distance between slices
_VTK_HEADER_BYTES = 1024
_BIORAD_HEADER_SIZE = 76


def read_vtk_image(path: Path) -> Volume:
    head = VoxelFile(path, "a VTK image").head(_VTK_HEADER_BYTES).upper()
    keywords = {word for line in head.splitlines()[2:] for word in line.split()[:2]}  # after the title
    if not b"# VTK".startswith(head.lstrip()[:5]):
        raise misnamed(path, "VTK")
    if not keywords & {b"POINTS", b"POINT_DATA", b"CELL_DATA"}:
        raise damaged(path, "a VTK image", "it ends within its header")
    if b"STRUCTURED_POINTS" not in keywords:
        raise InputError(f"{path} is a mesh: give an image.")
    if b"POINT_DATA" not in keywords:
        raise InputError(f"{path} has its values on cells, which ITK does not read: save it as NRRD or MetaImage.")
    volume = read_with_itk(path, "VTKImageIO", partial(require_whole_vtk, path))
    cause = "ITK ignores the file's DIRECTION" if b"DIRECTION" in keywords else "A VTK image gives no orientation"
    return with_warning(volume, unknown_orientation(cause))


def read_other_image(path: Path) -> Volume:
    magic = VoxelFile(path, "an image").head(len(HDF5_MAGIC))
    if magic == HDF5_MAGIC:
        require_whole_hdf5(path, path, "HDF5")
    pixel_sides = require_whole_tiff(path) if magic.startswith(TIFF_MAGICS) else []
    reader_name = itk_reader_name(path)
    kind = reader_name.removesuffix("ImageIO")
    if kind == "GDCM":
        raise dicom_refusal(path)
    if kind in _PICTURES:
        raise InputError(f"{path} is a 2D picture: load its stack in Slicer, set the spacing, and save it as NRRD.")
    if kind == "MRC":
        check = partial(require_whole_mrc, path)
    elif kind == "Stimulate":
        check = partial(_require_stimulate_data, path)
    elif kind == "BioRad":
        check = partial(_require_biorad_data, path)
    elif kind in ("TIFF", "LSM", *_ORIENTED):
        check = partial(require_plausible_claim, path, path, kind)
    else:  # also a format that has a reader here, but under a name that does not lead to its checks
        raise InputError(
            f"{path} is not a known kind of input: save it as NIfTI, NRRD, MetaImage, MGZ or MINC with the usual "
            "suffix, or as a VTK, VTP, STL, PLY, OBJ or GIfTI surface."
        )
    volume = read_with_itk(path, reader_name, check)
    if kind == "TIFF" and (calibrated := _as_imagej_calibrates(volume, pixel_sides)):
        volume = calibrated
    elif kind in _UNRELIABLE_VOXEL_SIZE:
        cause = f"The voxel size and unit of this {kind} file are uncertain"
        volume = with_warning(volume, unknown_voxel_size(cause, volume.affine))
    if kind not in _ORIENTED:
        volume = with_warning(volume, unknown_orientation(f"The {kind} format gives no orientation"))
    return volume


def _as_imagej_calibrates(volume: Volume, pixel_sides: list[float]) -> Volume | None:
    """ImageJ keeps the unit and the distance between slices in the description. ITK ignores its calibration."""
    entries = dict(re.findall(r"^(\w+)=(.*)$", volume.header.get("ImageDescription", ""), re.MULTILINE))
    try:
        steps = [*pixel_sides, float(entries.get("spacing", 1))]
        unit = entries["unit"].replace("\\u00B5", "\u00b5")
    except (KeyError, ValueError):
        return None
    layers = volume.layers
    if (count := int(entries.get("channels", 1)) * int(entries.get("frames", 1))) > 1:
        channels = int(entries.get("channels", 1))  # pages run through channels, then slices, then frames
        pages = layers.reshape((*layers.shape[:2], channels, layers.shape[2] // count, -1), order="F")
        layers = as_layers(np.asfortranarray(pages.swapaxes(2, 3)))
    units = [unit, entries.get("yunit", unit), entries.get("zunit", unit)]
    return in_millimetres(replace(volume, layers=layers, affine=LPS_TO_RAS @ np.diag([*steps, 1])), units)


def _require_biorad_data(path: Path, value_count: int, value_bytes: int) -> None:
    VoxelFile(path, "BioRad").require(_BIORAD_HEADER_SIZE, value_count * value_bytes)


def stimulate_data_file(path: Path) -> Path:
    for line in path.read_text(errors="replace").splitlines():
        key, _, name = line.partition(":")
        if key.strip() == "stimFileName":
            return path.parent / name.strip()
    return path.with_suffix(".sdt")


def _require_stimulate_data(path: Path, value_count: int, value_bytes: int) -> None:
    data_path = stimulate_data_file(path)
    if not data_path.is_file():
        raise missing_data_file(path, data_path)
    VoxelFile(data_path, "Stimulate").require(0, value_count * value_bytes)
