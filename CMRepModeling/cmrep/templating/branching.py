"""A branching model to start from, built on the pruned Voronoi skeleton."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from cmrep.errors import DegenerateModel, InputError
from cmrep.fitting.target import Target
from cmrep.medial.model import UNSOLVABLE, Model
from cmrep.medial.sheet import sheet_of
from cmrep.medial.validity import count_tangles
from cmrep.medial.wellformed import model_defect
from cmrep.templating.closed_seam import mesh_round_seam
from cmrep.templating.fins import with_fin
from cmrep.templating.first_sheets import coarse_sheet
from cmrep.templating.remeshing import model_on_sheet, model_through
from cmrep.voronoi.seams import Seam, seam_between
from cmrep.voronoi.skeleton import Skeleton, voronoi_skeleton
from cmrep.voxels.smoothing import smooth_shape

_MIN_CONTRIBUTION = 0.003
_SEAM_DETAIL = 1.2  # in the target's units


def branching_start(target: Target, sheets: int, vertices: int, blur: float) -> Model:
    """With up to that many sheets, in the target's units. Its sheets lie on the skeleton, but it need not be valid."""
    shape = smooth_shape(target.mask, blur, swell=1.03)
    skeleton = voronoi_skeleton(shape, _MIN_CONTRIBUTION, density=0.5)
    by_contribution = [number for number in np.argsort(-skeleton.contributions) if number]
    seams = {number: seam for number in by_contribution if (seam := seam_between(skeleton, 0, number, _SEAM_DETAIL))}
    if seams and (weightiest := next(iter(seams.values()))).closed:
        if sheets < 3:
            raise InputError("The shape's skeleton has a closed seam, which parts it into three sheets: ask for three.")
        spacing = np.sqrt(skeleton.surface.area() / (0.7 * vertices))
        mesh = mesh_round_seam(skeleton.surface, weightiest.points, shape, spacing)
        model = Model(mesh.points, mesh.faces, np.zeros(len(mesh.points)), np.ones(len(mesh.points)))
    else:
        model = _finned(skeleton, {n: seam for n, seam in seams.items() if not seam.closed}, sheets - 1, vertices)
    draft = replace(model, level=1)
    points = sheet_of(draft).subdivision @ draft.points
    radius = skeleton.radius[cKDTree(skeleton.surface.points).query(points)[1]]
    return replace(model_through(draft, points, radius), level=2 if vertices <= 600 else 1)


def _finned(skeleton: Skeleton, seams: dict[int, Seam], fins: int, vertices: int) -> Model:
    areas = np.bincount(skeleton.sheet, skeleton.surface.face_areas())
    shares = areas**0.75 / (areas[[0, *list(seams)[:fins]]] ** 0.75).sum()
    model = model_on_sheet(*coarse_sheet(skeleton, 0), int(shares[0] * vertices), smoothing=0.02)
    main_count, attached = len(model.points), 0
    for number, seam in seams.items():
        if attached == fins:
            break
        try:
            fin = model_on_sheet(*coarse_sheet(skeleton, number), max(int(shares[number] * vertices), 24), 0.02)
        except UNSOLVABLE:
            continue
        joined = with_fin(model, main_count, fin, seam.points)
        if joined is not None and not model_defect(joined) and not count_tangles(joined):
            model, attached = joined, attached + 1
    if not attached:
        raise DegenerateModel("no other sheet rises from the main one")
    return model
