"""VTK's mesh readers, which log their errors and carry on, made to raise instead."""

import codecs
import importlib
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy

from cmrep.errors import InputError
from cmrep.io.files import damaged, decode
from cmrep.io.meshes import mesh_checks
from cmrep.io.meshes.mesh_file import PADDING, other_format

_READERS = {
    ".vtk": ("vtkIOLegacy", "vtkGenericDataObjectReader"),
    ".vtp": ("vtkIOXML", "vtkXMLPolyDataReader"),
    ".stl": ("vtkIOGeometry", "vtkSTLReader"),
    ".obj": ("vtkIOGeometry", "vtkOBJReader"),
    ".byu": ("vtkIOGeometry", "vtkBYUReader"),
}
_CHECKS = {
    ".vtk": mesh_checks.checked_legacy,
    ".vtp": mesh_checks.checked_vtp,
    ".stl": mesh_checks.checked_stl,
    ".obj": mesh_checks.checked_obj,
    ".byu": mesh_checks.checked_byu,
}
VTK_SUFFIXES = tuple(_READERS)
_ONE_AT_A_TIME = threading.Lock()  # VTK has one log for the whole process
_FAILURE_IN_LOG = re.compile("error|unexpected end|mismatch", re.IGNORECASE)
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_SPACE_SEARCH_BYTES = 1024  # at the start of a file, in which SPACE= is looked for

# VTK writes these words to legacy text but cannot read them. Their stand-ins are exact in single precision.
_NAN_WORD = re.compile(rb"(?<=[\s+-])nan(?!\S)", re.IGNORECASE)
_INFINITY_WORD = re.compile(rb"(?<=[\s+-])inf(?:inity)?(?!\S)", re.IGNORECASE)
_NAN_STAND_IN = 2.0**127
_INFINITY_STAND_IN = 2.0**126


def read_with_vtk(path: Path) -> tuple[Any, str | None]:
    """The vtkPolyData, in the file's own coordinates; and "RAS" or "LPS" if the file says which."""
    suffix = path.suffix.lower()
    article = "an" if suffix in (".stl", ".obj") else "a"
    description = f"{article} {suffix[1:].upper()} mesh"
    original = path.read_bytes()
    content = as_plain_text(original)
    try:
        checked = _CHECKS[suffix](content)
    except mesh_checks.OtherFormat as error:
        raise other_format(path, description) from error
    except ValueError as error:
        raise damaged(path, description, error) from error

    mesh = _run_reader(suffix, path if checked == original else checked)
    if mesh is None and suffix == ".vtk":
        mesh = _read_odd_legacy_file(checked)
    if mesh is None:
        raise damaged(path, description)
    if not mesh.IsA("vtkPointSet"):
        raise InputError(f"{path} holds a grid or a table, not a surface: save it as NIfTI or NRRD, or as polygons.")
    if not mesh.GetNumberOfPoints():
        raise InputError(f"{path} has no points, and so no triangles: check the structure, and export it again.")
    if not _has_sound_cells(mesh):
        raise damaged(path, description, "a cell names a point that is not there")
    space = _space_of(mesh, content)
    return _as_polydata(mesh), space


def _run_reader(suffix: str, source: Path | bytes) -> Any:
    """The data set, or None if the reader complains."""
    reader = _new_reader(suffix)
    with tempfile.TemporaryDirectory() as folder, _ONE_AT_A_TIME, _captured_log() as log:
        if isinstance(source, bytes):
            copy = Path(folder, "mesh" + suffix)
            copy.write_bytes(source)
            source = copy
        reader.SetFileName(str(source))
        reader.Update()
        messages = log.GetOutput() or ""
    return None if _FAILURE_IN_LOG.search(messages.replace(str(source), "")) else reader.GetOutput()


