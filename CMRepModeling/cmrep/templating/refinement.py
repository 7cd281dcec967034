"""Fitting a shape again, from the mean of a group of fits: a cohort, or one person's scans.

No visit is favoured (Reuter et al. 2012).
A blunt shape hardly determines its sheet: the edge can move in while the radius there grows, and the boundary stays.
So the mean's sheet is carried into the shape by the corresponding surfaces, which are well determined, and is anchored
there. The radius is left to follow the shape's own mask.
"""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from cmrep.arrays import Floats
from cmrep.fitting.correspondence import corresponding_mesh
from cmrep.fitting.fit import deform
from cmrep.fitting.prior import PriorWeights
from cmrep.fitting.schedule import AFFINE, COHORT_PRIOR, PERSON_PRIOR, PRESETS, refit_stages
from cmrep.fitting.target import make_target
from cmrep.medial.atoms import Atoms
from cmrep.medial.model import POISSON, UNSOLVABLE, Model
from cmrep.medial.validity import is_valid
from cmrep.numerics.vectors import affine_matrix, transform_points
from cmrep.options import FitOptions
from cmrep.progress import Listener, Progress, ignore_progress, part_of, without_previews
from cmrep.quality.report import Attempt
from cmrep.stats.procrustes import procrustes, rotation_angle
from cmrep.surfaces.surface import Surface
from cmrep.templating.fit_model import FittedModel
from cmrep.templating.model_space import aligned_mean_and_vectors, valid_mean
from cmrep.templating.remeshing import with_radius
from cmrep.voxels.mask import Mask

_MAX_AVERAGED = 200  # more would hardly move the mean
_WARP_WIDTH = 1.0  # the Gaussian's sigma, in units of volume over area
_PRIOR_FACTORS = (1.0, 0.1)  # tried in turn
_MAX_DICE_LOSS = 0.02  # beyond this, the mean is hiding something of the shape
_MAX_TURN = 45  # degrees between two scans that are oriented alike
_MAX_TURNING_LOSS = 0.01  # for another pose to count as no worse
_MEAN_PROGRESS = 0.2
_POSE_ASSUMED = "The shape alone does not settle its pose, so the person's scans were taken to be oriented alike."
OTHER_SIDE = (
    "It is the mirror image of the person's other scan, and was fitted apart. Check that both show the same side; "
    "if they do, give the side."
)


@dataclass(frozen=True)
class Group:
    name: str  # in messages
    prior: PriorWeights
    bends: bool  # whether its members differ by more than an affine map can follow


COHORT = Group("the cohort's", COHORT_PRIOR, bends=True)
PERSON = Group("the person's", PERSON_PRIOR, bends=False)


@dataclass(frozen=True)
class MeanModel:
    model: Model
    surface: Surface  # its corresponding surface


def checksum_of(model: Model) -> bytes:
    """To put models in an order that owes nothing to their names, visits or groups."""
    return hashlib.sha256(model.points.tobytes() + model.rho.tobytes()).digest()


def mean_model(models: Sequence[Model]) -> MeanModel | None:
    """Of valid fits from one template, whatever their order. None if no valid mean is found."""
    if not models:
        return None
    with suppress(*UNSOLVABLE):
        chosen = sorted(models, key=checksum_of)[:_MAX_AVERAGED]
        mean = valid_mean(*aligned_mean_and_vectors(chosen, scale=True))
        if is_valid(mean) and (mesh := corresponding_mesh(mean)):
            return MeanModel(mean, Surface(mesh.points, mesh.faces))
    return None


def fitted_from_mean(
    own: FittedModel,
    mask: Mask,
    mean: MeanModel | None,
    group: Group,
    settings: FitOptions,
    listener: Listener = ignore_progress,
) -> FittedModel:
    """`own` is the earlier fit of the clean mask. It is kept, with a warning, unless the new one is about as close."""
    surface = corresponding_mesh(own.model) if own.valid else None
    if mean is not None and surface is not None:
        target = make_target(mask)
        for factor in _PRIOR_FACTORS:
            route = f"Refit from {group.name} mean, held by {factor:g} of its prior"
            try:
                start = _carried(mean, surface.points, group.bends).transformed(np.linalg.inv(target.to_world))
                stages = refit_stages(settings.preset, group.prior.scaled(factor))
                model = deform(start, target, stages, settings.image_term, without_previews(listener))
                refit = FittedModel.measured(
                    replace(model.transformed(target.to_world), towards=own.model.towards), mask
                )
            except UNSOLVABLE as error:
                own = own.after(Attempt(route, None, False, f"It failed: {error}."))
                continue
            own = own.after(_attempt(route, refit, own.dice - _MAX_DICE_LOSS), refit)
            if own.model is refit.model:
                return own
    return own.warned(
        f"It could not be fitted well from {group.name} mean, and keeps its earlier fit. Its radius may differ from "
        "the others' for that reason alone."
    )


