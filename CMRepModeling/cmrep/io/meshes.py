"""Reading a mesh file of any supported format. A new format is a reader, a branch in `read_mesh`, and a suffix."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from cmrep.errors import InputError
from cmrep.io.brain_surfaces import is_freesurfer_surface, read_freesurfer_surface, read_gifti_surface
from cmrep.io.files import PathLike, damaged, existing_file
from cmrep.io.ply import read_ply
from cmrep.io.volume import LPS_TO_RAS
from cmrep.io.vtk_readers import VTK_SUFFIXES, as_plain_text, declared_space, read_with_vtk
from cmrep.surfaces.polydata import point_arrays_of, surface_of
from cmrep.surfaces.surface import Surface

MAX_MESH_BYTES = 2**30
_GIFTI = (".gii", ".gii.gz")


@dataclass(frozen=True)
class MeshFile:
    surface: Surface  # RAS
    point_arrays: dict[str, np.ndarray] = field(default_factory=dict)
    space: str | None = None  # as the file declares it
    notes: tuple[str, ...] = ()  # what the reader converted or decided
    warnings: tuple[str, ...] = ()  # doubts about where the surface lies, or which side is left


def is_mesh_file(path: Path) -> bool:
    if path.suffix.lower() == ".vtk":
        with open(path, "rb") as stream:
            return b"STRUCTURED_POINTS" not in stream.read(512)
    return path.name.lower().endswith((*VTK_SUFFIXES, ".ply", *_GIFTI)) or is_freesurfer_surface(path)


def read_mesh(path: PathLike, untagged: str = "LPS") -> MeshFile:
    """`untagged` is the space of a file that declares none. Slicer takes that to be LPS."""
    path = existing_file(path)
    if path.stat().st_size > MAX_MESH_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_MESH_BYTES // 2**30} GiB for a mesh: decimate it.")
    if path.name.lower().endswith(VTK_SUFFIXES):
        polydata, space = read_with_vtk(path)
        mesh = MeshFile(surface_of(polydata), point_arrays_of(polydata), space)
    elif path.suffix.lower() == ".ply":
        content = as_plain_text(path.read_bytes())
        mesh = MeshFile(read_ply(path, content), space=declared_space(content))
    elif path.name.lower().endswith(_GIFTI):
        mesh = MeshFile(read_gifti_surface(path), space="RAS")
    elif is_freesurfer_surface(path):
        mesh = MeshFile(read_freesurfer_surface(path), space="RAS")
    else:
        raise InputError(f"{path} is not a known kind of mesh: save it as VTK, VTP, STL, PLY, OBJ or GIfTI.")
    return checked_in_ras(mesh, path, untagged)


def checked_in_ras(mesh: MeshFile, name: object, untagged: str) -> MeshFile:
    faces = mesh.surface.faces
    if len(faces) and not 0 <= faces.min() <= faces.max() < len(mesh.surface.points):
        raise damaged(name, "a mesh", "a triangle names a point that is not there")
    if (mesh.space or untagged) == "LPS":
        return replace(mesh, surface=mesh.surface.transformed(LPS_TO_RAS))
    return mesh
