"""A template for one shape, or the mean of several that favours none of them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from statistics import mode

import numpy as np
from scipy import ndimage

from cmrep.arrays import Floats
from cmrep.fitting.alignment import find_pose, principal_frame
from cmrep.fitting.fit import deform, place_template
from cmrep.fitting.schedule import AFFINE, COARSE, ROUNDING_STAGE, TEMPLATE_STAGES
from cmrep.fitting.target import Target, make_target
from cmrep.medial.atoms import Atoms
from cmrep.medial.model import MIRROR, Model
from cmrep.numerics.vectors import affine_matrix, norm
from cmrep.progress import Listener, Progress, ignore_progress, part_of, without_previews
from cmrep.stats.procrustes import generalised_procrustes, rms_radius
from cmrep.templating.automatic.policy import Search, default_vertex_count, looks_like_a_wall
from cmrep.templating.conversion import refitted
from cmrep.templating.remeshing import least_squares_model, remesh
from cmrep.voxels.cleanup import largest_piece
from cmrep.voxels.digital_topology import solid_topology
from cmrep.voxels.mask import Mask

# The grid on which the masks are averaged is the most typical shape's bounding box, enlarged to hold the others.
_BOX_SCALE = 1.3  # about the centroid
_BOX_MARGIN = 3  # in target units, on each side
_MIN_GRID_SPACING = 0.35  # in target units
_MAX_GRID_VOXELS = 2e6  # a larger box gets a coarser grid
_AVERAGE_SMOOTHING = 1.0  # Gaussian sigma, in voxels of that grid


def make_template(
    masks: Sequence[Mask],
    vertices: int | None = None,
    listener: Listener = ignore_progress,
    mirrored: Sequence[bool] | None = None,
    sheets: int = 1,
    towards: Sequence[Floats | None] = (),
) -> Model:
    """In RAS millimetres, on the same side as the first shape, with about `vertices` control vertices.

    Mirror images count as the same shape. They are detected, unless `mirrored` marks them.
    The averaged masks give a first template; the mean of its fits to every shape gives the result.
    """
    shapes = list(zip_longest(masks, towards))
    listener = without_previews(listener)
    if len(shapes) == 1:
        return _template_of_one_shape(*shapes[0], vertices, sheets, listener)
    targets = [make_target(*shape) for shape in shapes]

    listener(Progress("Averaging the shapes", 0.0))
    topologies = [solid_topology(target.mask.voxels) for target in targets]
    usual = [index for index, each in enumerate(topologies) if each == mode(topologies)]
    typical = usual[_most_typical([targets[index] for index in usual])]
    needs_mirroring = [each != mirrored[typical] for each in mirrored] if mirrored else [None] * len(targets)
    # Thin walls do not overlap enough to be averaged, and round shapes cannot be aligned without their landmarks.
    average, landmarks = shapes[typical]
    if landmarks is None and (sheets > 1 or not looks_like_a_wall(targets[typical].mask)):
        average = _average_mask(targets[typical], targets, needs_mirroring)
    first_template = _template_of_one_shape(average, landmarks, vertices, sheets, part_of(listener, 0.05, 0.2))

    fits = []
    for index, (target, mirror) in enumerate(zip(targets, needs_mirroring, strict=True)):
        listener(Progress(f"Shape {index + 1} of {len(targets)}", 0.2 + 0.7 * index / len(targets)))
        start, _ = place_template(first_template, target, mirror)
        fit = deform(start, target, (AFFINE, COARSE, *TEMPLATE_STAGES[:2]), image_term="distance")
        fits.append(replace(fit, towards=target.towards).transformed(target.to_world))
    mean = _mean_model(fits)

    # Notches and fins that the shapes happen to share would hinder the fit to any shape that lacks them.
    rounded = refitted(mean, mean, (ROUNDING_STAGE,), part_of(listener, 0.9, 0.95))
    start = rounded if sheets > 1 else remesh(rounded, vertices or default_vertex_count(make_target(average)))
    return refitted(start, rounded, TEMPLATE_STAGES[1:], part_of(listener, 0.95, 1.0))


def _template_of_one_shape(
    mask: Mask, towards: Floats | None, vertices: int | None, sheets: int, listener: Listener
) -> Model:
    model, _ = Search(mask, vertices=vertices).run(listener, sheets)
    return replace(model, towards=towards)


def _most_typical(targets: Sequence[Target]) -> int:
    """The index of the shape whose log standard deviations along its principal axes are nearest to the medians."""
    frames = [principal_frame(target.samples) for target in targets]
    log_deviations = np.log([deviations for _, _, deviations in frames])
    return int(np.argmin(norm(log_deviations - np.median(log_deviations, axis=0))))


def _mean_model(models: Sequence[Model]) -> Model:
    """Of models on one mesh, after Procrustes alignment with scale, on the first one's side. It need not be valid."""
    atoms = []
    centroids_on_first_side = []
    for model in models:
        is_on_first_side = model.mirrored == models[0].mirrored
        unmirrored = model if is_on_first_side else model.transformed(MIRROR)
        atoms.append(Atoms(replace(unmirrored, level=1)))
        if is_on_first_side:
            centroids_on_first_side.append(atoms[-1].points.mean(0))
    points, maps = generalised_procrustes([each.points for each in atoms], scale=True)
    relative_radii = [each.radius / rms_radius(each.points) for each in atoms]
    radius = np.mean(relative_radii, axis=0) * rms_radius(points)
    shift = np.mean(centroids_on_first_side, axis=0) - points.mean(0)
    towards = [each.model.transformed(matrix).towards for each, matrix in zip(atoms, maps, strict=True)]
    mean_towards = None if towards[0] is None else np.array(towards).mean(0) + shift
    return replace(
        least_squares_model(atoms[0].model, points + shift, radius), level=models[0].level, towards=mean_towards
    )


def _average_mask(typical: Target, targets: Sequence[Target], needs_mirroring: Sequence[bool | None]) -> Mask:
    """The shapes, aligned with the most typical of them, summed, and thresholded at their mean volume."""
    grid_affine, grid_shape = _averaging_grid(typical)
    total = np.zeros(grid_shape, np.float32)
    voxel_counts = []
    for target, mirror in zip(targets, needs_mirroring, strict=True):
        pose = find_pose(typical.samples, target.samples, mirror)
        grid_to_mask = np.linalg.inv(target.mask.affine) @ pose.matrix @ grid_affine
        voxels = target.mask.voxels.astype(np.float32)
        aligned = ndimage.affine_transform(voxels, grid_to_mask, output_shape=grid_shape, order=1)
        total += aligned
        voxel_counts.append(aligned.sum())
    total = ndimage.gaussian_filter(total, _AVERAGE_SMOOTHING)
    threshold = np.sort(total, axis=None)[-int(np.mean(voxel_counts))]
    return largest_piece(Mask(total >= threshold, typical.to_world @ grid_affine))


def _averaging_grid(typical: Target) -> tuple[Floats, tuple[int, ...]]:
    """A grid along the shape's principal axes: its affine, from voxel index to target units, and its shape."""
    centre, axes, _ = principal_frame(typical.samples)
    along_axes = (typical.samples.points - centre) @ axes
    low = _BOX_SCALE * along_axes.min(0) - _BOX_MARGIN
    high = _BOX_SCALE * along_axes.max(0) + _BOX_MARGIN
    extent = high - low
    spacing = max(_MIN_GRID_SPACING, float(extent.prod() / _MAX_GRID_VOXELS) ** (1 / 3))
    affine = affine_matrix(spacing * axes, centre + axes @ low)
    return affine, tuple(np.ceil(extent / spacing).astype(int))
