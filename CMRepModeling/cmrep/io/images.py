"""Reading an image file of any supported format. A new format is a reader and a branch in `read_volume`."""

import importlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import PathLike, damaged, existing_file
from cmrep.io.nifti import header_and_data_paths, read_nifti
from cmrep.io.text import decode
from cmrep.io.volume import LPS_TO_RAS, Volume, as_layers, require_within_limit
from cmrep.numerics.vectors import affine_matrix

_NIFTI = (".nii", ".nii.gz", ".hdr", ".img", ".hdr.gz", ".img.gz")
_ITK = {
    ".nrrd": "NrrdImageIO",
    ".nhdr": "NrrdImageIO",
    ".mha": "MetaImageIO",
    ".mhd": "MetaImageIO",
    ".vtk": "VTKImageIO",
}
_MGH = (".mgz", ".mgh")
IMAGE_SUFFIXES = (*_NIFTI, *_ITK, *_MGH)
_MAX_CONDITION = 1e6  # of the voxel axes; far beyond any real anisotropy or shear


def read_volume(path: PathLike) -> Volume:
    path = existing_file(path)
    name = path.name.lower()
    if name.endswith(_NIFTI):
        volume = read_nifti(path)
    elif name.endswith(_MGH):
        volume = _read_mgh(path)
    elif name.endswith(tuple(_ITK)):
        volume = _read_with_itk(path)
    else:
        raise InputError(f"{path} is not a known kind of image: save it as NIfTI, NRRD, MetaImage or MGZ.")
    require_proper_axes(volume, path)
    return volume


def require_proper_axes(volume: Volume, name: object) -> None:
    if not np.isfinite(volume.affine).all() or np.linalg.cond(volume.affine[:3, :3]) > _MAX_CONDITION:
        raise InputError(f"{name} has a voxel size of zero or parallel axes: correct its header.")


def data_files(path: Path) -> list[Path]:
    """The other half of an image that is stored as a header and its voxels."""
    if path.name.lower().endswith(_NIFTI):
        return [each for each in header_and_data_paths(path) if each != path]
    if path.suffix.lower() not in (".nhdr", ".mhd"):
        return []
    named = re.findall(r"^(?:data ?file:|ElementDataFile *=) *(.+?)\s*$", decode(path.read_bytes()), re.MULTILINE)
    return [path.parent / name for name in named if (path.parent / name).is_file()]


def optional_package(name: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise InputError(f"{purpose} needs the Python package {name}: install it with pip.") from error


def _read_mgh(path: Path) -> Volume:
    import gzip

    nibabel = optional_package("nibabel", "Reading MGZ")
    try:
        with gzip.open(path) if path.suffix.lower() == ".mgz" else open(path, "rb") as stream:
            sizes = np.frombuffer(stream.read(20), ">i4")[1:]
            require_within_limit(path, sizes.tolist(), 4)
            stream.seek(0)
            image = nibabel.MGHImage.from_bytes(stream.read())
        return Volume(as_layers(np.asanyarray(image.dataobj)), image.affine.astype(float))
    except InputError:
        raise
    except Exception as error:  # nibabel raises many kinds
        raise damaged(path, "MGZ") from error


@contextmanager
def _silenced() -> Iterator[None]:
    """The MetaImage library prints its complaints, as well as failing."""
    try:
        kept = os.dup(2)
    except OSError:  # a process without a console
        yield
        return
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
            yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


def _read_with_itk(path: Path) -> Volume:
    import SimpleITK

    reader = SimpleITK.ImageFileReader()
    reader.SetImageIO(_ITK[path.suffix.lower()])
    reader.SetFileName(str(path))
    try:
        with _silenced():
            reader.ReadImageInformation()
        bits = "".join(filter(str.isdigit, SimpleITK.GetPixelIDValueAsString(reader.GetPixelID())))
        require_within_limit(path, reader.GetSize(), reader.GetNumberOfComponents() * int(bits or 64) // 8)
        with _silenced():
            image = reader.Execute()
    except RuntimeError as error:
        raise damaged(path, f"a {path.suffix[1:].upper()} image") from error
    return volume_of_itk(image, path)


def volume_of_itk(image: Any, name: object) -> Volume:
    """From a SimpleITK image, which is in LPS and has its axes in reverse order."""
    import SimpleITK

    rank = image.GetDimension()
    values = SimpleITK.GetArrayFromImage(image)
    components_first = np.moveaxis(values, -1, 0) if image.GetNumberOfComponentsPerPixel() > 1 else values[None]
    values = components_first.T
    used = min(rank, 3)
    affine = np.eye(4)
    affine[:used, :used] = (np.reshape(image.GetDirection(), (rank, rank)) * image.GetSpacing())[:used, :used]
    affine[:used, 3] = image.GetOrigin()[:used]
    header = {key: image.GetMetaData(key) for key in image.GetMetaDataKeys()}
    if rank == 4 and "Segmentation_Extent" in header:
        # Slicer's old layout is in RAS, and its origin is that of index 0, not of the first voxel stored.
        try:
            start = np.array(header["Segmentation_Extent"].split(), float).reshape(3, 2)[:, 0]
        except ValueError as error:
            raise damaged(name, "a segmentation", "its extent is not six numbers") from error
        return Volume(as_layers(values), affine @ affine_matrix(np.eye(3), start), header)
    return Volume(as_layers(values[:, :, None] if rank == 2 else values), LPS_TO_RAS @ affine, header)
