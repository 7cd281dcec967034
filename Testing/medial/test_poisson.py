import csv
from dataclasses import replace

import numpy as np
import pytest

import cmrep
from cmrep.errors import DegenerateModel
from cmrep.medial.atoms import Atoms
from cmrep.medial.outputs import evaluate
from cmrep.medial.poisson import cosine_basis
from cmrep.voxels.synthetic import sample_mask
from support.exact import poisson_radius_error
from support.shapes import ellipsoid_model, random_pose, save_nifti


def test_newtons_method_converges_to_the_ellipsoid_at_second_order():
    errors = np.array([poisson_radius_error(level)[1] for level in (1, 2, 3)])
    assert (np.log2(errors[:-1] / errors[1:]) > 1.7).all() and errors[-1] < 2e-3


def test_a_positive_rho_has_no_solution():
    model = ellipsoid_model()
    with pytest.raises(DegenerateModel, match="negative"):
        Atoms(replace(model, scheme="Poisson", rho=model.rho + 1))


def test_a_fit_is_8_by_12_by_4_coefficients(tmp_path):
    mask = sample_mask()
    path = save_nifti(tmp_path / "in.nii", mask.voxels, mask.affine)
    result = cmrep.fit(path, tmp_path / "out", template="hippocampus", method="poisson", preset="fast")
    assert result.good and result.report["dice"] > 0.96
    model = cmrep.load_model(result.folder / "model.cmrep")
    coefficients = np.array(list(csv.reader((result.folder / "coefficients.csv").read_text().splitlines()))[1:], float)[
        :, 2:
    ]
    assert coefficients.shape == (96, 4)
    assert cosine_basis() @ coefficients == pytest.approx(np.c_[model.points, model.rho], abs=1e-7)
    scaled = model.transformed(random_pose(0) @ np.diag([3, 3, 3, 1]))
    assert evaluate(scaled).radius == pytest.approx(3 * evaluate(model).radius, rel=1e-6)
    coordinates = cmrep.MedialCoordinates(model)
    assert coordinates.to_points(coordinates.to_coordinates(mask.centres())) == pytest.approx(mask.centres(), abs=1e-4)
