"""Files of the C++ program cmrep."""

from dataclasses import replace

import numpy as np
import pytest

import cmrep
from cmrep.io.meshes.reading import read_mesh
from cmrep.medial.atoms import Atoms
from cmrep.medial.outputs import evaluate
from cmrep.surfaces.proximity import signed_distance
from cmrep.voxels.synthetic import sample_mask
from support.data import data
from support.shapes import ellipsoid_model, save_nifti


def test_a_fitted_model_gives_the_programs_own_meshes(tmp_path):
    result = cmrep.mesh(data("cmrep_reference/caudate_fitted.cmrep"), tmp_path / "out")
    medial, boundary = (read_mesh(result.folder / name) for name in ("medial.vtk", "boundary.vtk"))
    their_medial, their_boundary = (
        read_mesh(data(f"cmrep_reference/caudate_fitted.{k}.vtk"), "RAS") for k in ("med", "bnd")
    )
    assert medial.point_arrays["Radius"] == pytest.approx(their_medial.point_arrays["Radius Function"], abs=1e-3)
    assert boundary.surface.points == pytest.approx(their_boundary.surface.points, abs=1e-3)
    assert np.array_equal(boundary.surface.faces, their_boundary.surface.faces)


def without_our_keys(path, extra=""):
    lines = [line for line in path.read_text().splitlines() if line.startswith("Grid.")]
    path.write_text("\n".join(lines) + "\n" + extra)
    return cmrep.load_model(path)


def test_brute_force_takes_the_radius_as_given(tmp_path):
    model = ellipsoid_model()
    cmrep.save_model(replace(model, tau=2 + 0.05 * model.points[:, 0]), tmp_path / "a.cmrep")
    atoms = Atoms(without_our_keys(tmp_path / "a.cmrep", "Grid.Model.SolverType = BruteForce"))
    inside = ~atoms.sheet.on_edge
    assert atoms.radius == pytest.approx(2 + 0.05 * atoms.points[:, 0])
    assert atoms.spoke_directions()[1, inside] == pytest.approx(np.tile([-0.05, 0, 0.9975**0.5], (inside.sum(), 1)))
    assert np.linalg.norm(atoms.tips - atoms.points, axis=2)[0] == pytest.approx(atoms.radius)


def test_an_exported_model_keeps_its_shape_without_our_keys(demo_result, tmp_path):
    result = cmrep.export(demo_result.folder / "model.cmrep", tmp_path / "out")
    assert result.good
    exported = without_our_keys(result.folder / "model.cmrep")
    assert exported.scheme == "Collocation"
    rounded = replace(exported, points=exported.points.astype(np.float32).astype(float))
    distances = signed_distance(
        read_mesh(demo_result.folder / "boundary.vtk").surface, evaluate(rounded).boundary.points
    )
    assert np.abs(distances).mean() < 0.05


def test_a_brute_force_export_keeps_its_shape_without_a_solver(demo_result, tmp_path):
    result = cmrep.export(demo_result, tmp_path / "out", brute_force=True)
    exported = without_our_keys(result.folder / "model.cmrep")
    assert result.good and exported.scheme == "BruteForce"
    rounded = replace(exported, points=exported.points.astype(np.float32).astype(float))
    assert np.abs(signed_distance(evaluate(demo_result.model).boundary, evaluate(rounded).boundary.points)).max() < 0.03


@pytest.mark.parametrize("name", ["def1", "t001_template_brute"])
def test_the_programs_templates_serve(tmp_path, name):
    mask = sample_mask()
    path = save_nifti(tmp_path / "in.nii", mask.voxels, mask.affine)
    result = cmrep.fit(path, tmp_path / "out", template=data(f"cmrep_reference/{name}.cmrep"), preset="fast")
    assert result.good and result.report["dice"] > 0.94
