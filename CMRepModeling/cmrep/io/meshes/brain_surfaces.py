"""FreeSurfer and GIfTI surfaces, placed on their subject's scan.

FreeSurfer's own coordinates ("tkregister" RAS) are centred on a volume, and take its voxel axes to run left, inferior
and anterior however they really lie. The volume's true axes and centre lead back to the scanner's RAS.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.files import damaged
from cmrep.io.meshes.gifti import load_gifti
from cmrep.io.meshes.mesh_file import SHORT, Cursor, MeshFile
from cmrep.numerics.vectors import affine_matrix
from cmrep.surfaces.surface import Surface

_FREESURFER_MAGIC = b"\xff\xff\xfe"  # of a triangle file
_QUADRANGLE_MAGICS = {b"\xff\xff\xff": (">i2", 0.01), b"\xff\xff\xfd": (">f4", 1.0)}  # the coordinates' type and unit
_USES_SCANNER_RAS = b"\0\0\0\2\0\0\0\1"  # FreeSurfer's footer tag 2, "useRealRAS", with the value 1
_GEOMETRY_TAG = b"\0\0\0\x14"  # tag 20, which lines of "key = value" follow
_TKREGISTER_AXES = np.array([[-1, 0, 0], [0, 0, -1], [0, 1, 0]], float).T  # a column for each voxel axis

# NIfTI's codes of spaces, which GIfTI uses.
_UNKNOWN_SPACE = 0
_SCANNER_SPACE = 1
_ALIGNED_SPACE = 2

_IDENTITY_TOLERANCE = 1e-5  # of a matrix's entries, which files print to six decimals
_AXES_TOLERANCE = 0.01  # of the products of unit axes at right angles
_CENTRE_TOLERANCE = 0.01  # mm, between a recorded and a measured centre

_NO_GEOMETRY = (
    "The FreeSurfer surface does not record its volume's position, so it was left in its own coordinates, "
    "which may be shifted from the scan's."
)
_UNUSABLE_MATRIX = (
    "The surface's own transform to the scanner's coordinates makes no sense and was ignored, so it may not lie on "
    "its scan: export it again in scanner coordinates."
)
_OFFSET_NOT_APPLIED = (
    "The surface records FreeSurfer's centre offset, but its points are in a scan's or an atlas's space already, "
    "so they were not shifted again."
)
_ROTATION_NOT_APPLIED = (
    "The surface records a turned FreeSurfer volume but no centre offset, and was taken to be in the scanner's "
    "coordinates already. If it does not lie on its scan, convert it with mris_convert --to-scanner."
)
_ATLAS_MATRIX_NOT_APPLIED = "The surface has a matrix to another space than the scanner's, which was not applied."


def is_freesurfer_surface(path: Path) -> bool:
    with open(path, "rb") as stream:
        return stream.read(len(_FREESURFER_MAGIC)) in (_FREESURFER_MAGIC, *_QUADRANGLE_MAGICS)


def read_freesurfer_surface(path: Path) -> MeshFile:
    """In the scanner's RAS millimetres, if the file's footer says where its volume lies."""
    content = path.read_bytes()
    try:
        points, faces, footer = (_triangles if content.startswith(_FREESURFER_MAGIC) else _quadrangles)(content)
        geometry = _geometry_in_footer(footer)
    except ValueError as error:
        raise damaged(path, "a FreeSurfer surface", error) from error
    surface = Surface(points.astype(float), faces.astype(np.int64))
    if footer.startswith(_USES_SCANNER_RAS):
        return MeshFile(surface, space="RAS")
    if geometry is None:
        return MeshFile(surface, space="RAS", notes=(_NO_GEOMETRY,))
    return _moved(surface, _tkregister_to_scanner(*geometry), "the volume geometry in its footer")


def _triangles(content: bytes) -> tuple[np.ndarray, np.ndarray, bytes]:
    _, comment_end, body = content.partition(b"\n\n")
    if not comment_end:
        raise ValueError(SHORT)
    cursor = Cursor(body)
    point_count, face_count = cursor.array(">u4", 2).tolist()
    points = cursor.array(">f4", 3 * point_count).reshape(-1, 3)
    return points, cursor.array(">i4", 3 * face_count).reshape(-1, 3), cursor.rest()


def _quadrangles(content: bytes) -> tuple[np.ndarray, np.ndarray, bytes]:
    """As mri_tessellate writes them. Slicer ships no nibabel, which would not give the footer either."""
    cursor = Cursor(content, len(_FREESURFER_MAGIC))
    dtype, unit = _QUADRANGLE_MAGICS[content[: len(_FREESURFER_MAGIC)]]

    def integers(count: int) -> np.ndarray:
        return cursor.array("u1", 3 * count).reshape(-1, 3) @ np.array([2**16, 2**8, 1])

    point_count, face_count = integers(2).tolist()
    points = unit * cursor.array(dtype, 3 * point_count).reshape(-1, 3)
    corners = integers(4 * face_count).reshape(-1, 4)
    # FreeSurfer chooses the diagonal by the first corner's number.
    faces = np.where(corners[:, :1] % 2, corners[:, [0, 1, 2, 0, 2, 3]], corners[:, [0, 1, 3, 2, 3, 1]])
    return points, faces.reshape(-1, 3), cursor.rest()


def _geometry_in_footer(footer: bytes) -> tuple[Floats, Floats] | None:
    """The volume's (3, 3) axes as columns, and its (3,) centre. None if there are none, or they are marked invalid."""
    if not re.search(re.escape(_GEOMETRY_TAG) + rb"valid *= *1", footer):
        return None
    vectors = []
    for key in (rb"xras", rb"yras", rb"zras", rb"c_?ras"):
        line = re.search(rb"\n" + key + rb" *= *(\S+) +(\S+) +(\S+)[ \r]*\n", footer)
        if line is None:
            raise ValueError("its footer ends early")
        vectors.append([float(word) for word in line.groups()])
    return np.array(vectors[:3]).T, np.array(vectors[3])


