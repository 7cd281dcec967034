"""A template made from the shape itself."""

from dataclasses import replace

import numpy as np

from cmrep.errors import InputError
from cmrep.fitting.fit import deform
from cmrep.fitting.schedule import COARSE, DETAIL, MIDDLE
from cmrep.fitting.target import Target
from cmrep.medial.atoms import Atoms
from cmrep.medial.boundary import build_meshes
from cmrep.medial.model import UNSOLVABLE, Model
from cmrep.medial.validity import find_violations
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.templating.branching import branching_start
from cmrep.templating.first_sheets import dominant_sheet, ribbon
from cmrep.templating.remeshing import model_on_sheet, remesh
from cmrep.voxels.overlap import dice
from cmrep.voxels.smoothing import smooth_shape

_BLURS = 0.35, 0.55, 0.8
_DRAFT = (COARSE, MIDDLE, replace(DETAIL, steps=5, samples=2000, prior=MIDDLE.prior, fine=False))


def automatic_template(target: Target, vertices: int | None = None, listener: Listener = ignore_progress) -> Model:
    """In the target's units. Two first sheets are roughly fitted, and the better is meshed anew."""
    listener(Progress("Finding the skeleton", 0.0))
    shape = smooth_shape(target.mask, blur=0.7, swell=1.1)
    vertices = vertices or vertices_for(target)
    drafts = []
    for index, guess in enumerate((ribbon, dominant_sheet)):
        try:
            start = model_on_sheet(*guess(shape), max(int(0.6 * vertices), min(vertices, 100)), smoothing=0.05)
            draft = deform(start, target, _DRAFT, listener=part_of(listener, 0.5 * index, 0.5 * index + 0.5))
            drafts.append((_merit(draft, target), remesh(draft, vertices)))
        except (*UNSOLVABLE, InputError):
            continue  # the other guess may serve
    if not drafts:
        raise InputError("No sheet could be found in the object: check the segmentation, or give a template.")
    return max(drafts, key=lambda draft: draft[0])[1]


def branching_template(target: Target, sheets: int, vertices: int, listener: Listener = ignore_progress) -> Model:
    """The skeletons of the shape at several smoothings are roughly fitted, and the best is taken."""
    drafts, reason = [], ""
    for index, blur in enumerate(_BLURS):
        listener(Progress("Finding the sheets", index / len(_BLURS)))
        try:
            start = branching_start(target, sheets, vertices, blur)
            draft = deform(start, target, _DRAFT[1:], listener=part_of(listener, index / 3, (index + 1) / 3))
            drafts.append((_merit(draft, target), draft))
        except UNSOLVABLE as error:
            reason = str(error)
    if not drafts:
        raise InputError(
            f"The shape gives no branching template: {reason}. `cmrep skeleton` shows its sheets; ask for one sheet, "
            "or for more vertices."
        )
    return max(drafts, key=lambda draft: draft[0])[1]


def vertices_for(target: Target) -> int:
    """More for a shape that is broad for its thickness. In the target's units, volume equals area."""
    return int(np.clip(220 * np.sqrt(target.mask.volume() / 700), 220, 380))


def _merit(model: Model, target: Target) -> float:
    meshes = build_meshes(Atoms(replace(model, level=1)))
    flawed = sum(len(violation.places) for violation in find_violations(meshes)) / len(meshes.boundary.faces)
    return dice(meshes.boundary, target.mask) - 0.3 * flawed