def _read_odd_legacy_file(content: bytes) -> Any:
    """A second try, for padding and for values that are not finite. Sound binary data may look like either."""
    if not mesh_checks.is_legacy_text(content):
        unpadded = content.rstrip(PADDING)
        return _run_reader(".vtk", unpadded) if unpadded != content and unpadded.endswith(b"\n") else None
    content = _NAN_WORD.sub(repr(_NAN_STAND_IN).encode(), content)
    content = _INFINITY_WORD.sub(repr(_INFINITY_STAND_IN).encode(), content)
    mesh = _run_reader(".vtk", content)
    if mesh is None or not mesh.IsA("vtkPointSet") or not mesh.GetNumberOfPoints():
        return mesh
    arrays = [mesh.GetPoints().GetData()]
    for data in (mesh.GetPointData(), mesh.GetCellData()):
        arrays += [data.GetArray(index) for index in range(data.GetNumberOfArrays())]
    for values in (vtk_to_numpy(array) for array in arrays if array is not None):
        if values.dtype.kind == "f":
            values[np.abs(values) == _NAN_STAND_IN] = np.nan
            values[np.abs(values) == _INFINITY_STAND_IN] *= np.inf
    return mesh


def _has_sound_cells(mesh: Any) -> bool:
    """VTK's filters follow a cell's numbers unchecked, and crash the process on a wrong one."""
    if mesh.IsA("vtkPolyData"):
        cell_arrays = [mesh.GetVerts(), mesh.GetLines(), mesh.GetPolys(), mesh.GetStrips()]
    else:
        cell_arrays = [mesh.GetCells()] if mesh.IsA("vtkUnstructuredGrid") else []
    for cells in cell_arrays:
        if cells is None or not cells.GetNumberOfCells():
            continue
        corners = vtk_to_numpy(cells.GetConnectivityArray())
        offsets = vtk_to_numpy(cells.GetOffsetsArray())
        if (np.diff(offsets, prepend=0, append=len(corners)) < 0).any():
            return False
        if ((corners < 0) | (corners >= mesh.GetNumberOfPoints())).any():
            return False
    return True


def declared_space(content: bytes) -> str | None:
    """The coordinate system, "RAS" or "LPS", that a comment at the start of the file names."""
    tag = re.search(rb"SPACE=(RAS|LPS)", content[:_SPACE_SEARCH_BYTES])
    return tag[1].decode() if tag else None


def as_plain_text(content: bytes) -> bytes:
    """As UTF-8 without a byte-order mark, if an editor gave a text format one. Otherwise the very same object."""
    if content.startswith(_BYTE_ORDER_MARKS) and not mesh_checks.is_whole_binary_stl(content):
        return decode(content).encode()
    return content


def _new_reader(suffix: str) -> Any:
    module_name, class_name = _READERS[suffix]
    module = importlib.import_module(f"vtkmodules.{module_name}")
    reader = getattr(module, class_name)()
    if suffix == ".vtk":
        reader.ReadAllScalarsOn()
    return reader


def _space_of(mesh: Any, content: bytes) -> str | None:
    """A field array named SPACE overrides the comment."""
    return space_in_field_data(mesh, default=declared_space(content))


def space_in_field_data(mesh: Any, default: str | None = None) -> str | None:
    """Either "RAS" or "LPS", as Slicer marks a mesh. The default is for one without that array."""
    array = mesh.GetFieldData().GetAbstractArray("SPACE")
    if array is None or not array.GetNumberOfValues():
        return default
    space = array.GetVariantValue(0).ToString()
    return space if space in ("RAS", "LPS") else None


@contextmanager
def _captured_log() -> Iterator[Any]:
    """Sends VTK's messages to a vtkStringOutputWindow, and none to the terminal."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    previous_window = vtkOutputWindow.GetInstance()
    previous_verbosity = vtkLogger.GetCurrentVerbosityCutoff()
    log = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(log)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield log
    finally:
        vtkOutputWindow.SetInstance(previous_window)
        vtkLogger.SetStderrVerbosity(previous_verbosity)


def _as_polydata(mesh: Any) -> Any:
    """Any other data set gives its outer surface."""
    if mesh.IsA("vtkPolyData"):
        return mesh
    from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter

    geometry_filter = vtkGeometryFilter()
    geometry_filter.SetInputData(mesh)
    geometry_filter.Update()
    return geometry_filter.GetOutput()
