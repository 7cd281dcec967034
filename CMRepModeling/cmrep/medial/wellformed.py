"""Whether coefficients can be evaluated at all. Validity is a further question."""

from functools import lru_cache

import numpy as np

from cmrep.medial.model import MIXED_FEM, POISSON, Model
from cmrep.medial.poisson import grid_faces
from cmrep.medial.sheet import sheet_of
from cmrep.surfaces.seams import has_seams, skeleton_defect
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import find_edges

_MAX_MAGNITUDE = 1e30  # a larger coefficient counts as not finite
_MAX_TRIANGLES = 2_000_000  # after subdivision; bounds memory and time
_MAX_LEVEL = 10  # beyond this, even one triangle gives too many


def model_defect(model: Model) -> str | None:
    """Why the model cannot be evaluated, or None if it can."""
    count = len(model.points)
    if model.rho.shape != (count,) or model.tau.shape != (count,):
        return "Rho and Radius must each hold one value per vertex"
    if (regions := model.regions) and not (
        regions.weights.shape == (count, len(regions.names)) and np.isfinite(regions.weights).all()
    ):
        return "each of its regions must hold one finite weight per vertex"
    for each in filter(None, (model, model.own_template())):
        if not all((np.abs(values) < _MAX_MAGNITUDE).all() for values in (each.points, each.rho, each.tau)):
            return "some of its coefficients are not finite"
    if defect := _mesh_defect(np.ascontiguousarray(model.faces, np.int64).tobytes(), count):
        return f"its control mesh is no skeleton: {defect}"
    if model.scheme != MIXED_FEM and has_seams(model.faces):
        return f"a model with seams needs the scheme {MIXED_FEM}, and its scheme is {model.scheme}"
    if not 0 <= model.screening < _MAX_MAGNITUDE:
        return "its screening must be 0 or more"
    if model.scheme != MIXED_FEM and (model.screening or not find_edges(model.faces).free.any()):
        return f"a closed or screened sheet needs the scheme {MIXED_FEM}, and its scheme is {model.scheme}"
    if model.scheme == POISSON and not np.array_equal(model.faces, grid_faces()):
        return "a Poisson model must lie on its own grid"
    if not 0 <= model.level <= _MAX_LEVEL or len(model.faces) * 4**model.level > _MAX_TRIANGLES:
        return f"the subdivision level must be 0 or more and give at most {_MAX_TRIANGLES:,} triangles"
    if Surface(model.points, model.faces).area() == 0:
        return "its control mesh has no area"
    sheet = sheet_of(model)
    inner_edges = sheet.edges.ends[~sheet.edges.free]
    has_chord = sheet.on_edge[inner_edges].all(1).any()
    if has_chord or sheet.on_border.all():
        return "an inner edge joins two vertices of the free edge, which would pinch the boundary; split that edge"
    return None


@lru_cache(maxsize=4)
def _mesh_defect(faces: bytes, count: int) -> str | None:
    """Cached, since all the models of a cohort share their mesh."""
    return skeleton_defect(np.frombuffer(faces, np.int64).reshape(-1, 3), count)
