"""Writing legacy VTK files, in the version that every reader knows."""

from collections.abc import Mapping, Sequence

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.version import PRODUCT


def vtk_bytes(
    points: Floats,
    *,
    faces: Ints | None = None,
    lines: Ints | Sequence[Ints] | None = None,
    point_arrays: Mapping[str, np.ndarray] | None = None,
    cell_arrays: Mapping[str, np.ndarray] | None = None,
) -> bytes:
    """Binary polygonal data, marked as RAS."""
    parts = [
        f"# vtk DataFile Version 4.2\n{PRODUCT} output. SPACE=RAS\nBINARY\nDATASET POLYDATA\n".encode(),
        _block(f"POINTS {len(points)} double", points, ">f8"),
    ]
    cell_count = 0
    for keyword, cells in (("LINES", lines), ("POLYGONS", faces)):
        if cells is None or not len(cells):
            continue
        if isinstance(cells, np.ndarray):
            flat = np.c_[np.full(len(cells), cells.shape[1]), cells]
        else:
            flat = np.concatenate([np.r_[len(cell), cell] for cell in cells])
        parts.append(_block(f"{keyword} {len(cells)} {flat.size}", flat, ">i4"))
        cell_count += len(cells)
    for keyword, count, arrays in (("CELL_DATA", cell_count, cell_arrays), ("POINT_DATA", len(points), point_arrays)):
        if not arrays or not count:
            continue
        parts.append(f"{keyword} {count}\nFIELD FieldData {len(arrays)}\n".encode())
        for name, values in arrays.items():
            kind, dtype = ("double", ">f8") if values.dtype.kind == "f" else ("int", ">i4")
            parts.append(_block(f"{name.replace(' ', '%20')} {values.size // count} {count} {kind}", values, dtype))
    return b"".join(parts)


def _block(heading: str, values: np.ndarray, dtype: str) -> bytes:
    return heading.encode() + b"\n" + np.ascontiguousarray(values, dtype).tobytes() + b"\n"
