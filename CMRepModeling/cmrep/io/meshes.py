"""Mesh files."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cmrep.geometry.polydata import point_arrays_of, surface_of
from cmrep.geometry.surface import Surface
from cmrep.io.files import PathLike, damaged, existing_file
from cmrep.io.volume import LPS_TO_RAS

SURFACE_SUFFIXES = (".vtk",)


@dataclass(frozen=True)
class MeshFile:
    surface: Surface  # RAS
    point_arrays: dict[str, np.ndarray] = field(default_factory=dict)
    space: str | None = None  # as the file declares it


def read_mesh(path: PathLike, untagged: str = "LPS") -> MeshFile:
    """`untagged` is the space of a file that declares none. Slicer takes that to be LPS."""
    path = existing_file(path)
    content = path.read_bytes()
    polydata = _read_legacy(path, content)
    tag = re.search(rb"SPACE=(RAS|LPS)", content[:1024])
    space = tag[1].decode() if tag else None
    surface = surface_of(polydata)
    if (space or untagged) == "LPS":
        surface = surface.transformed(LPS_TO_RAS)
    return MeshFile(surface, point_arrays_of(polydata), space)


def _read_legacy(path: Path, content: bytes) -> Any:
    from vtkmodules.vtkIOLegacy import vtkPolyDataReader

    reader = vtkPolyDataReader()
    reader.ReadFromInputStringOn()
    reader.SetBinaryInputString(content, len(content))
    reader.ReadAllScalarsOn()
    reader.Update()
    if not reader.GetOutput().GetNumberOfPoints():
        raise damaged(path, "a VTK mesh")
    return reader.GetOutput()
