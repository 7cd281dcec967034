import numpy as np
import pytest

from cmrep.io.meshes.reading import read_mesh
from cmrep.surfaces.subdivision import subdivide, tangent_stencils
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import find_edges, on_free_edge
from support.data import data
from support.shapes import ellipsoid_model

FAN = np.array([[0, 1, 2], [0, 2, 3], [0, 3, 4], [0, 4, 5], [0, 5, 1]])


def test_weights_and_numbering_are_those_of_the_file_format():
    matrix, faces = subdivide(FAN, 6)
    rows = matrix.toarray()
    assert rows[0] == pytest.approx([5 / 8] + [3 / 40] * 5)
    assert rows[1] == pytest.approx([0, 3 / 4, 1 / 8, 0, 0, 1 / 8])
    assert rows[6] == pytest.approx([0, 1 / 2, 1 / 2, 0, 0, 0])
    assert rows[7] == pytest.approx([3 / 8, 1 / 8, 3 / 8, 1 / 8, 0, 0])
    assert faces[:4].tolist() == [[0, 8, 7], [8, 1, 6], [7, 6, 2], [6, 7, 8]]


def test_a_vertex_with_three_neighbours_has_its_own_weight():
    matrix, _ = subdivide(np.array([[0, 1, 2], [0, 2, 3], [0, 3, 1]]), 4)
    assert matrix.toarray()[0] == pytest.approx([7 / 16, 3 / 16, 3 / 16, 3 / 16])


def test_tangents_follow_the_winding_and_point_outwards_on_the_edge():
    model = ellipsoid_model()
    along_u, along_v = (stencil @ model.points for stencil in tangent_stencils(model.faces, len(model.points)))
    assert (Surface(model.points, model.faces).area_normals()[:, 2] > 0).all()
    assert (np.cross(along_u, along_v)[:, 2] > 0).all()
    edge = on_free_edge(find_edges(model.faces), len(model.points))
    assert ((along_u * model.points).sum(1)[edge] > 0).all()


def test_normals_match_the_reference_program():
    medial = read_mesh(data("cmrep_reference/caudate_fitted.med.vtk"), untagged="RAS")
    points, faces = medial.surface.points, medial.surface.faces
    normals = np.cross(*(stencil @ points for stencil in tangent_stencils(faces, len(points))))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    assert normals == pytest.approx(medial.point_arrays["Atom Normal"], abs=1e-3)
