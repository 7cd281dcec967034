"""VTK's mesh readers, which log their errors and carry on, made to raise instead."""

import codecs
import importlib
import re
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cmrep.io.files import damaged
from cmrep.io.text import decode

_READERS = {
    ".vtk": ("vtkIOLegacy", "vtkGenericDataObjectReader"),
    ".vtp": ("vtkIOXML", "vtkXMLPolyDataReader"),
    ".stl": ("vtkIOGeometry", "vtkSTLReader"),
    ".obj": ("vtkIOGeometry", "vtkOBJReader"),
    ".byu": ("vtkIOGeometry", "vtkBYUReader"),
}
VTK_SUFFIXES = tuple(_READERS)
_FAILURE_IN_LOG = re.compile("error|unexpected end|mismatch", re.IGNORECASE)
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_SPACE_SEARCH_BYTES = 1024  # at the start of a file, in which SPACE= is looked for

_LEGACY_COUNTS = re.compile(rb"(?:^(?:POINTS|POLYGONS|TRIANGLE_STRIPS|CELLS) )(\d+)", re.MULTILINE)
_MIN_BYTES_PER_ITEM = 3  # a lower bound for a point or a cell of a legacy file

_STL_COUNT_OFFSET = 80  # a binary file has a comment, a 4-byte count and then the triangles
_STL_HEADER_BYTES = 84
_STL_TRIANGLE_BYTES = 50
_STL_SEARCH_BYTES = 2000  # at each end of a text file, in which its keywords are looked for


def read_with_vtk(path: Path) -> tuple[Any, str | None]:
    """The vtkPolyData, in the file's own coordinates; and "RAS" or "LPS" if the file says which."""
    suffix = path.suffix.lower()
    description = f"a {path.suffix[1:].upper()} mesh"
    original = path.read_bytes()
    content = as_plain_text(original)
    truncation = _sign_of_truncation(suffix, content)
    if truncation:
        raise damaged(path, description, truncation)

    reader = _new_reader(suffix)
    with tempfile.TemporaryDirectory() as folder, _captured_log() as log:
        source = path
        if content is not original:
            source = Path(folder, "mesh" + suffix)
            source.write_bytes(content)
        reader.SetFileName(str(source))
        reader.Update()
        messages = log.GetOutput() or ""
    mesh = reader.GetOutput()
    if _FAILURE_IN_LOG.search(messages) or mesh is None or not mesh.GetNumberOfPoints():
        raise damaged(path, description)
    space = _space_of(mesh, content)
    return _as_polydata(mesh), space


def declared_space(content: bytes) -> str | None:
    """The coordinate system, "RAS" or "LPS", that a comment at the start of the file names."""
    tag = re.search(rb"SPACE=(RAS|LPS)", content[:_SPACE_SEARCH_BYTES])
    return tag[1].decode() if tag else None


def as_plain_text(content: bytes) -> bytes:
    """As UTF-8 without a byte-order mark, if an editor gave a text format one. Otherwise the very same object."""
    if content.startswith(_BYTE_ORDER_MARKS) and not _is_binary_stl(content):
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


def _declared_stl_size(content: bytes) -> int:
    """The number of bytes that the file must have, if it is a binary STL file."""
    if len(content) < _STL_HEADER_BYTES:
        return _STL_HEADER_BYTES
    (triangle_count,) = struct.unpack_from("<I", content, _STL_COUNT_OFFSET)
    return _STL_HEADER_BYTES + _STL_TRIANGLE_BYTES * triangle_count


def _is_binary_stl(content: bytes) -> bool:
    return len(content) == _declared_stl_size(content)


def _is_text_stl(content: bytes) -> bool:
    """The comment of a binary file may begin with "solid" too."""
    begins_with_solid = content.lstrip()[:5].lower() == b"solid"
    return begins_with_solid and b"facet" in content[:_STL_SEARCH_BYTES].lower()


def _sign_of_truncation(suffix: str, content: bytes) -> str | None:
    """Checked first, because the readers allocate whatever a header declares."""
    if suffix == ".stl" and not _is_binary_stl(content):
        if _is_text_stl(content):
            has_last_line = b"endsolid" in content[-_STL_SEARCH_BYTES:].lower()
            return None if has_last_line else "it has no last line"
        if _declared_stl_size(content) > len(content):
            return "it is shorter than it declares"
    if suffix == ".vtk":
        for count in _LEGACY_COUNTS.findall(content):
            if _MIN_BYTES_PER_ITEM * int(count) > len(content):
                return "it is shorter than it declares"
    return None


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
