"""Recognising DICOM, which is left to Slicer: a series has to be sorted, and a segmentation tied to its series."""

import os
from itertools import islice
from pathlib import Path

from cmrep.errors import InputError

_SUFFIXES = (".dcm", ".dicom", ".ima")
_MAGIC = b"DICM"
_MAGIC_OFFSET = 128
_MAX_FOLDERS = 20  # enough to reach a series below patient and study, and few enough to be quick on any folder
_MAX_FILES_PER_FOLDER = 20


def is_dicom_file(path: Path) -> bool:
    if not os.path.isfile(path):  # opening a pipe would wait for ever
        return False
    try:
        with open(path, "rb") as stream:
            stream.seek(_MAGIC_OFFSET)
            return stream.read(len(_MAGIC)) == _MAGIC or path.suffix.lower() in _SUFFIXES
    except OSError:
        return False


def is_dicom_folder(path: Path) -> bool:
    for folder, _, names in islice(os.walk(path), _MAX_FOLDERS):
        if any(is_dicom_file(Path(folder, name)) for name in names[:_MAX_FILES_PER_FOLDER]):
            return True
    return False


def dicom_refusal(path: Path) -> InputError:
    what = "is a folder with DICOM files" if path.is_dir() else "is a DICOM file"
    return InputError(
        f"{path} {what}: import it in Slicer with Add DICOM Data and load it, "
        "then choose the segmentation in the scene, or save that as .seg.nrrd or NIfTI."
    )
