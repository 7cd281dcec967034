"""A mesh with values at its points."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkStringArray

from cmrep.arrays import Floats, Ints
from cmrep.surfaces.polydata import add_arrays, arrays_of, cell_array, point_arrays_of, surface_of, to_polydata


def _no_cells(corners: int) -> Ints:
    return np.empty((0, corners), np.int64)


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """A mesh of a `Result`, such as its `boundary`. It can be the input of another job.

    Attributes
    ----------
    points : (n, 3) array
        In RAS millimetres.
    cells : (k, 3) or (k, 2) array
        The points of each triangle, or in a mesh without triangles, of each line segment.
    arrays : dict
        Values at the points, by name, such as "Radius".
    cell_arrays : dict
        Values on the `cells`, by name, such as "Sheet".
    links : (m, 2) array
        Line segments that a mesh of triangles has besides, such as those that join the sheets of an m-rep.
    """

    points: Floats
    cells: Ints
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    cell_arrays: dict[str, np.ndarray] = field(default_factory=dict)
    links: Ints = field(default_factory=lambda: _no_cells(2))

    @property
    def faces(self) -> Ints:
        """(f, 3): the triangles, if any."""
        return self.cells if self.cells.shape[1] == 3 else _no_cells(3)

    @property
    def lines(self) -> Ints:
        """(m, 2): the line segments, if any."""
        return self.cells if self.cells.shape[1] == 2 else self.links

    def to_polydata(self) -> Any:
        """A copy as vtkPolyData, which its field array SPACE marks as RAS. On `links`, cell arrays are -1."""
        polydata = to_polydata(self.points, self.cells, self.arrays)
        if len(self.links):
            polydata.SetLines(cell_array(self.links))
        on_links = np.full(len(self.links), -1)
        # VTK numbers lines before triangles.
        add_arrays(polydata.GetCellData(), {name: np.r_[on_links, values] for name, values in self.cell_arrays.items()})
        space = vtkStringArray()
        space.SetName("SPACE")
        space.InsertNextValue("RAS")
        polydata.GetFieldData().AddArray(space)
        return polydata

    def __repr__(self) -> str:
        return f"<Mesh of {len(self.points)} points and {len(self.cells)} cells, with arrays {list(self.arrays)}>"


def mesh_of(polydata: Any) -> Mesh:
    """Of triangles, polylines or both. Each segment of a polyline gets that line's cell values."""
    surface = surface_of(polydata)
    lines = polydata.GetLines()
    offsets = vtk_to_numpy(lines.GetOffsetsArray())
    indices = vtk_to_numpy(lines.GetConnectivityArray()).astype(np.int64)
    starts = np.setdiff1d(np.arange(len(indices)), offsets[1:] - 1)
    segments = np.c_[indices[starts], indices[starts + 1]]
    on_points = point_arrays_of(polydata)
    on_cells = arrays_of(polydata.GetCellData())
    if len(surface.faces):
        on_faces = {name: values[lines.GetNumberOfCells() :] for name, values in on_cells.items()}
        return Mesh(surface.points, surface.faces, on_points, on_faces, links=segments)
    on_segments = {name: np.repeat(values, np.diff(offsets) - 1, axis=0) for name, values in on_cells.items()}
    return Mesh(surface.points, segments, on_points, on_segments)
