"""The fit: pose, affine, coarse to fine, and then whatever it takes to be valid."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cmrep.arrays import Sparse
from cmrep.fitting.alignment import find_pose
from cmrep.fitting.coefficients import Coefficients
from cmrep.fitting.constraints import (
    Clearance,
    Constraint,
    EdgeSlope,
    Facing,
    InteriorSlope,
    PositiveRadius,
    SeamAngle,
    Unfolded,
)
from cmrep.fitting.image_terms import ModelToTarget, Overlap, TargetToModel, Term
from cmrep.fitting.optimiser import Objective, descend
from cmrep.fitting.prior import Prior
from cmrep.fitting.schedule import AFFINE, Stage, repairs
from cmrep.fitting.target import Target, samples_of
from cmrep.medial.atoms import Atoms
from cmrep.medial.boundary import build_meshes
from cmrep.medial.fourier import ORDERS
from cmrep.medial.model import POISSON, Model
from cmrep.medial.validity import examine
from cmrep.progress import Listener, Progress, ignore_progress


def place(template: Model, target: Target, mirror: bool | None = None) -> tuple[Model, bool]:
    """The template, moved, scaled and perhaps mirrored onto the target; and whether that pose is in doubt."""
    boundary = build_meshes(Atoms(replace(template, level=_working_level(template))), rim=False).boundary
    placement = find_pose(samples_of(boundary), target.samples, mirror)
    return template.transformed(placement.matrix), placement.doubtful


def deform(
    start: Model,
    target: Target,
    stages: Sequence[Stage],
    image_term: str = "overlap",
    listener: Listener = ignore_progress,
) -> Model:
    """Runs the stages, in the target's units. Previews are models in world coordinates.

    Distortion is measured from the start or, if there is an affine stage, from its result.
    """
    model = reference = start
    listener(Progress("Starting", 0.0, partial(start.transformed, target.to_world)))
    total, done = sum(_work(stage) for stage in stages), 0.0
    for stage in (each for each in stages if each.steps):
        for step, atoms in enumerate(_run(stage, model, reference, target, image_term), 1):
            model = replace(atoms.model, level=start.level)
            fraction = (done + _work(stage) * step / stage.steps) / total
            listener(Progress(stage.name, fraction, partial(atoms.model.transformed, target.to_world)))
        done += _work(stage)
        if stage is AFFINE:
            reference = model
    if not stages[-1].delivered or _is_valid(model, target):
        return model
    for stage in repairs(stages[-1]):
        for atoms in _run(stage, model, reference, target, image_term):
            model = atoms.model
            listener(Progress(stage.name, 1.0, partial(model.transformed, target.to_world)))
            if _is_valid(model, target):
                return model
    return model


def _is_valid(model: Model, target: Target) -> bool:
    return not examine(model.transformed(target.to_world))[1]


def _work(stage: Stage) -> float:
    return stage.steps * (6 if stage.delivered else 3 if stage.basis == "all" else 1)


def _working_level(model: Model) -> int:
    return max(model.level - 1, min(model.level, 1))


def _run(stage: Stage, model: Model, reference: Model, target: Target, image_term: str) -> Iterator[Atoms]:
    atoms = Atoms(model if stage.delivered else replace(model, level=_working_level(model)))
    prior, samples = Prior(reference, stage.prior), target.samples.thinned(stage.samples)

    def objective_at(atoms: Atoms) -> Objective:
        terms: list[Term]
        if stage.fine and image_term == "overlap":
            # Overlap is blind to what lies more than a voxel away; a little distance keeps it in sight.
            terms = [
                Overlap(atoms, target, 1.0, stage.samples, stage.softness),
                TargetToModel(atoms, target.samples.thinned(stage.samples // 4), 0.1),
                ModelToTarget(atoms, target.samples, 0.1),
            ]
        else:
            terms = [TargetToModel(atoms, samples, 0.7), ModelToTarget(atoms, target.samples, 0.5)]
        constraints: list[Constraint] = [
            PositiveRadius(),
            InteriorSlope(atoms, 0.04 * stage.margin),
            EdgeSlope(),
            SeamAngle(0.1 * stage.margin),
            Unfolded(0.1 * stage.margin),
            Clearance(atoms, min(stage.margin, 1.5), every_tip=stage.delivered),
        ]
        if stage.delivered:
            constraints.append(Facing(atoms, 0.08 * stage.margin))
        return Objective(terms, prior, constraints, stage.penalty / atoms.sheet.count)

    return itertools.islice(
        descend(atoms, _basis(stage, atoms.model), objective_at, stage.tolerance, stage.reuse), stage.steps
    )


def _basis(stage: Stage, model: Model) -> Sparse:
    layout = Coefficients(model)
    if stage.basis == "affine":
        return layout.affine_basis()
    if model.scheme == POISSON:
        # About as many cosines as the stage has eigenfunctions.
        across = ORDERS[1] if stage.basis == "all" else int(np.sqrt(stage.basis / 1.5) + 0.5)
        return layout.fourier_basis((across * ORDERS[0] // ORDERS[1], across))
    return layout.local_basis() if stage.basis == "all" else layout.spectral_basis(stage.basis)
