"""A template for one shape, or the mean of several that favours none of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from cmrep.fitting.alignment import find_pose, principal_frame
from cmrep.fitting.fit import deform, place
from cmrep.fitting.schedule import AFFINE, COARSE, ROUNDED, SMOOTH
from cmrep.fitting.target import Target, make_target
from cmrep.medial.atoms import Atoms
from cmrep.medial.model import MIRROR, Model
from cmrep.numerics.vectors import affine_matrix, norm
from cmrep.progress import Listener, Progress, ignore_progress, part_of, without_previews
from cmrep.stats.procrustes import generalised_procrustes, size_of
from cmrep.templating.automatic import automatic_template, branching_template, vertices_for
from cmrep.templating.conversion import refitted
from cmrep.templating.remeshing import model_through, remesh
from cmrep.voxels.cleanup import largest_piece
from cmrep.voxels.mask import Mask

_VERTICES_OF_A_FIN = 50


def make_template(
    masks: Sequence[Mask],
    vertices: int | None = None,
    listener: Listener = ignore_progress,
    mirrored: Sequence[bool] | None = None,
    sheets: int = 1,
) -> Model:
    """In world coordinates, on the same side as the first shape.

    Mirror images count as the same shape. Which shapes those are is found out, unless `mirrored` says.
    The averaged masks give a first template; the mean of its fits to every shape gives the result.
    """
    targets, listener = [make_target(mask) for mask in masks], without_previews(listener)
    if len(targets) == 1:
        return _smooth_fit(targets[0], vertices, sheets, listener)
    listener(Progress("Averaging the shapes", 0.0))
    spreads = np.log([principal_frame(target.samples)[2] for target in targets])
    typical = int(np.argmin(norm(spreads - np.median(spreads, axis=0))))
    mirrors = [each != mirrored[typical] for each in mirrored] if mirrored else [None] * len(targets)
    average = make_target(_average_mask(targets[typical], targets, mirrors))
    first = _smooth_fit(average, vertices, sheets, part_of(listener, 0.05, 0.2))
    fits = []
    for index, (target, mirror) in enumerate(zip(targets, mirrors, strict=True)):
        listener(Progress(f"Shape {index + 1} of {len(targets)}", 0.2 + 0.7 * index / len(targets)))
        fit = deform(place(first, target, mirror)[0], target, (AFFINE, COARSE, *SMOOTH[:2]), "distance")
        fits.append(fit.transformed(target.to_world))
    mean = mean_model(fits)
    # Notches and fins that the shapes happen to share would hinder the fit to any shape that lacks them.
    rounded = refitted(mean, mean, (ROUNDED,), part_of(listener, 0.9, 0.95))
    even = rounded if sheets > 1 else remesh(rounded, vertices or vertices_for(average))
    return refitted(even, rounded, SMOOTH[1:], part_of(listener, 0.95, 1.0))


def _smooth_fit(target: Target, vertices: int | None, sheets: int, listener: Listener) -> Model:
    if sheets > 1:
        vertices = vertices or vertices_for(target) + _VERTICES_OF_A_FIN * (sheets - 1)
        start = branching_template(target, sheets, vertices, part_of(listener, 0.0, 0.6))
    else:
        start = automatic_template(target, vertices, part_of(listener, 0.0, 0.6))
    return deform(start, target, SMOOTH, "distance", part_of(listener, 0.6, 1.0)).transformed(target.to_world)


def mean_model(models: Sequence[Model]) -> Model:
    """Of models on one mesh, after Procrustes alignment with scale. It need not be valid."""
    alike = [model if model.mirrored == models[0].mirrored else model.transformed(MIRROR) for model in models]
    atoms = [Atoms(replace(model, level=1)) for model in alike]
    points, _ = generalised_procrustes([each.points for each in atoms], scale=True)
    radius = np.mean([each.radius / size_of(each.points) for each in atoms], axis=0) * size_of(points)
    unflipped = [each.points.mean(0) for each, m in zip(atoms, models, strict=True) if m.mirrored == alike[0].mirrored]
    points = points - points.mean(0) + np.mean(unflipped, axis=0)
    return replace(model_through(atoms[0].model, points, radius), level=models[0].level)


def _average_mask(typical: Target, targets: Sequence[Target], mirrors: Sequence[bool | None]) -> Mask:
    """The shapes, posed on the most typical of them and averaged."""
    centre, axes, _ = principal_frame(typical.samples)
    along_axes = (typical.samples.points - centre) @ axes
    low, high = 1.3 * along_axes.min(0) - 3, 1.3 * along_axes.max(0) + 3
    spacing = max(0.35, float((high - low).prod() / 2e6) ** (1 / 3))
    grid, shape = affine_matrix(spacing * axes, centre + axes @ low), tuple(np.ceil((high - low) / spacing).astype(int))
    total, volumes = np.zeros(shape, np.float32), []
    for target, mirror in zip(targets, mirrors, strict=True):
        to_voxels = np.linalg.inv(target.mask.affine) @ find_pose(typical.samples, target.samples, mirror).matrix @ grid
        posed = ndimage.affine_transform(target.mask.voxels.astype(np.float32), to_voxels, output_shape=shape, order=1)
        total += posed
        volumes.append(posed.sum())
    total = ndimage.gaussian_filter(total, 1.0)
    level = np.sort(total, axis=None)[-int(np.mean(volumes))]
    return largest_piece(Mask(total >= level, typical.to_world @ grid))
