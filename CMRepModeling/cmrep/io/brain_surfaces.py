"""FreeSurfer and GIfTI surfaces, placed on their subject's scan."""

import gzip
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import GZIP_MAGIC, damaged
from cmrep.io.images import optional_package
from cmrep.surfaces.surface import Surface

_FREESURFER_MAGIC = b"\xff\xff\xfe"  # of a triangle file
_USES_SCANNER_RAS = b"\0\0\0\2\0\0\0\1"  # FreeSurfer's footer tag 2, "useRealRAS", with the value 1
_SCANNER_SPACE = 1  # NIFTI_XFORM_SCANNER_ANAT


def is_freesurfer_surface(path: Path) -> bool:
    with open(path, "rb") as stream:
        return stream.read(len(_FREESURFER_MAGIC)) == _FREESURFER_MAGIC


def read_freesurfer_surface(path: Path) -> Surface:
    """In the scanner's RAS millimetres. The file's own are centred on the volume; its footer gives that centre."""
    nibabel = optional_package("nibabel", "Reading FreeSurfer surfaces")
    content = path.read_bytes()
    try:
        footer = _freesurfer_footer(content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about a missing footer, which is allowed
            points, faces, volume = nibabel.freesurfer.read_geometry(path, read_metadata=True)
    except (ValueError, OSError, IndexError) as error:
        raise damaged(path, "a FreeSurfer surface", error) from error
    has_centre = volume.get("valid", "").startswith("1")
    in_scanner_space = footer.startswith(_USES_SCANNER_RAS)
    shift = volume["cras"] if has_centre and not in_scanner_space else 0
    return Surface(points.astype(float) + shift, faces.astype(np.int64))


def _freesurfer_footer(content: bytes) -> bytes:
    """What follows the comment, the two counts, and the three 4-byte numbers of each point and face."""
    counts_offset = content.index(b"\n\n") + 2
    counts = np.frombuffer(content, ">u4", count=2, offset=counts_offset)
    point_count, face_count = counts.tolist()
    footer_offset = counts_offset + counts.nbytes + 3 * 4 * (point_count + face_count)
    if len(content) < footer_offset:
        raise ValueError("it is shorter than it declares")
    return content[footer_offset:]


def read_gifti_surface(path: Path) -> Surface:
    """In the scanner's RAS millimetres."""
    nibabel = optional_package("nibabel", "Reading GIfTI")
    try:
        content = path.read_bytes()
        if content.startswith(GZIP_MAGIC):
            content = gzip.decompress(content)
        image = nibabel.GiftiImage.from_bytes(content)
    except Exception as error:  # nibabel raises many kinds
        raise damaged(path, "GIfTI") from error
    return surface_of_gifti(image, path)


def surface_of_gifti(image: Any, name: object) -> Surface:
    """From nibabel's GiftiImage, in the scanner's RAS millimetres."""
    point_arrays = image.get_arrays_from_intent("pointset")
    face_arrays = image.get_arrays_from_intent("triangle")
    if not point_arrays or not face_arrays:
        raise InputError(f"{name} holds values but no surface: give the .surf.gii file.")
    points, faces = point_arrays[0], face_arrays[0]
    # FreeSurfer's converter keeps its centred coordinates unless it is asked for the scanner's.
    centre = np.array([float(points.meta.get(f"VolGeomC_{axis}", 0)) for axis in "RAS"])
    in_scanner_space = points.coordsys is not None and points.coordsys.dataspace == _SCANNER_SPACE
    shift = 0 if in_scanner_space else centre
    return Surface(points.data.astype(float) + shift, faces.data.astype(np.int64))
