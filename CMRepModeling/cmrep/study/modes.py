"""A cohort's principal modes, and how far along each the shape stays valid."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.medial.model import Model
from cmrep.medial.outputs import evaluate, unsolvable_as_input_error
from cmrep.options import METHODS, ModeOptions
from cmrep.progress import Listener, Progress
from cmrep.quality.assessment import assess
from cmrep.quality.other_methods import assess_surface
from cmrep.quality.report import Report
from cmrep.stats.columns import Row
from cmrep.stats.components import (
    ModelQuality,
    PrincipalComponents,
    model_quality,
    principal_components,
    weighted_components,
)
from cmrep.stats.procrustes import procrustes
from cmrep.stats.shape_space import SurfaceSpace
from cmrep.study.study import AlignedMeshes, Study
from cmrep.surfaces.proximity import signed_distance, without_self_intersections
from cmrep.surfaces.surface import Surface
from cmrep.templating.model_space import ModelSpace, aligned_mean_and_vectors, area_weighted_features, valid_mean

_MIN_VARIANCE = 1e-16  # mm^2; less is rounding


@dataclass(frozen=True)
class ModeAnalysis:
    ids: list[str]
    components: PrincipalComponents
    space: ModelSpace | SurfaceSpace
    boundary_space: SurfaceSpace  # the same modes, on the corresponding surface
    quality: ModelQuality  # of the corresponding surfaces' own modes
    valid_scores: list[list[float]]  # for each stored mode, the lowest and highest, in standard deviations
    appearance: Floats | None  # (subjects, lattice points)


def analyse_modes(
    study: Study, rows: list[Row], options: ModeOptions, scale: bool, listener: Listener
) -> tuple[ModeAnalysis, Report]:
    modes = options.modes
    appearance = np.array([study.appearance(row) for row in rows]) if options.needs_images else None
    boundaries = study.aligned(study.report["boundary"], rows, scale)

    def components_of(shapes: Floats) -> PrincipalComponents:
        """From each subject's vector of shape, in millimetres."""
        blocks = [] if options.features == "appearance" else [shapes]
        if appearance is not None:
            blocks.append(appearance / np.sqrt(appearance.shape[1]))
        components = principal_components(*blocks)
        if not len(components.variances) or components.variances[0] < _MIN_VARIANCE:
            raise InputError("The subjects are all alike, so there is no variation to analyse.")
        listener(Progress("Checking the mean", 0.1))
        return components

    warnings: list[str] = []
    space: ModelSpace | SurfaceSpace
    if study.method in METHODS and options.features != "boundary":
        space, components = _model_space(study.models(rows), scale, modes, components_of, warnings)
        boundary_space = _boundary_modes(boundaries, components, space)
        mean = assess(space.mean).report
    else:
        space, components = _surface_space(boundaries, modes, components_of, warnings)
        boundary_space = space
        mean = assess_surface(space.mean)
    quality = model_quality(weighted_components([boundaries.points], boundaries.mean.vertex_areas()), modes)
    valid_scores = []
    for mode in range(len(space.modes)):
        listener(Progress(f"Checking mode {mode + 1}", 0.2 + 0.7 * mode / len(space.modes)))
        reaches = [space.valid_extent(mode, sign) if mean.valid else 0.0 for sign in (-1, 1)]
        valid_scores.append([-reaches[0], reaches[1]])
    analysis = ModeAnalysis(
        [row["id"] for row in rows], components, space, boundary_space, quality, valid_scores, appearance
    )
    return analysis, replace(mean, summary="", problems=[each.of("Mean") for each in mean.problems], warnings=warnings)


def _model_space(
    models: list[Model],
    scale: bool,
    modes: int,
    components_of: Callable[[Floats], PrincipalComponents],
    warnings: list[str],
) -> tuple[ModelSpace, PrincipalComponents]:
    with unsolvable_as_input_error("The mean model"):
        plain_mean, vectors = aligned_mean_and_vectors(models, scale)
        components = components_of(area_weighted_features(plain_mean, vectors))
        mean = valid_mean(plain_mean, vectors)
    if mean is not plain_mean:
        warnings.append(_repaired_mean_warning(evaluate(plain_mean).boundary, evaluate(mean).boundary))
    return ModelSpace(mean, components.modes_of(vectors)[:modes]), components


def _boundary_modes(aligned: AlignedMeshes, components: PrincipalComponents, space: ModelSpace) -> SurfaceSpace:
    """How the subjects' corresponding surfaces move with the scores, in the pose of the mean model."""
    pose = procrustes(aligned.mean.points, evaluate(space.mean).boundary.points)
    motions = components.modes_of(aligned.points.reshape(len(aligned.rows), -1))[: len(space.modes)]
    return SurfaceSpace(aligned.mean.transformed(pose), motions.reshape(len(motions), -1, 3) @ pose[:3, :3].T)


def _surface_space(
    aligned: AlignedMeshes,
    modes: int,
    components_of: Callable[[Floats], PrincipalComponents],
    warnings: list[str],
) -> tuple[SurfaceSpace, PrincipalComponents]:
    rows = aligned.rows
    weights = np.sqrt(aligned.mean.vertex_areas() / aligned.mean.area())[:, None]
    components = components_of((weights * aligned.points).reshape(len(rows), -1))
    mean = without_self_intersections(aligned.mean)
    if mean is not aligned.mean:
        warnings.append(_repaired_mean_warning(aligned.mean, mean))
    motions = components.modes_of(aligned.points.reshape(len(rows), -1))[:modes]
    return SurfaceSpace(mean, motions.reshape(-1, *mean.points.shape)), components


def _repaired_mean_warning(plain: Surface, valid: Surface) -> str:
    gaps = np.abs(signed_distance(plain, valid.points))
    return (
        f"The plain mean was not valid, so its surface was moved by {gaps.mean():.2g} mm on average and "
        f"{gaps.max():.2g} mm at most. Scores and variances are not affected."
    )
