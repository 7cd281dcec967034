"""Any stored model, made ready to start a fit."""

from dataclasses import replace

import numpy as np

from cmrep.errors import InputError
from cmrep.medial.atoms import Atoms
from cmrep.medial.coordinates import MedialCoordinates
from cmrep.medial.model import POISSON, Model, remembering_last
from cmrep.medial.outputs import evaluate, unsolvable_as_input_error
from cmrep.medial.poisson import cosine_basis, grid_faces, grid_uv
from cmrep.medial.regions import with_regions_of
from cmrep.quality.report import Report
from cmrep.surfaces.seams import has_hole
from cmrep.surfaces.surface import Surface
from cmrep.templating.conversion import as_template
from cmrep.templating.remeshing import require_one_sheet

_COSINE_ORDERS = (5, 2)  # along and across; a low order gives the sheet the corners that a square must have
_MARGIN = 0.04  # of the template's medial coordinates u and v, left out at each end
_INITIAL_RHO = -0.3  # dimensionless; negative, so that the radius is largest inside
_RHO_ITERATIONS = 4  # of rescaling rho, which the mean radius follows only roughly
MAX_FITTED_VERTICES = 1600  # a fit's matrices are dense
_require_solvable = remembering_last(evaluate)


def prepared_template(stored: Model, name: str, method: str) -> tuple[Model, Report]:
    """Under the scheme of the fit's `method`. The report says what had to be changed."""
    with unsolvable_as_input_error(f"The template {name}"):
        if method == "poisson":
            require_one_sheet(stored, "fitted by the Poisson method, whose radius would jump at a seam")
            if has_hole(stored.faces):
                raise InputError(
                    "A model with a hole or a cavity cannot be fitted by the Poisson method, whose sheet is a disc."
                )
            template = as_poisson(stored if stored.scheme == POISSON else as_template(stored))
        else:
            template = as_template(stored)
        _require_solvable(template)
    if len(template.points) > MAX_FITTED_VERTICES:
        raise InputError(
            f"The template {name} has {len(template.points):,} control vertices, over the limit of "
            f"{MAX_FITTED_VERTICES:,} for a fit: reduce them with `cmrep remesh --vertices`."
        )
    note = f"The template, a {stored.scheme} model, was remeshed to {len(template.points)} control vertices."
    return template, Report(notes=[note] if template.scheme != stored.scheme and method != "poisson" else [])


def as_poisson(template: Model) -> Model:
    """A Poisson cm-rep that resembles it, in place. rho is constant, and chosen to give the same mean radius."""
    if template.scheme == POISSON:
        return template
    uv = _MARGIN + (1 - 2 * _MARGIN) * grid_uv()
    on_template = MedialCoordinates(template).to_points(np.c_[uv, np.zeros(len(uv))])
    basis = cosine_basis(_COSINE_ORDERS)
    points = basis @ np.linalg.lstsq(basis, on_template, rcond=None)[0]
    faces = grid_faces()
    rho = np.full(len(uv), _INITIAL_RHO)
    model = replace(template, points=points, faces=faces, rho=rho, tau=np.ones(len(uv)), level=0, scheme=POISSON)
    model = with_regions_of(template, model)

    areas = Surface(points, faces).vertex_areas()
    wanted_radius = Atoms(template).radius.mean()
    for _ in range(_RHO_ITERATIONS):
        mean_radius = np.average(Atoms(model).radius, weights=areas)
        model = replace(model, rho=model.rho * wanted_radius / mean_radius)
    return model
