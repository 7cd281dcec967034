import numpy as np
import pytest
from scipy import linalg
from scipy.spatial import Delaunay

from cmrep.surfaces.laplacian import cotangent_stiffness, hinge_matrix, lumped_mass, squared_lengths
from cmrep.surfaces.topology import find_edges
from support.shapes import sphere_surface


def stiffness(points, faces, delaunay=True):
    edges = find_edges(faces)
    return cotangent_stiffness(faces, edges, squared_lengths(points, edges.ends), delaunay)


def test_flipping_a_sheared_plane_mesh_gives_qhulls_delaunay_laplacian():
    flat = np.random.default_rng(0).random((120, 2))
    sheared = flat @ [[3, 0], [4, 1]]
    points, faces = np.c_[sheared, np.zeros(120)], Delaunay(flat).simplices
    flipped = stiffness(points, faces)
    assert len(flipped.flips) > 2
    expected = stiffness(points, Delaunay(sheared).simplices, delaunay=False).matrix.toarray()
    assert flipped.matrix.toarray() == pytest.approx(expected, rel=1e-5, abs=1e-5)


def test_the_spheres_eigenvalues():
    sphere = sphere_surface(800)
    edges = find_edges(sphere.faces)
    mass = lumped_mass(sphere.faces, edges, squared_lengths(sphere.points, edges.ends)).values
    values = linalg.eigh(stiffness(sphere.points, sphere.faces).matrix.toarray(), np.diag(mass), eigvals_only=True)
    assert values[:9] == pytest.approx([0, 2, 2, 2, 6, 6, 6, 6, 6], abs=0.06)


def test_a_hinge_measures_its_dihedral_angle():
    angle = 0.3
    points = np.array([[0, 0, 0], [2, 0, 0], [0.5, 1, 0], [1.7, -3 * np.cos(angle), 3 * np.sin(angle)]])
    jump = hinge_matrix(points, np.array([[0, 1, 2], [1, 0, 3]])) @ points
    assert np.linalg.norm(jump) == pytest.approx(2 * np.sin(angle / 2))