def _tkregister_to_scanner(axes: Floats, centre: Floats) -> Floats:
    """(4, 4). The volume's size and its voxels' cancel. Axes that are not at right angles give a matrix of NaN."""
    if not axes.any():  # not recorded
        axes = _TKREGISTER_AXES
    if not np.allclose(axes.T @ axes, np.eye(3), atol=_AXES_TOLERANCE):
        return np.full((4, 4), np.nan)
    return affine_matrix(axes @ _TKREGISTER_AXES.T, centre)


def _is_identity(matrix: Floats) -> bool:
    return np.allclose(matrix, np.eye(len(matrix)), rtol=0, atol=_IDENTITY_TOLERANCE)


def _moved(surface: Surface, to_scanner: Floats, source: str) -> MeshFile:
    """By the (4, 4) matrix, with a note that names its `source`."""
    if not np.isfinite(to_scanner).all() or np.linalg.det(to_scanner[:3, :3]) == 0:
        return MeshFile(surface, space="RAS", warnings=(_UNUSABLE_MATRIX,))
    if _is_identity(to_scanner):
        return MeshFile(surface, space="RAS")
    shift = ", ".join(f"{each:z.1f}" for each in to_scanner[:3, 3])
    change = "shifted" if _is_identity(to_scanner[:3, :3]) else "reoriented, and shifted"
    note = f"The surface was {change} by ({shift}) mm in RAS to lie on its scan, following {source}."
    return MeshFile(surface.transformed(to_scanner), space="RAS", notes=(note,))


def read_gifti_surface(path: Path) -> MeshFile:
    """In the scanner's RAS millimetres."""
    return mesh_of_gifti(load_gifti(path), path)


