"""A Poisson cm-rep to start from, like a given template."""

from dataclasses import replace

import numpy as np

from cmrep.medial.atoms import Atoms
from cmrep.medial.coordinates import MedialCoordinates
from cmrep.medial.fourier import cosine_basis, grid_faces, grid_uv
from cmrep.medial.model import POISSON, Model
from cmrep.surfaces.surface import Surface


def as_poisson(template: Model) -> Model:
    """A low order gives the sheet the corners that a square must have. rho is constant, for the right mean radius."""
    if template.scheme == POISSON:
        return template
    uv, basis, faces = grid_uv(), cosine_basis((5, 2)), grid_faces()
    sheet = MedialCoordinates(template).to_points(np.c_[0.04 + 0.92 * uv, np.zeros(len(uv))])
    points = basis @ np.linalg.lstsq(basis, sheet, rcond=None)[0]
    model = replace(template, points=points, faces=faces, rho=-np.ones(len(uv)), tau=np.ones(len(uv)), level=0)
    model, areas = replace(model, scheme=POISSON), Surface(points, faces).vertex_areas()
    wanted = Atoms(template).radius.mean()
    model = replace(model, rho=0.3 * model.rho)
    for _ in range(4):
        model = replace(model, rho=model.rho * wanted / np.average(Atoms(model).radius, weights=areas))
    return model
