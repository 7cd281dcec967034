import nibabel
import numpy as np

from cmrep.io.meshes.gifti import maps_gifti, surface_gifti
from cmrep.io.meshes.reading import read_mesh
from cmrep.surfaces.sphere import icosphere
from support.shapes import random_pose


def test_nibabel_and_our_reader_put_a_surface_back_where_it_was(tmp_path):
    surface = icosphere(2).transformed(random_pose(3, True))
    path = tmp_path / "shape.surf.gii"
    path.write_bytes(surface_gifti(surface))
    image = nibabel.load(path)
    points, faces = image.agg_data(("pointset", "triangle"))
    assert np.array_equal(points, surface.points.astype(np.float32)) and np.array_equal(faces, surface.faces)
    system = image.darrays[0].coordsys
    assert (system.dataspace, system.xformspace) == (1, 1) and np.array_equal(system.xform, np.eye(4))
    mesh = read_mesh(path)
    assert np.array_equal(mesh.surface.points, points) and np.array_equal(mesh.surface.faces, faces)
    assert not mesh.notes and not mesh.warnings


def test_maps_keep_their_names_and_missing_values():
    maps = {
        "p < 0.05 & é": np.array([0.5, np.nan, -2]),
        "Side": np.array([1, 0, -1]),
        "Mode": np.arange(6).reshape(3, 2),
    }
    arrays = nibabel.GiftiImage.from_bytes(maps_gifti(maps)).darrays
    assert [each.meta["Name"] for each in arrays] == ["p < 0.05 & é", "Side", "Mode_1", "Mode_2"]
    expected = [[0.5, np.nan, -2], [1, 0, -1], [0, 2, 4], [1, 3, 5]]
    assert np.array_equal([each.data for each in arrays], expected, equal_nan=True)
