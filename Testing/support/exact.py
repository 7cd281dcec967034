"""The radius equation on an ellipsoid, whose solution is known."""

from dataclasses import replace

import numpy as np

from cmrep.medial.atoms import Atoms
from cmrep.medial.sheet import sheet_of
from support.shapes import SEMI_AXES, ellipsoid_model, ellipsoid_phi, ellipsoid_sheet_axes


def exact_ellipsoid(level):
    """A level-0 model whose edge lies on the true ellipse, with the mesh refined `level` times."""
    coarse = ellipsoid_model(90, level)
    sheet = sheet_of(coarse)
    points = sheet.subdivision @ coarse.points
    # Subdivision shrinks the outline. Stretch it back, and the inside with it, smoothly.
    scaled = points[:, :2] / ellipsoid_sheet_axes(*SEMI_AXES)
    angle, reach = np.arctan2(scaled[:, 1], scaled[:, 0]), np.linalg.norm(scaled, axis=1)
    outline = np.interp(angle, angle[sheet.on_edge], reach[sheet.on_edge], period=2 * np.pi)
    points = points * (1 + (1 / outline - 1) * (reach / outline) ** 2)[:, None]
    tau = np.sqrt(ellipsoid_phi(points, *SEMI_AXES))
    return replace(coarse, points=points, faces=sheet.faces, rho=np.zeros(len(points)), tau=tau, level=0)


def ellipsoid_radius_error(level):
    model = exact_ellipsoid(level)
    return len(model.points), np.abs(Atoms(model).radius - model.tau).mean()


def poisson_radius_error(level):
    model, (a, b, c) = exact_ellipsoid(level), SEMI_AXES
    laplacian = -2 * c * c * (1 / (a * a - c * c) + 1 / (b * b - c * c))
    atoms = Atoms(replace(model, scheme="Poisson", rho=np.full(len(model.points), laplacian), tau=model.tau * 0))
    return len(model.points), np.abs(atoms.radius - model.tau).mean()
