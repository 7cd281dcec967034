"""FreeSurfer and GIfTI surfaces, placed on their subject's scan."""

import gzip
import warnings
from pathlib import Path

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import damaged
from cmrep.io.images import optional_package
from cmrep.surfaces.surface import Surface

_SCANNER_SPACE = 1


def is_freesurfer_surface(path: Path) -> bool:
    with open(path, "rb") as stream:
        return stream.read(3) == b"\xff\xff\xfe"


def read_freesurfer_surface(path: Path) -> Surface:
    """The file's coordinates are centred on the volume; its footer gives that centre."""
    nibabel = optional_package("nibabel", "Reading FreeSurfer surfaces")
    content = path.read_bytes()
    try:
        start = content.index(b"\n\n") + 2
        point_count, face_count = np.frombuffer(content, ">u4", 2, start).tolist()
        footer = content[start + 8 + 12 * (point_count + face_count) - 1 :]
        if not footer:
            raise ValueError("it is shorter than it declares")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about a missing footer, which is allowed
            points, faces, volume = nibabel.freesurfer.read_geometry(path, read_metadata=True)
    except (ValueError, OSError, IndexError) as error:
        raise damaged(path, "a FreeSurfer surface", error) from error
    already_placed = footer[1:9] == b"\0\0\0\2\0\0\0\1"
    centre = volume["cras"] if volume.get("valid", "").startswith("1") and not already_placed else 0
    return Surface(points.astype(float) + centre, faces.astype(np.int64))


def read_gifti_surface(path: Path) -> Surface:
    nibabel = optional_package("nibabel", "Reading GIfTI")
    try:
        content = path.read_bytes()
        image = nibabel.GiftiImage.from_bytes(gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content)
        points, faces = (image.get_arrays_from_intent(intent) for intent in ("pointset", "triangle"))
    except Exception as error:  # nibabel raises many kinds
        raise damaged(path, "GIfTI") from error
    if not points or not faces:
        raise InputError(f"{path} holds values but no surface: give the .surf.gii file.")
    # FreeSurfer's converter keeps its centred coordinates unless it is asked for the scanner's.
    centre = [float(points[0].meta.get(f"VolGeomC_{axis}", 0)) for axis in "RAS"]
    placed = points[0].coordsys is not None and points[0].coordsys.dataspace == _SCANNER_SPACE
    return Surface(points[0].data.astype(float) + (0 if placed else np.array(centre)), faces[0].data.astype(np.int64))
