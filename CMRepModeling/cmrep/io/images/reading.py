"""Reading an image file of any supported format. A new format is a reader and an entry in `_READERS`."""

import importlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import PathLike, dicom_refusal, existing_file, is_dicom_file
from cmrep.io.images.gipl import read_gipl
from cmrep.io.images.metaimage import metaimage_data_files, read_metaimage
from cmrep.io.images.mgh import read_mgh
from cmrep.io.images.minc import read_minc
from cmrep.io.images.nifti import header_and_data_paths, read_nifti
from cmrep.io.images.nrrd import nrrd_data_files, read_nrrd
from cmrep.io.images.other_images import read_other_image, read_vtk_image, stimulate_data_file
from cmrep.io.images.volume import Volume

_NIFTI = (".nii", ".nii.gz", ".hdr", ".img", ".hdr.gz", ".img.gz")
_NRRD = (".nrrd", ".nhdr")
_METAIMAGE = (".mha", ".mhd")
_READERS: dict[tuple[str, ...], Callable[[Path], Volume]] = {
    _NIFTI: read_nifti,
    _NRRD: read_nrrd,
    _METAIMAGE: read_metaimage,
    (".mgz", ".mgh", ".mgh.gz"): read_mgh,
    (".mnc", ".mnc.gz", ".mnc2"): read_minc,
    (".gipl", ".gipl.gz"): read_gipl,
    (".vtk",): read_vtk_image,
    (".mrc",): read_other_image,
}
# The files of a folder that are subjects. TIFF, HDF5 and the like are read when named, but are often something else.
IMAGE_SUFFIXES = tuple(suffix for suffixes in _READERS for suffix in suffixes)
_MAX_CONDITION = 1e6  # of the voxel axes; far beyond any real anisotropy or shear


def read_volume(path: PathLike) -> Volume:
    path = existing_file(path)
    if is_dicom_file(path):
        raise dicom_refusal(path)
    name = path.name.lower()
    read = next((reader for suffixes, reader in _READERS.items() if name.endswith(suffixes)), read_other_image)
    try:
        volume = read(path)
    except MemoryError as error:
        raise InputError(f"{path} declares more voxels than fit in memory: crop it to the structure.") from error
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error}): check its files' permissions and the disk.") from error
    if volume.layers.dtype.kind not in "iuf":
        raise InputError(f"{path} holds complex voxels: export it as a label map.")
    require_proper_axes(volume, path)
    return volume


def require_proper_axes(volume: Volume, name: object) -> None:
    if not np.isfinite(volume.affine).all() or np.linalg.cond(volume.affine[:3, :3]) > _MAX_CONDITION:
        raise InputError(f"{name} has a voxel size of zero or parallel axes: correct its header.")


def data_files(path: Path) -> list[Path]:
    """The other files of an image that is stored as a header and its voxels."""
    name = path.name.lower()
    if name.endswith(_NIFTI):
        return [each for each in header_and_data_paths(path) if each != path]
    with suppress(InputError):  # which reading the image reports
        if name.endswith(_NRRD):
            return nrrd_data_files(path)
        if name.endswith(_METAIMAGE):
            return metaimage_data_files(path)
    if name.endswith(".spr") and stimulate_data_file(path).is_file():
        return [stimulate_data_file(path)]
    return []


def optional_package(name: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise InputError(f"{purpose} needs the Python package {name}: install it with pip.") from error
