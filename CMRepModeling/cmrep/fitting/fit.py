"""The fit: pose, affine, coarse to fine, and then repair until the model is valid.

The objective is that of Yushkevich 2009, section 3.5: an image term, a prior, and penalties on the constraints.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cmrep.arrays import Sparse
from cmrep.errors import InputError
from cmrep.fitting.alignment import can_spin, find_pose, find_pose_towards, is_clearly_other_handed
from cmrep.fitting.coefficients import CoefficientLayout
from cmrep.fitting.constraints import (
    BallsApart,
    BoundaryOrientation,
    ChordDepth,
    Clearance,
    Constraint,
    EdgeSlope,
    InteriorSlope,
    PositiveRadius,
    RadialCurvature,
    SeamAngle,
)
from cmrep.fitting.image_terms import ImageTerm, ModelToTarget, Overlap, TargetToModel
from cmrep.fitting.objective import Objective
from cmrep.fitting.optimiser import descend
from cmrep.fitting.prior import Prior
from cmrep.fitting.schedule import AFFINE, Stage, repair_stages
from cmrep.fitting.target import NEAR, Samples, Target, samples_of
from cmrep.medial.atoms import Atoms
from cmrep.medial.boundary import build_meshes
from cmrep.medial.model import POISSON, Model, remembering_last
from cmrep.medial.poisson import ORDERS
from cmrep.medial.validity import meshes_and_violations
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.words import counted

# The weights of the mean squared distances, where they are the whole image term.
_TARGET_TO_MODEL_WEIGHT = 0.7
_MODEL_TO_TARGET_WEIGHT = 0.5

# Overlap is blind to what lies more than a voxel away, so a little distance is added to it.
_OVERLAP_WEIGHT = 1.0
_ADDED_DISTANCE_WEIGHT = 0.1  # each way
_VOXELS_PER_ADDED_SAMPLE = 4

# The constraints' margins, which a stage multiplies by its `margin_factor`.
_INTERIOR_SLOPE_MARGIN = 0.04  # on 1 - |grad R|^2
_SEAM_ANGLE_MARGIN = 0.1  # on the sine of the angle between two sheets
_RADIAL_CURVATURE_MARGIN = 0.1  # on the least stretch from sheet to boundary
_ORIENTATION_MARGIN = 0.08  # on a boundary triangle's height over its medial triangle's
_MAX_CLEARANCE_FACTOR = 1.5  # the clearance probes lengthen with `margin_factor` only up to this

# The time of a step, for the progress bar, relative to one in a coarse basis.
_LOCAL_STEP_COST = 3
_FULL_RESOLUTION_STEP_COST = 6


@dataclass(frozen=True)
class PoseDoubts:
    ambiguous: bool = False  # a quite different pose fits nearly as well
    wrong_side: bool = False  # the shape is clearly of the other hand than was asked for
    can_spin: bool = False  # the shape is round, and nothing says how it is turned


@remembering_last
def _boundary_samples(template: Model) -> Samples:
    return samples_of(build_meshes(Atoms(_at_working_level(template)), rim=False).boundary)


def place_template(template: Model, target: Target, mirror: bool | None = None) -> tuple[Model, PoseDoubts]:
    """The template, moved, scaled and perhaps mirrored into the target's units."""
    samples = _boundary_samples(template)
    if target.towards is not None:
        require_landmarks(template, len(target.towards))
        assert template.towards is not None
        placement = find_pose_towards(samples, target.samples, (template.towards, target.towards), mirror)
        return template.transformed(placement.matrix), PoseDoubts(placement.doubtful)
    placement = find_pose(samples, target.samples, mirror)
    if template.is_wall and can_spin(samples, target.samples, placement):
        return template.transformed(placement.matrix), PoseDoubts(ambiguous=True, can_spin=True)
    wrong_side = mirror is not None and is_clearly_other_handed(samples, target.samples, mirror, placement)
    return template.transformed(placement.matrix), PoseDoubts(placement.doubtful, wrong_side)


def require_landmarks(template: Model, count: int) -> None:
    own = 0 if template.towards is None else len(template.towards)
    if own != count:
        raise InputError(
            f"The template has {counted(own, 'neighbour or landmark', 'neighbours or landmarks')} to turn it by, and "
            f"--towards gives {count}: leave that out, or make the template with the same --towards."
        )


