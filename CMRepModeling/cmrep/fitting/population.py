"""A template that is the mean of several shapes, and favours none of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from cmrep.fitting.alignment import find_poses, principal_frame
from cmrep.fitting.automatic import automatic_template
from cmrep.fitting.fit import deform, place
from cmrep.fitting.remeshing import model_through, remesh
from cmrep.fitting.schedule import AFFINE, COARSE, MIDDLE, SMOOTH
from cmrep.fitting.target import Target, make_target
from cmrep.geometry.cleanup import largest_piece
from cmrep.geometry.mask import Mask
from cmrep.geometry.shape import shape_of_surface
from cmrep.geometry.vectors import affine_matrix, norm
from cmrep.medial.atoms import Atoms
from cmrep.medial.boundary import build_meshes
from cmrep.medial.model import Model
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.stats.procrustes import generalised_procrustes, size_of

_ROUNDS = 2


def population_template(masks: Sequence[Mask], vertices: int, listener: Listener = ignore_progress) -> Model:
    """In world coordinates, on the same side as the first shape. Mirror images count as the same shape."""
    targets = [make_target(mask) for mask in masks]
    listener(Progress("Averaging the shapes", 0.0))
    average = make_target(_average_mask(targets))
    template = deform(automatic_template(average, vertices), average, SMOOTH, "distance").transformed(average.to_world)
    for done in range(_ROUNDS):
        fits = []
        for index, target in enumerate(targets):
            fraction = 0.1 + 0.9 * (done + index / len(targets)) / _ROUNDS
            listener(Progress(f"Shape {index + 1} of {len(targets)}", fraction))
            fit = deform(place(template, target), target, (AFFINE, COARSE, MIDDLE, SMOOTH[1]), "distance")
            fits.append(fit.transformed(target.to_world))
        template = made_valid(remesh(mean_model(fits), vertices))
    return template


def mean_model(models: Sequence[Model]) -> Model:
    """Of models on one mesh, after Procrustes alignment with scale. It need not be valid."""
    flip = np.diag([-1.0, 1, 1, 1])
    alike = [model if model.mirrored == models[0].mirrored else model.transformed(flip) for model in models]
    atoms = [Atoms(replace(model, level=1)) for model in alike]
    points, _ = generalised_procrustes([each.points for each in atoms], scale=True)
    radius = np.mean([each.radius / size_of(each.points) for each in atoms], axis=0) * size_of(points)
    unflipped = [each.points.mean(0) for each, m in zip(atoms, models, strict=True) if m.mirrored == alike[0].mirrored]
    points = points - points.mean(0) + np.mean(unflipped, axis=0)
    return replace(model_through(atoms[0].model, points, radius), level=models[0].level)


def made_valid(model: Model) -> Model:
    """A valid model of the shape that `model` encloses."""
    mask = shape_of_surface(build_meshes(Atoms(model)).boundary).mask
    target = make_target(largest_piece(mask))
    start = model.transformed(np.linalg.inv(target.to_world))
    return deform(start, target, SMOOTH[1:], "distance").transformed(target.to_world)


def _average_mask(targets: Sequence[Target]) -> Mask:
    """The shapes, posed on the most typical of them and averaged."""
    spreads = np.log([principal_frame(target.samples)[2] for target in targets])
    typical = targets[int(np.argmin(norm(spreads - np.median(spreads, axis=0))))]
    centre, axes, _ = principal_frame(typical.samples)
    along_axes = (typical.samples.points - centre) @ axes
    low, high = 1.3 * along_axes.min(0) - 1, 1.3 * along_axes.max(0) + 1
    spacing = max(0.35, float((high - low).prod() / 2e6) ** (1 / 3))
    grid, shape = affine_matrix(spacing * axes, centre + axes @ low), tuple(np.ceil((high - low) / spacing).astype(int))
    total, volumes = np.zeros(shape, np.float32), []
    for target in targets:
        to_voxels = np.linalg.inv(target.mask.affine) @ find_poses(typical.samples, target.samples)[0].matrix @ grid
        posed = ndimage.affine_transform(target.mask.voxels.astype(np.float32), to_voxels, output_shape=shape, order=1)
        total += posed
        volumes.append(posed.sum())
    total = ndimage.gaussian_filter(total, 1.0)
    level = np.sort(total, axis=None)[-int(np.mean(volumes))]
    return largest_piece(Mask(total >= level, typical.to_world @ grid))
