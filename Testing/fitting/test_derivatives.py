"""Every analytic derivative against central differences, through the Delaunay flips and the radius equation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from cmrep.fitting.coefficients import CoefficientLayout
from cmrep.fitting.constraints import (
    BallsApart,
    BoundaryOrientation,
    ChordDepth,
    Clearance,
    EdgeSlope,
    InteriorSlope,
    PositiveRadius,
    RadialCurvature,
    SeamAngle,
)
from cmrep.fitting.image_terms import ModelToTarget, Overlap, TargetToModel, match_balls
from cmrep.fitting.objective import Linearisation, Objective
from cmrep.fitting.prior import Prior, PriorWeights
from cmrep.fitting.target import make_target
from cmrep.medial.atoms import Atoms
from cmrep.medial.boundary import build_meshes
from cmrep.surfaces.laplacian import cotangent_stiffness, squared_lengths
from cmrep.surfaces.proximity import signed_distance
from cmrep.templating.conversion import with_refined_inner_ring
from cmrep.templating.preparation import as_poisson
from support.shapes import bent_model, ellipsoid_mask, ellipsoid_model, finned_model

TARGET = make_target(ellipsoid_mask((15.0, 7.0, 3.0)))
STEP = 1e-6


@pytest.fixture(params=["plain", "mirrored", "collocation", "poisson", "finned", "mirrored and finned", "screened"])
def atoms(request):
    model = replace(bent_model().transformed(np.linalg.inv(TARGET.to_world)), mirrored=request.param == "mirrored")
    if "finned" in request.param:
        return Atoms(replace(finned_model(), mirrored=request.param != "finned"))
    if request.param == "screened":
        return Atoms(replace(model, screening=5.0))
    if request.param == "poisson":
        return Atoms(as_poisson(model))
    return Atoms(
        replace(with_refined_inner_ring(model), scheme="Collocation") if request.param == "collocation" else model
    )


def check(atoms, values, rows):
    layout = CoefficientLayout(atoms.model)
    vector, at_atoms = (
        layout.to_vector(atoms.model),
        layout.at_atoms(atoms.sheet, sparse.identity(layout.size, format="csr")),
    )
    jacobian = rows.by_phi @ atoms.radius_solution.derivative(*at_atoms) + (rows.by_points @ at_atoms[0]).toarray()
    for part in (layout.points, layout.rho, layout.tau):
        direction = np.zeros(layout.size)
        direction[part] = np.random.default_rng(0).normal(size=layout.size)[part]
        ahead, behind = (values(Atoms(layout.to_model(vector + step * direction))) for step in (STEP, -STEP))
        expected = (ahead - behind) / (2 * STEP)
        assert jacobian @ direction == pytest.approx(expected, rel=1e-4, abs=1e-5 * np.abs(expected).max() + 1e-7)


def test_the_test_model_needs_flips(atoms):
    edges = atoms.sheet.edges
    assert len(cotangent_stiffness(atoms.sheet.faces, edges, squared_lengths(atoms.points, edges.ends)).flips) > (
        not atoms.edge.seams
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda atoms: TargetToModel(atoms, TARGET.samples, 1.0),
        lambda atoms: ModelToTarget(atoms, TARGET, 1.0),
        lambda atoms: Overlap(atoms, TARGET, 1.0, 2000, 0.3),
    ],
    ids=["target to model", "model to target", "overlap"],
)
def test_image_terms(atoms, make):
    term = make(atoms)
    check(atoms, term.residuals, term.jacobian(atoms))


@pytest.mark.parametrize(
    "make",
    [
        lambda atoms: PositiveRadius(),
        lambda atoms: InteriorSlope(atoms, 0.04),
        lambda atoms: EdgeSlope(),
        lambda atoms: RadialCurvature(0.1),
        lambda atoms: BoundaryOrientation(atoms, 0.1),
        lambda atoms: ChordDepth(atoms, 0.1),
        lambda atoms: Clearance(
            Atoms(replace(atoms.model, rho=atoms.model.rho + (-3 if atoms.model.scheme == "Poisson" else 3))), 1.0, True
        ),
    ],
    ids=["radius", "interior slope", "edge slope", "radial curvature", "orientation", "chord depth", "clearance"],
)
def test_constraints(atoms, make):
    constraint = make(atoms)
    count = len(constraint.values(atoms))
    assert count > 5
    check(atoms, constraint.values, constraint.jacobian(atoms, np.arange(count)))


def test_balls_across_a_gap():
    model = ellipsoid_model(120, axes=(20.0, 4.0, 1.0))
    x, y, _ = model.points.T
    turn = x / np.abs(x).max() * 2.95
    atoms = Atoms(
        replace(model, points=np.c_[6 * np.sin(turn), y, 6 * np.cos(turn)]).transformed(np.diag([0.2] * 3 + [1]))
    )
    constraint = BallsApart(atoms, 1.0)
    count = len(constraint.values(atoms))
    assert count and (atoms.points[constraint._pairs, 0].prod(1) < 0).all()  # one at each end of the curled sheet
    check(atoms, constraint.values, constraint.jacobian(atoms, np.arange(count)))


def test_the_seam_angles():
    atoms, constraint = Atoms(finned_model()), SeamAngle(0.1)
    check(atoms, constraint.values, constraint.jacobian(atoms, np.arange(atoms.sheet.seam_copies.size)))


def test_the_whole_gradient_in_a_spectral_basis(atoms):
    layout = CoefficientLayout(atoms.model)
    prior = Prior(replace(atoms.model, points=atoms.model.points * [1.2, 0.9, 1]), PriorWeights().scaled(100))
    objective = Objective([TargetToModel(atoms, TARGET.samples, 1.0)], prior, [RadialCurvature(1.1)], 0.01)
    basis, vector = layout.spectral_basis(6), layout.to_vector(atoms.model)
    here = objective.at(atoms, vector)
    local = Linearisation(objective, here, basis, layout.at_atoms(atoms.sheet, basis))
    for _ in range(4):  # one call takes only so many
        local.extend_working_set(here, below=0.0)
    assert (local.slack(here) < 0).any()
    gradient = 2 * (local.gradient + np.minimum(local.slack(here), 0) @ local.slack_jacobian)
    for column, slope in zip(basis.toarray().T, gradient, strict=True):
        ahead, behind = (
            objective.at(Atoms(layout.to_model(v)), v).value for v in (vector + STEP * column, vector - STEP * column)
        )
        assert slope == pytest.approx((ahead - behind) / (2 * STEP), rel=1e-4, abs=1e-7)


def test_the_distance_to_the_nearest_ball_is_the_distance_to_the_boundary():
    atoms = Atoms(replace(bent_model(), level=3))
    generator = np.random.default_rng(0)
    sides, near = generator.integers(2, size=300), generator.integers(atoms.sheet.count, size=300)
    points = atoms.tips[sides, near] + 0.15 * generator.normal(size=(300, 3))
    expected = signed_distance(build_meshes(atoms).boundary, points)
    assert match_balls(atoms, points, sides, near).distances(atoms) == pytest.approx(expected, abs=0.03)