def deform(
    start: Model,
    target: Target,
    stages: Sequence[Stage],
    image_term: str = "overlap",
    listener: Listener = ignore_progress,
    reference: Model | None = None,
) -> Model:
    """Runs the stages. The start and the result are in the target's units; previews are in RAS millimetres.

    Distortion is measured from the `reference`, or else the start; and after an affine stage, from its result. If the
    last stage is at full resolution and leaves the model invalid, repair is tried. The result may still be invalid.
    """
    listener(Progress("Starting", 0.0, partial(start.transformed, target.to_world)))
    model = start
    reference = reference or start
    total_cost = sum(_relative_cost(stage) for stage in stages)
    cost_so_far = 0.0
    for stage in stages:
        if not stage.steps:
            continue
        for step, atoms in enumerate(_run_stage(stage, model, reference, target, image_term), start=1):
            model = replace(atoms.model, level=start.level)
            fraction = (cost_so_far + _relative_cost(stage) * step / stage.steps) / total_cost
            listener(Progress(stage.name, fraction, partial(atoms.model.transformed, target.to_world)))
        cost_so_far += _relative_cost(stage)
        if stage is AFFINE:
            reference = model

    if not stages[-1].full_resolution or _is_valid(model, target):
        return model
    repaired = model
    for stage in repair_stages(stages[-1]):
        for atoms in _run_stage(stage, repaired, reference, target, image_term):
            repaired = atoms.model
            listener(Progress(stage.name, 1.0, partial(repaired.transformed, target.to_world)))
            if _is_valid(repaired, target):
                return repaired
    return model  # the repair has only cost accuracy


def _is_valid(model: Model, target: Target) -> bool:
    _, violations = meshes_and_violations(model.transformed(target.to_world))
    return not violations


def _relative_cost(stage: Stage) -> float:
    if stage.full_resolution:
        return stage.steps * _FULL_RESOLUTION_STEP_COST
    if stage.basis == "all":
        return stage.steps * _LOCAL_STEP_COST
    return stage.steps


def _at_working_level(model: Model) -> Model:
    """With one subdivision fewer, if that leaves at least one."""
    return replace(model, level=model.level - 1 if model.level > 1 else model.level)


def _run_stage(stage: Stage, model: Model, reference: Model, target: Target, image_term: str) -> Iterator[Atoms]:
    """Yields the model after each step."""
    start = Atoms(model if stage.full_resolution else _at_working_level(model))
    prior = Prior(reference, stage.prior, target.pinned)
    uses_overlap = stage.uses_image_term and image_term == "overlap"
    sample_count = stage.samples // _VOXELS_PER_ADDED_SAMPLE if uses_overlap else stage.samples
    samples = target.samples.thinned(sample_count)

    def image_terms(atoms: Atoms) -> list[ImageTerm]:
        to_model = _ADDED_DISTANCE_WEIGHT if uses_overlap else _TARGET_TO_MODEL_WEIGHT
        to_target = _ADDED_DISTANCE_WEIGHT if uses_overlap else _MODEL_TO_TARGET_WEIGHT
        terms: list[ImageTerm] = []
        if uses_overlap:
            terms.append(Overlap(atoms, target, _OVERLAP_WEIGHT, stage.samples, stage.softness, stage.swelling))
        terms += [TargetToModel(atoms, samples, to_model, target.reach), ModelToTarget(atoms, target, to_target)]
        if target.fragments:
            terms.append(TargetToModel(atoms, target.fragments, to_model, NEAR))
        return terms

    def objective_at(atoms: Atoms) -> Objective:
        penalty = stage.penalty / atoms.sheet.count
        return Objective(image_terms(atoms), prior, _constraints(stage, atoms, model.level), penalty)

    steps = descend(start, _basis(stage, start.model), objective_at, stage.tolerance, stage.derivative_reuse)
    return itertools.islice(steps, stage.steps)


def _constraints(stage: Stage, atoms: Atoms, result_level: int) -> list[Constraint]:
    factor = stage.margin_factor
    constraints: list[Constraint] = [
        PositiveRadius(),
        InteriorSlope(atoms, _INTERIOR_SLOPE_MARGIN * factor),
        EdgeSlope(),
        SeamAngle(_SEAM_ANGLE_MARGIN * factor),
        RadialCurvature(_RADIAL_CURVATURE_MARGIN * factor),
        Clearance(atoms, min(factor, _MAX_CLEARANCE_FACTOR), every_tip=stage.full_resolution),
    ]
    if stage.full_resolution:
        constraints.append(BoundaryOrientation(atoms, _ORIENTATION_MARGIN * factor))
    if stage.repairs:
        constraints.append(BallsApart(atoms, min(factor, _MAX_CLEARANCE_FACTOR)))
    if stage.max_chord_depth:
        # Each subdivision halves the chords, and so quarters their depth.
        constraints.append(ChordDepth(atoms, stage.max_chord_depth * 4 ** (result_level - atoms.model.level)))
    return constraints


def _basis(stage: Stage, model: Model) -> Sparse:
    layout = CoefficientLayout(model)
    if stage.basis == "affine":
        return layout.affine_basis()
    if model.scheme == POISSON:
        return layout.fourier_basis(ORDERS if stage.basis == "all" else _cosine_orders(stage.basis))
    if stage.basis == "all":
        return layout.local_basis()
    return layout.spectral_basis(stage.basis)


def _cosine_orders(count: int) -> tuple[int, int]:
    """Orders along and across, in the proportion of the full series, that give about `count` cosines."""
    full_along, full_across = ORDERS
    aspect = full_along / full_across
    across = int(np.sqrt(count / aspect) + 0.5)
    return across * full_along // full_across, across
