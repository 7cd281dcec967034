"""Reading through SimpleITK. It allocates what a header claims, and may not notice a short file: callers check."""

import locale
import os
import re
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import damaged
from cmrep.io.images.volume import LPS_TO_RAS, Volume, as_layers, require_within_limit
from cmrep.numerics.vectors import affine_matrix

OLD_SEGMENTATION_KEY = "Segmentation_Extent"
_TIFF_SUFFIXES = (".tif", ".tiff", ".lsm")
_ONE_AT_A_TIME = threading.RLock()  # the error stream and the locale belong to the whole process


@contextmanager
def _silenced() -> Iterator[None]:
    """The libraries within ITK print their complaints, as well as failing."""
    with _ONE_AT_A_TIME, ExitStack() as undo:
        with suppress(OSError), open(os.devnull, "wb") as nowhere:  # a process may have no console
            kept = os.dup(2)
            undo.callback(os.close, kept)
            undo.callback(os.dup2, kept, 2)
            os.dup2(nowhere.fileno(), 2)
        yield


@contextmanager
def _openable(path: Path) -> Iterator[str]:
    """A name for ITK, whose libraries on Windows each decode a name in their own way. All agree on ASCII."""
    if sys.platform != "win32" or str(path).isascii():
        yield str(path)
        return
    with _ONE_AT_A_TIME, ExitStack() as undo:
        undo.callback(locale.setlocale, locale.LC_CTYPE, locale.setlocale(locale.LC_CTYPE))
        locale.setlocale(locale.LC_CTYPE, ".UTF-8")  # which serves for a header's data files, and for all but TIFF
        if path.suffix.lower() not in _TIFF_SUFFIXES:
            yield str(path)
            return
        folder = undo.enter_context(tempfile.TemporaryDirectory())  # its own name may have an accent too
        name = shutil.copyfile(path, Path(folder, f"image{path.suffix}")).name
        undo.enter_context(chdir(folder))
        yield name


def itk_reader_name(path: Path) -> str:
    """Such as "TIFFImageIO". It is empty if ITK does not know the file."""
    import SimpleITK

    try:
        with _silenced(), _openable(path) as name:
            return SimpleITK.ImageFileReader.GetImageIOFromFileName(name)
    except (RuntimeError, TypeError):  # the latter for a name that is not valid Unicode
        return ""


def read_with_itk(
    path: Path, reader_name: str, check: Callable[[int, int], None] | None = None, copy: Path | None = None
) -> Volume:
    """`check` gets the claimed number of values and the bytes of each. `copy` is read in place of `path`."""
    import SimpleITK

    reader = SimpleITK.ImageFileReader()
    reader.SetImageIO(reader_name)
    try:
        with _silenced(), _openable(copy or path) as name:
            reader.SetFileName(name)
            reader.ReadImageInformation()
            bits = "".join(filter(str.isdigit, SimpleITK.GetPixelIDValueAsString(reader.GetPixelID())))
            value_bytes = int(bits or 64) // 8
            require_within_limit(path, reader.GetSize(), reader.GetNumberOfComponents() * value_bytes)
            if check:
                check(int(np.prod(reader.GetSize())) * reader.GetNumberOfComponents(), value_bytes)
            image = reader.Execute()
    except RuntimeError as error:
        raise _explained(path, str(error)) from error
    return volume_of_itk(image, path)


def _explained(path: Path, message: str) -> Exception:
    if re.search(r"allocate|bad_alloc", message):
        return MemoryError()
    if re.search(r"Bad direction|[Zz]ero-valued spacing|spacing of 0", message):
        return InputError(f"{path} has a voxel size of zero or parallel axes: correct its header.")
    last_line = message.strip().splitlines()[-1]
    cause = re.sub(r"^.*(\(0x\w+\):|ERROR:|\[nrrd\] \w+:) *", "", last_line).strip(" .")
    return InputError(f"{path} cannot be read by ITK ({cause}): export it again, as NRRD or NIfTI.")


def volume_of_itk(image: Any, name: object) -> Volume:
    """From a SimpleITK image, which is in LPS and has its axes in reverse order."""
    import SimpleITK

    rank = image.GetDimension()
    values = SimpleITK.GetArrayFromImage(image)
    components_first = np.moveaxis(values, -1, 0) if values.ndim > rank else values[None]  # even if there is one
    values = components_first.T
    used = min(rank, 3)
    affine = np.eye(4)
    affine[:used, :used] = (np.reshape(image.GetDirection(), (rank, rank)) * image.GetSpacing())[:used, :used]
    affine[:used, 3] = image.GetOrigin()[:used]
    header = {key: image.GetMetaData(key) for key in image.GetMetaDataKeys()}
    if rank == 4 and OLD_SEGMENTATION_KEY in header:
        # Slicer's old layout is in RAS, and its origin is that of index 0, not of the first voxel stored.
        try:
            start = np.array(header[OLD_SEGMENTATION_KEY].split(), float).reshape(3, 2)[:, 0]
        except ValueError as error:
            raise damaged(name, "a segmentation", "its extent is not six numbers") from error
        return Volume(as_layers(values), affine @ affine_matrix(np.eye(3), start), header)
    return Volume(as_layers(values[:, :, None] if rank == 2 else values), LPS_TO_RAS @ affine, header)
