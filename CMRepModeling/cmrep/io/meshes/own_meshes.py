"""The meshes of result folders: legacy VTK that every reader knows, read back quickly enough for thousands."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.io.files import existing_file
from cmrep.io.meshes.mesh_file import MeshFile
from cmrep.io.meshes.reading import MAX_MESH_BYTES, read_mesh
from cmrep.surfaces.surface import Surface
from cmrep.version import PRODUCT

_MAX_OFFSET = 20  # from the origin, in the mesh's own size; rounding then moves a point by a millionth of that
# The layout that `vtk_bytes` gives to triangles with point arrays.
_POINTS = re.compile(
    rb"# vtk DataFile Version 4\.2\n.* SPACE=RAS\nBINARY\nDATASET POLYDATA\nPOINTS (\d+) (double|float)\n"
)
_POLYGONS = re.compile(rb"\nPOLYGONS (\d+) \d+\n")
_POINT_DATA = re.compile(rb"\nPOINT_DATA \d+\nFIELD FieldData (\d+)")
_ARRAY = re.compile(rb"\n(\w+) (\d+) (\d+) (double|float|int)\n")
_TYPES = {b"double": ">f8", b"float": ">f4", b"int": ">i4"}


def vtk_bytes(
    points: Floats,
    *,
    faces: Ints | None = None,
    lines: Ints | Sequence[Ints] | None = None,
    point_arrays: Mapping[str, np.ndarray] | None = None,
    cell_arrays: Mapping[str, np.ndarray] | None = None,
    compact: bool = False,
) -> bytes:
    """Binary polygonal data, marked as RAS.

    `points` are (n, 3) RAS millimetres, `faces` (f, 3), and `lines` (l, k) or polylines of any lengths. An array has
    a row for each point or cell; the cells are the lines and then the faces. A `compact` file has single precision,
    unless its points lie too far out for that.
    """
    single = compact and np.abs(points).max() < _MAX_OFFSET * np.ptp(points, axis=0).max()
    real = ("float", ">f4") if single else ("double", ">f8")
    parts = [
        f"# vtk DataFile Version 4.2\n{PRODUCT} output. SPACE=RAS\nBINARY\nDATASET POLYDATA\n".encode(),
        _binary_block(f"POINTS {len(points)} {real[0]}", points, real[1]),
    ]
    cell_count = 0
    for keyword, cells in (("LINES", lines), ("POLYGONS", faces)):
        if cells is not None and len(cells):
            parts.append(_cell_section(keyword, cells))
            cell_count += len(cells)
    if cell_arrays and cell_count:
        parts.append(_array_section("CELL_DATA", cell_count, cell_arrays, real))
    if point_arrays and len(points):
        parts.append(_array_section("POINT_DATA", len(points), point_arrays, real))
    return b"".join(parts)


def _cell_section(keyword: str, cells: Ints | Sequence[Ints]) -> bytes:
    """Each cell is written as its number of points, followed by their indices."""
    if isinstance(cells, np.ndarray):
        connectivity = np.c_[np.full(len(cells), cells.shape[1]), cells]
    else:
        connectivity = np.concatenate([np.r_[len(cell), cell] for cell in cells])
    return _binary_block(f"{keyword} {len(cells)} {connectivity.size}", connectivity, ">i4")


def _array_section(keyword: str, row_count: int, arrays: Mapping[str, np.ndarray], real: tuple[str, str]) -> bytes:
    parts = [f"{keyword} {row_count}\nFIELD FieldData {len(arrays)}\n".encode()]
    for name, values in arrays.items():
        encoded_name = name.replace(" ", "%20")
        components = values.size // row_count
        vtk_type, dtype = real if values.dtype.kind == "f" else ("int", ">i4")
        parts.append(_binary_block(f"{encoded_name} {components} {row_count} {vtk_type}", values, dtype))
    return b"".join(parts)


def _binary_block(heading: str, values: np.ndarray, dtype: str) -> bytes:
    return heading.encode() + b"\n" + np.ascontiguousarray(values, dtype).tobytes() + b"\n"


def read_own_mesh(path: Path, arrays: Collection[str]) -> MeshFile:
    """With those of the named point arrays that it has. Any other layout, or damage, is left to `read_mesh`."""
    if existing_file(path).stat().st_size <= MAX_MESH_BYTES:
        try:
            return _parsed(path.read_bytes(), arrays)
        except (ValueError, OverflowError):
            pass
    mesh = read_mesh(path)
    return MeshFile(mesh.surface, {name: values for name, values in mesh.point_arrays.items() if name in arrays}, "RAS")


class _Sections:
    """Raises ValueError where the content is not as expected."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self._position = 0

    def heading(self, pattern: re.Pattern[bytes]) -> tuple[bytes, ...]:
        match = pattern.match(self._content, self._position)
        if match is None:
            raise ValueError("another heading")
        self._position = match.end()
        return match.groups()

    def block(self, dtype: str, rows: int, columns: int) -> np.ndarray:
        values = np.frombuffer(self._content, dtype, rows * columns, self._position)
        self._position += values.nbytes
        return values.reshape(rows, columns)

    def is_finished(self) -> bool:
        return self._position == len(self._content) - 1


def _parsed(content: bytes, wanted: Collection[str]) -> MeshFile:
    sections = _Sections(content)
    count, kind = sections.heading(_POINTS)
    points = sections.block(_TYPES[kind], int(count), 3).astype(float)
    cells = sections.block(">i4", int(sections.heading(_POLYGONS)[0]), 4).astype(np.int64)
    faces = cells[:, 1:]
    if (cells[:, 0] != 3).any() or cells.min() < 0 or cells.max() >= len(points):
        raise ValueError("other cells")
    arrays = {}
    array_count = 0 if sections.is_finished() else int(sections.heading(_POINT_DATA)[0])
    for _ in range(array_count):
        name, components, rows, kind = sections.heading(_ARRAY)
        values = sections.block(_TYPES[kind], int(rows), int(components))
        if len(values) != len(points):
            raise ValueError("another length")
        if name.decode() in wanted:
            native = values.astype(np.int32 if kind == b"int" else float)
            arrays[name.decode()] = native[:, 0] if int(components) == 1 else native
    if not sections.is_finished():
        raise ValueError("further sections")
    return MeshFile(Surface(points, faces), arrays, "RAS")
