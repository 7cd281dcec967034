"""MINC, whose coordinates are RAS. Version 2 is HDF5, which ITK reads; version 1 is netCDF, which SciPy reads."""

import io
import struct
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import damaged, misnamed
from cmrep.io.images.image_containers import HDF5_MAGIC, require_plausible_claim, require_whole_hdf5
from cmrep.io.images.itk_images import read_with_itk
from cmrep.io.images.volume import LPS_TO_RAS, MAX_IMAGE_BYTES, Volume, as_layers, in_millimetres, with_warning
from cmrep.io.images.voxel_data import VoxelFile

_NETCDF_MAGIC = b"CDF"
_SPATIAL_DIMENSIONS = ("xspace", "yspace", "zspace")
_LAST_ITK_WITHOUT_CONVERSION = 5  # a later one may convert MINC to LPS, depending on how it was built
_CONVERSION_DOUBT = (
    "This version of ITK may convert MINC coordinates, and the result is then turned by 180 degrees about the "
    "superior axis. Check its position, or convert the file to NIfTI with mnc2nii."
)
_NOTE = (
    "MINC coordinates are RAS, and were read so. "
    "A viewer that takes them as LPS, as ITK 5 does, shows the image turned by 180 degrees about the superior axis."
)


def read_minc(path: Path) -> Volume:
    file = VoxelFile.detect(path, "MINC")
    magic = file.head(len(HDF5_MAGIC))
    if not magic.startswith((HDF5_MAGIC, _NETCDF_MAGIC)):
        raise misnamed(path, "MINC")
    read = _read_version_2 if magic == HDF5_MAGIC else _read_version_1
    if file.encoding == "raw":
        volume = read(path, path)
    else:
        with tempfile.TemporaryDirectory() as folder:
            volume = read(path, _decompressed(file, Path(folder, "plain.mnc")))
    return replace(volume, notes=(*volume.notes, _NOTE))


def _decompressed(file: VoxelFile, copy: Path) -> Path:
    with open(copy, "wb") as stream:
        for chunk in file.chunks():
            stream.write(chunk)
            if stream.tell() > MAX_IMAGE_BYTES:
                raise InputError(f"{file.path} is over the limit of {MAX_IMAGE_BYTES // 2**30} GiB: crop it.")
    return copy


def _read_version_2(path: Path, plain: Path) -> Volume:
    import SimpleITK

    require_whole_hdf5(plain, path, "MINC")
    volume = read_with_itk(path, "MINCImageIO", partial(require_plausible_claim, plain, path, "MINC"), plain)
    if SimpleITK.Version.ITKMajorVersion() > _LAST_ITK_WITHOUT_CONVERSION:
        volume = with_warning(volume, _CONVERSION_DOUBT)
    return replace(volume, affine=LPS_TO_RAS @ volume.affine)  # ITK hands on the file's RAS as if it were LPS


def _read_version_1(path: Path, plain: Path) -> Volume:
    from scipy.io import netcdf_file

    try:
        # From memory, where reading a false length yields what there is, and allocates no more.
        variables = netcdf_file(io.BytesIO(plain.read_bytes())).variables
        image = variables["image"]
        spatial = [name for name in reversed(image.dimensions) if name in _SPATIAL_DIMENSIONS]
        positions = [image.dimensions.index(name) for name in spatial]
        values = np.moveaxis(_real_values(variables), positions, range(len(spatial)))
        affine = np.eye(4)
        affine[:3, :3] = np.eye(3)[:, [_SPATIAL_DIMENSIONS.index(name) for name in _completed(spatial)]]
        for axis, name in enumerate(spatial):
            dimension = variables.get(name)
            direction = np.array(getattr(dimension, "direction_cosines", affine[:3, axis]), float)
            affine[:3, axis] = direction * float(getattr(dimension, "step", 1))
            affine[:3, 3] += direction * float(getattr(dimension, "start", 0))
        unit = getattr(variables.get(spatial[0]), "units", b"").decode(errors="replace")
    except (KeyError, IndexError, ValueError, TypeError, OverflowError, struct.error) as error:
        raise damaged(path, "MINC", "it does not hold the image that it declares") from error
    return in_millimetres(Volume(as_layers(values), affine), [unit] * 3)


def _completed(spatial: list[str]) -> list[str]:
    return [*spatial, *(name for name in _SPATIAL_DIMENSIONS if name not in spatial)]


def _real_values(variables: dict[str, Any]) -> np.ndarray:
    """Integers are stored so that their valid range stands for image-min to image-max, which may vary by slice."""
    image = variables["image"]
    values = image.data
    if values.dtype.kind == "f":
        return values
    default_sign = b"unsigned" if values.itemsize == 1 else b"signed__"
    kind = "u" if getattr(image, "signtype", default_sign) == b"unsigned" else "i"
    values = values.view(f">{kind}{values.itemsize}")
    if "image-min" not in variables or "image-max" not in variables:
        return values
    limits = np.iinfo(values.dtype)
    default_range = getattr(image, "valid_min", limits.min), getattr(image, "valid_max", limits.max)
    low, high = sorted(map(float, getattr(image, "valid_range", default_range)))
    real_low, real_high = (_by_slice(variables[name].data, values.ndim) for name in ("image-min", "image-max"))
    if (real_low == low).all() and (real_high == high).all():
        return values
    return (values - low) * ((real_high - real_low) / (high - low or 1)) + real_low


def _by_slice(limit: np.ndarray, rank: int) -> np.ndarray:
    return np.array(limit, float).reshape(limit.shape + (1,) * (rank - limit.ndim))
