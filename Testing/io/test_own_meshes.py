"""The quick reader of result meshes, against VTK's."""

import numpy as np
import pytest

from cmrep.errors import InputError
from cmrep.io.meshes.own_meshes import read_own_mesh, vtk_bytes
from cmrep.io.meshes.reading import read_mesh
from cmrep.surfaces.sphere import icosphere

SPHERE = icosphere(1)
ARRAYS = {"Radius": SPHERE.points[:, 0], "Side": np.arange(42), "Normal": SPHERE.points, "Other": np.ones(42)}
CONTENT = vtk_bytes(SPHERE.points, faces=SPHERE.faces, point_arrays=ARRAYS)


@pytest.mark.parametrize(
    "content",
    [
        CONTENT,
        CONTENT.replace(b"SPACE=RAS", b"SPACE=LPS"),
        vtk_bytes(SPHERE.points, faces=SPHERE.faces),
        vtk_bytes(SPHERE.points, faces=SPHERE.faces, lines=np.array([[0, 1]]), point_arrays=ARRAYS),
    ],
    ids=["plain", "LPS", "no arrays", "lines"],
)
def test_it_reads_what_vtk_reads(tmp_path, content):
    (tmp_path / "mesh.vtk").write_bytes(content)
    found = read_own_mesh(tmp_path / "mesh.vtk", ["Radius", "Side", "Normal", "Absent"])
    expected = read_mesh(tmp_path / "mesh.vtk")
    expected.point_arrays.pop("Other", None)
    np.testing.assert_equal(found.point_arrays, expected.point_arrays)
    np.testing.assert_equal(vars(found.surface), vars(expected.surface))


@pytest.mark.parametrize("content", [CONTENT[:500], CONTENT[:-100], vtk_bytes(SPHERE.points, faces=SPHERE.faces + 1)])
def test_a_damaged_file_is_refused(tmp_path, content):
    (tmp_path / "mesh.vtk").write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        read_own_mesh(tmp_path / "mesh.vtk", ["Radius"])
