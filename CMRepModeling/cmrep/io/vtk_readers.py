"""VTK's mesh readers, which log their errors and carry on, made to raise instead."""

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
_COUNTS = re.compile(rb"(?:^(?:POINTS|POLYGONS|TRIANGLE_STRIPS|CELLS) )(\d+)", re.MULTILINE)


def read_with_vtk(path: Path) -> tuple[Any, str | None]:
    """The polygonal data, and "RAS" or "LPS" if the file says which."""
    suffix, kind = path.suffix.lower(), f"a {path.suffix[1:].upper()} mesh"
    original = path.read_bytes()
    content = as_plain_text(original)
    if cause := _missing_content(suffix, content):
        raise damaged(path, kind, cause)
    module, name = _READERS[suffix]
    reader = getattr(importlib.import_module(f"vtkmodules.{module}"), name)()
    if suffix == ".vtk":
        reader.ReadAllScalarsOn()
    with tempfile.TemporaryDirectory() as folder, _collected_messages() as messages:
        source = path
        if content is not original:
            (source := Path(folder, "mesh" + suffix)).write_bytes(content)
        reader.SetFileName(str(source))
        reader.Update()
        complaints = messages.GetOutput() or ""
    mesh = reader.GetOutput()
    if re.search("error|unexpected end|mismatch", complaints, re.I) or mesh is None or not mesh.GetNumberOfPoints():
        raise damaged(path, kind)
    space = declared_space(content)
    if (array := mesh.GetFieldData().GetAbstractArray("SPACE")) is not None and array.GetNumberOfValues():
        space = array.GetVariantValue(0).ToString()
    return _outside_of(mesh), space if space in ("RAS", "LPS") else None


def declared_space(content: bytes) -> str | None:
    tag = re.search(rb"SPACE=(RAS|LPS)", content[:1024])
    return tag[1].decode() if tag else None


def as_plain_text(content: bytes) -> bytes:
    """Without the byte-order mark, wide characters or line ends that an editor may have given a text format."""
    if content.startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")) and not _is_binary_stl(content):
        return decode(content).encode()
    return content


def _is_binary_stl(content: bytes) -> bool:
    return len(content) >= 84 and len(content) == 84 + 50 * struct.unpack_from("<I", content, 80)[0]


def _missing_content(suffix: str, content: bytes) -> str:
    """Checked first, because the readers allocate whatever a header declares."""
    if suffix == ".stl" and not _is_binary_stl(content):
        if content.lstrip()[:5].lower() == b"solid" and b"facet" in content[:2000].lower():
            return "" if b"endsolid" in content[-2000:].lower() else "it has no last line"
        declared = struct.unpack_from("<I", content.ljust(84, b"\xff"), 80)[0]
        return "it is shorter than it declares" if 84 + 50 * declared > len(content) else ""
    if suffix == ".vtk" and any(3 * int(count) > len(content) for count in _COUNTS.findall(content)):
        return "it is shorter than it declares"
    return ""


@contextmanager
def _collected_messages() -> Iterator[Any]:
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    window, collector = vtkOutputWindow.GetInstance(), vtkStringOutputWindow()
    verbosity = vtkLogger.GetCurrentVerbosityCutoff()
    vtkOutputWindow.SetInstance(collector)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield collector
    finally:
        vtkOutputWindow.SetInstance(window)
        vtkLogger.SetStderrVerbosity(verbosity)


def _outside_of(mesh: Any) -> Any:
    if mesh.IsA("vtkPolyData"):
        return mesh
    from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter

    outside = vtkGeometryFilter()
    outside.SetInputData(mesh)
    outside.Update()
    return outside.GetOutput()
