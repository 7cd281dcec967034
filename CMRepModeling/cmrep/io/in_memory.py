"""Images and surfaces that are given as objects instead of files."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkPolyData

from cmrep.errors import InputError
from cmrep.io.files import describe_content
from cmrep.io.images.itk_images import volume_of_itk
from cmrep.io.images.nifti import ANALYZE_DOUBT, geometry_of_header
from cmrep.io.images.reading import require_proper_axes
from cmrep.io.images.volume import LPS_TO_RAS, Volume, as_layers, unknown_orientation, with_warning
from cmrep.io.meshes.brain_surfaces import mesh_of_gifti
from cmrep.io.meshes.mesh_file import MeshFile
from cmrep.io.meshes.reading import checked_in_ras
from cmrep.io.meshes.vtk_readers import space_in_field_data
from cmrep.surfaces.mesh import Mesh
from cmrep.surfaces.polydata import point_arrays_of, surface_of
from cmrep.surfaces.surface import Surface

_NIBABEL = "<nibabel image>"
_ITK = "<SimpleITK image>"
_ARRAY = "<array>"
_GIFTI = "<GIfTI image>"
_POLYDATA = "<vtkPolyData>"
_MESH = "<mesh>"


def name_of_object(given: object) -> str:
    """What stands for a path in messages and reports. An object of any other kind is an InputError."""
    if _is_instance(given, "nibabel.spatialimages", "SpatialImage"):
        return _NIBABEL
    if _is_instance(given, "SimpleITK", "Image"):
        return _ITK
    if _is_instance(given, "nibabel.gifti", "GiftiImage"):
        return _GIFTI
    if isinstance(given, vtkPolyData):
        return _POLYDATA
    if isinstance(given, Mesh):
        return _MESH
    if is_array_and_affine(given):
        return _ARRAY
    if isinstance(given, np.ndarray):
        raise InputError("An array does not say its voxel size or which side is left: give (array, affine).")
    if isinstance(given, tuple):
        raise InputError("A tuple must be (array, affine), in that order and with a 4 x 4 affine.")
    raise InputError(
        f"A {type(given).__name__} is not a known kind of input: give a path, a nibabel or SimpleITK image, "
        "(array, affine) with a 4 x 4 affine, or vtkPolyData."
    )


def is_array_and_affine(given: Any) -> bool:
    if not isinstance(given, tuple | list) or len(given) != 2:
        return False
    # A list of two inputs must not pass, and an image's own shape may be anything.
    return isinstance(given[1], np.ndarray | list | tuple) and np.shape(np.array(given[1], object)) == (4, 4)


def is_image_or_array(given: object) -> bool:
    """Of the kinds that can be iterated over, and yet are not lists of inputs."""
    return isinstance(given, np.ndarray) or _is_instance(given, "SimpleITK", "Image")


def is_surface_object(given: object) -> bool:
    return name_of_object(given) in (_GIFTI, _POLYDATA, _MESH)


def volume_of_object(given: Any) -> Volume:
    name = name_of_object(given)
    if name == _NIBABEL:
        volume = _from_nibabel(given)
    elif name == _ITK:
        volume = _from_itk(given)
    elif name == _ARRAY:
        volume = _from_array(given[0], given[1], name)
    else:
        raise InputError(f"{name} is a surface: give an image.")
    if volume.layers.dtype.kind not in "iuf":
        raise InputError(f"{name} holds {volume.layers.dtype} values: give real numbers or booleans.")
    require_proper_axes(volume, name)
    return volume


def mesh_of_object(given: Any, untagged: str) -> MeshFile:
    """In RAS. `untagged` is the space of vtkPolyData that declares none."""
    name = name_of_object(given)
    if name == _POLYDATA:
        mesh = MeshFile(surface_of(given), point_arrays_of(given), space_in_field_data(given))
    elif name == _MESH:
        if np.shape(given.points)[1:] != (3,) or np.shape(given.cells)[1:] != (3,):
            raise InputError(f"{name} is not a surface: give (n, 3) points and (k, 3) triangles.")
        mesh = MeshFile(Surface(np.array(given.points, float), np.array(given.cells, np.int64)), given.arrays, "RAS")
    elif name == _GIFTI:
        mesh = mesh_of_gifti(given, name)
    else:
        raise InputError(f"{name} is an image: give a surface.")
    if not len(mesh.surface.faces):
        raise InputError(f"{name} has no triangles: give a surface, and update the filter that makes it.")
    return checked_in_ras(mesh, name, untagged)


def describe_volume(name: str, volume: Volume) -> dict[str, str]:
    layout = repr((volume.layers.shape, volume.layers.dtype.str, sorted(volume.header.items()))).encode()
    return describe_content(name, layout, volume.affine.tobytes(), np.ascontiguousarray(volume.layers.T))


def describe_mesh(name: str, mesh: MeshFile) -> dict[str, str]:
    arrays = [mesh.surface.points, mesh.surface.faces, *mesh.point_arrays.values()]
    return describe_content(name, *map(np.ascontiguousarray, arrays))


def _is_instance(given: object, module: str, class_name: str) -> bool:
    """Without importing the module: if no one has, the object cannot be of its class."""
    return module in sys.modules and isinstance(given, getattr(sys.modules[module], class_name))


def _from_itk(image: Any) -> Volume:
    volume = volume_of_itk(image, _ITK)
    is_analyze = volume.header.get("nifti_type") == "0"
    never_placed = not volume.header and np.array_equal(volume.affine, LPS_TO_RAS)
    if not (is_analyze or never_placed):
        return volume
    return replace(volume, warnings=(f"{_ITK} was given no orientation, so its left and right are unknown.",))


def _from_array(values: Any, affine: Any, name: str) -> Volume:
    values = np.ma.filled(values, 0)
    affine = np.array(affine, float)
    if values.ndim < 2 or not values.size:
        raise InputError(f"{name} has the shape {values.shape}: give a 3D image.")
    if affine.shape != (4, 4):
        raise InputError(f"{name} has no affine, so its voxel size and sides are unknown: give it one.")
    if not np.allclose(affine[3], [0, 0, 0, 1]):
        raise InputError(f"The affine of {name} does not end in the row 0, 0, 0, 1: it may be transposed.")
    return Volume(as_layers(values.astype(np.uint8) if values.dtype == bool else values), affine)


def _from_nibabel(image: Any) -> Volume:
    try:
        values = np.asanyarray(image.dataobj)
    except Exception as error:  # nibabel raises many kinds
        raise InputError(f"The voxels of {_NIBABEL} cannot be read ({error}): load it again.") from error
    if not _is_instance(image, "nibabel.analyze", "AnalyzeImage"):  # of which NIfTI is a subclass
        return _from_array(values, image.affine, _NIBABEL)
    if not _is_instance(image, "nibabel.nifti1", "Nifti1Pair"):
        affine = image.header.get_best_affine() if image.affine is None else image.affine
        doubt = unknown_orientation(ANALYZE_DOUBT, "its affine gives them")
        return with_warning(_from_array(values, affine, _NIBABEL), doubt)
    # The header that nibabel would save, so that an image and its file agree in units, orientation and notes.
    header = type(image)(image.dataobj, image.affine, image.header).header
    affine, notes, warnings = geometry_of_header(header.binaryblock, _NIBABEL)
    return replace(_from_array(values, affine, _NIBABEL), notes=notes, warnings=warnings)