def mesh_of_gifti(image: Any, name: object) -> MeshFile:
    """From nibabel's GiftiImage, in the scanner's RAS millimetres."""
    point_arrays = image.get_arrays_from_intent("pointset")
    face_arrays = image.get_arrays_from_intent("triangle")
    if not point_arrays or not face_arrays:
        raise InputError(f"{name} holds values but no surface: give the .surf.gii file.")
    points, faces = point_arrays[0], face_arrays[0]
    if any(np.shape(each.data)[1:] != (3,) for each in (points, faces)):
        raise InputError(f"The points or triangles of {name} are not in rows of three: export it again.")
    surface = Surface(points.data.astype(float), faces.data.astype(np.int64))
    data_space, target_space, matrix = _coordinate_system(points.coordsys)
    from_freesurfer = _matrix_in_metadata(points.meta)
    is_placed = data_space != _UNKNOWN_SPACE or target_space == _SCANNER_SPACE

    if data_space != _SCANNER_SPACE and target_space == _SCANNER_SPACE and not _is_identity(matrix):
        return _moved(surface, matrix, "its matrix to scanner space")
    if not _is_identity(from_freesurfer):
        # Converters that apply the offset often leave it in the metadata, but then name the space of the points.
        if is_placed or _has_moved_since_recorded(surface, points.meta, from_freesurfer):
            return MeshFile(surface, space="RAS", notes=(_OFFSET_NOT_APPLIED,))
        if not from_freesurfer[:3, 3].any():  # pipelines that move the points zero the centre, and may leave the axes
            return MeshFile(surface, space="RAS", warnings=(_ROTATION_NOT_APPLIED,))
        return _moved(surface, from_freesurfer, "FreeSurfer's volume geometry in its metadata")
    if data_space == _UNKNOWN_SPACE and target_space == _ALIGNED_SPACE:
        return _moved(surface, matrix, "its matrix to an anatomical image's space")
    if not _is_identity(matrix):
        return MeshFile(surface, space="RAS", notes=(_ATLAS_MATRIX_NOT_APPLIED,))
    return MeshFile(surface, space="RAS")


def _coordinate_system(system: Any) -> tuple[int, int, Floats]:
    """The space of the points, the space that the matrix leads to, and that (4, 4) matrix: NaN if it is not affine."""
    if system is None:
        return _UNKNOWN_SPACE, _UNKNOWN_SPACE, np.eye(4)
    from nibabel.nifti1 import xform_codes

    entries = np.array(system.xform, float)
    matrix = entries.reshape(4, 4) if entries.size == 16 else np.full((4, 4), np.nan)
    if not np.allclose(matrix[3], [0, 0, 0, 1]):  # some writers go column by column
        matrix = matrix.T if np.allclose(matrix[:, 3], [0, 0, 0, 1]) else np.full((4, 4), np.nan)
    codes: Any = xform_codes.code  # by number or by name
    return codes[system.dataspace], codes[system.xformspace], matrix


def _vector_in_metadata(metadata: Any, prefix: str, suffixes: str, default: float = 0) -> Floats:
    """(3,): NaN if an entry is not a number."""
    try:
        return np.array([float(metadata.get(prefix + suffix, default)) for suffix in suffixes])
    except ValueError:
        return np.full(3, np.nan)


def _matrix_in_metadata(metadata: Any) -> Floats:
    """(4, 4), from the volume geometry that FreeSurfer's converter records; the identity if there is none."""
    axes = np.stack([_vector_in_metadata(metadata, f"VolGeom{axis}_", "RAS") for axis in "XYZ"], axis=1)
    centre = _vector_in_metadata(metadata, "VolGeomC_", "RAS")
    return _tkregister_to_scanner(axes, centre)


def _has_moved_since_recorded(surface: Surface, metadata: Any, to_scanner: Floats) -> bool:
    """Whether the middle of the bounding box is where the (4, 4) matrix takes the one that FreeSurfer recorded."""
    if not len(surface.points):
        return False
    recorded = _vector_in_metadata(metadata, "SurfaceCenter", "XYZ", default=np.nan)
    middle = (surface.points.min(0) + surface.points.max(0)) / 2
    return np.allclose(middle, to_scanner[:3] @ np.r_[recorded, 1], rtol=0, atol=_CENTRE_TOLERANCE)
