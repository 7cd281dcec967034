"""The unit of a mesh's coordinates. Few formats have a field for it, so writers put it in a comment."""

import re
from dataclasses import replace

import numpy as np

from cmrep.io.images.volume import unit_named
from cmrep.io.meshes.mesh_file import MeshFile

_WORD = r"(?P<unit>[a-z\u00b5\u03bc]+)"
_DECLARATIONS = (
    re.compile(rf"\b1 unit *= *(?P<count>\d+\.?\d*(e[-+]?\d+)?) *{_WORD}"),  # Mimics and 3-matic
    re.compile(rf"\buses {_WORD} as units"),  # Maya
    re.compile(rf"\bunits?( *[=:] *| (are |is |in )*+){_WORD}"),
)
_SMALLEST_IN_MM = 1.0  # a body part in metres is smaller, and hardly any structure in millimetres
_MAY_BE_METRES = (
    "The surface is only {size:.2g} mm across, so its unit may be metres. If so, give --unit m, or scale it in Slicer."
)


def declared_unit(start: bytes) -> float | None:
    """Its length in millimetres, from the first bytes of the file."""
    text = start.decode("utf-8", "replace").lower()
    for found in (each for pattern in _DECLARATIONS for each in pattern.finditer(text)):
        if (unit := unit_named(found["unit"])) and (length := float(found.groupdict().get("count", 1)) * unit[1]):
            return length
    return None


def mesh_in_millimetres(mesh: MeshFile, given: str | None) -> MeshFile:
    """By the unit that it declares, or else by the one that is given."""
    named = unit_named(given) if given else None
    length = mesh.unit or (named and named[1])
    if not length:
        size = float(np.ptp(mesh.surface.points, axis=0).max()) if len(mesh.surface.points) else 0
        doubts = (_MAY_BE_METRES.format(size=size),) if 0 < size < _SMALLEST_IN_MM else ()
        return replace(mesh, warnings=(*mesh.warnings, *doubts))
    notes = ["--unit has no effect on this surface, which declares its own."] if named and named[1] != length else []
    if length != 1:
        notes.append(
            f"The surface's unit is {length:g} mm; results are in millimetres. Slicer shows the file unscaled."
        )
    surface = replace(mesh.surface, points=length * mesh.surface.points)
    return replace(mesh, surface=surface, notes=(*mesh.notes, *notes))