def _carried(mean: MeanModel, goal: Floats, bends: bool) -> Model:
    """The mean, under the map that takes its corresponding surface to these points: affine, and then smooth."""
    source = mean.surface
    areas = source.vertex_areas()
    affine = _least_squares_affine(source.points, goal, areas)
    model = mean.model.transformed(affine)
    if model.scheme == POISSON:  # its points must stay a sum of cosines
        return model
    if bends:
        width = _WARP_WIDTH * source.volume() / source.area()
        closeness = np.log(areas) - cdist(mean.model.points, source.points, "sqeuclidean") / (2 * width**2)
        shifts = softmax(closeness, axis=1) @ (goal - transform_points(affine, source.points))
        model = replace(model, points=model.points + shifts)
    radius = Atoms(replace(mean.model, level=1)).radius * np.cbrt(abs(np.linalg.det(affine)))
    return replace(with_radius(replace(model, level=1), radius), level=model.level)


def _least_squares_affine(source: Floats, goal: Floats, weights: Floats) -> Floats:
    roots = np.sqrt(weights)[:, None]
    solution = np.linalg.lstsq(roots * np.c_[source, np.ones(len(source))], roots * goal, rcond=None)[0]
    return affine_matrix(solution[:3].T, solution[3])


def fitted_together(
    fits: Sequence[FittedModel], masks: Sequence[Mask], settings: FitOptions, listener: Listener = ignore_progress
) -> list[FittedModel]:
    """From each scan's own fit and clean mask. The result does not depend on their order."""
    listener(Progress("Averaging the scans", 0.0))
    best = max(fits, key=lambda fit: (fit.valid, not fit.doubts.ambiguous, fit.dice, checksum_of(fit.model)))
    fits = [_posed_like(best, fit, mask, settings) for fit, mask in zip(fits, masks, strict=True)]
    mean = mean_model([fit.model for fit in fits if fit.valid and fit.model.mirrored == best.model.mirrored])
    refits = []
    for index, (fit, mask) in enumerate(zip(fits, masks, strict=True)):
        start, end = np.interp([index, index + 1], [0, len(fits)], [_MEAN_PROGRESS, 1])
        if fit.model.mirrored == best.model.mirrored:
            refits.append(fitted_from_mean(fit, mask, mean, PERSON, settings, part_of(listener, start, end)))
        else:
            refits.append(fit.warned(OTHER_SIDE))
    return refits


def are_oriented_alike(one: Model, other: Model) -> bool:
    return one.mirrored == other.mirrored and bool(rotation_angle(procrustes(one.points, other.points)) < _MAX_TURN)


def _posed_like(best: FittedModel, fit: FittedModel, mask: Mask, settings: FitOptions) -> FittedModel:
    """A nearly symmetric shape may have been fitted one way up in one scan, and the other way in the next."""
    if are_oriented_alike(best.model, fit.model) or not (best.doubts.ambiguous or fit.doubts.ambiguous):
        return fit
    target = make_target(mask)
    shift = affine_matrix(np.eye(3), fit.model.points.mean(0) - best.model.points.mean(0))
    start = best.model.transformed(np.linalg.inv(target.to_world) @ shift)
    model = deform(start, target, (AFFINE, *PRESETS[settings.preset]), settings.image_term)
    unturned = FittedModel.measured(model.transformed(target.to_world), mask)
    attempt = _attempt("Fit in the other scan's pose", unturned, fit.dice - _MAX_TURNING_LOSS)
    fit = fit.after(attempt, unturned)
    if attempt.kept:
        return replace(fit, doubts=best.doubts).warned(_POSE_ASSUMED)
    return replace(fit, doubts=replace(fit.doubts, ambiguous=True))


def _attempt(route: str, refit: FittedModel, dice_to_beat: float) -> Attempt:
    if not refit.valid:
        return Attempt(route, refit.dice, False, "It is not valid.")
    kept = refit.dice > dice_to_beat
    return Attempt(route, refit.dice, kept, "It is valid, and about as close." if kept else "It lost too much overlap.")
