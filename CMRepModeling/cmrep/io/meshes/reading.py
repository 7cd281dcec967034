"""Reading a mesh file of any supported format. A new format is a reader, a branch in `read_mesh`, and a suffix."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import PathLike, damaged, existing_file
from cmrep.io.images.volume import LPS_TO_RAS
from cmrep.io.meshes.brain_surfaces import is_freesurfer_surface, read_freesurfer_surface, read_gifti_surface
from cmrep.io.meshes.mesh_file import MeshFile
from cmrep.io.meshes.mni_objects import is_mni_object, read_mni_object
from cmrep.io.meshes.ply import read_ply
from cmrep.io.meshes.units import declared_unit
from cmrep.io.meshes.vtk_readers import VTK_SUFFIXES, as_plain_text, declared_space, read_with_vtk
from cmrep.surfaces.polydata import point_arrays_of, surface_of

MAX_MESH_BYTES = 2**30
_GIFTI = (".gii", ".gii.gz")
_FSL_TITLE = b"fslvtkio"  # in the second line of a legacy VTK file
_SNIFF_BYTES = 512  # at the start of a file, which tell apart the formats that share a suffix

# FSL measures from a corner of the image along its voxel axes, with the first reversed if they are right-handed.
_FSL_TO_RAS = np.diag([-1.0, 1, 1, 1])
_FSL_NOTE = (
    "The mesh is in FSL's coordinates, which are a mirror image of RAS, so its first axis was reversed. They start at "
    "a corner of the image, so it has the right shape and handedness but does not lie on its scan."
)
_FSL_DOUBT = (
    "The mesh was written by FSL, but has negative coordinates, which FIRST's have not. If it was converted to RAS or "
    "LPS, left and right are now swapped: put SPACE=RAS or SPACE=LPS in its second line."
)
_MNI_DOUBT = (
    "The MNI object does not declare its space, and was taken as LPS like any such surface. If it comes from the MINC "
    "tools or CIVET, which write RAS, it is half a turn from its scan: give --space RAS."
)


def is_mesh_file(path: Path) -> bool:
    if path.suffix.lower() == ".vtk":
        with open(path, "rb") as stream:
            return b"STRUCTURED_POINTS" not in stream.read(_SNIFF_BYTES)
    return path.name.lower().endswith((*VTK_SUFFIXES, ".ply", ".meta", *_GIFTI)) or is_freesurfer_surface(path)


def read_mesh(path: PathLike, untagged: str = "LPS") -> MeshFile:
    """`untagged` is the space of a file that declares none. Slicer takes that to be LPS."""
    path = existing_file(path)
    if path.stat().st_size > MAX_MESH_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_MESH_BYTES // 2**30} GiB for a mesh: decimate it.")
    with open(path, "rb") as stream:
        start = as_plain_text(stream.read(_SNIFF_BYTES))
    if path.suffix.lower() == ".obj" and is_mni_object(start):
        surface = read_mni_object(path, as_plain_text(path.read_bytes()))
        mesh = MeshFile(surface, warnings=(_MNI_DOUBT,) if untagged == "LPS" else ())
    elif path.name.lower().endswith(VTK_SUFFIXES):
        polydata, space = read_with_vtk(path)
        mesh = MeshFile(surface_of(polydata), point_arrays_of(polydata), space)
        if space is None and path.suffix.lower() == ".vtk" and _FSL_TITLE in start:
            mesh = _from_fsl(mesh)
    elif path.suffix.lower() == ".ply":
        content = as_plain_text(path.read_bytes())
        mesh = MeshFile(read_ply(path, content), space=declared_space(content))
    elif path.name.lower().endswith(_GIFTI):
        mesh = read_gifti_surface(path)
    elif is_freesurfer_surface(path):
        mesh = read_freesurfer_surface(path)
    elif path.suffix.lower() == ".meta":
        raise InputError(
            f"{path} is a MetaIO mesh, as older SPHARM-PDM wrote: load it in Slicer as a model, and choose that in the "
            "scene or save it as VTK."
        )
    else:
        raise InputError(f"{path} is not a known kind of mesh: save it as VTK, VTP, STL, PLY, OBJ or GIfTI.")
    return checked_in_ras(replace(mesh, unit=declared_unit(start)), path, untagged)


def _from_fsl(mesh: MeshFile) -> MeshFile:
    warnings = (_FSL_DOUBT,) if (mesh.surface.points < 0).any() else ()
    return replace(
        mesh, surface=mesh.surface.transformed(_FSL_TO_RAS), space="RAS", notes=(_FSL_NOTE,), warnings=warnings
    )


def checked_in_ras(mesh: MeshFile, name: object, untagged: str) -> MeshFile:
    faces = mesh.surface.faces
    if len(faces) and not 0 <= faces.min() <= faces.max() < len(mesh.surface.points):
        raise damaged(name, "a mesh", "a triangle names a point that is not there")
    if (mesh.space or untagged) == "LPS":
        return replace(mesh, surface=mesh.surface.transformed(LPS_TO_RAS))
    return mesh
