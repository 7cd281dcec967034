"""An initial Poisson cm-rep (Yushkevich 2005, eq. 1 and 2) that resembles a given template.

The sheet is a cosine series on the unit square, and phi = R^2 solves  Laplacian(phi) = rho.
"""

from dataclasses import replace

import numpy as np

from cmrep.medial.atoms import Atoms
from cmrep.medial.coordinates import MedialCoordinates
from cmrep.medial.model import POISSON, Model
from cmrep.medial.poisson_grid import cosine_basis, grid_faces, grid_uv
from cmrep.surfaces.surface import Surface

_COSINE_ORDERS = (5, 2)  # along and across; a low order gives the sheet the corners that a square must have
_MARGIN = 0.04  # of the template's medial coordinates u and v, left out at each end
_INITIAL_RHO = -0.3  # dimensionless; negative, so that the radius is largest inside
_RHO_ITERATIONS = 4  # of rescaling rho, which the mean radius follows only roughly


def as_poisson(template: Model) -> Model:
    """In the template's coordinates. rho is constant, and chosen to give the template's mean radius."""
    if template.scheme == POISSON:
        return template
    uv = _MARGIN + (1 - 2 * _MARGIN) * grid_uv()
    on_template = MedialCoordinates(template).to_points(np.c_[uv, np.zeros(len(uv))])
    basis = cosine_basis(_COSINE_ORDERS)
    points = basis @ np.linalg.lstsq(basis, on_template, rcond=None)[0]
    faces = grid_faces()
    rho = np.full(len(uv), _INITIAL_RHO)
    model = replace(template, points=points, faces=faces, rho=rho, tau=np.ones(len(uv)), level=0, scheme=POISSON)

    areas = Surface(points, faces).vertex_areas()
    wanted_radius = Atoms(template).radius.mean()
    for _ in range(_RHO_ITERATIONS):
        mean_radius = np.average(Atoms(model).radius, weights=areas)
        model = replace(model, rho=model.rho * wanted_radius / mean_radius)
    return model
